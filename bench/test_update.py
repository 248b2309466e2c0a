"""What a user's own Python loop pays for each draw."""

import pytest

import samplers
from online_relabel import Celeux, MinimumVariance, Monitor, YaoLi

GALAXY = samplers.NormalMixture(samplers.datasets.galaxy(), k=6)


@pytest.mark.parametrize("make", [MinimumVariance, Celeux, lambda: YaoLi(model=GALAXY), Monitor])
def test_update(benchmark, report, one_core, make):
    draw, target = next(samplers.stream(GALAXY, seed=1)).params, make()
    target.update(draw)
    benchmark(target.update, draw)
    report(f"{type(target).__name__}.update from Python", 1e6 * benchmark.stats.stats.median, "µs")
