"""Mixture weights under a symmetric Dirichlet prior."""

import math

from online_relabel.kernels import Floats, inlined

from .conditionals import Source, gamma

COUNT = 0  # the first statistic of every family
CONCENTRATION = 0  # the first constant of every family that has weights
LEAST_SHARE = 1e-200  # keeps logarithms finite


@inlined
def update_weights(statistics: Floats, concentration: float, rng: Source, weights: Floats) -> None:
    """Draw from Dirichlet(concentration + counts), or take its mode."""
    update_shares(statistics[:, COUNT], concentration, rng, weights)


@inlined
def update_shares(counts: Floats, concentration: float, rng: Source, shares: Floats) -> None:
    """Draw from Dirichlet(concentration + counts), or take its mode: even shares if it is flat."""
    total, lost = 0.0, _lost(concentration)
    for j in range(len(shares)):
        if rng is None:  # in this order, so that a vanishing count is not rounded to a fixed point
            shares[j] = (concentration - lost) + counts[j]
        else:
            shares[j] = gamma(concentration + counts[j], lost, rng)
        total += shares[j]
    for j in range(len(shares)):
        shares[j] = max(shares[j] / total, LEAST_SHARE) if total > 0.0 else 1.0 / len(shares)


@inlined
def write_weight_scales(weights: Floats, n: int, scales: Floats) -> None:
    """Count a change against the weight, plus one observation."""
    for j in range(len(weights)):
        scales[j] = weights[j] + 1.0 / n


@inlined
def log_weighted(weight: float, height: float) -> float:
    """Return log(weight × height), which is finite even for a weight of zero."""
    return math.log(max(weight, LEAST_SHARE) * height)


@inlined
def log_weight_prior(weights: Floats, concentration: float) -> float:
    """Return the log of the density that ascents climb, up to a constant."""
    height = 0.0
    for weight in weights:
        height += (concentration - _lost(concentration)) * log_weighted(weight, 1.0)
    return height


@inlined
def _lost(concentration: float) -> float:
    """Below 1 the Dirichlet density has no mode, so ascents use that of the log ratios."""
    return 1.0 if concentration >= 1.0 else 0.0
