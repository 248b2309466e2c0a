"""The quick way in for the commonest draw: a dict of float64 values, just like the last one."""

from typing import Any

import numpy as np

from ..kernels import Floats
from .packing import Packing

_FLOAT = np.dtype(np.float64)


class Slots:
    """A place for each parameter in one flat vector."""

    def __init__(self, packing: Packing, values: Floats) -> None:
        self._places = [
            (name, shape, values[packing.spans[name]].reshape(shape))
            for name, shape in packing.shapes.items()
        ]

    def fill(self, params: dict[str, Any]) -> bool:
        """Copy a draw in, and tell whether it is of this kind. If not, it must be packed."""
        if len(params) != len(self._places):
            return False
        for (name, value), (own, shape, place) in zip(params.items(), self._places, strict=False):
            if type(value) is np.ndarray:
                if value.shape != shape or value.dtype is not _FLOAT:
                    return False
            elif shape or not isinstance(value, float):
                return False
            if name != own:
                return False
            place[...] = value
        return True
