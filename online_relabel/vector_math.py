"""An exponential and a uniform generator that LLVM can vectorise, unlike library calls."""

from __future__ import annotations

import math

import numpy as np

from .compiling import kernel

EXP_CUTOFF = -600.0  # far enough above underflow that products stay clear of slow subnormals

_LOG2_E = 1 / math.log(2)
_LOG_2_HIGH = float(np.float32(math.log(2)))  # few enough bits to multiply exactly
_LOG_2_LOW = -1.904654299957768e-09  # log 2 - _LOG_2_HIGH
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, which lands in the lowest bits
_MANTISSA_BITS = 52
_TAYLOR = tuple(1 / math.factorial(power) for power in range(11, -1, -1))

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@kernel
def exp_of_negative(x: float) -> float:
    """Return exp(x) for x ≤ 0, to a relative error under 2e-14; 0 below `EXP_CUTOFF`."""
    rounded = x * _LOG2_E + _ROUNDER
    twos = rounded - _ROUNDER
    r = (x - twos * _LOG_2_HIGH) - twos * _LOG_2_LOW  # exp(x) = 2^twos exp(r), |r| ≤ log(2) / 2
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * r + coefficient
    exponent = np.float64(rounded).view(np.int64) << _MANTISSA_BITS
    result = np.int64(np.float64(series).view(np.int64) + exponent).view(np.float64)
    return 0.0 if x < EXP_CUTOFF else result


@kernel
def split_mix(key: np.uint64, index: int) -> np.uint64:
    """Return output `index` of SplitMix64 seeded with `key` (Steele, Lea and Flood 2014)."""
    bits = key + np.uint64(index + 1) * _GAMMA
    bits = (bits ^ (bits >> np.uint64(30))) * _MIX_1
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX_2
    return bits ^ (bits >> np.uint64(31))


@kernel
def uniform(key: np.uint64, index: int) -> float:
    """Return a uniform number in [0, 1) that depends on `key` and `index` alone."""
    one_to_two = (split_mix(key, index) >> np.uint64(12)) | np.uint64(0x3FF0000000000000)
    return np.uint64(one_to_two).view(np.float64) - 1.0


@kernel
def new_key(rng: np.random.Generator) -> np.uint64:
    """Return 53 random bits, to key one sweep's uniforms."""
    return np.uint64(rng.random() * 2.0**53)
