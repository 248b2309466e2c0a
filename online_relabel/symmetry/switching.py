"""Whether one chain switches its labels, or flips its signs. Neither test needs the labels."""

import math

import numpy as np

from ..kernels import Floats, Mask
from .evidence import effective_draws, tamed, variance_of
from .sample import TINY, thinned

SHORTEST_CHAIN = 8  # fewer draws cannot show that they keep their labels
MOST_COLUMNS = 256  # of each component, that are looked at
# The ratios of variances that sorting and folding can reach with no gap between the values: those
# of a uniform w beside 1 - w, and of the sine of a uniform angle.
_SORTING, _FOLDING = 1.4, 5.5
_FLOOR = 0.25  # of the typical variance: the least of some skewed values is narrow by chance
_FALSE_ALARM = 1e-3  # over all the values that are tested together
_ROUNDING = 1e-9  # of a value: an sd below this is that of a constant
_COMMON = 0.8  # the share of a swing that all positions have in common; independent ones have 1 / k


def switching_columns(values: Floats) -> Mask:
    """Tell which columns of one chain's (draws, k, p) values trade places.

    Sorted within each draw, such values are narrow. Chance is the same sorting of `scrambled` ones.
    """
    ordered = np.sort(values, axis=1)
    own = variance_of(ordered)
    swing = variance_of(values.mean(axis=1))  # of the mean over positions
    # Values that rise and fall together pass by each other's places, which would hide a switch.
    if (is_common := swing > _COMMON * own.mean(axis=0)).any():
        values = values - np.where(is_common, values.mean(axis=1, keepdims=True), 0.0)
        ordered = np.sort(values, axis=1)
        own = variance_of(ordered)
        swing = np.where(is_common, 0.0, swing)
    by_chance = variance_of(np.sort(scrambled(values), axis=1))
    # Values with a fixed sum are narrow once sorted too. So whatever their sum lacks of the
    # variance that independent ones would give it counts against them.
    lacking = own.mean(axis=0) - values.shape[1] * swing
    floor = np.maximum(lacking, _FLOOR * own.mean(axis=0))
    return np.asarray(_is_narrower(ordered, own + floor, by_chance / _SORTING).any(0))


def flipping_values(values: Floats) -> Mask:
    """Tell which of (draws, ...) values are narrow only once their signs are dropped."""
    sizes = np.abs(values)
    # Wild draws count in full here, since a brief flip is a few of them.
    return _is_narrower(sizes, sizes.var(axis=0), values.var(axis=0) / _FOLDING)


def scrambled(values: Floats) -> Floats:
    """Return draws that take each position from another draw.

    If labels switch, these hold some components twice and lack others. If not, little changes.
    """
    count, k = values.shape[:2]
    sources = np.random.default_rng(0).permuted(np.tile(np.arange(count), (k, 1)), axis=1).T
    return values[sources, np.arange(k)]  # type: ignore[no-any-return]


def are_positions_alike(values: Floats) -> bool:
    """Tell whether all positions have one distribution, as constant switching gives them."""
    values = tamed(values[..., thinned(values.shape[-1], MOST_COLUMNS)])
    return bool((np.ptp(values.mean(axis=0), axis=0) < values.std(axis=0).min(axis=0)).all())


def _is_narrower(values: Floats, variance: Floats, rival: Floats) -> Mask:
    """Tell where the gain from a rival's variance to that of these values is beyond their noise."""
    is_narrower = rival > variance + (_ROUNDING * values[0]) ** 2
    if is_narrower.any():
        own = tamed(values[:, is_narrower])
        draws = effective_draws(own, np.zeros(len(own), int), own.var(axis=0) + TINY)
        limit = math.sqrt(2 * math.log(variance.size / _FALSE_ALARM)) / np.sqrt(2 * draws)
        gains = (np.log(rival[is_narrower]) - np.log(variance[is_narrower] + TINY)) / 2
        is_narrower[is_narrower] = gains > limit
    return np.asarray(is_narrower)
