"""Array type names, and allocation for arrays that kernels write to."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]  # of any dtype
Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Shorts = NDArray[np.uint16]
Index = slice | Ints | Mask
Params = Mapping[str, ArrayLike]

_Array = TypeVar("_Array", bound=Array)
_CACHE_LINE = 128


def isolated_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return zeros on cache lines of their own.

    NumPy packs small arrays side by side, and two threads that write to neighbours stall each
    other on every draw.
    """
    memory = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + 2 * _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % _CACHE_LINE)


def isolated(array: _Array) -> _Array:
    """Return a copy on cache lines of its own."""
    copy = isolated_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy  # type: ignore[return-value]


def floats(*shape: int) -> Floats:
    """Return isolated zeros."""
    return isolated_zeros(shape, np.float64)


def ints(*shape: int) -> Ints:
    """Return isolated integer zeros."""
    return isolated_zeros(shape, np.int64)


class SavedArrays(dict[str, Array]):
    """Arrays from a file. Kernels check no bounds, so each must be like a fresh one."""

    def like(self, fresh: Array, key: str, grown: int | None = None) -> Array:
        """Return a saved array if it has a fresh one's type and shape, but for the axis `grown`."""
        saved = self[key]
        shape = tuple(saved.shape[a] if a == grown else side for a, side in enumerate(fresh.shape))
        if saved.dtype != fresh.dtype or saved.shape != shape:
            raise ValueError(f"{key} in its checkpoint is {saved.dtype} of shape {saved.shape}")
        return np.ascontiguousarray(saved)
