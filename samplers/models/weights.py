"""Mixture weights under a symmetric Dirichlet prior."""

from __future__ import annotations

import numpy as np

from online_relabel.arrays import Floats
from online_relabel.compiling import kernel

COUNT = 0  # the first statistic of every family
LEAST_WEIGHT = 1e-200  # keeps logarithms finite


@kernel
def draw_weights(
    statistics: Floats, concentration: float, rng: np.random.Generator, weights: Floats
) -> None:
    """Draw from Dirichlet(concentration + counts)."""
    for j in range(len(weights)):
        weights[j] = rng.standard_gamma(concentration + statistics[j, COUNT])
    _normalise(weights)


@kernel
def maximise_weights(
    statistics: Floats, concentration: float, n: int, weights: Floats, scales: Floats
) -> None:
    """Move to the conditional mode. A change counts against the weight, plus one observation."""
    for j in range(len(weights)):
        weights[j] = weight_exponent(concentration) + statistics[j, COUNT]
    _normalise(weights)
    for j in range(len(weights)):
        scales[j] = weights[j] + 1.0 / n


@kernel
def weight_exponent(concentration: float) -> float:
    """Return the power of each weight in the density that ascents climb.

    Below 1 the Dirichlet density is unbounded and has no mode, so that of the log ratios is used.
    """
    return concentration - 1.0 if concentration >= 1.0 else concentration


def log_weight_prior(weights: Floats, concentration: float) -> float:
    """Return the log of that density, up to a constant."""
    return float(weight_exponent(concentration) * np.log(np.maximum(weights, LEAST_WEIGHT)).sum())


@kernel
def _normalise(weights: Floats) -> None:
    total = 0.0
    for weight in weights:
        total += weight
    for j in range(len(weights)):
        weights[j] = max(weights[j] / total, LEAST_WEIGHT)
