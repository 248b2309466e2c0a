"""Medians inside kernels."""

import math

from .arrays import Floats
from .compiling import called, inlined

_ROUNDING = 1e-15
_NEGLIGIBLE = 1e-150  # ratios of spreads must not overflow
_MAD_TO_SD = 1.4826


@called
def median_and_spread(values: Floats, fewest: int = 2) -> tuple[float, float]:
    """Return the median, and a spread that is the sd for normal values. They are overwritten.

    The spread is the median deviation of those values that deviate, times the root of their share.
    So it is positive for discrete or mostly constant values too, unless under `fewest` deviate.
    """
    n, count = len(values), 0
    centre = _select(values, n // 2)
    if n == 2:
        centre = (values[0] + values[1]) / 2
    for at in range(n):
        values[count] = deviation = abs(values[at] - centre)
        count += deviation > _ROUNDING * abs(centre) + _NEGLIGIBLE
    if count < fewest:
        return centre, 0.0
    share = min(count + 1, n) / n
    return centre, _MAD_TO_SD * _select(values[:count], (count - 1) // 2) * math.sqrt(share)


@called
def _select(values: Floats, rank: int) -> float:
    """Return the value of this rank, by Hoare's quickselect."""
    while True:
        a, b, c = values[0], values[len(values) // 2], values[len(values) - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        below = _to_front(values, pivot, False)
        if rank < below:
            values = values[:below]
            continue
        below = below or _to_front(values, pivot, True)
        if rank < below or not below:  # only NaN could leave none
            return float(pivot)
        values, rank = values[below:], rank - below


@inlined
def _to_front(values: Floats, pivot: float, with_equals: bool) -> int:
    """Move the values under the pivot to the front, without a branch, and count them."""
    count = 0
    for at in range(len(values)):
        value = values[at]
        values[at], values[count] = values[count], value
        count += value <= pivot if with_equals else value < pivot
    return count
