"""What the moves beside the sweep gain: effective draws a second, and chains that agree."""

from functools import partial

import numpy as np
import pytest

import samplers

from .hard_mixtures import overlapping, uneven
from .timing import GALAXY, in_turns, seconds, spaced

# A model; each chain's draws, plain and with moves; the target.
SETS = {
    "galaxy": (GALAXY, 200_000, 200_000, 0.85),
    "n=400": (spaced(400, 8), 200_000, 200_000, 0.85),
    "n=5,000": (overlapping(5000, 2, 1.5), 400_000, 50_000, 10),
    "n=20,000": (overlapping(20_000, 3, 2), 200_000, 25_000, 10),
}


def effective_rate(model, draws, moves):
    """The least ESS of a weight or mean, over the time of the whole run."""
    runs = []
    took = seconds(
        lambda: runs.append(samplers.sample(model, draws=draws, chains=2, seed=1, moves=moves))
    )
    return min(runs[0].ess[name].min() for name in ("weight", "mean")) / took


@pytest.mark.parametrize("name", SETS)
def test_effective_draws(benchmark, report, one_core, name):
    model, plain, moving, target = SETS[name]
    samplers.sample(SETS["n=5,000"][0], draws=1, chains=1, seed=1, moves="auto")  # compiles
    rivals = {
        moves: partial(effective_rate, model, draws, moves)
        for moves, draws in (("gibbs", plain), ("auto", moving))
    }
    rates = in_turns(benchmark, rivals, rounds=3 if model.n < 1000 else 1)
    for moves, each in rates.items():
        report(f"{name}: effective draws a second, {moves}", np.median(each))
    ratio = np.median(rates["auto"] / rates["gibbs"])
    report(f"{name}: auto against gibbs", ratio, "×", at_least=target)


@pytest.mark.parametrize(("moves", "most"), [("gibbs", None), ("auto", 2)])
def test_stuck_runs(benchmark, report, moves, most):
    def count():
        runs = (samplers.sample(uneven(s), draws=10_000, seed=s, moves=moves) for s in range(100))
        return sum(run.max_rhat > 1.1 for run in runs)

    stuck = in_turns(benchmark, {moves: count}, rounds=1)[moves][0]
    report(f"Of 100 uneven mixtures, with R-hat over 1.1: {moves}", stuck, at_most=most)
