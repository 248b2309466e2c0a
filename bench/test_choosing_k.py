"""How often `compare` finds the true k, and what WAIC costs in time and memory."""

import time
import warnings
from collections import Counter

import numpy as np
import pytest

import samplers
from online_relabel import compare
from tests.simulated import chain_of

from .memory import peak_megabytes
from .timing import GALAXY, in_turns, spaced

N, DATA_SETS = 600, 20


def labels(k, rng):
    """Uneven classes, of which the largest is at most three times the smallest."""
    weights = rng.uniform(1, 3, k)
    return rng.choice(k, N, p=weights / weights.sum())


def normal(k, rng, z):
    return rng.normal(rng.uniform(5, 8, k).cumsum()[z], rng.uniform(0.7, 1.3, k)[z])


def normal_mixture(k, rng):
    x = normal(k, rng, labels(k, rng))
    return lambda k: samplers.NormalMixture(x, k)


def hidden_markov(k, rng):
    stay = rng.uniform(0.7, 0.95, (k, 1))
    transition = stay * np.eye(k) + (1 - stay) * rng.dirichlet(np.full(k, 4), k)
    x = normal(k, rng, chain_of(N, rng, transition))
    return lambda k: samplers.HiddenMarkov(x, k)


def latent_classes(k, rng):
    """Twelve items, of which any two classes answer at least six differently."""
    patterns = np.array([[0, 0, 0, 0], [1, 1, 0, 0], [1, 0, 1, 0], [1, 1, 1, 1]]).repeat(3, axis=1)
    yes = np.abs(patterns[:k] - rng.uniform(0.05, 0.2, (k, 12)))
    answers = (rng.random((N, 12)) < yes[labels(k, rng)]).astype(int)
    return lambda k: samplers.LatentClasses(answers, k)


@pytest.mark.parametrize("simulate", [normal_mixture, hidden_markov, latent_classes])
def test_the_true_k_is_chosen(benchmark, report, simulate):
    """The true k is 2, 3 or 4 in turn, and those from 1 to 6 are fitted."""
    excess, highest = Counter(), Counter()

    def choose():
        for seed in range(DATA_SETS):
            truth = 2 + seed % 3
            model = simulate(truth, np.random.default_rng(seed))
            options = {"draws": 2000, "burn_in": 500, "seed": seed, "waic": True}
            with warnings.catch_warnings(action="ignore"):
                table = compare({k: samplers.sample(model(k), **options) for k in range(1, 7)})
            excess[table.chosen - truth] += 1
            highest[table.best - truth] += 1

    benchmark.pedantic(choose)
    name = simulate.__name__.replace("_", " ")
    report(f"{name}: the true k is chosen, of {DATA_SETS}", excess[0], at_least=18)
    report(f"{name}: too many are chosen", sum(n for more, n in excess.items() if more > 0))
    report(f"{name}: the true k has the highest elpd", highest[0])


RUN = """
import sys, numpy as np, samplers
x = np.random.default_rng(1).normal(np.arange(100_000) % 3 * 6.0)
options = dict(draws=int(sys.argv[1]), burn_in=100, chains=2, seed=1, moves="gibbs", waic=True)
from online_relabel import compare
compare({k: samplers.sample(samplers.NormalMixture(x, k), **options) for k in (2, 3)})
"""
HOOK = """
import sys, numpy as np
from online_relabel import Hook
rng = np.random.default_rng(1)
x = rng.normal(size=100_000)
with Hook(2, 100, log_likelihood=lambda draw: -0.5 * (x - draw["mu"][0]) ** 2) as hook:
    hook.extend({"mu": rng.normal([0, 6, 12], 0.003, (2, int(sys.argv[1]), 3))})
hook.waic
"""


@pytest.mark.parametrize("name", ["compare", "hook"])
def test_memory_with_100_000_observations(benchmark, report, name):
    code = RUN if name == "compare" else HOOK
    peak_megabytes(code, 300)  # it may have to compile
    short, long = benchmark.pedantic(lambda: [peak_megabytes(code, n) for n in (500, 10_000)])
    report(f"{name}, n = 100,000: peak with 500 draws of each chain", short, "MB")
    report(f"{name}, n = 100,000: more with 10,000", long - short, "MB", at_most=20)


@pytest.mark.parametrize(
    ("model", "draws"), [(GALAXY, 100_000), (spaced(100_000, 3), 500)], ids=repr
)
def test_the_cost_of_covering_every_draw(benchmark, report, one_core, model, draws):
    def timed(waic):
        start = time.process_time()
        samplers.sample(model, draws=draws, burn_in=0, chains=1, seed=1, moves="gibbs", waic=waic)
        return time.process_time() - start

    timed(True)
    times = in_turns(benchmark, {x: lambda x=x: timed(x) for x in (True, False)}, rounds=5)
    report(
        f"{model!r}: a run with waic=True against one without",
        np.median(times[True] / times[False]),
        "×",
    )
