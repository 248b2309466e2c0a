"""Estimates and convergence diagnostics from the moments of several chains."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..kernels import Floats, Ints
from ..symmetry import chi_squared_limit
from . import moments
from .moments import Groups, joined

HIGH_RHAT = 1.05
LEAST_DRAWS = 5  # of a chain, for its mean and sd to say anything
HISTORY_GROWTH = 1.05  # between the lengths at which R-hat is given, so no run has more than 900
_FALSE_ALARM = 1e-4  # the chance that independent draws are said to disagree
_LEAST_BATCHES = 4


class Statistics:
    """A vector for each statistic, NaN where it is undefined. Each is worked out when asked for."""

    def __init__(self, chains: Sequence[Floats], counts: Ints) -> None:
        self._chains = list(zip(chains, counts.tolist(), strict=True))
        self._origin = moments.origin(chains[int(counts.argmax())])
        self._undefined = np.full(len(self._origin), np.nan)
        self._wholes = joined([moments.whole(*chain, self._origin) for chain in self._chains])
        self._all, self._total = self._wholes.pooled(), int(counts.sum())

    @property
    def mean(self) -> Floats:
        """The mean over all draws of all chains."""
        return self._origin + self._all.means[0] if self._total else self._undefined

    @property
    def sd(self) -> Floats:
        """The standard deviation over all draws of all chains."""
        if self._total < 2:
            return self._undefined
        return np.sqrt(self._all.squares[0] / (self._total - 1))  # type: ignore[no-any-return]

    @property
    def by_chain(self) -> Groups:
        """Each chain's moments, about one origin."""
        return self._wholes

    @property
    def rhat(self) -> Floats:
        """R-hat between the chains."""
        return rhat_of(self._wholes)

    @cached_property
    def split_rhat(self) -> Floats:
        """R-hat between the first and the last half of every chain's complete batches."""
        halves = []
        for batches in self.batches:
            count = len(batches.lengths)
            for half in slice(count // 2), slice(count - count // 2, count):
                halves.append(batches.take(half).pooled())
        return rhat_of(joined(halves))

    @cached_property
    def mcse(self) -> Floats:
        """The standard error of the mean, from the batch means and their autocovariances."""
        length = max(batches.lengths.max(initial=1) for batches in self.batches)
        series = [_means_of(batches, length) for batches in self.batches]
        if sum(map(len, series)) < _LEAST_BATCHES:
            return self._undefined
        error = np.sqrt(_long_run_variance(series) * length / self._total)
        return np.maximum(error, self.sd / np.sqrt(self._ess_of_unequal_chains()))  # type: ignore[no-any-return]

    @property
    def ess(self) -> Floats:
        """The number of independent draws whose mean would be as precise."""
        with np.errstate(divide="ignore", invalid="ignore"):  # a constant gives 0 / 0
            return (self.sd / self.mcse) ** 2

    @cached_property
    def batches(self) -> list[Groups]:
        """Each chain's complete batches, about one origin."""
        return [moments.batches(*chain, self._origin) for chain in self._chains]

    def history(self) -> tuple[Ints, Floats]:
        """Return lengths of the longest chain, ending with the present, and the largest R-hats."""
        longest = int(self._wholes.lengths.max())
        step = max(int(each.lengths.max(initial=1)) for each in self.batches)
        lengths, rhats = list[int](), list[float]()
        for length in range(max(step, 2), longest, step):
            if not lengths or length > HISTORY_GROWTH * lengths[-1]:
                so_far = [x.take(x.lengths.cumsum() <= length).pooled() for x in self.batches]
                lengths.append(length)
                rhats.append(largest(rhat_of(joined(so_far))))
        return np.array([*lengths, longest]), np.array([*rhats, largest(self.rhat)])

    def _ess_of_unequal_chains(self) -> Floats:
        """Return a cap on the effective sample size where they disagree, and otherwise infinity.

        A short chain fills few of the long ones' batches or none, so those do not show it.
        """
        chains = self._wholes.take(np.flatnonzero(self._wholes.lengths >= LEAST_DRAWS))
        length = max(batches.lengths.max(initial=1) for batches in self.batches)
        if len(chains.lengths) < 2 or chains.lengths.min() >= _LEAST_BATCHES * length:
            return np.full(len(self._origin), np.inf)
        rhat = rhat_of(chains)
        with np.errstate(divide="ignore", invalid="ignore"):
            cap = len(chains.lengths) / (1 - rhat**-2)
        return np.where(rhat > rhat_limit(chains.lengths, len(rhat)), cap, np.inf)


def rhat_of(groups: Groups) -> Floats:
    """Return Gelman and Rubin's √(((n - 1) W + B) / (n W)), with each group's own n."""
    lengths, means, squares = groups.take(np.flatnonzero(groups.lengths >= 2))
    if len(lengths) < 2:
        return np.full(means.shape[1], np.nan)
    within = (squares / (lengths[:, None] - 1)).mean(axis=0)
    total = (squares / lengths[:, None]).mean(axis=0) + means.var(axis=0, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(total / within)  # type: ignore[no-any-return]


def rhat_limit(lengths: Ints, tests: int) -> float:
    """Return the R-hat that is too high: over 1.05, and over what independent draws can give.

    The groups have these `lengths`, and so many R-hats are looked at.
    """
    if len(lengths) < 2 or lengths.min() < 2:
        return math.inf
    surprise, between = math.log(max(tests, 1) / _FALSE_ALARM), len(lengths) - 1
    ratio = chi_squared_limit(between, surprise) / between
    ratio *= 1 + surprise / (lengths - 1).sum()  # the chains' variances are noisy too
    return max(HIGH_RHAT, math.sqrt(1 + (ratio - 1) * np.mean(1 / lengths)))


def largest(values: Floats) -> float:
    """Return the largest value that is not NaN, or NaN if there is none."""
    return float(np.fmax.reduce(values, initial=math.nan))


def smallest(values: Floats) -> float:
    """Return the smallest value that is not NaN, or NaN if there is none."""
    return float(np.fmin.reduce(values, initial=math.nan))


def _means_of(batches: Groups, length: int) -> Floats:
    """Return the means of a chain's batches, joined into ones of this length."""
    factor = length // batches.lengths.max(initial=1)
    count, size = len(batches.means) // factor, batches.means.shape[1]
    return batches.means[: count * factor].reshape(count, factor, size).mean(axis=1)  # type: ignore[no-any-return]


def _long_run_variance(series: list[Floats]) -> Floats:
    """Sum the autocovariances by Geyer's (1992) initial monotone sequence.

    They are taken about the mean of all chains, so chains that disagree make the sum large.
    """
    count, lags = sum(map(len, series)), (max(map(len, series)) + 1) // 2 * 2
    centre = sum(each.sum(axis=0) for each in series) / count
    power = sum(np.abs(np.fft.rfft(each - centre, 2 * lags, axis=0)) ** 2 for each in series)
    covariances = np.fft.irfft(power, axis=0)[:lags] / (count - 1)
    pairs = np.minimum.accumulate(covariances[0::2] + covariances[1::2], axis=0)
    total = 2 * np.maximum(pairs, 0).sum(axis=0) - covariances[0]
    return np.maximum(total, covariances[0] / np.log10(max(count, 10)))  # type: ignore[no-any-return]
