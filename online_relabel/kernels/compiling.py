"""How kernels are compiled and entered."""

import gc
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from threading import RLock
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from .cache import KernelCache, folder_of, is_cached, turn_for
from .cache_folders import source_digest
from .notice import NOTICE
from .sharing import share_forms_of

try:
    from .pipeline import COMPILER_LOCK, HELPER, KERNEL, UNROLLED, register_for_all_callers

    IS_STOCK = False
except (ImportError, AttributeError):  # this Numba's internals are not those that we know
    COMPILER_LOCK, HELPER, KERNEL, UNROLLED, IS_STOCK = RLock(), {}, {}, {}, True

_Function = TypeVar("_Function", bound=Callable[..., Any])
NumbaType = Any  # or a signature; Numba has no annotations
_ENTRY_POINTS: dict[Any, tuple[Any, Any]] = {}

_WORK, _COMPILING_WORK = Counter[Any](), 100_000
_OPTIONS = {"error_model": "numpy"}


def kernel(function: _Function, holds_gil: bool = False) -> _Function:
    """Compile on first call. Kernels release the GIL, allocate nothing and check no bounds.

    They can return slices only within a tuple, and only to other kernels: Python would get the
    whole array. No fast-math flag is set, so rounding never depends on what was inlined or cached.
    """
    decorator = numba.njit(nogil=not holds_gil, forceinline=True, **_OPTIONS, **KERNEL)
    if (dispatcher := decorator(function)) is function:  # see NUMBA_DISABLE_JIT
        return function
    if IS_STOCK or "_cache" not in vars(dispatcher):
        _use_stock_cache(dispatcher)
    else:
        vars(dispatcher)["_cache"] = KernelCache(function, folder_of(function))
        _remember_addresses(dispatcher)
        _compile_in_turns(dispatcher)
    return cast(_Function, dispatcher)


def shared(function: _Function) -> _Function:
    """Mark a large kernel that is compiled once, and that other kernels call where it lies."""
    vars(function)["compiled_as"] = "shared"  # for the fingerprints of its callers
    dispatcher: Any = kernel(function)
    if not isinstance(vars(dispatcher).get("_cache"), KernelCache):
        return cast(_Function, dispatcher)  # no other cache would load it before its callers
    compile_alone = dispatcher.compile

    def compile_and_share(signature: NumbaType) -> Any:
        with COMPILER_LOCK:
            entry = compile_alone(signature)
            share_forms_of(dispatcher)
        return entry

    dispatcher.compile = compile_and_share
    return cast(_Function, dispatcher)


def uncached(function: _Function) -> _Function:
    """Return a kernel anew, for arguments that hold other kernels, which no cache can name.

    Plain ``numba.njit`` will not do: it would release the arrays that helpers return, for which
    they have taken no reference, and so free memory that is in use.
    """
    return cast(_Function, numba.njit(**_OPTIONS, **KERNEL)(interpreted(function)))


def _compile_in_turns(dispatcher: Any) -> None:
    compile_alone = dispatcher.compile

    def compile_locked(signature: NumbaType) -> Any:
        with COMPILER_LOCK, NOTICE.timing(), turn_for(dispatcher.py_func), _uncollected():
            return compile_alone(signature)

    dispatcher.compile = compile_locked


@contextmanager
def _uncollected() -> Iterator[None]:
    """Put off collecting garbage, which would take an eighth of the time to compile."""
    was_enabled = gc.isenabled()
    try:
        gc.disable()
        yield
    finally:
        if was_enabled:
            if not gc.get_freeze_count():  # this makes all objects old, which are seldom looked at
                gc.freeze()
                gc.unfreeze()
            gc.enable()


def _use_stock_cache(dispatcher: Any) -> None:
    if (folder := folder_of(dispatcher.py_func)) is None:
        return
    # Numba's cache notices edits to a kernel's own file only, and would keep running old callees.
    folder /= source_digest(dispatcher.py_func.__module__.partition(".")[0])
    # Numba reads CACHE_DIR at this point; other libraries must not see ours.
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    with suppress(RuntimeError):  # it has found no place to write to
        dispatcher.enable_caching()
    numba.config.CACHE_DIR, compile_alone = users_folder, dispatcher.compile

    def compile_anyway(signature: NumbaType) -> Any:
        try:
            return compile_alone(signature)
        except OSError:  # the code is ready, but could not be kept
            return compile_alone(signature)

    dispatcher.compile = compile_anyway


