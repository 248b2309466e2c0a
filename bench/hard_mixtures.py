"""Data on which the plain sweep is slow, or gets stuck."""

import numpy as np

import samplers


def overlapping(n, k, gap, seed=0):
    """Equal clusters of sd 1, whose means are `gap` apart."""
    rng = np.random.default_rng(seed)
    return samplers.NormalMixture(rng.normal(gap * rng.integers(k, size=n), 1), k)


def uneven(seed, n=4000):
    """4 to 7 clusters at least 6 apart in 1 to 4 columns, whose weights fall as 0.45^j."""
    rng = np.random.default_rng(seed)
    k, d = rng.integers(4, 8), rng.integers(1, 5)
    while True:
        means = rng.uniform(0, 12 * k ** (1 / d), (k, d))
        if np.linalg.norm(means - means[:, None], axis=2)[np.triu_indices(k, 1)].min() >= 6:
            break
    weights = 0.45 ** np.arange(k)
    z = rng.choice(k, n, p=weights / weights.sum())
    x = rng.normal(means[z], rng.uniform(0.4, 1.6, (k, d))[z])
    model = samplers.NormalMixture if d == 1 else samplers.MultivariateNormalMixture
    return model(x.squeeze(), k)
