"""Ordering components by location, wherever no loss tells them apart."""

from __future__ import annotations

import numpy as np

from .arrays import Floats, Ints
from .compiling import kernel


def by_location(rows: Floats) -> Ints:
    """Return the permutation that sorts rows by their first column, then the next, and so on."""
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
def _precedes(rows: Floats, first: int, second: int) -> bool:
    for column in range(rows.shape[1]):
        if rows[first, column] != rows[second, column]:
            return bool(rows[first, column] < rows[second, column])
    return False
