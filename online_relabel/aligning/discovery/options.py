"""The roles that a variable's shape and values leave open."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ...kernels import Floats
from ...symmetry import LabelSet, Role, thinned
from ..request import Option, Request

_MOST_AXES = 4  # of one length; the options double with each
_WELL_APART = 3  # the usual gap between neighbours; labels and ranks have gaps of 0 or 1
_SPACED_DRAWS = 100  # enough for a median


class Traits(NamedTuple):
    """All that the options depend on, so that like variables share theirs."""

    shape: tuple[int, ...]  # of the block
    family: tuple[int, ...]
    label_origins: tuple[tuple[int, ...], ...]  # for each set: where labels could count from
    has_fractions: bool
    is_probability: bool
    has_negatives: bool
    zero_rows: tuple[tuple[int, int], ...]  # (axis, index) of each slice that is always zero


def traits_of(subject: Role, block: Floats, sets: Sequence[LabelSet], request: Request) -> Traits:
    """Return what a variable's shape and values say about the roles that it could have."""
    name, whole = subject.names[0], is_whole(block)
    low, high = block.min(), block.max()

    def origins(k: int) -> tuple[int, ...]:
        if name in request.z:
            return _likelier_origins(block, k)
        return tuple(first for first in (0, 1) if whole and first <= low < high < first + k)

    return Traits(
        shape=block.shape[1:],
        family=subject.family,
        label_origins=tuple(origins(each.k) for each in sets),
        has_fractions=not whole,
        is_probability=bool(0 <= low <= high <= 1) and (not whole or name in request.complement),
        has_negatives=bool(low < 0) or name in request.signs,
        zero_rows=() if whole else _zero_rows(block, sets),
    )


def _likelier_origins(block: Floats, k: int) -> tuple[int, ...]:
    """Return where the user's allocations may count from. Stray values are refused later."""
    zeros, tops = (block == 0).sum(), (block == k).sum()
    if zeros == tops:
        return (0, 1)
    return (0,) if zeros > tops else (1,)


def _zero_rows(block: Floats, sets: Sequence[LabelSet]) -> tuple[tuple[int, int], ...]:
    """Return the axis and index of each slice that is always zero, as a reference's logits are."""
    if block[0].all():
        return ()
    ks = {each.k for each in sets}
    return tuple(
        (axis, index)
        for axis, length in enumerate(block.shape[1:])
        if length in ks
        for index in range(length)
        if not block.take(index, axis + 1).any()
    )


@lru_cache(maxsize=256)
def options_for(traits: Traits, sets: tuple[LabelSet, ...]) -> tuple[Option, ...]:
    """Return what could be done with such a variable, simplest first. The roles have no names."""
    each = [
        [None, *_roles(Role((), nth, family=traits.family), traits, label_set)]
        for nth, label_set in enumerate(sets)
    ]
    options = (tuple(filter(None, roles)) for roles in product(*each))
    return tuple(sorted(filter(_is_coherent, options), key=_complexity))


def named(option: Option, subject: Role) -> Option:
    """Return an option for this variable or family."""
    return tuple(replace(role, names=subject.names) for role in option)


def is_whole(block: Floats) -> bool:
    """Tell whether all values are whole numbers."""
    return all((part == np.floor(part)).all() for part in (block[0], block))


def is_discrete(block: Floats) -> bool:
    """Tell whether the values are whole numbers that could be labels, ranks or small counts.

    Whole numbers that lie well apart, as change points do, behave like any other values.
    """
    if not is_whole(block):
        return False
    if block.ndim != 2 or block.shape[1] < 2:
        return True
    gaps = np.diff(np.sort(block[thinned(len(block), _SPACED_DRAWS)], axis=1), axis=1)
    return bool(np.median(gaps) < _WELL_APART)


def _roles(blank: Role, traits: Traits, label_set: LabelSet) -> Iterator[Role]:
    """Yield the roles that a variable could have under one set of labels."""
    k = label_set.k
    fitting = [axis for axis, length in enumerate(traits.shape) if length == k][:_MOST_AXES]
    subsets = [x for count in range(len(fitting) + 1) for x in combinations(fitting, count)]
    if label_set.permutes:
        for meaning, axes in product(_meanings(blank, traits, k), subsets):
            if (axes or meaning.values) and meaning.logit_axis not in axes:
                yield replace(meaning, axes=axes)
    if label_set.flips and traits.has_negatives:
        yield from _signed_roles(blank, label_set, subsets[1:])


def _signed_roles(
    blank: Role, label_set: LabelSet, choices_of_axes: Sequence[tuple[int, ...]]
) -> Iterator[Role]:
    """Yield the roles in which values take their components' signs."""
    if label_set.k > 1:
        for axes in choices_of_axes:
            yield replace(blank, axes=axes if label_set.permutes else (), signed_axes=axes)
    if label_set.k <= 2 and not blank.family:  # all of it flips; or it is two factors' correlation
        yield replace(blank, carries=(tuple(range(label_set.k)),))


def _meanings(blank: Role, traits: Traits, k: int) -> Iterator[Role]:
    """Yield what the numbers could be: plain values, labels, a probability of two, or logits."""
    yield blank
    for origin in traits.label_origins[blank.label_set]:
        yield replace(blank, values="labels", origin=origin)
    if k == 2 and traits.is_probability:
        yield replace(blank, values="complement")
    if not traits.has_fractions:
        return
    logits = replace(blank, values="logits")
    if k == 2 and traits.has_negatives and not blank.family:
        yield logits
    for axis in range(len(traits.shape)):
        for reference in _reference_classes(traits, axis, k):
            yield replace(logits, logit_axis=axis, origin=reference)


def _reference_classes(traits: Traits, axis: int, k: int) -> list[int]:
    """Return the classes against which an axis could hold logits."""
    length = traits.shape[axis]
    if length == k - 1 > 1:  # the reference is left out, and is the first or the last
        return [0, k - 1]
    if length == k > 1:
        return [index for own, index in traits.zero_rows if own == axis]
    return []


def _is_coherent(option: Option) -> bool:
    """Tell whether no axis serves two sets, and siblings are one only to trade places."""
    axes = [a for role in option for a in (*role.component_axes, role.logit_axis) if a is not None]
    family = len(option[0].family) if option else 0
    return (
        len(set(axes)) == len(axes)
        and sum(role.values is not None for role in option) <= 1
        and (not family or min(axes, default=family) < family)
    )


def _complexity(option: Option) -> tuple[int, int, int]:
    """Return a key that puts first the options with fewer parts, and then the plainer ones."""
    kinds = [None, "labels", "complement", "logits"]
    return (
        sum(len(role.component_axes) + bool(role.values or role.carries) for role in option),
        sum(kinds.index(role.values) + role.flips + bool(role.carries) for role in option),
        sum(role.label_set for role in option),
    )
