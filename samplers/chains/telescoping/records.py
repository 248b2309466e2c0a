"""A draw whose k may change, held as one vector.

A record has a head, then the values that all components share, then a row for each component: its
weight and its other values. Components that hold data, the clusters, come first.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from online_relabel.draws import Layout
from online_relabel.kernels import Floats, Ints, called, inlined, record_type
from online_relabel.kernels.views import flat, shaped
from online_relabel.method import ModelData, signatures

from ...models import blocks

HEAD = ("k", "clusters", "log_likelihood")
K, CLUSTERS, LOG_LIKELIHOOD, SHARED = range(4)


class Shape(NamedTuple):
    """What kernels know of a record."""

    widths: Ints  # of each parameter in a row
    width: int
    shared: int


SHAPE = record_type(Shape, signatures.INT_VECTOR, types.int64, types.int64)


class RowLayout:
    """Records, for a model whose shared values come last in its layout."""

    def __init__(self, layout: Layout) -> None:
        self._shapes = {n: x[1:] for n, x in layout.shapes.items() if layout.axes[n]}
        self._shared = [name for name in layout.shapes if name not in self._shapes]
        widths = np.array([math.prod(shape) for shape in self._shapes.values()], np.int64)
        self.shape, self.most = Shape(widths, int(widths.sum()), len(self._shared)), layout.k

    def size(self, k: int) -> int:
        """Return the length of a record of k components."""
        return SHARED + self.shape.shared + k * self.shape.width

    def parameters(self, records: Floats, k: int) -> dict[str, Any]:
        """Return the parameters of the first k components, with NaN for those that a draw lacks."""
        leading, start = records.shape[:-1], self.size(0)
        rows, held = np.full((*leading, k * self.shape.width), np.nan), records[..., start:]
        rows[..., : held.shape[-1]] = held[..., : rows.shape[-1]]
        rows = rows.reshape(*leading, k, self.shape.width)
        rows[np.arange(k) >= records[..., K, None]] = np.nan
        parts = np.split(rows, self.shape.widths.cumsum()[:-1], axis=-1)
        named = zip(self._shapes.items(), parts, strict=True)
        shared = {name: records[..., SHARED + nth] for nth, name in enumerate(self._shared)}
        return {name: part.reshape(*leading, k, *shape) for (name, shape), part in named} | shared

    def values(self, records: Floats, k: int) -> Floats:
        """Return records' values in the layout of k components, with weights that sum to one."""
        params = self.parameters(records, k)
        params["weight"] = params["weight"] / params["weight"].sum(axis=-1, keepdims=True)
        leading = records.shape[:-1]
        flat = [x.reshape(*leading, math.prod(x.shape[len(leading) :])) for x in params.values()]
        return np.concatenate(flat, axis=-1)

    def record(self, values: Floats, k: int) -> Floats:
        """Return the record, with room for the most components, of values in the layout of k."""
        record = np.zeros(self.size(self.most))
        record[K] = record[CLUSTERS] = k
        unpack(self.shape, values, k, record)
        return record


@inlined
def parts_of(shape: Shape, record: Floats) -> tuple[Floats, Floats]:
    """Return the shared values, and the (room, width) rows."""
    rows = record[SHARED + shape.shared :]
    return record[SHARED : SHARED + shape.shared], shaped(
        rows, (len(rows) // shape.width, shape.width)
    )


@called
def pack(shape: Shape, record: Floats, k: int, values: Floats) -> None:
    """Write the first k components in their layout."""
    (shared, rows), at, first = parts_of(shape, record), 0, 0
    for width in shape.widths:
        for j in range(k):
            for column in range(first, first + width):
                values[at], at = rows[j, column], at + 1
        first += width
    for nth in range(len(shared)):
        values[at + nth] = shared[nth]


@called
def unpack(shape: Shape, values: Floats, k: int, record: Floats) -> None:
    """Write values in the layout of k components to a record."""
    (shared, rows), at, first = parts_of(shape, record), 0, 0
    for width in shape.widths:
        for j in range(k):
            for column in range(first, first + width):
                rows[j, column], at = values[at], at + 1
        first += width
    for nth in range(len(shared)):
        shared[nth] = values[at + nth]


@inlined
def mixture_of(
    shape: Shape, record: Floats, k: int, data: ModelData, n: int, room: Floats
) -> tuple[ModelData, Floats]:
    """Return what a family's kernels take, for the first k components and n observations."""
    pack(shape, record, k, room)
    block = shaped(flat(data.block), (k + blocks.SPARE_ROWS, blocks.block_width(k)))
    own = ModelData(
        n, data.observations, data.constants, data.terms[:k], data.statistics[:k], block
    )
    return own, room[: k * shape.width + shape.shared]


@inlined
def swap(one: Floats, other: Floats) -> None:
    """Exchange two vectors' contents."""
    for at in range(len(one)):
        one[at], other[at] = other[at], one[at]
