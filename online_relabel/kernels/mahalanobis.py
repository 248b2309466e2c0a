"""The permutation with the least Mahalanobis distance, by branch and bound.

With values ordered by label and a triangular factor of their covariance, the distance is a sum of
squares whose first terms depend on the first labels alone. A partial labelling that already costs
more than the best whole one need not be completed.
"""

from .arrays import Floats, Ints
from .compiling import inlined, kernel

# Enough for every labelling of eight components. Beyond that only overlapping ones need more.
MOST_NODES = 110_000
MOST_VALUES = 1000  # whose covariance is factored


@kernel
def improve(
    factor: Floats,
    centres: Floats,
    scales: Floats,
    rows: Floats,
    work: Floats,
    trial: Ints,
    permutation: Ints,
) -> None:
    """Replace `permutation` by the one that brings ``scales * (rows - centres)`` nearest to 0.

    `factor` is that of their covariance, `work` is (2, k p) and `trial` is (k,).
    """
    k, whitened, partial = len(rows), work[0], work[1]
    best = 0.0
    for label in range(k):
        best += _whiten(factor, centres, scales, rows[permutation[label]], label, whitened)
    label, trial[0], partial[0] = 0, -1, 0.0
    for _ in range(MOST_NODES):
        trial[label] = _next_unused(trial, label)
        while trial[label] == k:
            label -= 1
            if label < 0:
                return
            trial[label] = _next_unused(trial, label)
        added = _whiten(factor, centres, scales, rows[trial[label]], label, whitened)
        distance = partial[label] + added
        if distance < best and label < k - 1:
            label += 1
            trial[label], partial[label] = -1, distance
        elif distance < best:
            best = distance
            for each in range(k):
                permutation[each] = trial[each]


@inlined
def _whiten(
    factor: Floats, centres: Floats, scales: Floats, row: Floats, label: int, whitened: Floats
) -> float:
    """Continue the forward substitution through one label's values; return their squares."""
    squares = 0.0
    for column in range(len(row)):
        at = label * len(row) + column
        rest = scales[label, column] * (row[column] - centres[label, column])
        for earlier in range(at):
            rest -= factor[at, earlier] * whitened[earlier]
        whitened[at] = rest / factor[at, at]
        squares += whitened[at] ** 2
    return squares


@inlined
def _next_unused(trial: Ints, label: int) -> int:
    """Return the next component after ``trial[label]`` that no earlier label has, or k."""
    for component in range(trial[label] + 1, len(trial)):
        is_used = False
        for earlier in range(label):
            is_used |= trial[earlier] == component
        if not is_used:
            return component
    return len(trial)
