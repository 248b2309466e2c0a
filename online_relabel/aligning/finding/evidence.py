"""Two tests of what was done with a variable, given each draw's permutation.

The duel compares two options. Take two draws whose labels differ, and carry one into the other's
labels: the right option brings it closer. The other test asks whether values still depend on the
permutations at all.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...kernels import Array, Floats, Ints
from ...monitor import chi_squared_limit
from ..roles import Arrays, Option, Permutations, applied
from ..sample import flattened, tamed

_MOST_PAIRS, _LEAST_PAIRS, _PAIR_VALUES = 1000, 40, 100_000
_DECISIVE, _LEAST_EDGE = 5.0, 0.1
_FALSE_ALARM = 1e-6  # for independent normal values, over all columns and groupings
_LEAST_GROUP = 4
_MOST_PRODUCTS = 2e9
_PAIRED = 7.0
_ROUNDING = 1e-13  # a sum's last digits depend on the order of its terms


class Duel(NamedTuple):
    """How much closer one option brings the pairs than another."""

    z: float
    edge: float  # from -1 to 1: the wins less the losses, as a share of both
    margin: float  # from -1 to 1: the mean of (far - near) / (far + near) where the two differ

    @property
    def is_won(self) -> bool:
        """Whether that is beyond chance, and beyond what slow mixing makes of chance."""
        return self.z > _DECISIVE and self.edge > _LEAST_EDGE


class Labelling:
    """The permutations of some draws, ready to be held against their variables."""

    def __init__(self, permutations: Permutations, chain: Ints) -> None:
        self.permutations, self.chain = permutations, chain
        self._groups = _numbered(np.hstack(permutations))
        self.varies = bool(self._groups.any())
        self._is_step = np.diff(chain) == 0
        self.is_steady = not np.diff(self._groups)[self._is_step].any()
        self._pairs = _pairs_across(self._groups) if self.varies else np.empty((2, 0), np.int64)
        self._groupings = [*self._distinct_groupings()]

    def distances(self, arrays: Arrays, options: Sequence[Option]) -> list[Floats]:
        """Return (pairs, values) for each option: how far apart it leaves pairs of draws."""
        size = sum(array[0].size for array in arrays.values())
        first, second = self._pairs[:, : max(_PAIR_VALUES // size, _LEAST_PAIRS)]
        relative = [
            np.take_along_axis(each[second], each[first].argsort(), axis=1)
            for each in self.permutations
        ]
        target = flattened(array[first] for array in arrays.values())
        others = {name: array[second] for name, array in arrays.items()}
        gaps = [np.abs(flattened(applied(o, others, relative).values()) - target) for o in options]
        if len(arrays) == 1 and are_weights(next(iter(arrays.values()))):
            return [gap.sum(axis=1, keepdims=True) + 1e-9 for gap in gaps]  # tiny ones count little
        are_labels = any(role.values == "labels" for option in options for role in option)
        # Rounding must not settle what is really a draw, such as 1 - w against w reversed.
        noise = 0 if are_labels else 1e-9 * np.abs(target)
        return [np.minimum(gap, 1.0) if are_labels else gap + noise for gap in gaps]

    def dependence(self, values: Floats) -> Floats:
        """Return the share of each column's variance that the labels explain; 0 within chance.

        Draws are grouped by which label stands in one place, and by whole permutations. Both the
        values and their distances from the median are compared among the groups.
        """
        count = values.shape[1]
        if not self._groupings or not count:
            return np.zeros(count)
        scores = tamed(values, 8.0).astype(np.float32)
        scores = np.hstack([scores, np.abs(scores)])
        scores -= scores.mean(axis=0)
        squares = scores * scores
        total = squares.sum(axis=0, dtype=np.float64) + 1e-30
        kurtosis = len(scores) * np.einsum("ij,ij->j", squares, squares) / total**2
        steps = np.diff(scores, axis=0)[self._is_step]
        roughness = np.einsum("ij,ij->j", steps, steps) / max(2 * len(steps), 1)
        between_chains = self._between_chains(scores)
        groupings = self._affordable(scores.size)
        surprise, shares = math.log(2 * count * len(groupings) / _FALSE_ALARM), np.zeros(2 * count)
        for groups in groupings:
            sizes, between = np.bincount(groups), _between(groups, scores)
            freedom, rest = len(sizes) - 1, max(len(scores) - len(sizes), 1)
            within = np.maximum(total - between, 1e-5 * total) / rest
            # A slow chain is worth fewer draws, as far as the groups persist too.
            persistence = (np.diff(groups) == 0)[self._is_step].mean() if len(steps) else 0.0
            lag = np.where(within > 2e-5 * total / rest, 1 - roughness / within, 0.0)
            lag = (lag * persistence).clip(0, 0.99)
            slowness = (1 + lag) / (1 - lag)
            error = within * slowness
            error = np.where(between_chains > 8 * error, between_chains, error)
            error *= 1 + np.maximum(kurtosis - 3, 0) / sizes.min()  # rare values cluster by chance
            limit = chi_squared_limit(freedom, surprise)
            is_real = between > error * limit * (1 + surprise * slowness / rest)
            shares = np.maximum(shares, is_real * (between - freedom * within) / total)
        varies = np.ptp(values, axis=0) > _ROUNDING * np.abs(values[0])
        return shares.reshape(2, count).max(axis=0) * varies  # type: ignore[no-any-return]

    def are_paired(self, rows: Floats, partners: Floats) -> bool:
        """Tell whether relabelled (draws, k, p) values move with their own component's others."""

        def steps(values: Floats) -> Floats:  # differences shed the chains' slowness
            found = tamed(np.diff(values[..., :8], axis=0)[self._is_step], 3.0)
            return found - found.mean(axis=1, keepdims=True)  # type: ignore[no-any-return]

        if self._is_step.sum() < _LEAST_PAIRS:
            return False
        products = steps(rows).swapaxes(1, 2) @ steps(partners)
        return bool((np.abs(products.sum(0)) > _PAIRED * np.sqrt((products**2).sum(0))).any())

    def _between_chains(self, scores: Array) -> Array:
        """Return the mean square between chains with the same labels: poor convergence."""
        freedom = len(np.unique(self.chain)) - self._groups.max() - 1
        if not self.is_steady or freedom < 1:
            return np.zeros(scores.shape[1])
        return (_between(_numbered(self.chain), scores) - _between(self._groups, scores)) / freedom  # type: ignore[no-any-return]

    def _distinct_groupings(self) -> Iterator[Ints]:
        columns = [self._groups]
        for each in self.permutations:
            ends_first = np.argsort(np.minimum(*[np.arange(each.shape[1])[::s] for s in (1, -1)]))
            columns += [x[:, j] for j in ends_first for x in (each.argsort(), each)]
        seen = set()
        for column in columns:
            is_rare = np.bincount(column)[column] < _LEAST_GROUP
            groups = _numbered(np.where(is_rare, -1, column))
            if groups.any() and (key := groups.tobytes()) not in seen:
                seen.add(key)
                yield groups

    def _affordable(self, size: int) -> list[Ints]:
        products = np.cumsum([size * (groups.max() + 1) for groups in self._groupings])
        return self._groupings[: max(int(np.searchsorted(products, _MOST_PRODUCTS)), 5)]


