"""The one measure of evidence: by how much labels narrow the draws.

A value's spread is the standard deviation of its draws. The gain from one version of the draws to
another is log(spread before / spread after), summed over the values. That is the rise in a normal
log likelihood, in nats a draw. Every decision holds some gain against what chance would give.
"""

from typing import NamedTuple

import numpy as np

from ..kernels import Floats, Ints, Mask
from .sample import TINY, thinned

_REACH = 3.0  # interdecile ranges beyond the deciles: 9 sds, which no normal draw reaches
_DECILE_DRAWS = 150  # enough to place a limit that far out
_ROUNDING = 1e-9  # of a value; 1 - w and w reversed must tie, whatever their last digits
_MOST_MEMORY = 0.99  # a chain that stands still is worth one draw in 200
_LARGEST_GAIN = 5.0  # for one value, so that one which becomes constant cannot outvote all others
_LEAST_GAIN = 1e-6  # for one value; less is rounding, and the value counts as unchanged
_NORMAL_KURTOSIS = 3  # lighter tails are not relied on to make a spread more precise
_RARE = 10  # so many draws with another label come and go by chance
_DECISIVE = 4.0  # standard errors: chance gives that once in 30,000 comparisons


class Spread(NamedTuple):
    """How widely the draws of each value vary, and how well that is known."""

    variance: Floats
    uncertainty: Floats  # the sampling variance of the log of its root


class Gain(NamedTuple):
    """From one version of some values to another. Each entry may be an array, for many at once."""

    total: Floats
    error: Floats  # its standard error
    values: Ints  # how many of them it changes

    @property
    def is_decisive(self) -> Mask:
        """Whether the second version is the narrower, beyond chance."""
        return self.total > _DECISIVE * self.error

    def less(self, price: float) -> "Gain":
        """Return what is left after paying for labels that were chosen to fit these draws."""
        return self._replace(total=self.total - price)


def gain(before: Spread, after: Spread) -> Gain:
    """Return the fall in log spread, summed along the first axis."""
    logs = (np.log(before.variance) - np.log(after.variance)) / 2
    differs = np.abs(logs) > _LEAST_GAIN
    # Draws under the wrong labels seem to mix slowly, so the better version tells the error.
    errors = np.where(differs, 2 * np.minimum(before.uncertainty, after.uncertainty), 0.0)
    total = np.where(differs, logs.clip(-_LARGEST_GAIN, _LARGEST_GAIN), 0.0).sum(axis=0)
    return Gain(total, np.sqrt(errors.sum(axis=0)), differs.sum(axis=0))


def spread_of(values: Floats, chain: Ints) -> Spread:
    """Return the spread of (draws, ...) values."""
    values = tamed(values)
    centre = values.mean(axis=0)
    values -= centre
    variance = _mean_square(values)
    values /= np.sqrt(np.where(variance > 0, variance, 1.0))
    draws = effective_draws(values, chain, 1.0)
    kurtosis = np.maximum(_mean_square(np.square(values, out=values)), _NORMAL_KURTOSIS)
    return Spread(variance + (_ROUNDING * centre) ** 2 + TINY, (kurtosis - 1) / (4 * draws))


def label_spread(labels: Floats, chain: Ints) -> Spread:
    """Return the spread of allocations, which have no distances: how often two draws differ."""
    ordered, count = np.sort(labels, axis=0), len(labels)
    ranks = np.arange(count).reshape(-1, *[1] * (labels.ndim - 1))
    is_new = np.diff(ordered, axis=0, prepend=np.nan) != 0
    smaller = np.maximum.accumulate(np.where(is_new, ranks, 0), axis=0)  # draws with a lower label
    differing = 2 * smaller.sum(axis=0) / count**2
    steps = (np.diff(labels, axis=0) != 0)[np.diff(chain) == 0].sum(axis=0) / count
    variance = differing + _RARE / count
    draws = _worth(count, 1 - (steps + _RARE / count) / variance, chain)
    return Spread(variance, (1 + 1 / variance) / (2 * draws))


def variance_of(values: Floats) -> Floats:
    """Return the variance of (draws, ...) values, with wild draws drawn in."""
    values = tamed(values)
    return _mean_square(values - values.mean(axis=0))


def tamed(values: Floats) -> Floats:
    """Return a copy in which no wild draw can make a spread as wide as it likes."""
    some = np.sort(values[thinned(len(values), _DECILE_DRAWS)], axis=0)
    low, high = some[len(some) // 10], some[-1 - len(some) // 10]
    reach = np.where(high > low, _REACH * (high - low), np.inf)
    return values.clip(low - reach, high + reach)


def effective_draws(values: Floats, chain: Ints, variance: Floats | float) -> Floats:
    """Return how many independent draws these are worth, judging by the size of their steps."""
    steps = np.diff(values, axis=0)
    steps[np.diff(chain) != 0] = 0
    if not (count := np.count_nonzero(np.diff(chain) == 0)):
        return np.full(values.shape[1:], float(len(values)))
    roughness = _mean_square(steps) * len(steps) / (2 * count)
    return _worth(len(values), np.where(roughness > 0, 1 - roughness / variance, 0), chain)


def _worth(count: int, memory: Floats, chain: Ints) -> Floats:
    """Return the effective size of `count` draws whose lag-one autocorrelation is `memory`."""
    memory = memory.clip(0, _MOST_MEMORY)
    chains = 1 + np.count_nonzero(np.diff(chain))
    return np.maximum(count * (1 - memory) / (1 + memory), chains)


def _mean_square(values: Floats) -> Floats:
    return np.einsum("i...,i...->...", values, values) / len(values)  # type: ignore[no-any-return]