def _remember_addresses(dispatcher: Any) -> None:
    """Spare Numba its slow search whenever this kernel is passed as a function pointer."""
    search: Any = getattr(dispatcher, "get_compile_result", None)
    last = None, None

    def get_compile_result(signature: NumbaType) -> Any:
        nonlocal last
        known, result = last
        if known is not signature:  # signatures are slow to compare
            result = search(signature)
            library = result.library
            if "get_pointer_to_function" not in vars(library):
                library.get_pointer_to_function = cache(library.get_pointer_to_function)
            last = signature, result
        return result

    dispatcher.get_compile_result = get_compile_result


def helper(function: _Function) -> _Function:
    """Mark a function that is compiled when a kernel calls it, and is plain Python otherwise.

    That saves compiling a way in from Python.
    """
    return _registered(function, "helper", **HELPER)


def called(function: _Function) -> _Function:
    """Mark a large helper with several callers, or a rare one, that is not to be copied into them.

    A plain `helper` inherits its caller's wish to be inlined, which can take long to compile.
    """
    return _registered(function, "called", forceinline=False, **HELPER)


def inlined(function: _Function) -> _Function:
    """Mark a helper that is copied into its callers: faster to call, but slower to compile."""
    return _registered(function, "inlined", forceinline=True, **HELPER)


def unrolled(function: _Function) -> _Function:
    """Mark an inlined helper that passes over the data, whose loops LLVM may unroll."""
    return _registered(function, "unrolled", forceinline=True, **UNROLLED)


def _registered(function: _Function, kind: str, **options: Any) -> _Function:
    vars(function)["compiled_as"] = kind  # for the fingerprints of its callers
    if "forceinline" in options and not IS_STOCK:
        register_for_all_callers(function, **_OPTIONS, **options)
    else:
        register_jitable(**_OPTIONS, **options)(function)
    return function


def interpreted(function: _Function) -> _Function:
    """Return a kernel's Python source function, which can be handed Python callables."""
    return cast(_Function, getattr(function, "py_func", function))


def sparing(function: _Function, work: int) -> _Function:
    """Return a kernel, or its source while all its `work` so far would not repay compiling it.

    Work is counted in microseconds of Python. The source must give the very same results.
    """
    _WORK[function] += work
    if _WORK[function] > _COMPILING_WORK or is_cached(function):
        return function
    return np.errstate(all="ignore")(interpreted(function))


def specialised(function: _Function, signature: NumbaType) -> _Function:
    """Return a kernel that takes other kernels as function pointers of the types in `signature`.

    It is compiled once and cached. Left to infer types, Numba would compile it for those very
    functions, anew in each process.
    """

    def call(*arguments: Any) -> Any:
        # Numba would compile these as it converts them, but hide any error, and Ctrl-C too.
        _compile_among(arguments, signature.args)
        return entry_point(function, signature)(*arguments)

    return cast(_Function, call)


def _compile_among(values: Sequence[object], kinds: Sequence[NumbaType]) -> None:
    for value, kind in zip(values, kinds, strict=True):
        if isinstance(kind, numba.types.FunctionType):
            entry_point(cast(Callable[..., None], value), kind.signature)
        elif isinstance(kind, numba.types.BaseTuple):
            _compile_among(cast(Sequence[object], value), kind.types)


def entry_point(function: _Function, signature: NumbaType) -> _Function:
    """Return a kernel's code for one signature, which skips Numba's slow look at argument types.

    The arguments must have exactly those types.
    """
    key = function, id(signature)  # signatures are slow to hash; we hold each, so ids are unique
    if key not in _ENTRY_POINTS:
        compile_for = getattr(function, "compile", lambda _: function)  # see NUMBA_DISABLE_JIT
        _ENTRY_POINTS[key] = compile_for(signature), signature
    return cast(_Function, _ENTRY_POINTS[key][0])


def record_type(record: type, *fields: NumbaType) -> NumbaType:
    """Return Numba's type for a NamedTuple class with these field types."""
    return numba.types.BaseTuple.from_types(fields, record)


class ClassConstant:
    """A class attribute that holds kernels. It is pickled by name, where they would go whole."""

    def __set_name__(self, owner: type, name: str) -> None:
        vars(self).setdefault("place", (owner, name))

    def __reduce__(self) -> tuple[Callable[..., object], tuple[type, str]]:
        return getattr, vars(self)["place"]
