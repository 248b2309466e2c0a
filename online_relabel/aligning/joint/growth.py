"""Following components from fits with one k to fits with a greater."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels import Floats, Ints
from ...symmetry import Labels, LabelSet, cheapest
from .columns import Columns
from .doubts import close_flips, close_swaps


class _Average(NamedTuple):
    values: Floats  # (k, p)
    weights: Floats  # of the columns, or one for all
    is_signed: bool


class _Sides(NamedTuple):
    """One kind of values at two values of k, weighed alike."""

    old: Floats  # (fewer, p)
    new: Floats  # (more, p)
    is_signed: bool


Typical = tuple[Columns, Labels, Ints]  # the fits with one k, their labels, and those to average


def heirs(fewer: Typical, more: Typical, weights: Floats) -> Labels | None:
    """Return the renaming of `more` that puts first the components which are most like `fewer`'s.

    The `weights` are those of `more`. There is no answer if the two have no values of one kind
    and length.
    """
    if not (shared := list(_shared(fewer, more, weights))):
        return None
    few, k = fewer[1].k, more[1].k
    costs, savings = np.zeros((2, 1, k, k))  # the rows of new labels cost nothing
    for old, new, is_signed in shared:
        squares, products = np.square(new).sum(axis=1), 2 * (old @ new.T)
        if is_signed:
            costs[0, :few] += squares
            savings[0, :few] += products
        else:
            costs[0, :few] += squares - products
    found = cheapest(costs, savings, LabelSet(k, flips=bool(savings.any())))
    found.permutations[0, few:].sort()
    return found


def close_heirs(fewer: Typical, more: Typical, weights: Floats) -> list[tuple[int, int]]:
    """Return the pairs of `fewer`'s labels that would match nearly as well if they traded heirs.

    The two labels are the same if it is a flip of that component's sign that does so.
    """
    renaming = heirs(fewer, more, weights)
    if renaming is None:
        return []
    columns, labels, fits = more
    shared = list(_shared(fewer, (columns, labels.then(renaming), fits), weights))
    old = np.hstack([each.old for each in shared])
    new = np.hstack([each.new[: len(old)] for each in shared])
    is_signed = np.concatenate([np.full(x.old.shape[1], x.is_signed) for x in shared])
    swaps = [(a, b) for a, b in np.argwhere(np.triu(close_swaps(new, old), 1)).tolist()]
    return swaps + [(a, a) for a in close_flips(new, old, is_signed)]


def _shared(fewer: Typical, more: Typical, weights: Floats) -> Iterator[_Sides]:
    """Yield the averages of each part that has one length at both values of k."""
    old = dict(_averages(*fewer, np.ones(len(fewer[0].votes))))
    for key, (values, own_weights, is_signed) in _averages(*more, weights):
        if key in old:
            origin = 0.0 if is_signed else values.mean(axis=0)
            a, b = ((x - origin) * np.sqrt(own_weights) for x in (old[key].values, values))
            yield _Sides(a, b, is_signed)


def _averages(
    columns: Columns, labels: Labels, fits: Ints, weights: Floats
) -> Iterator[tuple[object, _Average]]:
    """Yield each part's average, under a key that the same part has at another k."""
    start, seen = 0, Counter[object]()
    for part in columns.parts:
        total = np.zeros(part.values.shape[1:])
        for fit in fits:
            signs = labels.signs[fit, :, None] if part.is_signed else 1
            total += part.values[fit, labels.permutations[fit]] * signs
        kind = part.variable, part.shares_scale, part.values.shape[2]
        seen[kind] += 1
        own = weights[start : start + part.scales]
        start += part.scales
        yield (kind, seen[kind]), _Average(total / len(fits), own, part.is_signed)
