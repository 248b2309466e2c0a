"""What mixture weights look like.

Each test serves another kind of input, and has the tolerance which that input calls for. They
decide labels, so one tolerance for all would change results.
"""

from typing import Any

import numpy as np

from ..kernels import Floats, Mask

# What weights are often called, the likeliest name first.
WEIGHT_NAMES = ("w", "weight", "weights", "weights_", "pi", "theta", "p", "eta", "lambda")

_IN_MEMORY = 1e-5  # a sampler's own weights may be in single precision
_IN_FILES = 2e-3  # files of draws may hold four digits
# Files of fits may hold two digits. The median error counts, and a stray sum may be ten times off.
_USUAL_IN_FITS, _WORST_IN_FITS = 0.02, 0.2
# Truncated sticks may lack a tenth, and files are rounded. A few draws may lack more.
_LEAST_TOTAL, _MOST_TOTAL, _NEARLY_ALL = 0.898, 1.002, 0.95


def is_named_like_weights(name: str) -> bool:
    """Tell whether this is what mixture weights are often called."""
    return str(name).lower() in WEIGHT_NAMES


def weight_columns(rows: Floats) -> Mask:
    """Tell which columns of one draw's (k, p) values look like mixture weights."""
    with np.errstate(all="ignore"):  # the values may not have been checked yet
        is_whole = np.isclose(np.sort(rows, axis=0).sum(axis=0), 1, rtol=_IN_MEMORY)
    return np.asarray(is_whole & (rows >= 0).all(axis=0))


def has_rows_of_weights(values: Floats) -> bool:
    """Tell whether one draw's parameter is like a transition matrix: each row sums to one."""
    if np.ndim(values) < 2 or not np.min(values) >= 0:
        return False
    return np.allclose(values.sum(axis=-1), 1, rtol=_IN_MEMORY)


def sums_to_one(values: Any) -> bool:
    """Tell whether the last axis of some draws always holds probabilities."""
    with np.errstate(all="ignore"):
        return bool((values >= 0).all() and (np.abs(values.sum(axis=-1) - 1) < _IN_FILES).all())


def sums_to_about_one(values: Floats, axis: int) -> bool:
    """Tell whether separate fits hold probabilities along an axis, however coarsely rounded."""
    errors = np.abs(values.sum(axis=axis) - 1.0)
    is_close = errors.max() < _WORST_IN_FITS and np.median(errors) < _USUAL_IN_FITS
    return bool(is_close and values.min() >= 0)


def are_weights(values: Floats) -> bool:
    """Tell whether each draw of a vector is a distribution, or most of one as a cut stick is."""
    if not (values.ndim == 2 and values.shape[1] > 1 and values.min() >= 0):
        return False
    totals = values.sum(axis=1)
    return bool(((totals > _LEAST_TOTAL) & (totals < _MOST_TOTAL)).mean() > _NEARLY_ALL)
