"""Whether values depend on the labels: the gain from grouping the draws by their labels.

It is given as the share of a value's variance that the groups explain, which is 1 - exp(-2 gain).
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..kernels import Array, Floats, Ints
from .evidence import tamed
from .labels import Labels
from .sample import TINY

_FALSE_ALARM = 1e-6  # for independent normal values, over all columns and groupings
_LEAST_GROUP = 4  # rarer labels are pooled, since a mean of fewer draws is too rough
_MOST_PRODUCTS = 1e9  # multiplications for all groupings together: about 0.05 s
_LEAST_GROUPINGS = 5  # whatever they cost, so that both ends' labels are always tried
_MOST_SIGN_PAIRS = 45  # those of ten factors
_UNCONVERGED = 8.0  # chains with the same labels that differ so much more than chance set the error
_ROUNDING = 1e-13  # a sum's last digits depend on the order of its terms
_RESOLUTION = 1e-5  # of a sum of squares: single precision cannot tell a smaller part from nothing
_TINY_SINGLE = 1e-30  # keeps a constant's sum of squares from zero, even once it is squared
_MOST_MEMORY = 0.99  # autocorrelation; a chain that stands still is worth one draw in 200
_NORMAL_KURTOSIS = 3


class _Columns(NamedTuple):
    """Standardised values, with what is known of each column whatever the grouping."""

    scores: Array  # (draws, columns)
    total: Floats  # the sum of squares
    kurtosis: Floats
    roughness: Floats  # half the mean squared step: the variance, if draws are independent
    between_chains: Floats  # the mean square between chains that have the same labels


class Dependence:
    """The labels of some draws, ready to be held against their values.

    Attributes
    ----------
    varies
        Whether the draws differ in their labels at all.
    is_steady
        Whether each chain keeps its labels.
    """

    def __init__(self, labels: Sequence[Labels], chain: Ints) -> None:
        self._labels, self._chain = labels, chain
        self._is_step = np.diff(chain) == 0  # from a draw to the next of the same chain
        self._groups = _numbered(np.hstack([each.codes for each in labels]))
        self.varies = bool(self._groups.any())
        self.is_steady = not np.diff(self._groups)[self._is_step].any()
        self._groupings = [*self._distinct_groupings()] if self.varies else []

    def shares(self, values: Floats) -> Floats:
        """Return the share of each column's variance that the labels explain; 0 within chance.

        Both the values and their distances from the mean are compared among the groups, since a
        component may differ from another in its width alone.
        """
        count = values.shape[1]
        if not self._groupings or not count:
            return np.zeros(count)
        columns = self._described(_standardised(values))
        groupings = self._affordable(columns.scores.size)
        tests = 2 * count * len(groupings)
        surprise = math.log(tests / _FALSE_ALARM)  # Bonferroni's correction
        shares = np.zeros(2 * count)
        for groups in groupings:
            shares = np.maximum(shares, self._explained_by(groups, columns, surprise))
        varies = np.ptp(values, axis=0) > _ROUNDING * np.abs(values[0])
        return np.where(varies, shares.reshape(2, count).max(axis=0), 0.0)

    def _described(self, scores: Array) -> _Columns:
        squares = scores * scores
        total = squares.sum(axis=0, dtype=np.float64) + _TINY_SINGLE
        kurtosis = len(scores) * np.einsum("ij,ij->j", squares, squares) / total**2
        steps = np.diff(scores, axis=0)[self._is_step]
        roughness = np.einsum("ij,ij->j", steps, steps) / max(2 * len(steps), 1)
        return _Columns(scores, total, kurtosis, roughness, self._between_chains(scores))

    def _explained_by(self, groups: Ints, columns: _Columns, surprise: float) -> Floats:
        """Return each column's share of variance between the groups, or 0 if chance could give it.

        This is a one-way analysis of variance at the level exp(-surprise). Its error is widened
        for slow chains, for chains that have not converged, and for heavy tails.
        """
        sizes, total = np.bincount(groups), columns.total
        freedom = len(sizes) - 1
        rest = max(len(groups) - len(sizes), 1)  # the degrees of freedom within groups
        between = _between(groups, columns.scores)
        within = np.maximum(total - between, _RESOLUTION * total) / rest

        # A slow chain is worth fewer draws, as far as the groups persist too.
        is_resolved = within > 2 * _RESOLUTION * total / rest
        memory = np.where(is_resolved, 1 - columns.roughness / within, 0.0)
        memory = (memory * self._persistence(groups)).clip(0, _MOST_MEMORY)
        slowness = (1 + memory) / (1 - memory)
        error = within * slowness

        is_unconverged = columns.between_chains > _UNCONVERGED * error
        error = np.where(is_unconverged, columns.between_chains, error)
        # Rare values fall into one group by chance.
        error *= 1 + np.maximum(columns.kurtosis - _NORMAL_KURTOSIS, 0) / sizes.min()

        # The second factor allows for the error being an estimate itself.
        limit = chi_squared_limit(freedom, surprise) * (1 + surprise * slowness / rest)
        explained = (between - freedom * within) / total
        return np.where(between > error * limit, explained, 0)

    def _persistence(self, groups: Ints) -> float:
        """Return the share of the chains' steps that stay in one group."""
        if not self._is_step.any():
            return 0.0
        return float((np.diff(groups) == 0)[self._is_step].mean())

    def _between_chains(self, scores: Array) -> Array:
        """Return the mean square between chains with the same labels: poor convergence."""
        freedom = len(np.unique(self._chain)) - self._groups.max() - 1
        if not self.is_steady or freedom < 1:
            return np.zeros(scores.shape[1])
        by_chain = _between(_numbered(self._chain), scores)
        return (by_chain - _between(self._groups, scores)) / freedom  # type: ignore[no-any-return]

    def _distinct_groupings(self) -> Iterator[Ints]:
        """Yield each way to group the draws once, with its rare groups pooled."""
        seen = set()
        for keys in self._keys():
            is_rare = np.bincount(keys)[keys] < _LEAST_GROUP
            groups = _numbered(np.where(is_rare, -1, keys))
            if groups.any() and (mark := groups.tobytes()) not in seen:
                seen.add(mark)
                yield groups

    def _keys(self) -> Iterator[Ints]:
        """Yield keys to group the draws by: all their labels, and then each component's alone."""
        yield self._groups
        for labels in self._labels:
            old, places = labels.inverse(), np.arange(labels.k)
            is_flipped = (old.signs < 0).astype(np.int64)
            keys = [old.permutations, labels.permutations]
            if is_flipped.any():
                keys += [is_flipped, old.codes]
            # Formulas use the first and the last component most, so those come first.
            for place in np.argsort(np.minimum(places, places[::-1])):
                yield from (each[:, place] for each in keys)
            if is_flipped.any():  # a correlation takes the product of two signs
                for a, b in islice(combinations(places, 2), _MOST_SIGN_PAIRS):
                    yield is_flipped[:, a] ^ is_flipped[:, b]

    def _affordable(self, size: int) -> list[Ints]:
        """Return the first groupings: as many as there is time for, given `size` values."""
        products = np.cumsum([size * (groups.max() + 1) for groups in self._groupings])
        count = int(np.searchsorted(products, _MOST_PRODUCTS))
        return self._groupings[: max(count, _LEAST_GROUPINGS)]


