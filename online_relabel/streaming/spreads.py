"""Units for each parameter that owe nothing to the labels.

A parameter's noise is how far its sorted values move between draws. A wrong label cannot inflate
it, so early mistakes do not feed on themselves.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..compiling import inlined_kernel, kernel

_FIRST_SORTED, _NOISE = range(2)  # (k, p) tables
NOISE_TABLES = 2
_FLOOR = 1e-20  # the least variance, relative to the parameter's squared range over components


def new_noise(first: Floats) -> Floats:
    """Return the tables that measure noise from this draw."""
    return np.stack([np.sort(first, axis=0), np.zeros_like(first)])


@kernel
def add_noise(noise: Floats, rows: Floats) -> None:
    """Add the squared distances of a draw's sorted values from the first draw's."""
    k, p = rows.shape
    for column in range(p):
        for component in range(k):
            value, rank = rows[component, column], 0
            for other in range(k):
                rival = rows[other, column]
                rank += rival < value or (rival == value and other < component)
            noise[_NOISE, rank, column] += (value - noise[_FIRST_SORTED, rank, column]) ** 2


@inlined_kernel
def write_noise_weights(noise: Floats, centres: Floats, weights: Floats) -> None:
    """Give each parameter one weight for all components: the reciprocal of its noise."""
    k, p = weights.shape
    for column in range(p):
        total = 0.0
        for rank in range(k):
            total += noise[_NOISE, rank, column]
        weight = inverse(total, least_variance(centres, column))
        for label in range(k):
            weights[label, column] = weight


@inlined_kernel
def least_variance(centres: Floats, column: int) -> float:
    """Return the variance to assume for a value that has not moved yet."""
    low = high = centres[0, column]
    for label in range(len(centres)):
        low, high = min(low, centres[label, column]), max(high, centres[label, column])
    return float(_FLOOR * (high - low) ** 2)


@kernel
def inverse(variance: float, least: float) -> float:
    """Return a variance's weight. A constant gets a large one, or none if it is shared."""
    variance = max(variance, least)
    return 1.0 / variance if variance > 0.0 else 0.0
