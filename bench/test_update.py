"""Relabelling other samplers' draws: k = 6, with three parameters to a component."""

import time
from functools import partial
from statistics import median

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import samplers
from online_relabel import Celeux, Identity, MinimumVariance, Monitor, Robust, YaoLi, relabel

from .timing import in_turns, seconds

pytestmark = pytest.mark.filterwarnings("ignore:The result is not trusted")  # k is too large
GALAXY = samplers.NormalMixture(samplers.datasets.galaxy(), k=6)
NAMES = ("weight", "mean", "variance")


class ByHand:
    """The minimum-variance relabeller that a user would write, for (k, p) arrays or dicts."""

    def __init__(self):
        self.centre, self.count = 0.0, 0

    def update(self, draw):
        is_dict = isinstance(draw, dict)
        rows = np.column_stack(list(draw.values())) if is_dict else draw
        if self.count == 0:
            self.centre = rows.copy()
        cost = ((self.centre[:, None] - rows) ** 2).sum(axis=2)
        order = linear_sum_assignment(cost)[1]
        rows = rows[order]
        self.count += 1
        self.centre += (rows - self.centre) / self.count
        return {name: value[order] for name, value in draw.items()} if is_dict else rows


@pytest.fixture(scope="module")
def chains():
    draws = samplers.sample(
        GALAXY, Identity(), draws=50_000, keep="all", seed=1, permute=True
    ).draws
    return {name: draws[name].copy() for name in NAMES}


def single_draws(chains, form):
    draws = [{name: chains[name][0, t] for name in NAMES} for t in range(5000)]
    return draws if form == "dict" else [np.column_stack(list(draw.values())) for draw in draws]


def seconds_per_update(target, draws):
    start = time.perf_counter()
    for draw in draws:
        target.update(draw)
    return (time.perf_counter() - start) / len(draws)


@pytest.mark.parametrize("form", ["array", "dict"])
def test_update_against_numpy_and_scipy(benchmark, report, one_core, chains, form):
    draws, theirs = single_draws(chains, form), []
    MinimumVariance().update(draws[0])

    def their_turn():
        theirs.append(seconds_per_update(ByHand(), draws))
        return (MinimumVariance(), draws), {}

    benchmark.pedantic(seconds_per_update, setup=their_turn, rounds=21)
    ours = [total / len(draws) for total in benchmark.stats.stats.data]
    report(f"NumPy and SciPy by hand, {form}", 1e6 * median(theirs), "µs")
    ratio = median(their / our for their, our in zip(theirs, ours, strict=True))
    report(f"MinimumVariance.update, {form}: speed against that", ratio, "×", at_least=1)


@pytest.mark.parametrize("form", ["array", "dict"])
def test_relabel_against_numpy_and_scipy(benchmark, report, one_core, chains, form):
    draws, theirs = single_draws(chains, form), []
    relabel(chains)

    def their_turn():
        theirs.append(seconds_per_update(ByHand(), draws))
        return (chains,), {}

    benchmark.pedantic(relabel, setup=their_turn, rounds=21)
    ours = [total / 200_000 for total in benchmark.stats.stats.data]
    ratio = median(their / our for their, our in zip(theirs, ours, strict=True))
    report(f"relabel: speed against by hand, {form}", ratio, "×", at_least=20)


@pytest.mark.parametrize("make", [lambda: YaoLi(model=GALAXY), Monitor], ids=["YaoLi", "Monitor"])
def test_other_updates(benchmark, report, one_core, make):
    draw, target = next(samplers.stream(GALAXY, seed=1)).params, make()
    target.update(draw)
    benchmark(target.update, draw)
    report(f"{type(target).__name__}.update", 1e6 * benchmark.stats.stats.median, "µs")


@pytest.mark.parametrize("way", ["relabel", "update"])
def test_robust_against_celeux(benchmark, report, one_core, chains, way):
    draws = single_draws(chains, "dict")

    def timed(method):
        if way == "relabel":
            return seconds(relabel, chains, method())
        return seconds_per_update(method(), draws)

    rivals = {method: partial(timed, method) for method in (Robust, Celeux)}
    for rival in rivals.values():
        rival()
    times = in_turns(benchmark, rivals, rounds=21)
    ratio = median(times[Robust] / times[Celeux])
    report(f"Robust, by {way}: cost against Celeux", ratio, "×", at_most=2)
