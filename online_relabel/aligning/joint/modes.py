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
_MOST_LINKED = 400  # fits of which each two are compared, so that the memory stays bounded
_DIGITS = 9  # modes that are equally central to so many places tie, whatever their rounding
_LEAST_GAP = 1e-6  # of the largest squared gap, so that coinciding components may shift a little
_LEAST_LIMIT = 1e-200  # so that there is something to divide by if all components coincide


def modes_of(columns: Columns, labels: Labels, count: int, threshold: float | None) -> Ints:
    """Return the mode of each of the first `count` fits. The largest is 0."""
    moved = columns.relabelled(columns.values, labels)[:count]
    if len(moved) == 1 or moved.shape[1] == 1:
        return np.zeros(len(moved), np.int64)
    if columns.memberships:
        limit = columns.memberships * (threshold or MEMBERSHIP_THRESHOLD)
        ruler = _Ruler(moved.reshape(len(moved), 1, -1), np.array([limit]))
    else:
        weights = columns.weights(columns.usual_noise(columns.relabelled(columns.centred, labels)))
        values = moved * np.sqrt(weights)[columns.scale]
        ruler = _Ruler(values, _allowed_shifts(columns, values, threshold))
    _, firsts, places, sizes = np.unique(
        _linked(ruler), return_index=True, return_inverse=True, return_counts=True
    )
    # Of modes of one size, the more central comes first.
    every = np.arange(len(moved))
    sample = _sample_of(every)
    sums = np.concatenate([ruler.between(some, sample).sum(axis=1) for some in _blocks(every)])
    remoteness = np.bincount(places, sums) / (sums.sum() + TINY)
    return np.asarray(np.lexsort([firsts, remoteness.round(_DIGITS), -sizes]).argsort()[places])


class _Ruler:
    """Tells the largest squared shift of any part of two (parts, p) fits, over its limit."""

    def __init__(self, values: Floats, limits: Floats) -> None:
        self._values, self._limits = values - np.median(values, axis=0), limits

    def __len__(self) -> int:
        return len(self._values)

    def between(self, some: Ints, others: Ints) -> Floats:
        """Return the distance of each of some fits from each of the others."""
        largest = np.zeros((len(some), len(others)))
        for part, limit in enumerate(self._limits):
            shifts = squared_gaps(self._values[some, part], self._values[others, part])
            np.maximum(largest, shifts / limit, out=largest)
        return largest


def _linked(ruler: _Ruler) -> Ints:
    """Return a group for each fit, named by one member.

    Of many fits only a sample is linked. Each of the rest joins the nearest group, if it is on
    average under 1 from its members. Those that are left are then grouped in the same way.
    """
    groups, left = np.full(len(ruler), -1), np.arange(len(ruler))
    while len(left):
        sample = _sample_of(left)
        distances = ruler.between(sample, sample)
        groups[sample] = sample[average_linkage(np.minimum(distances, distances.T))]
        sample = sample[np.argsort(groups[sample], kind="stable")]
        names, starts, sizes = np.unique(groups[sample], return_index=True, return_counts=True)
        for some in _blocks(left[groups[left] < 0]):
            means = np.add.reduceat(ruler.between(some, sample), starts, axis=1) / sizes
            groups[some] = np.where(means.min(axis=1) < 1, names[means.argmin(axis=1)], -1)
        left = left[groups[left] < 0]
    return groups


def _sample_of(fits: Ints) -> Ints:
    """Return at most `_MOST_LINKED` fits. A stride could fall in step with their order."""
    if len(fits) <= _MOST_LINKED:
        return fits
    return np.sort(np.random.default_rng(0).choice(fits, _MOST_LINKED, replace=False))


def _blocks(fits: Ints) -> list[Ints]:
    return [fits[start : start + _MOST_LINKED] for start in range(0, len(fits), _MOST_LINKED)]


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


def _allowed_shifts(columns: Columns, values: Floats, threshold: float | None) -> Floats:
    """Return the squared shift within a mode for each label of weighed (fits, k, p) values."""
    fits, k, _ = values.shape
    itself = np.diag([np.inf] * k)
    gaps = np.median([(squared_distances(fit) + itself).min(axis=1) for fit in values], axis=0)
    gaps = np.maximum(gaps, _LEAST_GAP * gaps.max())
    limits = (threshold or SHIFT_THRESHOLD) ** 2 * gaps + _LEAST_LIMIT
    if threshold is None and fits >= _LEAST_FITS:
        sample = _sample_of(np.arange(fits))
        pairs = np.triu_indices(len(sample), 1)
        for label in range(k):
            close = np.quantile(squared_distances(values[sample, label])[pairs], _CLOSE_PAIRS)
            limits[label] = max(
                limits[label], close * _reach_of_noise(columns, values[:, label], k)
            )
    return np.asarray(limits)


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
    distances = squared_gaps(rows, rows)
    return np.asarray(np.minimum(distances, distances.T))


def squared_gaps(rows: Floats, others: Floats) -> Floats:
    """Return the squared distance of each row from each other one. They must lie around zero."""
    gaps = -2 * rows @ others.T
    gaps += np.square(rows).sum(axis=1)[:, None]
    gaps += np.square(others).sum(axis=1)
    return np.asarray(gaps.clip(0, out=gaps))
