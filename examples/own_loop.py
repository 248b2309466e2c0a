"""Hook a Gibbs sampler for the waiting times between eruptions of Old Faithful."""

import numpy as np

from online_relabel import Hook
from samplers.datasets import faithful

x, rng = faithful()[:, 1], np.random.default_rng(1)


def sweep(state):
    """Return the next state of two normal components, the first of which has weight p."""
    p, mean, sd = state["p"], state["mean"], state["sd"]
    logs = np.log([p, 1 - p] / sd) - 0.5 * ((x[:, None] - mean) / sd) ** 2
    z = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)
    counts = np.bincount(z, minlength=2)
    precision = counts / sd**2 + 1 / 50**2
    mean = rng.normal((np.bincount(z, x, 2) / sd**2 + 70 / 50**2) / precision, precision**-0.5)
    squares = np.bincount(z, (x - mean[z]) ** 2, 2)
    sd = np.sqrt((50 + squares / 2) / rng.gamma(2 + counts / 2))
    return {"p": rng.beta(*(1 + counts)), "mean": mean, "sd": sd}


starts = [60.0, 80.0], [80.0, 60.0], [50.0, 90.0], [90.0, 50.0]  # their labels differ
states = [{"p": 0.5, "mean": np.array(mean), "sd": np.full(2, 10.0)} for mean in starts]

with Hook(chains=4, burn_in=200) as hook:
    for _ in range(2000):
        for chain in range(4):
            states[chain] = sweep(states[chain])
            hook.update(states[chain], chain=chain)
print(hook.summary())
