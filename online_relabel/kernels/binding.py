"""Calling a kernel again and again on the same arrays, without converting them each time.

Numba takes longer to convert twenty arrays than a small step takes to run. So they are converted
once, and their native form is kept in one array.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.extending import lower_builtin, type_callable

from .arrays import Floats, floats
from .compiling import IS_STOCK, NumbaType, entry_point, kernel, specialised
from .fingerprint import fields_in

_INT, _MEMORY = numba.types.int64, numba.types.float64[::1]
_ROOM = 512  # numbers; an array's native form takes about eight

Call = Callable[[int], int]


def binder_of(work: Callable[[Any, int], int], kind: NumbaType) -> Callable[[Any], Call]:
    """Return a function that binds a helper to its first argument, a record of this `kind`.

    The second is a whole number. The call holds the GIL, unless Numba is the stock one.
    The record's arrays may be written to between calls, but not resized.
    """
    read = _reader_of(kind)

    def run(record: Any, number: int) -> int:
        return work(record, number)

    def run_kept(memory: Floats, number: int) -> int:
        return work(read(memory), number)

    # Stock Numba counts references to arrays, and a native form would outlive its own.
    if IS_STOCK or numba.config.DISABLE_JIT:
        return partial(partial, specialised(kernel(run), _INT(kind, _INT)))
    keep = specialised(_keep, numba.types.void(kind, _MEMORY))
    kept, signature = kernel(run_kept, holds_gil=True), _INT(_MEMORY, _INT)

    def bind(record: Any) -> Call:
        keep(record, memory := floats(_ROOM))
        call = partial(entry_point(kept, signature), memory)
        vars(call)["record"] = record  # which must live as long as its native form
        return call

    return bind


@kernel
def _keep(record: Any, memory: Floats) -> None:
    _write(record, memory)


def _write(record: Any, memory: Floats) -> None:
    raise NotImplementedError("Only compiled code has native forms.")


def _lower_write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place = _place_in(context, builder, arguments[1], signature.args[0])
    builder.store(arguments[0], place)
    return context.get_dummy_value()


type_callable(_write)(lambda _: lambda record, memory: numba.types.void)
lower_builtin(_write, numba.types.Any, numba.types.Array)(_lower_write)


def _reader_of(kind: NumbaType) -> Callable[[Floats], Any]:
    fields = str(fields_in(kind))

    def read(memory: Floats) -> Any:
        # Naming these puts them into the fingerprints of the callers.
        raise NotImplementedError(f"Only compiled code can read {kind} with {fields}.")

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_place_in(context, builder, arguments[0], kind))

    type_callable(read)(lambda _: lambda memory: kind)
    lower_builtin(read, numba.types.Array)(lower)
    return read


def _place_in(context: Any, builder: Any, memory: Any, kind: NumbaType) -> Any:
    native = context.get_value_type(kind)
    if context.get_abi_sizeof(native) > 8 * _ROOM:
        raise TypeError(f"There is no room for {kind}.")
    data = context.make_array(_MEMORY)(context, builder, memory).data
    return builder.bitcast(data, native.as_pointer())
