"""Hidden Markov and latent class samplers against general tools, in effective draws a second."""

from functools import partial
from importlib.util import find_spec

import numpy as np
import pytest

import samplers
from online_relabel import Monitor, relabel
from tests.simulated import answers, chain_of

from . import nuts, peers
from .timing import in_turns, per_draw, seconds


def markov(n):
    rng = np.random.default_rng(1)
    return samplers.HiddenMarkov(rng.normal(2.5 * chain_of(n, rng)), 3)


def ours(model, names):
    runs = []
    took = seconds(lambda: runs.append(samplers.sample(model, draws=20_000, chains=2, seed=1)))
    return min(np.nanmin(runs[0].ess[name]) for name in names) / took


def theirs(vector, matrix, took, axes):
    """Their draws are relabelled in time that is free."""
    draws = {"vector": vector[None], "matrix": matrix[None]}
    monitor = Monitor()
    monitor.extend(relabel(draws, params=list(draws), axes={"matrix": axes}))
    return monitor.min_ess / took


@pytest.mark.parametrize("name", ["hidden Markov", "latent classes"])
def test_against_peers(benchmark, report, one_core, name):
    if name == "hidden Markov":
        model, names = markov(1000), ["mean", "transition"]
        rivals = {"JAGS": lambda: theirs(*peers.jags_draws("normal", model.x, 3, 5000), (0, 1))}

        def by_nuts():
            draws, took = nuts.hidden_markov(model.x, 3, 2000)
            return theirs(draws["mean"], draws["transition"], took, (0, 1))

        if find_spec("numpyro"):
            rivals["NUTS"] = by_nuts
    else:
        x = answers(1000, np.random.default_rng(1))[0]
        model, names = samplers.LatentClasses(x, 3), ["weight", "probability"]
        rivals = {"JAGS": lambda: theirs(*peers.jags_draws("classes", x, 3, 5000), (0,))}
    if not peers.has_r_package("rjags"):
        del rivals["JAGS"]
    samplers.sample(model, draws=1, seed=1)
    rates = in_turns(benchmark, {"ours": partial(ours, model, names), **rivals}, rounds=2)
    for rival, each in rates.items():
        report(f"{name}: effective draws a second, {rival}", np.median(each))
    for rival in rivals:
        ratio, target = np.median(rates["ours"] / rates[rival]), 50 if rival == "JAGS" else 25
        report(f"{name}: against {rival}", ratio, "×", at_least=target)


def test_growth_with_length(benchmark, report, one_core):
    per_draw(markov(100), None, 1)
    rivals = {n: partial(per_draw, markov(n), None, 100) for n in (10**5, 10**6)}
    times = in_turns(benchmark, rivals, rounds=1)
    report(
        "hidden Markov: n = 1,000,000 against 100,000",
        (times[10**6] / times[10**5])[0],
        "×",
        at_most=12,
    )
