"""The whole path through `sample`: burn-in, reference, sweep, relabeller and monitor."""

import time
from statistics import median

import pytest

import samplers
from online_relabel import Celeux, Identity, MinimumVariance, PosteriorMode, YaoLi

from . import peers

GALAXY = samplers.NormalMixture(samplers.datasets.galaxy(), k=6)


def seconds_per_draw(relabeller, draws):
    start = time.perf_counter()
    samplers.sample(GALAXY, relabeller, draws=draws, chains=1, seed=1)
    return (time.perf_counter() - start) / draws


def test_against_bayesm(benchmark, report, one_core):
    peers.require_bayesm()
    theirs = []
    seconds_per_draw(YaoLi(), 1)
    benchmark.pedantic(
        seconds_per_draw,
        setup=lambda: (
            theirs.append(peers.bayesm_seconds_per_sweep(GALAXY.x, 6, 20_000))
            or ((YaoLi(), 500_000), {})
        ),
        rounds=7,
    )
    ours = [seconds / 500_000 for seconds in benchmark.stats.stats.data]
    report("galaxy: a bare sweep of bayesm", 1e6 * median(theirs), "µs")
    report("galaxy: sweep, Yao–Li and monitor", 1e6 * median(ours), "µs")
    ratios = [their / our for their, our in zip(theirs, ours, strict=True)]
    report("galaxy: speed against bayesm", median(ratios), "×", at_least=10)


@pytest.mark.parametrize("method", [YaoLi, MinimumVariance, Celeux, PosteriorMode])
def test_against_no_relabelling(benchmark, report, one_core, method):
    draws, bare = 5000 if method is PosteriorMode else 500_000, []
    seconds_per_draw(method(), 1)
    benchmark.pedantic(
        seconds_per_draw,
        setup=lambda: bare.append(seconds_per_draw(Identity(), 500_000)) or ((method(), draws), {}),
        rounds=5,
    )
    ratios = [t / draws / b for t, b in zip(benchmark.stats.stats.data, bare, strict=True)]
    report(f"galaxy: time with {method.__name__} against Identity", median(ratios), "×")
