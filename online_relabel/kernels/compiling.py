"""How kernels are compiled and entered."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from .cache import cache_folder, compile_in_turns
from .pipeline import CompactCompiler

_Function = TypeVar("_Function", bound=Callable[..., Any])
NumbaType = Any  # or a signature; Numba has no annotations
_ENTRY_POINTS: dict[Any, tuple[Any, Any]] = {}

# Without Numba's runtime (_nrt) a kernel cannot allocate, and spends no time counting references.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "pipeline_class": CompactCompiler}


def kernel(function: _Function) -> _Function:
    """Compile on first call. Kernels release the GIL, allocate nothing and check no bounds.

    They can return slices only within a tuple, and only to other kernels: Python would get the
    whole array. No fast-math flag is set, so rounding never depends on what was inlined or cached.
    """
    folder = cache_folder(function.__module__.partition(".")[0])
    # Numba reads CACHE_DIR when it decorates a function; other libraries must not see ours.
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        options = {"nogil": True, "cache": bool(folder), "forceinline": True, **_OPTIONS}
        dispatcher = numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    if dispatcher is not function:  # see NUMBA_DISABLE_JIT
        _remember_addresses(dispatcher)
        if folder:
            compile_in_turns(dispatcher, folder)
    return cast(_Function, dispatcher)


def _remember_addresses(dispatcher: Any) -> None:
    """Spare Numba its slow search whenever this kernel is passed as a function pointer."""
    search, last = dispatcher.get_compile_result, (None, None)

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
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def called(function: _Function) -> _Function:
    """Mark a large helper with several callers, or a rare one, that is not to be copied into them.

    A plain `helper` inherits its caller's wish to be inlined, which can take long to compile.
    """
    return cast(_Function, register_jitable(forceinline=False, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Mark a helper that is copied into its callers: faster to call, but slower to compile."""
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def unrolled(function: _Function) -> _Function:
    """Mark an inlined helper that passes over the data, whose loops LLVM may unroll."""
    options = _OPTIONS | {"pipeline_class": None, "forceinline": True}
    return cast(_Function, register_jitable(**options)(function))


def interpreted(function: _Function) -> _Function:
    """Return a kernel's Python source function, which can be handed Python callables."""
    return cast(_Function, getattr(function, "py_func", function))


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
