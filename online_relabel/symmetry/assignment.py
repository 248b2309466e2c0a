"""The signed permutation that costs the least."""

import numpy as np

from ..kernels import Floats, new_solver, solve, sparing
from .labels import Labels, LabelSet, unchanged

_WORK_A_CELL = 100  # microseconds that the uncompiled solver takes for each entry of its costs


def cheapest(costs: Floats, savings: Floats, label_set: LabelSet) -> Labels:
    """Solve (draws, k, k) assignments, in which a pair costs the lesser of its two signs' costs.

    Label j given to component l costs ``costs[j, l] - sign * savings[j, l]``.
    """
    count, k, _ = costs.shape
    permutations = unchanged(k, count).permutations
    if label_set.permutes:
        costs = costs - np.abs(savings)
        # The solver is needed only where two labels want the same component.
        permutations = costs.argmin(axis=2)
        solver = new_solver(k)
        clashes = np.flatnonzero((np.sort(permutations, axis=1) != np.arange(k)).any(axis=1))
        solving = sparing(solve, _WORK_A_CELL * k * k * len(clashes))
        for draw in clashes:
            solver.cost[:] = costs[draw]
            solving(solver, permutations[draw])
    chosen = np.take_along_axis(savings, permutations[..., None], axis=2)[..., 0]
    return Labels(permutations, np.where(chosen < 0, -1, 1).astype(np.int8))
