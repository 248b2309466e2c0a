"""The multivariate normal sampler on large data: d = 3, k = 2."""

import time
from statistics import median

import numpy as np

import samplers

from . import peers


def model_of(n):
    rng, lags = np.random.default_rng(1), np.abs(np.subtract.outer(range(3), range(3)))
    first = rng.multivariate_normal([4, 5, 6], 0.5 * 0.8**lags, n // 2)
    second = rng.multivariate_normal([6, 7, 8], 0.5 * 0.5**lags, n // 2)
    return samplers.MultivariateNormalMixture(rng.permutation(np.vstack([first, second])), k=2)


def seconds_per_draw(model, draws):
    """The search for a reference is included. There is no burn-in, as there is none for bayesm."""
    start = time.perf_counter()
    samplers.sample(model, draws=draws, burn_in=0, chains=1, seed=1)
    return (time.perf_counter() - start) / draws


def test_against_bayesm(benchmark, report, one_core):
    peers.require_bayesm()
    model, theirs, draws = model_of(40_000), [], 5000
    seconds_per_draw(model, 1)

    def their_turn():
        theirs.append(peers.bayesm_seconds_per_sweep(model.x, 2, 400))
        return (model, draws), {}

    benchmark.pedantic(seconds_per_draw, setup=their_turn, rounds=5)
    ours = [seconds / draws for seconds in benchmark.stats.stats.data]
    report("n=40,000, d=3: a bare sweep of bayesm", 1e6 * median(theirs), "µs")
    report("n=40,000, d=3: sweep, Yao–Li and monitor", 1e6 * median(ours), "µs")
    ratios = [their / our for their, our in zip(theirs, ours, strict=True)]
    report("n=40,000, d=3: speed against bayesm", median(ratios), "×", at_least=6)


def test_growth_with_n(benchmark, report, one_core):
    small, large, short, draws = model_of(100_000), model_of(1_000_000), [], 1500
    seconds_per_draw(small, 1)

    def small_turn():
        short.append(seconds_per_draw(small, draws))
        return (large, draws), {}

    benchmark.pedantic(seconds_per_draw, setup=small_turn, rounds=3)
    ratios = [t / draws / s for t, s in zip(benchmark.stats.stats.data, short, strict=True)]
    report("time at n=1,000,000 against n=100,000 (10 is linear)", median(ratios), "×", at_most=12)