def are_weights(values: Floats) -> bool:
    """Tell whether each draw of a vector is a distribution, or most of one."""
    is_vector = values.ndim == 2 and values.shape[1] > 1 and values.min() >= 0
    return bool(is_vector and (np.abs(values.sum(axis=1) - 0.95) < 0.052).mean() > 0.95)


def duel(near: Floats, far: Floats) -> Duel:
    """Say how much smaller the first distances are."""
    gains = (far - near) / (far + near + 1e-300)
    gains[np.abs(gains) < 1e-3] = 0.0
    by_pair, total = gains.sum(axis=1), float(gains.sum())
    if not (count := np.count_nonzero(gains)):
        return Duel(0.0, 0.0, 0.0)
    z = total / math.sqrt(by_pair @ by_pair + 1e-300)
    return Duel(z, total / np.abs(gains).sum(), total / count)


def _numbered(keys: Ints) -> Ints:
    """Return a number for each distinct key, or row of keys, in order of first appearance."""
    if keys.ndim > 1:
        keys = np.ascontiguousarray(keys).view(f"V{keys[0].nbytes}")[:, 0]
    _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return firsts.argsort().argsort()[numbers]


def _between(groups: Ints, scores: Array) -> Floats:
    """Return the sum of squares between groups, of centred columns."""
    members = (groups == np.arange(groups.max() + 1)[:, None]).astype(np.float32)
    return (1 / members.sum(axis=1)) @ (members @ scores).astype(np.float64) ** 2  # type: ignore[no-any-return]


def _pairs_across(groups: Ints) -> Ints:
    """Return (2, pairs): random draws, the two of each pair from different groups."""
    rng, order, sizes = np.random.default_rng(0), groups.argsort(kind="stable"), np.bincount(groups)
    first = rng.integers(len(groups), size=min(_MOST_PAIRS, 3 * len(groups)))
    ends, own = np.cumsum(sizes)[groups[first]], sizes[groups[first]]
    return np.array([first, order[(ends + rng.integers(len(groups) - own)) % len(groups)]])
