"""Other shapes for an array inside kernels, where `reshape` would call into Numba's C library."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from .arrays import Array, Floats, Ints
from .compiling import NumbaType


def shaped(array: Array, shape: tuple[int, ...]) -> Array:
    """Return a view of a C-ordered array that has as many entries as `shape`. It owns nothing."""
    return array.reshape(shape)


def flat(array: Array) -> Array:
    """Return a view of a C-ordered array with one axis. It owns nothing."""
    return array.reshape(array.size)


def as_ints(array: Floats) -> Ints:
    """Return a view of a C-ordered array's memory as whole numbers. It owns nothing."""
    return array.view(np.int64)


def _type_of_view(array: NumbaType, shape: NumbaType = None) -> NumbaType:
    return array.copy(ndim=1 if shape is None else len(shape)) if array.layout == "C" else None


def _write_view(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    shape = cgutils.unpack_tuple(builder, arguments[1]) if arguments[1:] else [array.nitems]
    strides = [array.itemsize]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    view = context.make_array(signature.return_type)(context, builder)
    context.populate_array(
        view, data=array.data, shape=shape, strides=strides, itemsize=array.itemsize, meminfo=None
    )
    return view._getvalue()  # noqa: SLF001 - Numba has no public way to get a struct's value


for _function in shaped, flat:
    type_callable(_function)(lambda _: _type_of_view)
    lower_builtin(_function, types.VarArg(types.Any))(_write_view)


def _write_ints(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    view = context.make_array(signature.return_type)(context, builder)
    data = builder.bitcast(array.data, view.data.type)
    context.populate_array(
        view,
        data=data,
        shape=array.shape,
        strides=array.strides,
        itemsize=array.itemsize,
        meminfo=None,
    )
    return view._getvalue()  # noqa: SLF001 - Numba has no public way to get a struct's value


type_callable(as_ints)(lambda _: lambda array: array.copy(dtype=types.int64))
lower_builtin(as_ints, types.Array)(_write_ints)
