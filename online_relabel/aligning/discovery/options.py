"""The roles that a variable's shape and values leave open."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ...kernels import Floats
from ...symmetry import LabelSet, Role
from ..request import Option, Request

_MOST_AXES = 4  # of one length; the options double with each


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
    """Return them. What the user calls allocations may have stray values, to be refused later."""
    name, low, high, whole = subject.names[0], block.min(), block.max(), is_whole(block)

    def origins(k: int) -> tuple[int, ...]:
        if name in request.z:
            zeros, tops = (block == 0).sum(), (block == k).sum()
            return (0, 1) if zeros == tops else (int(tops > zeros),)
        return tuple(first for first in (0, 1) if whole and first <= low < high < first + k)

    zero_rows = [
        (axis, index)
        for axis, length in enumerate(block.shape[1:] if not (whole or block[0].all()) else ())
        if any(length == each.k for each in sets)
        for index in range(length)
        if not block.take(index, axis + 1).any()
    ]
    return Traits(
        block.shape[1:],
        subject.family,
        tuple(origins(each.k) for each in sets),
        not whole,
        bool(0 <= low <= high <= 1) and (not whole or name in request.complement),
        bool(low < 0) or name in request.signs,
        tuple(zero_rows),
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


def _roles(blank: Role, traits: Traits, label_set: LabelSet) -> Iterator[Role]:
    k = label_set.k
    fitting = [axis for axis, length in enumerate(traits.shape) if length == k][:_MOST_AXES]
    subsets = [x for count in range(len(fitting) + 1) for x in combinations(fitting, count)]
    if label_set.permutes:
        for meaning, axes in product(_meanings(blank, traits, k), subsets):
            if (axes or meaning.values) and meaning.logit_axis not in axes:
                yield replace(meaning, axes=axes)
    if label_set.flips and traits.has_negatives:
        for axes in subsets[1:] if k > 1 else ():
            yield replace(blank, axes=axes * label_set.permutes, signed_axes=axes)
        if k <= 2 and not blank.family:  # all of it flips; or it is two factors' correlation
            yield replace(blank, carries=(tuple(range(k)),))


def _meanings(blank: Role, traits: Traits, k: int) -> Iterator[Role]:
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
    for axis, length in enumerate(traits.shape):
        references = (0, k - 1) if length == k - 1 > 1 else ()
        zeros = [index for own, index in traits.zero_rows if own == axis and length == k > 1]
        yield from (replace(logits, logit_axis=axis, origin=x) for x in (*references, *zeros))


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
    kinds = [None, "labels", "complement", "logits"]
    return (
        sum(len(role.component_axes) + bool(role.values or role.carries) for role in option),
        sum(kinds.index(role.values) + role.flips + bool(role.carries) for role in option),
        sum(role.label_set for role in option),
    )