def chi_squared_limit(freedom: int, surprise: float) -> float:
    """Return what χ² exceeds with probability exp(-surprise), by Wilson and Hilferty's cube."""
    variance = 2 / (9 * freedom)
    return freedom * (1 - variance - NormalDist().inv_cdf(math.exp(-surprise)) * variance**0.5) ** 3  # type: ignore[no-any-return]


def _standardised(values: Floats) -> Array:
    """Return (draws, 2 columns): the centred values, and then their centred sizes."""
    count = values.shape[1]
    values = tamed(values)
    values -= values.mean(axis=0)
    scores = np.empty((len(values), 2 * count), np.float32)
    unit = np.maximum(values.max(axis=0), -values.min(axis=0)) + TINY
    np.divide(values, unit, out=scores[:, :count], casting="same_kind")
    np.abs(scores[:, :count], out=scores[:, count:])
    scores -= scores.mean(axis=0)
    return scores


def _numbered(keys: Ints) -> Ints:
    """Return a number for each distinct key, or row of keys, in order of first appearance."""
    if keys.ndim > 1:
        keys = np.ascontiguousarray(keys).view(f"V{keys[0].nbytes}")[:, 0]
    _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return firsts.argsort().argsort()[numbers]


def _between(groups: Ints, scores: Array) -> Floats:
    """Return the sum of squares between groups, of centred columns."""
    members = (groups == np.arange(groups.max() + 1)[:, None]).astype(np.float32)
    sums = members @ scores
    return ((1 / members.sum(axis=1)) @ np.square(sums, out=sums)).astype(np.float64)  # type: ignore[no-any-return]
