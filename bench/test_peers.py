"""The whole path through `sample`, with Yao–Li and the monitor, against others' bare sweeps."""

from functools import partial

import numpy as np
import pytest

from . import peers
from .timing import ACIDITY, GALAXY, in_turns, per_draw, spaced, trivariate

# The model; our draws in each of four chains; bayesm's sweeps; and the target against bayesm.
WORKLOADS = {
    "galaxy": (lambda: GALAXY, 200_000, 10_000, 45),
    "acidity": (lambda: ACIDITY, 100_000, 15_000, 20),
    "n=400, k=8": (lambda: spaced(400, 8), 50_000, 10_000, 20),
    "n=100,000, k=10": (lambda: spaced(100_000, 10), 750, 100, 10),
    "n=40,000, d=3": (lambda: trivariate(40_000), 1000, 250, 10),
}


@pytest.mark.parametrize("name", WORKLOADS)
def test_against_peers(benchmark, report, one_core, name):
    make, draws, sweeps, target = WORKLOADS[name]
    model = make()
    per_draw(model, None, 1)
    jags = peers.jags(model.x, model.k, max(sweeps // 10, 50))  # once: it takes long to set up
    rivals = {
        "bayesm": partial(peers.bayesm, model.x, model.k, sweeps),
        "ours": partial(per_draw, model, None, draws, chains=4),
        "NumPy loop": partial(peers.numpy_loop, model.x, model.k, sweeps // 3),
        "NumPy floor": partial(peers.floor, model.x, model.k, sweeps),
    }
    times = in_turns(benchmark, rivals, rounds=7 if model.n > 1000 else 15) | {
        "JAGS": np.array([jags], float)
    }
    for rival, each in times.items():
        report(f"{name}: {rival}", 1e6 * np.median(each), "µs")
    for rival in "bayesm", "JAGS", "NumPy loop":
        ratio = np.median(times[rival] / times["ours"])
        report(
            f"{name}: speed against {rival}",
            ratio,
            "×",
            at_least=target if rival == "bayesm" else None,
        )
