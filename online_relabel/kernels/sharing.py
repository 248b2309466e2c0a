"""Machine code that other kernels call where it lies, in place of compiling a copy of it.

A caller refers to it by a name that is the same in every process. So the cache keeps, with each
kernel, the `Shared` code that must be loaded before it.
"""

from functools import cache, partial
from importlib import import_module
from typing import Any, NamedTuple

from llvmlite import binding as llvm
from llvmlite import ir

from .cache_folders import digest
from .fingerprint import fields_in, fingerprint


class Shared(NamedTuple):
    """One compiled form of a kernel that is defined at the top of its module."""

    module: str
    name: str
    arguments: tuple[Any, ...]

    def load(self) -> None:
        """Make it ready to be called, from the cache or by compiling it."""
        getattr(import_module(self.module), self.name).compile(self.arguments)


_BY_SYMBOL: dict[str, Shared] = {}


def share_forms_of(dispatcher: Any) -> None:
    """Have later callers of a kernel's compiled forms link only a jump to them."""
    function = dispatcher.py_func
    for arguments, result in dispatcher.overloads.items():
        library = result.library
        if "_get_module_for_linking" in vars(library):
            continue
        form = digest(repr((arguments, fields_in(arguments))))
        symbol = f"online_relabel_{function.__name__}_{fingerprint(function)}_{form}"
        llvm.add_symbol(symbol, library.get_pointer_to_function(result.fndesc.mangled_name))
        _BY_SYMBOL[symbol] = Shared(function.__module__, function.__name__, arguments)
        vars(library)["_get_module_for_linking"] = cache(partial(_jump_to, symbol, result))


def _jump_to(symbol: str, result: Any) -> Any:
    """Return a module in which a compiled kernel does nothing but call `symbol`."""
    module = result.library.codegen.create_library(symbol).create_ir_module(symbol)
    kind = result.target_context.call_conv.get_function_type(
        result.fndesc.restype, result.fndesc.argtypes
    )
    jump = ir.Function(module, kind, result.fndesc.mangled_name)
    jump.linkage = "linkonce_odr"
    jump.attributes.add("alwaysinline")
    builder = ir.IRBuilder(jump.append_basic_block())
    builder.ret(builder.call(ir.Function(module, kind, symbol), jump.args))
    return llvm.parse_assembly(str(module))


def shared_in(library: Any) -> list[Shared]:
    """Return the shared code that a newly compiled kernel calls."""
    return [shared for symbol, shared in _BY_SYMBOL.items() if _refers_to(library, symbol)]


def _refers_to(library: Any, symbol: str) -> bool:
    try:
        library.get_function(symbol)
    except NameError:
        return False
    return True
