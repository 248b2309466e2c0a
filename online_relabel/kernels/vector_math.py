"""exp, log and a uniform generator for scalars and lanes alike, unlike library calls."""

import math

import numpy as np

from .compiling import inlined
from .lanes import Numbers, from_bits, multiply_add, to_bits, where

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
_ATANH_SERIES = tuple(2 / (2 * power + 1) for power in range(1, 10))
_ONE, _ROOT_HALF, _TWO_TO_52 = np.array([1, math.sqrt(0.5), 2**52]).view(np.uint64)
_MANTISSA = np.uint64(2**52 - 1)

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inlined
def exp_of_negative(x: Numbers) -> Numbers:
    """Return exp(x) for x ≤ 0, to a relative error under 2e-15; 0 below `EXP_CUTOFF`."""
    rounded = multiply_add(x, _LOG2_E, _ROUNDER)
    twos = rounded - _ROUNDER  # exp(x) = 2^twos exp(r)
    r = multiply_add(twos, -_LOG_2_LOW, multiply_add(twos, -_LOG_2_HIGH, x))
    return where(x < EXP_CUTOFF, 0.0, _power(rounded, r, _SERIES))


@inlined
def rough_exp_of_negative(x: Numbers) -> Numbers:
    """Return exp(max(x, `EXP_CUTOFF`)) in half the time, to a relative error under 3e-9.

    No chain could show that error, and no uniform here is small enough to meet that floor.
    """
    x = where(x < EXP_CUTOFF, EXP_CUTOFF, x)
    rounded = multiply_add(x, _LOG2_E, _ROUNDER)
    return _power(rounded, multiply_add(x, _LOG2_E, _ROUNDER - rounded), _ROUGH_SERIES)


@inlined
def _power(rounded: Numbers, r: Numbers, series: tuple[float, ...]) -> Numbers:
    """Return 1 + r × a series in r, times the power of two in `rounded`."""
    value = multiply_add(_polynomial(r, series), r, 1.0)
    return from_bits(to_bits(value) + (to_bits(rounded) << _MANTISSA_BITS))


@inlined
def _polynomial(x: Numbers, coefficients: tuple[float, ...]) -> Numbers:
    value = multiply_add(x, coefficients[-1], coefficients[-2])
    for power in range(len(coefficients) - 3, -1, -1):
        value = multiply_add(value, x, coefficients[power])
    return value


@inlined
def log_of_positive(x: Numbers) -> Numbers:
    """Return log(x) for finite x from 1e-307 up, to a relative error under 1e-15."""
    bits = to_bits(x) + (_ONE - _ROOT_HALF)  # x = 2^twos m, with m from √½ to √2
    twos = from_bits((bits >> _MANTISSA_BITS) | _TWO_TO_52) - (2.0**52 + 1023)
    m = from_bits((bits & _MANTISSA) + _ROOT_HALF)
    s = (m - 1.0) / (m + 1.0)  # log m = 2 atanh s
    log_m = s * multiply_add(_polynomial(s * s, _ATANH_SERIES), s * s, 2.0)
    return multiply_add(twos, math.log(2), log_m)


@inlined
def log_of_one_plus(x: Numbers) -> Numbers:
    """Return log(1 + min(x, 1e300)) for x ≥ 0, as accurately."""
    x = where(x < 1e300, x, 1e300)
    rounded = 1.0 + x
    return log_of_positive(rounded) + (x - (rounded - 1.0)) / rounded


@inlined
def split_mix(key: np.uint64, index: Numbers) -> Numbers:
    """Return output `index`, unsigned, of SplitMix64 seeded with `key` (Steele et al. 2014)."""
    bits = (key + _GAMMA) + index * _GAMMA
    bits = (bits ^ (bits >> np.uint64(30))) * _MIX_1
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX_2
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniforms(key: np.uint64, indices: Numbers) -> Numbers:
    """Return numbers in (0, 1) that depend on `key` and their unsigned indices alone."""
    one_to_two = (split_mix(key, indices) >> np.uint64(12)) | _ONE
    return from_bits(one_to_two) - (1.0 - 2.0**-53)  # the middles of 2⁵² equal parts


@inlined
def uniform(key: np.uint64, index: int) -> float:
    """Return one number in (0, 1) that depends on `key` and `index` alone."""
    return float(uniforms(key, np.uint64(index)))


@inlined
def new_key(rng: np.random.Generator) -> np.uint64:
    """Return 53 random bits, to key one sweep's uniforms."""
    return np.uint64(rng.random() * 2.0**53)
