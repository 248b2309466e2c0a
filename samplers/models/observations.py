"""Checks on the data that a model is given."""

from __future__ import annotations

from typing import Any

import numpy as np

from online_relabel.arrays import Floats
from online_relabel.checks import InputError, real_array

# Monitors square variances, so the fourth power of the range must fit in a float, with room.
_RANGE_LIMITS = 1e-50, 1e50


def finite_data(name: str, value: Any) -> Floats:
    """Return a read-only float copy of data that are finite and not empty."""
    data = real_array(name, value).astype(np.float64)
    if not data.size:
        raise InputError(f"{name} is empty; there are no data to fit.")
    bad = np.argwhere(~np.isfinite(np.atleast_1d(data)))
    if len(bad):
        raise InputError(
            f"{name} has {len(bad)} NaN or infinite value(s), the first at index "
            f"{', '.join(map(str, bad[0]))}. Drop or replace them."
        )
    data.flags.writeable = False
    return data


def univariate_data(name: str, value: Any) -> Floats:
    """Return finite data of shape (n,); a single column passes too."""
    data = finite_data(name, value)
    if data.ndim != 1 and data.shape[1:] != (1,):
        raise InputError(
            f"{name} must be one-dimensional, of shape (n,), not {data.shape}. Choose one column."
        )
    return data.reshape(-1)


def data_range(name: str, data: Floats) -> float:
    """Return the range of data that vary, on a scale that floats can work with."""
    spread = float(data.max()) - float(data.min())
    if spread == 0:
        raise InputError(
            f"{name} is constant (every value is {data.flat[0]:g}), so no mixture can be fitted."
        )
    if not _RANGE_LIMITS[0] <= spread <= _RANGE_LIMITS[1]:
        raise InputError(
            f"The range of {name} is {spread:g}. Rescale it to lie between "
            f"{_RANGE_LIMITS[0]:g} and {_RANGE_LIMITS[1]:g}."
        )
    return spread
