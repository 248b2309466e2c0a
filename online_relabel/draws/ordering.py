"""Ordering components by location, wherever no loss tells them apart."""

import numpy as np

from ..kernels import Floats, Ints, inlined, kernel


def by_location(rows: Floats, probs: Floats | None = None) -> Ints:
    """Return the permutation that sorts rows by their first column, then the next, and so on.

    Where rows are empty or tied, (n, k) `probs` order the components by their place in the data.
    """
    if probs is not None:
        place = np.arange(len(probs)) @ probs / np.maximum(probs.sum(axis=0), 1e-300)
        rows = np.column_stack([rows, place])
    return np.lexsort(rows.T[::-1]) if rows.shape[1] else np.arange(len(rows))


@kernel
def sort_twins(groups: Ints, rows: Floats, permutation: Ints) -> None:
    """Hand out the labels of each group in order of location.

    Twin labels fit a component equally well. Left to the solver, their order would follow the
    incoming labels, and chains that never switch would seem to disagree. `groups` gives each
    label's first twin, or the label itself.
    """
    for later in range(len(permutation)):
        for earlier in range(groups[later], later):
            if groups[earlier] == groups[later] and _precedes(
                rows, permutation[later], permutation[earlier]
            ):
                permutation[earlier], permutation[later] = permutation[later], permutation[earlier]


@kernel
def write_location_order(rows: Floats, order: Ints) -> None:
    """Write the permutation that `by_location` gives rows, by insertion."""
    for component in range(len(order)):
        place = component
        while place > 0 and _precedes(rows, component, order[place - 1]):
            order[place] = order[place - 1]
            place -= 1
        order[place] = component


@inlined
def _precedes(rows: Floats, first: int, second: int) -> bool:
    for column in range(rows.shape[1]):
        if rows[first, column] != rows[second, column]:
            return bool(rows[first, column] < rows[second, column])
    return False
