"""Dispersed starting points."""

from __future__ import annotations

import numpy as np

from online_relabel.arrays import Floats


def scattered_points(points: Floats, k: int, rng: np.random.Generator) -> Floats:
    """Return k random rows, each chosen in proportion to its squared distance from those before.

    This is the seeding of k-means++. Chains start far apart, yet seldom leave a cluster
    uncovered, which a Gibbs sampler can take very long to mend.
    """
    chosen = [int(rng.integers(len(points)))]
    nearest = np.full(len(points), np.inf)
    while len(chosen) < k:
        nearest = np.minimum(nearest, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        total = nearest.sum()
        chosen.append(rng.choice(len(points), p=nearest / total if total > 0 else None))
    return points[chosen]
