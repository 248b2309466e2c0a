"""Reading Python's dicts, floats and arrays where they lie, inside a kernel that holds the GIL.

Python takes as long to check a small array as a step takes to label a draw. An object is known by
its address, which is its ``id``. The fields read here are those that every C extension reads.
"""

import ctypes
import struct
import sys
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from .compiling import IS_STOCK

WORD = 8  # bytes
TYPE = WORD  # of any object
VALUE = 2 * WORD  # of a float
DATA, NDIM, SHAPE, STRIDES, _, DTYPE = range(2 * WORD, 8 * WORD, WORD)  # of an array


def int_at(address: int) -> int:
    """Return the 64-bit whole number, or the pointer, at an address."""
    raise NotImplementedError("Only compiled code reads memory.")


def short_int_at(address: int) -> int:
    """Return the 32-bit whole number at an address."""
    raise NotImplementedError("Only compiled code reads memory.")


def float_at(address: int) -> float:
    """Return the float64 at an address."""
    raise NotImplementedError("Only compiled code reads memory.")


def dict_length(dictionary: int) -> int:
    """Return the number of a dict's keys."""
    raise NotImplementedError("Only compiled code calls Python's C functions.")


def dict_item(dictionary: int, key: int) -> int:
    """Return the object that a dict holds under a key, or 0 if there is none."""
    raise NotImplementedError("Only compiled code calls Python's C functions.")


def _define_load(function: Any, kind: Any) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], context.get_value_type(kind).as_pointer())
        return builder.load(pointer, align=1)

    type_callable(function)(lambda _: lambda address: kind)
    lower_builtin(function, numba.types.int64)(lower)


def _define_call(function: Any, name: str, returned: Any) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        objects = [builder.inttoptr(each, cgutils.voidptr_t) for each in arguments]
        kind = ir.FunctionType(returned, [each.type for each in objects])
        result = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), objects)
        return builder.ptrtoint(result, cgutils.intp_t) if returned.is_pointer else result

    type_callable(function)(lambda _: lambda dictionary, key=None: numba.types.int64)
    lower_builtin(function, numba.types.VarArg(numba.types.int64))(lower)


_define_load(int_at, numba.types.int64)
_define_load(short_int_at, numba.types.int32)
_define_load(float_at, numba.types.float64)
_define_call(dict_length, "PyDict_Size", cgutils.intp_t)
_define_call(dict_item, "PyDict_GetItem", cgutils.voidptr_t)


def can_read_objects() -> bool:
    """Tell whether kernels can hold the GIL here, and objects have their fields where expected."""
    has_gil = getattr(sys, "_is_gil_enabled", lambda: True)()
    is_usual = sys.implementation.name == "cpython" and object.__basicsize__ == VALUE
    if IS_STOCK or numba.config.DISABLE_JIT or not (has_gil and is_usual):
        return False
    array = np.zeros((2, 3, 5))
    expected = [
        *((number, VALUE, "d", 0.1) for number in (0.1, np.float64(0.1))),
        (array, TYPE, "q", id(np.ndarray)),
        (array, DATA, "q", array.ctypes.data),
        (array, NDIM, "i", array.ndim),
        (array, DTYPE, "q", id(array.dtype)),
    ]
    return all(_field_of(owner, offset, code) == value for owner, offset, code, value in expected)


def _field_of(owner: object, offset: int, code: str) -> object:
    """Return a field of an object, or None if the object is too short to have it."""
    memory = ctypes.string_at(id(owner), type(owner).__basicsize__)
    if offset + struct.calcsize(code) > len(memory):
        return None
    return struct.unpack_from(code, memory, offset)[0]
