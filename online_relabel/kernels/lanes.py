"""Eight numbers at a time, for the kernels that pass over the data.

Left to vectorise a sum, LLVM needs leave to reorder it, and then orders it differently in code that
was just compiled and in code from the cache. With lanes the order is in the source, and LLVM only
fits it to the CPU's registers, of whatever width.

Arithmetic, shifts, ``&``, ``|``, ``^``, ``<`` and ``>=`` work on lanes, and spread a scalar over
them. The bodies below say what each function means, and serve when Numba is switched off.
"""

from typing import Any

import numpy as np
from numba import types

from . import lane_code as code
from .arrays import Array
from .compiling import inlined
from .lane_code import compiled

LANES = code.LANES

Lanes = Any
Numbers = Any  # lanes or a scalar


@inlined
def padded(count: int) -> int:
    """Round up to whole lanes."""
    return (count + LANES - 1) & -LANES


@inlined
def is_before(end: int, i: int) -> Lanes:
    """Tell which of the lanes that start at `i` come before `end`."""
    return lane_numbers() < np.uint64(end - i)


@compiled(lambda row, i: code.lanes_of_row(row), code.write_load)
def load(row: Array, i: int) -> Lanes:
    """Return the lanes that start at ``row[i]``."""
    return row[i : i + LANES].copy()


@compiled(lambda row, i, lanes: code.lanes_of_row(row) and types.none, code.write_store)
def store(row: Array, i: int, lanes: Lanes) -> None:
    """Write lanes from ``row[i]`` on."""
    row[i : i + LANES] = lanes


@compiled(lambda row, i: code.lanes_of_row(row) and types.none, code.write_prefetch)
def prefetch(row: Array, i: int) -> None:
    """Have ``row[i]`` fetched to the cache meanwhile. It may lie beyond the row."""


@inlined
def load_some(row: Array, i: int) -> Lanes:
    """Load from a row without padding. Lanes beyond its end are 0."""
    return _load_where(row, i, is_before(len(row), i))


@inlined
def store_some(row: Array, i: int, lanes: Lanes) -> None:
    """Store those of the lanes that fit in the row."""
    _store_where(row, i, is_before(len(row), i), lanes)


@inlined
def load_column(matrix: Array, i: int, column: int) -> Lanes:
    """Return the lanes that run down from ``matrix[i, column]``. The last row repeats."""
    return _lanes_of(
        _entry(matrix, i, column),
        _entry(matrix, i + 1, column),
        _entry(matrix, i + 2, column),
        _entry(matrix, i + 3, column),
        _entry(matrix, i + 4, column),
        _entry(matrix, i + 5, column),
        _entry(matrix, i + 6, column),
        _entry(matrix, i + 7, column),
    )


@compiled(lambda source, i, stride, target, j, target_stride: types.none, code.write_transpose)
def transpose(
    source: Array, i: int, stride: int, target: Array, j: int, target_stride: int
) -> None:
    """Copy a square from one flat array to another, transposed. Its rows are a stride apart."""
    rows, columns = np.indices((LANES, LANES))
    target[j + target_stride * columns + rows] = source[i + stride * rows + columns]


@inlined
def _entry(matrix: Array, row: int, column: int) -> Numbers:
    return matrix[np.uint64(min(row, len(matrix) - 1)), np.uint64(column)]


@compiled(lambda a, b, c, d, e, f, g, h: code.LanesType(a), code.write_lanes_of)
def _lanes_of(*numbers: Numbers) -> Lanes:
    return np.array(numbers)


@compiled(lambda row, i, mask: code.lanes_of_row(row), code.write_load_where)
def _load_where(row: Array, i: int, mask: Lanes) -> Lanes:
    lanes = np.zeros(LANES, row.dtype)
    lanes[mask] = row[i + np.flatnonzero(mask)]
    return lanes


@compiled(lambda row, i, mask, lanes: code.lanes_of_row(row) and types.none, code.write_store_where)
def _store_where(row: Array, i: int, mask: Lanes, lanes: Lanes) -> None:
    row[i + np.flatnonzero(mask)] = lanes[mask]


@compiled(lambda x: code.LanesType(code.element_of(x)), code.write_spread)
def spread(x: Numbers) -> Lanes:
    """Return a number in every lane."""
    return np.full(LANES, x)


@compiled(lambda: code.LanesType(types.uint64), code.write_lane_numbers)
def lane_numbers() -> Lanes:
    """Return 0, 1, 2 and so on, unsigned."""
    return np.arange(LANES, dtype=np.uint64)


@compiled(lambda lanes, nth: lanes.element, code.write_lane)
def lane(lanes: Lanes, nth: int) -> Numbers:
    """Return one lane's number."""
    return lanes[nth]


@compiled(lambda lanes, numbers: lanes, code.write_pick)
def pick(lanes: Lanes, numbers: Lanes) -> Lanes:
    """Return the lanes that have these numbers."""
    return lanes[numbers]


@compiled(lambda lanes: types.float64, code.write_total)
def total(lanes: Lanes) -> float:
    """Return the sum of the lanes."""
    return float(lanes.reshape(2, 2, 2).sum(axis=0).sum(axis=0).sum())


@compiled(lambda lanes: types.float64, code.write_least)
def least(lanes: Lanes) -> float:
    """Return the least of lanes that hold no NaN."""
    return float(lanes.min())


@compiled(lambda mask: types.int64, code.write_first_true)
def first_true(mask: Lanes) -> int:
    """Return the first lane in which `mask` holds, or `LANES` if there is none."""
    return int(np.append(mask, True).argmax())


@compiled(lambda a, b, c: code.shaped_like((a, b, c), types.float64), code.write_multiply_add)
def multiply_add(a: Numbers, b: Numbers, c: Numbers) -> Numbers:
    """Return a b + c, rounded once on CPUs that can. This and the next three take scalars too."""
    return a * b + c


@compiled(lambda mask, a, b: code.shaped_like((mask, a, b), code.element_of(a)), code.write_where)
def where(mask: Numbers, a: Numbers, b: Numbers) -> Numbers:
    """Choose `a` where `mask` holds, and otherwise `b`, without a branch."""
    return np.where(mask, a, b)[()]  # type: ignore[call-overload]


@compiled(lambda counts: code.LanesType(types.float64), code.write_to_floats)
def to_floats(counts: Lanes) -> Lanes:
    """Return lanes of integers as floats."""
    return counts.astype(np.float64)


@compiled(lambda wholes: code.LanesType(types.int64), code.write_to_ints)
def to_ints(wholes: Lanes) -> Lanes:
    """Return lanes of whole floats as integers."""
    return wholes.astype(np.int64)


@compiled(lambda x: code.shaped_like([x], types.uint64), code.write_same_bits)
def to_bits(x: Numbers) -> Numbers:
    """Return the bits of floats."""
    return np.asarray(x, np.float64).view(np.uint64)


@compiled(lambda bits: code.shaped_like([bits], types.float64), code.write_same_bits)
def from_bits(bits: Numbers) -> Numbers:
    """Return the floats that have these bits."""
    return np.asarray(bits, np.uint64).view(np.float64)[()]
