"""Pairings of components that might as well be otherwise."""

import math
from collections.abc import Iterator

import numpy as np

from ...kernels import Floats, Ints, Mask
from ...symmetry import Labels, LabelSet, thinned
from .columns import Columns
from .search import Joint, agreeing_renaming

_CLEAR = 4.0  # a swap must double the distance
_APART = 2.5  # sds of a difference; sorting two equal values by their noise leaves about one
_TIGHT = 0.3  # over k: under half of the noise that sorting leaves of pure noise
_ROUNDING = 1e-12  # of squared distances: a smaller margin is a tie
_LEAST_FITS = 3  # two show no noise beside their one difference
_MOST_NOISES = 32  # components, from whose noise a usual one's is told


def close_pairs(
    columns: Columns, labels: Labels, weights: Floats, fits: Ints, others: Ints
) -> Iterator[tuple[int, int, int]]:
    """Yield a fit and two of its labels, if a swap leaves it nearly as close to the other fits.

    The two labels are the same if it is a flip of that component's sign that does so.
    """
    moved = columns.relabelled(columns.centred, labels) * np.sqrt(weights)[columns.scale]
    pairs = columns.moved_pairs(labels)
    pairs = pairs * np.sqrt(columns.pair_weights(pairs))
    sums, pair_sums = moved[others].sum(axis=0), pairs[others].sum(axis=0)
    is_blurred = _blurred_pairs(moved[others])
    for fit, is_among in zip(fits.tolist(), np.isin(fits, others).tolist(), strict=True):
        count, total, pair_total = len(others), sums, pair_sums
        if is_among:  # a fit is no part of its own target
            count -= 1
            total = sums - moved[fit]
            pair_total = pair_sums - pairs[fit]
        if not count:
            continue
        target, pair_target = total / count, pair_total / count
        is_close = close_swaps(moved[fit], target)
        if is_among:
            is_close |= is_blurred
        for a, b in np.argwhere(np.triu(is_close, 1)).tolist():
            if not _is_clear_by_matrices(pairs[fit], pair_target, a, b):
                yield fit, a, b
        for a in close_flips(moved[fit], target, columns.is_signed):
            yield fit, a, a


def close_swaps(own: Floats, target: Floats) -> Mask:
    """Tell for each two of a fit's (k, p) components whether a swap is nearly as close."""
    # For labels a and b, compare own[a] - own[b] with target[a] - target[b], and its negative.
    squares = _of_differences(own @ own.T + target @ target.T)
    products = 2 * _of_differences(own @ target.T)
    kept, swapped = squares - products, squares + products
    return np.asarray(swapped - _CLEAR * kept <= _ROUNDING * squares.max())


def close_flips(own: Floats, target: Floats, is_signed: Mask) -> list[int]:
    """Return the components of a fit that are nearly as close to the target once negated."""
    if not is_signed.any():
        return []
    kept = np.square(own - target)[:, is_signed].sum(axis=1)
    flipped = np.square(own + target)[:, is_signed].sum(axis=1)
    return list(np.flatnonzero(flipped <= _CLEAR * kept).tolist())


def dissenters(columns: Columns, joint: Joint, label_set: LabelSet) -> dict[str, Ints]:
    """Return the variables that by themselves clearly pair some fits otherwise, with those fits."""
    found = {}
    chosen = columns.losses(columns.noise(joint.labels))
    for name, labels in joint.alone.items():
        is_own = columns.variables == name
        votes = columns.votes[is_own].sum()
        alone = columns.losses(columns.noise(labels))[is_own]
        is_tight = alone.sum() / votes < math.log(_TIGHT / label_set.k)
        if is_tight and (chosen[is_own] - alone).sum() / votes > math.log(_CLEAR):
            renamed = labels.then(agreeing_renaming(labels, joint.labels, label_set))
            found[name] = np.flatnonzero((renamed.codes != joint.labels.codes).any(axis=1))
    return found


def _blurred_pairs(values: Floats) -> Mask:
    """Tell which two of (fits, k, p) components differ by little more than a usual one's noise."""
    fits, k, _ = values.shape
    if fits < _LEAST_FITS:
        return np.zeros((k, k), bool)
    mean = values.mean(axis=0)
    noise = (values - mean)[:, thinned(k, _MOST_NOISES)]
    along = (noise @ mean.T).swapaxes(0, 1)  # each one's noise, along each mean
    usual = np.empty((k, k))
    for a in range(k):  # a row at a time, or the memory would grow with the cube of k
        usual[a] = np.median(np.square(along - along[..., a, None]).sum(axis=1), axis=0)
    return np.asarray(_of_differences(mean @ mean.T) ** 2 < _APART**2 * 2 * usual / (fits - 1))


def _of_differences(products: Floats) -> Floats:
    """Turn the inner products of rows into those of the differences between two rows."""
    diagonal = products.diagonal()
    return np.asarray(diagonal[:, None] + diagonal - products - products.T)


def _is_clear_by_matrices(own: Floats, target: Floats, a: int, b: int) -> bool:
    """Tell whether swapping labels a and b takes a fit's matrices clearly off their target."""
    if not own.size:
        return False
    order = np.arange(len(own))
    order[[a, b]] = b, a
    is_swapped = order != np.arange(len(own))
    is_touched = is_swapped[:, None] | is_swapped
    kept, swapped = (np.square(x - target)[is_touched].sum() for x in (own, own[order][:, order]))
    return bool(swapped > _CLEAR * kept + _ROUNDING)
