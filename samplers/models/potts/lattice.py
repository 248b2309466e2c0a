"""The Potts model on a lattice: P(z | κ) = exp(κ S(z)) / c(κ), with S the agreeing neighbours.

A lattice has three sides, some of which may be 1, and free edges. Sites are in C order.
"""

import math
from functools import lru_cache

import numpy as np

from online_relabel.kernels import Floats, Ints, inlined, kernel
from online_relabel.kernels.vector_math import new_key, uniform

Sides = tuple[int, int, int]

LARGEST_KAPPA = 10.0
_SPACING = 0.02  # of the table, at most
_TABLE_WORK = 2_000_000  # site updates for each entry
_SWEEP_LIMITS = 30, 20_000
_SETTLING_SWEEPS = 10  # from the entry before
_SIMULATION_SWEEPS = 200


def sides_of(shape: tuple[int, ...]) -> Sides:
    """Return a 2-D or 3-D shape as three sides."""
    return (1, *shape)[-3:]  # type: ignore[return-value]


def pair_count(sides: Sides) -> int:
    """Return the number of pairs of neighbours."""
    return sum(math.prod(sides) // side * (side - 1) for side in sides)


@lru_cache(maxsize=8)
def agreement_table(sides: Sides, k: int, largest: float) -> tuple[Floats, Floats]:
    """Return E[S] and log c(κ) - log c(0) at evenly spaced κ from 0 to `largest`.

    The first is the derivative of the second. It is estimated by seeded simulation, so the
    table is the same every time.
    """
    n, rng = math.prod(sides), np.random.default_rng(0)
    kappas = np.linspace(0, largest, math.ceil(largest / _SPACING) + 1)
    sweeps = min(max(_TABLE_WORK // n, _SWEEP_LIMITS[0]), _SWEEP_LIMITS[1])
    means, z, clusters = np.empty(len(kappas)), np.zeros(n, np.int64), np.empty(n, np.int64)
    for entry in reversed(range(1, len(kappas))):  # order melts sooner than it forms
        swendsen_wang(sides, k, kappas[entry], _SETTLING_SWEEPS, rng, z, clusters)
        means[entry] = swendsen_wang(sides, k, kappas[entry], sweeps, rng, z, clusters)
    means[0] = pair_count(sides) / k
    return means, np.concatenate([[0], np.cumsum(means[1:] + means[:-1]) * kappas[1] / 2])


@kernel
def log_normaliser(means: Floats, logs: Floats, largest: float, kappa: float) -> float:
    """Return log c(κ) - log c(0), with E[S] linear between the table's entries."""
    spacing = largest / (len(means) - 1)
    entry = min(int(kappa / spacing), len(means) - 2)
    rest = kappa - entry * spacing
    slope = (means[entry + 1] - means[entry]) / spacing
    return float(logs[entry] + rest * (means[entry] + 0.5 * slope * rest))


def simulated_labels(
    shape: tuple[int, ...], k: int, kappa: float, rng: np.random.Generator
) -> Ints:
    """Return one image of labels."""
    z, clusters = np.zeros((2, math.prod(shape)), np.int64)
    for _ in range(_SIMULATION_SWEEPS):
        swendsen_wang(sides_of(shape), k, kappa, 1, rng, z, clusters)
    return z.reshape(shape)


@kernel
def swendsen_wang(
    sides: Sides,
    k: int,
    kappa: float,
    sweeps: int,
    rng: np.random.Generator,
    z: Ints,
    clusters: Ints,
) -> float:
    """Bond agreeing neighbours at random, recolour the clusters, and return the mean of S.

    Unlike site-by-site updates, this mixes well above the critical κ too.
    """
    bond, agreements = 1.0 - math.exp(-kappa), 0
    strides = sides[1] * sides[2], sides[2], 1
    for _ in range(sweeps):
        key, site = new_key(rng), 0
        for a in range(sides[0]):
            for b in range(sides[1]):
                for c in range(sides[2]):
                    clusters[site] = site
                    for axis, place in enumerate((a, b, c)):
                        if place > 0 and z[site - strides[axis]] == z[site]:
                            agreements += 1
                            if uniform(key, 4 * site + axis) < bond:
                                _join(clusters, site, site - strides[axis])
                    site += 1
        for site in range(len(z)):  # a site's parent comes before it
            is_root = clusters[site] == site
            z[site] = int(k * uniform(key, 4 * site + 3)) if is_root else z[clusters[site]]
    return agreements / sweeps


@inlined
def _join(parents: Ints, first: int, second: int) -> None:
    while parents[first] != parents[second]:  # Rem's algorithm
        if parents[first] < parents[second]:
            first, second = second, first
        above = parents[first]
        parents[first] = parents[second]
        first = above
