"""Units for each parameter that owe nothing to the labels.

A parameter's noise is how far its sorted values move from one measured draw to the next, so a
wrong label cannot inflate it. It is a geometric mean of the recent moves, so draws from before the
chain had settled are soon forgotten.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..compiling import inlined, kernel

# (k, p) tables. The first two use only their first row.
_LOG_SQUARES, _MOVES, _SORTED, UNITS, NOISE_TABLES = range(5)
EXTREME = 1e4  # a value so many times the size of its parameter's others is not learnt from
_MEMORY = 20  # moves
_FLOOR = 1e-20  # a variance that is only rounding, relative to the squared range over components


def new_noise(first: Floats) -> Floats:
    """Return the tables that measure noise from this draw on."""
    noise = np.zeros((NOISE_TABLES, *first.shape))
    noise[_SORTED] = np.sort(first, axis=0)
    add_noise(noise, first)
    return noise


@kernel
def add_noise(noise: Floats, rows: Floats) -> None:
    """Measure a draw, and write each parameter's weight, the reciprocal of its noise, to UNITS."""
    k, p = rows.shape
    for column in range(p):
        before, now = magnitude(noise[_SORTED], column), magnitude(rows, column)
        is_extreme = max(before, now) > EXTREME * min(before, now) > 0
        squares = _replace_sorted(noise[_SORTED], rows, column)
        spread = (noise[_SORTED, k - 1, column] - noise[_SORTED, 0, column]) ** 2
        if squares > _FLOOR * spread and not is_extreme:  # a rejected proposal says nothing
            noise[_MOVES, 0, column] = min(noise[_MOVES, 0, column] + 1.0, _MEMORY)
            surprise = math.log(squares) - noise[_LOG_SQUARES, 0, column]
            noise[_LOG_SQUARES, 0, column] += surprise / noise[_MOVES, 0, column]
        # What has never moved may be fixed by position, not by component: it only breaks ties.
        moves = noise[_MOVES, 0, column]
        variance = math.exp(noise[_LOG_SQUARES, 0, column]) if moves else spread
        for label in range(k):
            noise[UNITS, label, column] = inverse(variance, 0.0)


@inlined
def magnitude(rows: Floats, column: int) -> float:
    """Return the largest absolute value in a column."""
    size = 0.0
    for component in range(len(rows)):
        size = max(size, abs(rows[component, column]))
    return size


@inlined
def _replace_sorted(previous: Floats, rows: Floats, column: int) -> float:
    """Store a column's sorted values, and return their squared distance from those before."""
    squares = 0.0
    for component in range(len(rows)):
        value, rank = rows[component, column], 0
        for other in range(len(rows)):
            rival = rows[other, column]
            rank += (rival < value) | ((rival == value) & (other < component))
        squares += (value - previous[rank, column]) ** 2
        previous[rank, column] = value
    return squares


@inlined
def least_variance(centres: Floats, column: int) -> float:
    """Return the variance to assume for a labelled value that has not moved yet."""
    low = high = centres[0, column]
    for label in range(len(centres)):
        low, high = min(low, centres[label, column]), max(high, centres[label, column])
    return float(_FLOOR * (high - low) ** 2)


@kernel
def inverse(variance: float, least: float) -> float:
    """Return a variance's weight. A constant gets a large one, or none if it is shared."""
    variance = max(variance, least)
    return 1.0 / variance if variance > 1e-300 else 0.0
