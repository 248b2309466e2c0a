"""Grouping fits that share their labels into modes."""

import math

import numpy as np

from ...kernels import Floats, Ints
from ...symmetry import TINY, Labels, chi_squared_limit
from .columns import Columns

MEMBERSHIP_THRESHOLD = 0.01  # the squared distance for an individual
SHIFT_THRESHOLD = 0.3  # of the way from a component to its nearest neighbour
_LEAST_FITS = 5  # fewer cannot show their noise
_CLOSE_PAIRS, _ITS_SCORE = 0.15, -1.036  # a share that is in one mode, and its normal quantile
_FALSE_ALARM = 0.01  # the chance that normal noise alone sets some fit apart
_DIGITS = 9  # modes that are equally central to so many places tie, whatever their rounding
_LEAST_GAP = (
    1e-6  # of the largest squared gap, so that components which coincide may shift a little
)
_LEAST_LIMIT = 1e-200  # so that there is something to divide by if all components coincide


def modes_of(columns: Columns, labels: Labels, count: int, threshold: float | None) -> Ints:
    """Return the mode of each of the first `count` fits. The largest is 0."""
    moved = columns.relabelled(columns.values, labels)[:count]
    if len(moved) == 1 or moved.shape[1] == 1:
        return np.zeros(len(moved), np.int64)
    if columns.memberships:
        limit = columns.memberships * (threshold or MEMBERSHIP_THRESHOLD)
        distances = squared_distances(moved.reshape(len(moved), -1)) / limit
    else:
        weights = columns.weights(columns.usual_noise(columns.relabelled(columns.centred, labels)))
        distances = _largest_shifts(columns, moved, weights, threshold)
    _, firsts, places, sizes = np.unique(
        average_linkage(distances), return_index=True, return_inverse=True, return_counts=True
    )
    # Of modes of one size, the more central comes first.
    remoteness = np.bincount(places, distances.sum(axis=1)) / (distances.sum() + TINY)
    return np.asarray(np.lexsort([firsts, remoteness.round(_DIGITS), -sizes]).argsort()[places])


def average_linkage(distances: Floats) -> Ints:
    """Merge groups while their members are on average under 1 apart; name each by one member.

    This follows chains of nearest neighbours, so that the time is only quadratic.
    """
    distances, groups = distances.copy(), np.arange(len(distances))
    sizes = np.ones(len(groups))
    waiting = set(groups.tolist())  # the groups that may yet be merged
    chain = list[int]()  # each is the nearest neighbour of the one before it
    np.fill_diagonal(distances, np.inf)
    while waiting:
        chain = chain or [min(waiting)]
        last = chain[-1]
        nearest = int(distances[last].argmin())
        if not distances[last, nearest] < 1:  # no later merge can bring a group nearer
            waiting.remove(chain.pop())
        elif len(chain) > 1 and distances[last, chain[-2]] <= distances[last, nearest]:
            gone, kept = chain.pop(), chain.pop()
            both = sizes[gone] * distances[gone] + sizes[kept] * distances[kept]
            sizes[kept] += sizes[gone]
            distances[kept] = distances[:, kept] = both / sizes[kept]
            distances[gone] = distances[:, gone] = np.inf
            groups[groups == gone] = kept
            waiting.remove(gone)
        else:
            chain.append(nearest)
    return groups


def _largest_shifts(
    columns: Columns, moved: Floats, weights: Floats, threshold: float | None
) -> Floats:
    """Return for each two fits the largest squared shift of a component, over what is allowed."""
    values = moved * np.sqrt(weights)[columns.scale]
    fits, k, _ = values.shape
    gaps = np.array([squared_distances(fit) for fit in values]) + np.diag([np.inf] * k)
    gaps = np.median(gaps.min(axis=2), axis=0)
    gaps = np.maximum(gaps, _LEAST_GAP * gaps.max())
    limits = (threshold or SHIFT_THRESHOLD) ** 2 * gaps + _LEAST_LIMIT
    largest, pairs = np.zeros((fits, fits)), np.triu_indices(fits, 1)
    for label, limit in enumerate(limits):
        shifts = squared_distances(values[:, label])
        if threshold is None and fits >= _LEAST_FITS:
            close = np.quantile(shifts[pairs], _CLOSE_PAIRS)
            limit = max(limit, close * _reach_of_noise(columns, values[:, label], k))
        np.maximum(largest, shifts / limit, out=largest)
    return largest


def _reach_of_noise(columns: Columns, values: Floats, k: int) -> float:
    """Return how many times the close pairs' squared distance normal noise could give a pair."""
    deviations = np.abs(values - np.median(values, axis=0))
    variances = np.bincount(columns.scale, np.median(deviations, axis=0) ** 2)
    if not variances.any():
        return 0.0
    shares = variances / variances.sum()
    freedom = 1 / (shares**2 / columns.votes.clip(1)).sum()  # Satterthwaite's
    ninth = 2 / (9 * freedom)
    close = freedom * (1 - ninth + _ITS_SCORE * math.sqrt(ninth)) ** 3  # Wilson and Hilferty's
    return float(chi_squared_limit(freedom, math.log(len(values) * k / _FALSE_ALARM)) / close)


def squared_distances(rows: Floats) -> Floats:
    """Return the squared distance between each two rows."""
    rows = rows - np.median(rows, axis=0)
    squares = np.square(rows).sum(axis=1)
    distances = (squares[:, None] + squares - 2 * rows @ rows.T).clip(0)
    return np.asarray(np.minimum(distances, distances.T))
