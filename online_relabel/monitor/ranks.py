"""Rank-normalised R-hat and effective sample sizes (Vehtari and others 2021), as ArviZ has them.

Chains come as (draws, values) arrays. Results have an entry for each value.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from ..kernels import Floats
from .moments import Groups
from .statistics import rhat_of

LEAST_DRAWS = 4  # of a chain, so that each half has a variance
_TAIL = 0.05
_BLOM = 3 / 8  # the offset that makes normal scores nearly unbiased
_VALUES_AT_ONCE = 200_000


def rank_rhat(chains: Sequence[Floats]) -> Floats:
    """Return the larger of the split R-hats of the ranks, and of the ranks about the median.

    The second sees chains that differ in spread. Chains may differ in length.
    """
    return _in_pieces(_rank_rhat, chains)


def ess_bulk(chains: Sequence[Floats]) -> Floats:
    """Return the effective sample size of the ranks, from chains of one length."""

    def bulk(some: Sequence[Floats]) -> Floats:
        halves = np.stack(_halves(some), axis=1)
        return _ess(normal_scores(halves.reshape(len(halves), -1)).reshape(halves.shape))

    return _in_pieces(bulk, chains)


def ess_tail(chains: Sequence[Floats]) -> Floats:
    """Return the lesser effective sample size of the 5% and 95% points, from equal chains."""

    def tail(some: Sequence[Floats]) -> Floats:
        halves = np.stack(_halves(some), axis=1)
        limits = np.quantile(np.concatenate(some), [_TAIL, 1 - _TAIL], axis=0)
        low, high = (_ess((halves <= limit[:, None, None]).astype(float)) for limit in limits)
        return np.minimum(low, high)

    return _in_pieces(tail, chains)


def normal_scores(values: Floats) -> Floats:
    """Replace each row's values by the normal quantiles of their ranks. Ties share their mean."""
    count, order = values.shape[1], values.argsort()
    ordered, places = np.take_along_axis(values, order, axis=1), np.arange(count)
    is_new = np.ones((len(values), count + 1), bool)
    is_new[:, 1:-1] = ordered[:, 1:] != ordered[:, :-1]
    doubled = 2 * places
    if not is_new.all():
        firsts = np.maximum.accumulate(np.where(is_new[:, :-1], places, 0), axis=1)
        lasts = np.minimum.accumulate(np.where(is_new[:, 1:], places, count)[:, ::-1], axis=1)
        doubled = firsts + lasts[:, ::-1]
    scores = np.empty(values.shape)
    np.put_along_axis(scores, order, _scores_of_half_ranks(count)[doubled], axis=1)
    return scores


@lru_cache(maxsize=4)
def _scores_of_half_ranks(count: int) -> Floats:
    shares = (np.arange(count) / 2 + 1 - _BLOM) / (count + 1 - 2 * _BLOM)
    lower = np.fromiter(map(NormalDist().inv_cdf, shares.tolist()), float, count)
    return np.concatenate([lower, -lower[-2::-1]])


def _in_pieces(statistic: Callable[[Sequence[Floats]], Floats], chains: Sequence[Floats]) -> Floats:
    """Work on a few values at a time, to bound memory. One that is not finite gets NaN."""
    found = np.full(chains[0].shape[1], np.nan)
    if not (chains := [chain for chain in chains if len(chain) >= LEAST_DRAWS]):
        return found
    at_once = max(_VALUES_AT_ONCE // sum(map(len, chains)), 1)
    for first in range(0, len(found), at_once):
        some = [chain[:, first : first + at_once] for chain in chains]
        is_finite = np.all([np.isfinite(chain).all(axis=0) for chain in some], axis=0)
        with np.errstate(all="ignore"):
            found[first : first + at_once] = np.where(is_finite, statistic(some), np.nan)
    return found


def _halves(chains: Sequence[Floats]) -> list[Floats]:
    """Return each chain's two halves, as (values, draws). An odd middle draw is left out."""
    return [half.T for x in chains for half in (x[: len(x) // 2], x[len(x) - len(x) // 2 :])]


def _rank_rhat(chains: Sequence[Floats]) -> Floats:
    halves = _halves(chains)
    values, lengths = np.hstack(halves), np.array([half.shape[1] for half in halves])
    starts = lengths.cumsum() - lengths
    found = []
    for version in values, np.abs(values - np.median(values, axis=1, keepdims=True)):
        scores = normal_scores(version)
        means = np.add.reduceat(scores, starts, axis=1) / lengths
        squares = np.add.reduceat((scores - means.repeat(lengths, axis=1)) ** 2, starts, axis=1)
        found.append(rhat_of(Groups(lengths, means.T, squares.T)))
    return np.fmax(*found)


def _ess(values: Floats) -> Floats:
    """Return that of (values, chains, draws), by Geyer's (1992) initial monotone sequence."""
    size, chains, n = values.shape
    means = values.mean(axis=2)
    power = np.abs(np.fft.rfft(values - means[..., None], 2 * n)) ** 2
    covariances = np.fft.irfft(power.mean(axis=1))[:, :n] / n
    within, total = covariances[:, :1] * n / (n - 1), covariances[:, 0] + means.var(axis=1, ddof=1)
    correlations = 1 - (within - covariances) / total[:, None]
    correlations[:, 0] = 1.0
    count = max((n - 1) // 2, 1)
    evens = correlations[:, : 2 * count : 2]
    pairs = evens + correlations[:, 1 : 2 * count : 2]
    # The sum ends before the first pair that is not positive, but takes that pair's first half.
    is_end = ~(pairs > 0)
    is_end[:, -1] = True
    rows, ends = np.arange(size), is_end.argmax(axis=1)
    is_summed = np.arange(count) < ends[:, None]
    summed = np.where(is_summed, np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1)
    last = np.where(pairs[rows, ends] >= 0, evens[rows, ends], evens[rows, ends].clip(0))
    time = np.maximum(2 * summed - 1 + last, 1 / np.log10(chains * n))
    return np.asarray(chains * n / np.where(np.ptp(values, axis=(1, 2)) > 0, time, 1.0))
