"""A name for all that a kernel's machine code depends on, under which the cache keeps it.

Numba copies callees and constants into a kernel, wherever they are defined. So the fingerprint
follows every name that the kernel reads. Docstrings, comments and line numbers do not count.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_FOREIGN = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
_DIGITS = 12


def fingerprint(function: Callable[..., Any]) -> str:
    """Return a digest of a function's code, and of the functions and constants that it reaches."""
    words = "\n".join(_Description().of(function, ()))
    return hashlib.sha256(words.encode(errors="backslashreplace")).hexdigest()[:_DIGITS]


def fields_in(kind: Any) -> list[Any]:
    """Return the field names of the records in a Numba type. Its own name leaves them out."""
    if isinstance(kind, tuple):
        parts = kind
    elif hasattr(kind, "return_type"):
        parts = kind.args
    elif hasattr(kind, "signature"):  # a function pointer
        parts = kind.signature.args
    else:
        parts = tuple(getattr(kind, "types", ()))
    return [getattr(kind, "fields", None), *map(fields_in, parts)]


class _Description:
    """One walk from a kernel, which describes each function once."""

    def __init__(self) -> None:
        self._seen: set[object] = set()

    def of(self, value: Any, names: tuple[str, ...]) -> Iterator[str]:
        """Yield words for a value. If it is a module, only these `names` in it can be read."""
        value = getattr(value, "py_func", value) if callable(value) else value
        if isinstance(value, ModuleType):
            yield from self._of_module(value, names)
        elif isinstance(value, FunctionType):
            yield from self._of_function(value)
        elif isinstance(value, CodeType):
            yield from self._of_code(value, None)
        elif isinstance(value, type):
            yield f"{value.__module__}.{value.__qualname__}{getattr(value, '_fields', '')}"
            yield from self.of(tuple(getattr(value, "_field_defaults", {}).items()), names)
        elif isinstance(value, tuple):
            yield f"{getattr(value, '_fields', len(value))}"
            for part in value:
                yield from self.of(part, names)
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, frozenset):
            yield repr(sorted(map(repr, value)))
        elif callable(value) and hasattr(value, "__name__"):  # its repr may hold an address
            yield str(value.__name__)
        else:
            yield repr(value)

    def _of_module(self, module: ModuleType, names: tuple[str, ...]) -> Iterator[str]:
        yield module.__name__
        if not _is_foreign(module.__name__) and (module, names) not in self._seen:
            self._seen.add((module, names))
            yield from self._of_names(vars(module), names)

    def _of_function(self, function: FunctionType) -> Iterator[str]:
        yield f"{function.__module__}.{function.__qualname__}"
        if _is_foreign(function.__module__) or function in self._seen:
            return
        self._seen.add(function)
        names = _names_in(function.__code__)
        cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
        yield str(getattr(function, "compiled_as", ""))
        yield from self._of_code(function.__code__, function.__doc__)
        yield from self.of((function.__defaults__, cells), names)
        yield from self._of_names(function.__globals__, names)

    def _of_code(self, code: CodeType, docstring: str | None) -> Iterator[str]:
        yield f"{code.co_code.hex()} {code.co_names} {code.co_varnames}"
        constants = code.co_consts
        if docstring is not None and constants[:1] and isinstance(constants[0], str):
            constants = constants[1:]
        yield from self.of(constants, ())

    def _of_names(self, namespace: dict[str, Any], names: tuple[str, ...]) -> Iterator[str]:
        for name in names:
            if name in namespace:
                yield name
                yield from self.of(namespace[name], names)


def _names_in(code: CodeType) -> tuple[str, ...]:
    """Return the globals and attributes that some code reads, with those of its inner functions."""
    names = list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names_in(constant)
    return tuple(names)


def _is_foreign(module: str) -> bool:
    return module.partition(".")[0] in _FOREIGN
