"""The simulated data of the source papers; bench/ uses them too."""

import numpy as np

import samplers

# Grün and Leisch's two sets of coefficients that give one regression mixture.
REGRESSION_MODES = np.array(
    [[[4, 0, -2], [4, -2, 2], [2, 0, 0]], [[4, 0, 0], [4, -2, 0], [2, 0, 0]]], float
)


def normal_data(n, weights, means, variances, seed=0):
    """Return data, and their true labels. The labels come in exact proportions."""
    z = np.repeat(np.arange(len(means)), np.round(n * np.array(weights)).astype(int))
    return np.random.default_rng(seed).normal(np.take(means, z), np.take(variances, z) ** 0.5), z


def eight_components(seed=0):
    x, _ = normal_data(400, [1 / 8] * 8, 3.0 * np.arange(8), np.ones(8), seed)
    return samplers.NormalMixture(x, 8, "fixed_beta", equal_variance=True)


def regression_with_two_modes(seed=0):
    x1, x2 = np.tile(np.linspace(0, 1, 50), 2), np.repeat([0, 1], 50)
    design, rng = np.column_stack([np.ones(100), x1, x1 * x2]), np.random.default_rng(seed)
    z = np.arange(100) % 3  # in equal shares everywhere; by chance one line can all but vanish
    y = rng.normal((design * REGRESSION_MODES[0][z]).sum(axis=1), 0.1**0.5)
    return samplers.RegressionMixture(y, design, 3)


def joined(run):
    """Return a run's kept draws with the chains end to end."""
    return {name: x.reshape(-1, *x.shape[2:]) for name, x in run.draws.items()}
