"""Array type names, and allocation for arrays that kernels write to."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Shorts = NDArray[np.uint16]
Params = Mapping[str, ArrayLike]

_Array = TypeVar("_Array", bound=NDArray[Any])
_CACHE_LINE = 128


def isolated(array: _Array) -> _Array:
    """Copy an array to cache lines of its own.

    NumPy packs small arrays side by side, and two threads that write to neighbours stall each
    other on every draw.
    """
    memory = np.empty(array.nbytes + 2 * _CACHE_LINE, np.uint8)
    copy = np.ndarray(array.shape, array.dtype, memory, -memory.ctypes.data % _CACHE_LINE)
    copy[...] = array
    return copy  # type: ignore[return-value]


def floats(*shape: int) -> Floats:
    """Return isolated zeros."""
    return isolated(np.zeros(shape))


def ints(*shape: int) -> Ints:
    """Return isolated integer zeros."""
    return isolated(np.zeros(shape, np.int64))
