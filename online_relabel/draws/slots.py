"""Copying a dict whose variables are just like a `RecordForm`'s into one flat vector."""

from typing import Any, NamedTuple

import numpy as np

from ..checks import InputError, real_array
from ..kernels import Floats, Ints, inlined, ints, objects
from .records import RecordForm

_ARRAY, _FLOAT, _NUMPY_FLOAT, _FLOAT_DTYPE = range(4)
_KEY, _DTYPE, _START, _STOP, _NDIM, _SHAPE = range(6)  # the shape takes the rest of a row
_FLOAT64, _INT64 = np.dtype(np.float64), np.dtype(np.int64)


class SlotTable(NamedTuple):
    """What compiled code must find in a dict. Objects stand here as their addresses."""

    kinds: Ints  # the types of arrays and of floats, and the dtype of float64
    variables: Ints  # a row for each that it reads
    length: int  # of the dict


class Slot(NamedTuple):
    """Where a variable's values go."""

    name: str
    dtype: np.dtype[Any]
    place: Floats

    @property
    def is_readable(self) -> bool:
        """Whether compiled code can read such a variable."""
        return self.dtype == _FLOAT64 or (self.dtype == _INT64 and self.place.ndim > 0)


class Slots:
    """The places of a form's variables among some `values`. It must outlive its `table`.

    Attributes
    ----------
    unread
        The slots that compiled code leaves to `fill`.
    """

    def __init__(self, form: RecordForm, values: Floats) -> None:
        spans, shapes = form.packing.spans, form.packing.shapes
        self.all = [
            Slot(name, dtype, values[spans[name]].reshape(shapes[name]))
            for name, dtype in form.dtypes.items()
        ]
        can_read = objects.can_read_objects()
        read = [slot for slot in self.all if can_read and slot.is_readable]
        self.unread = [slot for slot in self.all if not (can_read and slot.is_readable)]
        variables = ints(len(read), _SHAPE + max(map(len, shapes.values()), default=0))
        for row, (name, dtype, place) in zip(variables, read, strict=True):
            usual = _FLOAT64 if dtype == _FLOAT64 else _INT64
            row[:_SHAPE] = id(name), id(usual), spans[name].start, spans[name].stop, place.ndim
            row[_SHAPE : _SHAPE + place.ndim] = place.shape
        kinds = np.array([*map(id, (np.ndarray, float, np.float64, _FLOAT64))], np.int64)
        self.table = SlotTable(kinds, variables, len(self.all))

    def fill(self, params: dict[str, Any], slots: list[Slot]) -> bool:
        """Copy some of a draw's variables in, and tell whether the draw is of this kind."""
        try:
            for name, dtype, place in slots:
                if type(value := params[name]) is not np.ndarray:
                    value = real_array(name, value)
                if value.shape != place.shape or value.dtype != dtype:
                    return False
                place[...] = value
        except (KeyError, InputError):
            return False
        return len(params) == len(self.all)


@inlined
def fill_from(params: int, table: SlotTable, values: Floats) -> bool:
    """Do as `Slots.fill` with the dict at an address, if it has floats and plain arrays there."""
    kinds, variables, length = table
    if len(variables) > 0 and objects.dict_length(params) != length:
        return False
    for nth in range(len(variables)):
        row = variables[nth]
        item = objects.dict_item(params, row[_KEY])
        if item == 0:
            return False
        kind, has_floats = objects.int_at(item + objects.TYPE), row[_DTYPE] == kinds[_FLOAT_DTYPE]
        is_float = kind == kinds[_FLOAT] or kind == kinds[_NUMPY_FLOAT]
        if is_float and has_floats and row[_NDIM] == 0:
            values[row[_START]] = objects.float_at(item + objects.VALUE)
        elif kind == kinds[_ARRAY] and _is_as_expected(item, row):
            _copy(item, row, has_floats, values)
        else:
            return False
    return True


@inlined
def _is_as_expected(array: int, row: Ints) -> bool:
    """Tell whether an array has a variable's dtype and shape."""
    ndim, shape = objects.short_int_at(array + objects.NDIM), objects.int_at(array + objects.SHAPE)
    is_alike = ndim == row[_NDIM] and objects.int_at(array + objects.DTYPE) == row[_DTYPE]
    for axis in range(ndim):
        is_alike = is_alike and objects.int_at(shape + objects.WORD * axis) == row[_SHAPE + axis]
    return bool(is_alike)


@inlined
def _copy(array: int, row: Ints, has_floats: bool, values: Floats) -> None:
    """Copy an array with any strides, one run along its last axis at a time."""
    strides, last = objects.int_at(array + objects.STRIDES), row[_NDIM] - 1
    length, stride = 1, 0
    if last >= 0:
        length, stride = row[_SHAPE + last], objects.int_at(strides + objects.WORD * last)
    start, run = row[_START], 0
    while start < row[_STOP]:
        address, rest = objects.int_at(array + objects.DATA), run
        for axis in range(last - 1, -1, -1):
            address += rest % row[_SHAPE + axis] * objects.int_at(strides + objects.WORD * axis)
            rest //= row[_SHAPE + axis]
        for at in range(start, start + length):
            values[at] = objects.float_at(address) if has_floats else objects.int_at(address)
            address += stride
        start, run = start + length, run + 1
