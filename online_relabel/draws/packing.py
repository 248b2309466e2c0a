"""Named arrays laid end to end in one flat vector, the form that kernels work on."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..checks import InputError, listed
from ..kernels import Array, Floats, Ints, kernel

Arrays = Mapping[str, Array]
Shapes = Mapping[str, tuple[int, ...]]

LARGEST = 1e140  # sums of squares must not overflow


class Packing:
    """The place of each parameter in a flat vector."""

    def __init__(self, shapes: Shapes) -> None:
        self.shapes = dict(shapes)
        self.spans: dict[str, slice] = {}
        self.size = 0
        for name, shape in shapes.items():
            self.spans[name] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)
        self.required = np.arange(self.size)  # the positions that must be finite

    def pack(self, arrays: Arrays, values: Floats) -> None:
        """Write `arrays` to `values`, refusing other names or shapes, NaN and infinities."""
        if arrays.keys() != self.shapes.keys():
            raise InputError(
                f"The draw has the parameters {listed(arrays)}, but {listed(self.shapes)} were "
                "expected. Give every draw the same ones."
            )
        for name, span in self.spans.items():
            array = arrays[name]
            if array.shape != self.shapes[name]:
                raise InputError(
                    f"{name!r} has shape {array.shape}, but {self.shapes[name]} was expected. "
                    "Keep shapes fixed, or use a new relabeller and monitor for the new shape."
                )
            values[span] = array if array.ndim < 2 else array.ravel()
        position = first_unusable(values, self.required)
        if position >= 0:
            name = self._owner_of(position)
            raise InputError(
                f"{self.name_at(position)} is {values[position]}. Parameters must be finite and "
                f"within ±{LARGEST:g}: skip this draw, or mend the sampler."
                + advice_on_padding(name, arrays[name])
            )

    def unpack(self, values: Array) -> dict[str, Any]:
        """Return views of the parameters along the last axis; a lone scalar comes as a number."""
        return {
            name: values[..., span].reshape(values.shape[:-1] + self.shapes[name])[()]
            for name, span in self.spans.items()
        }

    def name_at(self, position: int, first: int = 0) -> str:
        """Return the name of one element, such as ``A[0,2]``, counting from `first`."""
        name = self._owner_of(position)
        index = np.unravel_index(position - self.spans[name].start, self.shapes[name])
        return f"{name}[{','.join(str(i + first) for i in index)}]" if index else str(name)

    def _owner_of(self, position: int) -> str:
        return next(name for name, span in self.spans.items() if position < span.stop)


def advice_on_padding(name: str, array: Array) -> str:
    """Return sentences to end an error with, if whole rows of one draw's parameter are NaN."""
    if not array.ndim:
        return ""
    is_nan = np.isnan(array).reshape(len(array), -1)
    is_padding = is_nan.all(axis=1)
    if not is_padding.any() or is_nan[~is_padding].any():
        return ""
    is_absent = "np.isnan(x)" if array.ndim == 1 else f"np.isnan(x[:{', 0' * (array.ndim - 1)}])"
    return (
        " But if the number of components varies, and NaN stands for an absent one, keep every "
        f"draw: make stream = VaryingK(), and call stream.update({{{name!r}: x[~{is_absent}]}})."
    )


def shapes_of(arrays: Arrays) -> dict[str, tuple[int, ...]]:
    """Return each array's shape."""
    return {name: array.shape for name, array in arrays.items()}


@kernel
def first_unusable(values: Floats, positions: Ints) -> int:
    """Return the first of `positions` whose value is NaN or too large, or -1."""
    for position in positions:
        if not abs(values[position]) <= LARGEST:
            return int(position)
    return -1
