"""Whether chains agree, by the three R-hats."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..kernels import Floats, Index, Ints, Mask
from . import ranks
from .moments import Groups
from .statistics import LEAST_DRAWS, Statistics, largest, rhat_limit
from .totals import Totals

_OTHER_MODE = 1.5  # the gap between two chains' means, in their combined sds
_CHANCE = 4  # standard errors, by which short chains' means may be farther apart than that
_MOST_TRIED = 40  # chains, which are left out one at a time
_MOST_VALUES = 20  # the worst, which are all that is looked at then

Heights = Callable[[], Floats | None]  # gives each chain's mean log posterior, if it is known
Kind = Literal["rhat", "split_rhat", "rank_rhat"]


class Excess(NamedTuple):
    """The values whose R-hat is over its limit, and the largest such R-hat."""

    positions: Ints
    rhat: float

    def __bool__(self) -> bool:
        return len(self.positions) > 0


class Agreement:
    """The tests of the `counted` values of some totals."""

    def __init__(self, totals: Totals, found: Statistics, counted: Mask) -> None:
        self._totals, self._found, self._counted = totals, found, counted

    def excess(self, kind: Kind) -> Excess:
        """Return where one kind of R-hat is too high, among all chains or among the longer ones."""
        worst = np.full(len(self._counted), np.nan)
        for chains in _ever_longer(self._lengths(kind), least=2 if kind == "rhat" else 4):
            rhats = self._rhats(kind, chains)
            worst = np.fmax(worst, np.where(rhats > self._limit(kind, chains), rhats, np.nan))
        positions = np.flatnonzero(self._counted & ~np.isnan(worst))
        positions = positions[np.argsort(-worst[positions], kind="stable")]
        return Excess(positions, largest(worst[positions]))

    def lone_chain(self, positions: Ints) -> int | None:
        """Return a chain without which the others' ranks would agree in these values, if one is."""
        return lone_chain([own[:, positions[:_MOST_VALUES]] for own in self._sampled])

    @cached_property
    def rank_rhats(self) -> Floats:
        """The rank-normalised R-hats among all chains; NaN without a sample."""
        return self._totals.rank_rhats()

    @cached_property
    def _sampled(self) -> list[Floats]:
        return self._totals.sample.values() if self._totals.sample else []

    def _lengths(self, kind: Kind) -> Ints:
        if kind == "rank_rhat":
            return np.array([len(values) for values in self._sampled], np.int64)
        return self._totals.counts

    def _rhats(self, kind: Kind, chains: list[int]) -> Floats:
        is_all = len(chains) == len(self._totals.counts)
        if kind == "rank_rhat":
            return (
                self.rank_rhats if is_all else ranks.rank_rhat([self._sampled[c] for c in chains])
            )
        found = self._found if is_all else self._totals.statistics(chains)
        return found.rhat if kind == "rhat" else found.split_rhat

    def _limit(self, kind: Kind, chains: list[int]) -> float:
        lengths, tests = self._lengths(kind)[chains], int(self._counted.sum())
        if kind != "rhat":
            lengths = np.tile(lengths // 2, 2)
        return rhat_limit(lengths, 2 * tests if kind == "rank_rhat" else tests)


def lone_chain(values: Sequence[Floats]) -> int | None:
    """Return the one chain of (draws, values) arrays that keeps their ranks from agreeing."""
    chains = [chain for chain, own in enumerate(values) if len(own) >= ranks.LEAST_DRAWS]

    def excess(some: list[int]) -> float:
        halves = np.tile([len(values[chain]) // 2 for chain in some], 2)
        rhat = largest(ranks.rank_rhat([values[chain] for chain in some]))
        return rhat - rhat_limit(halves, 2 * values[0].shape[1])

    if not (2 < len(chains) <= _MOST_TRIED and excess(chains) > 0):
        return None
    without = [excess([other for other in chains if other != chain]) for chain in chains]
    best = int(np.argmin(np.nan_to_num(without, nan=0.0)))
    return None if without[best] > 0 else chains[best]


def _ever_longer(lengths: Ints, least: int) -> Iterator[list[int]]:
    """Yield the chains of at least so many draws, then those twice as long as the shortest, ...

    A short chain leaves so much to chance that it would hide a disagreement between long ones.
    """
    while len(chains := np.flatnonzero(lengths >= least)):
        yield chains.tolist()
        least = 2 * int(lengths[chains].min())


def odd_chains(chains: Groups, counted: Index, heights: Heights) -> tuple[list[int], list[float]]:
    """Return the chains outside the largest group that shares a mode, and their gaps."""
    numbers = np.flatnonzero(chains.lengths >= LEAST_DRAWS)
    if len(numbers) < 2:
        return [], []
    lengths, means, squares = chains.take(numbers)
    means, sds = means[:, counted], np.sqrt(squares[:, counted] / (lengths[:, None] - 1))
    limit = _OTHER_MODE + _CHANCE / np.sqrt(lengths.min())
    are_near = np.array(
        [
            (np.abs(own - means) <= limit * np.hypot(sd, sds)).all(axis=1)
            for own, sd in zip(means, sds, strict=True)
        ]
    )
    if are_near.all():
        return [], []
    levels = heights()
    levels = np.full(len(numbers), np.nan) if levels is None else levels[numbers]
    sizes = are_near.sum(axis=1)
    if sizes.max() < 2 and np.isnan(levels).any():  # nothing marks one chain out
        return [], []
    is_main = are_near[np.lexsort([-np.nan_to_num(levels), -sizes])[0]]
    return numbers[~is_main].tolist(), (levels[~is_main] - levels[is_main].mean()).tolist()
