"""Following components from fits with one k to fits with a greater."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels import Floats, Ints
from ...symmetry import Labels, LabelSet, cheapest
from .columns import Columns


class _Average(NamedTuple):
    values: Floats  # (k, p)
    weights: Floats  # of the columns, or one for all
    is_signed: bool


def heirs(
    fewer: tuple[Columns, Labels, Ints], more: tuple[Columns, Labels, Ints], weights: Floats
) -> Labels | None:
    """Return the renaming of `more` that puts first the components which are most like `fewer`'s.

    Each side is its columns, their labels, and the fits to average. The `weights` are those of
    `more`. There is no answer if the two have no values of one kind and length.
    """
    old = dict(_averages(*fewer, np.ones(len(fewer[0].votes))))
    new = dict(_averages(*more, weights))
    few, k = fewer[1].k, more[1].k
    if not (shared := [key for key in new if key in old]):
        return None
    costs, savings = np.zeros((2, 1, k, k))  # the rows of new labels cost nothing
    for key in shared:
        values, own_weights, is_signed = new[key]
        origin = 0.0 if is_signed else values.mean(axis=0)
        a, b = ((x - origin) * np.sqrt(own_weights) for x in (old[key].values, values))
        squares, products = np.square(b).sum(axis=1), 2 * (a @ b.T)
        if is_signed:
            costs[0, :few] += squares
            savings[0, :few] += products
        else:
            costs[0, :few] += squares - products
    found = cheapest(costs, savings, LabelSet(k, flips=bool(savings.any())))
    found.permutations[0, few:].sort()
    return found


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
