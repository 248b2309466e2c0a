"""An exponential and a uniform generator for scalars and lanes alike, unlike library calls."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .compiling import inlined
from .lanes import from_bits, multiply_add, to_bits, where

EXP_CUTOFF = -600.0  # far enough above underflow that products stay clear of slow subnormals

_LOG2_E = 1 / math.log(2)
_LOG_2_HIGH = float(np.float32(math.log(2)))  # few enough bits to multiply exactly
_LOG_2_LOW = -1.904654299957768e-09  # log 2 - _LOG_2_HIGH
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, which lands in the lowest bits
_MANTISSA_BITS = np.uint64(52)
# The Taylor series of (exp(r) - 1) / r, economised by Chebyshev polynomials for |r| ≤ log(2) / 2.
_SERIES = (
    1.0000000000000013,
    0.5000000000000006,
    0.166666666666156,
    0.04166666666657306,
    0.008333333367334626,
    0.0013888888932517304,
    0.00019841190612348336,
    2.4801504310983414e-05,
    2.7632657210816336e-06,
    2.762637210234063e-07,
)
# The minimax polynomial for (2^r - 1) / r, for |r| ≤ 1 / 2.
_ROUGH_SERIES = (
    0.693147202855082,
    0.24022647913626516,
    0.055503324711002514,
    0.009618437357824007,
    0.0013398874422217578,
    0.00015353361887266532,
)

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inlined
def exp_of_negative(x: Any) -> Any:
    """Return exp(x) for x ≤ 0, to a relative error under 2e-15; 0 below `EXP_CUTOFF`."""
    rounded = multiply_add(x, _LOG2_E, _ROUNDER)
    twos = rounded - _ROUNDER  # exp(x) = 2^twos exp(r)
    r = multiply_add(twos, -_LOG_2_LOW, multiply_add(twos, -_LOG_2_HIGH, x))
    return _power(x, rounded, r, _SERIES)


@inlined
def rough_exp_of_negative(x: Any) -> Any:
    """Do the same in half the time, to a relative error under 3e-9, which no chain could show."""
    rounded = multiply_add(x, _LOG2_E, _ROUNDER)
    return _power(x, rounded, multiply_add(x, _LOG2_E, _ROUNDER - rounded), _ROUGH_SERIES)


@inlined
def _power(x: Any, rounded: Any, r: Any, series: tuple[float, ...]) -> Any:
    """Return 1 + r × a series in r, times the power of two in `rounded`."""
    value = multiply_add(r, series[-1], series[-2])
    for power in range(len(series) - 3, -1, -1):
        value = multiply_add(value, r, series[power])
    bits = to_bits(multiply_add(value, r, 1.0)) + (to_bits(rounded) << _MANTISSA_BITS)
    return where(x < EXP_CUTOFF, 0.0, from_bits(bits))


@inlined
def split_mix(key: np.uint64, index: Any) -> Any:
    """Return output `index`, unsigned, of SplitMix64 seeded with `key` (Steele et al. 2014)."""
    bits = (key + _GAMMA) + index * _GAMMA
    bits = (bits ^ (bits >> np.uint64(30))) * _MIX_1
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX_2
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniforms(key: np.uint64, indices: Any) -> Any:
    """Return numbers in [0, 1) that depend on `key` and their unsigned indices alone."""
    one_to_two = (split_mix(key, indices) >> np.uint64(12)) | np.uint64(0x3FF0000000000000)
    return from_bits(one_to_two) - 1.0


@inlined
def uniform(key: np.uint64, index: int) -> float:
    """Return one of those numbers."""
    return float(uniforms(key, np.uint64(index)))


@inlined
def new_key(rng: np.random.Generator) -> np.uint64:
    """Return 53 random bits, to key one sweep's uniforms."""
    return np.uint64(rng.random() * 2.0**53)
