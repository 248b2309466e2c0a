"""The roles that a variable's shape and values leave open."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from ...kernels import Floats
from ..roles import Option, Role

_MOST_AXES = 4


def options_for(
    subject: Role, block: Floats, ks: Sequence[int], is_z: bool, is_weight: bool
) -> list[Option]:
    """Return what could be done with a variable or family under sets of k labels, simplest first.

    `subject` gives the names. What the user calls allocations (`is_z`) may have stray values,
    which are refused later, with their place. What they call a weight may be 0 or 1 throughout.
    """
    each = [
        [None, *_roles(replace(subject, labels=nth), block, k, is_z, is_weight)]
        for nth, k in enumerate(ks)
    ]
    options = [tuple(filter(None, roles)) for roles in product(*each)]
    return sorted((o for o in options if _is_coherent(o)), key=_complexity)


def label_origins(block: Floats, k: int, is_z: bool = False) -> list[int]:
    """Return the numbers from which these values could count as labels."""
    if is_z:
        zeros, tops = (block == 0).sum(), (block == k).sum()
        return [0, 1] if zeros == tops else [int(tops > zeros)]
    if not is_whole(block):
        return []
    low, high = block.min(), block.max()
    return [first for first in (0, 1) if first <= low < high < first + k]


def is_whole(block: Floats) -> bool:
    """Tell whether all values are whole numbers."""
    return all((part == np.floor(part)).all() for part in (block[0], block))


def _roles(subject: Role, block: Floats, k: int, is_z: bool, is_weight: bool) -> Iterator[Role]:
    shape = block.shape[1:]
    fitting = [axis for axis, length in enumerate(shape) if length == k][:_MOST_AXES]
    meanings = [subject]
    meanings += [replace(subject, values="labels", origin=x) for x in label_origins(block, k, is_z)]
    has_fractions = not is_whole(block)
    if k == 2 and (is_weight or has_fractions) and 0 <= block.min() <= block.max() <= 1:
        meanings.append(replace(subject, values="complement"))
    if has_fractions:
        meanings += _logits(subject, block, k)
    for meaning, count in product(meanings, range(len(fitting) + 1)):
        for axes in combinations([a for a in fitting if a != meaning.logit_axis], count):
            if axes or meaning.values:
                yield replace(meaning, axes=axes)


def _logits(subject: Role, block: Floats, k: int) -> Iterator[Role]:
    logits = replace(subject, values="logits")
    if k == 2 and block.min() < 0 and not subject.family:
        yield logits
    for axis, length in enumerate(block.shape[1:]):
        if length == k - 1 > 1:
            yield from (replace(logits, logit_axis=axis, origin=x) for x in (0, k - 1))
        elif length == k > 1:
            for zeros in np.flatnonzero(~np.moveaxis(block[0], axis, 0).reshape(k, -1).any(axis=1)):
                if not block.take(zeros, axis + 1).any():
                    yield replace(logits, logit_axis=axis, origin=int(zeros))


def _is_coherent(option: Option) -> bool:
    """Tell whether no axis serves two sets, and siblings are one only to trade places."""
    axes = [a for role in option for a in (*role.axes, role.logit_axis) if a is not None]
    family = len(option[0].family) if option else 0
    return (
        len(set(axes)) == len(axes)
        and sum(role.values is not None for role in option) <= 1
        and (not family or min(axes, default=family) < family)
    )


def _complexity(option: Option) -> tuple[int, int, int]:
    kinds = [None, "labels", "complement", "logits"]
    return (
        sum(len(role.axes) + (role.values is not None) for role in option),
        sum(kinds.index(role.values) for role in option),
        sum(role.labels for role in option),
    )
