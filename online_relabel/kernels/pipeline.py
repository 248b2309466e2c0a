"""Numba's compiler, told to do less. This leans on its internals; `compiling` can do without it.

Most loops here run over a few components. LLVM would unroll and vectorise them as if for thousands,
which takes longer both to compile and to run. Long loops are written in `lanes` instead, and
the hottest are marked `unrolled`.

Numba would also optimise each helper as a whole program and make machine code of it, and then do so
again in each caller, with a copy of all its callees. Here that happens once, in the kernel.
And it would type and lower a helper anew for each kind of caller, even if the helper takes no
option from it.
"""

# ruff: noqa: SLF001  (Numba documents what is overridden)

import gc
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from llvmlite.binding import Linkage
from numba.core import types
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass
from numba.core.cpu import CPUTargetOptions
from numba.core.lowering import Lower
from numba.core.typed_passes import IRLegalization, NativeLowering, NopythonRewrites
from numba.core.typing.templates import infer, infer_global, make_overload_template

from .indexing import IndexingLower

_LOOP_HINTS = [
    ["llvm.loop.vectorize.width", ir.IntType(32)(1)],
    ["llvm.loop.interleave.count", ir.IntType(32)(1)],
    ["llvm.loop.unroll.runtime.disable"],
]
# These join expressions of arrays, and mark where arrays are freed. Kernels allocate none.
_NEEDLESS = NopythonRewrites, IRLegalization


class _CompactLower(IndexingLower):
    def post_lower(self) -> None:
        super().post_lower()
        listed = [self.module.add_metadata(hint) for hint in _LOOP_HINTS]
        hints = ir.MDValue(self.module, [], name=str(len(self.module.metadata)))
        hints.operands = hints, *listed  # such a list starts with itself
        for block in self.function.blocks:  # LLVM reads it from a branch that closes a loop
            if block.is_terminated and block.terminator.opname == "br":
                block.terminator.set_metadata("llvm.loop", hints)


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def add_ir_module(self, module: Any) -> None:
        if "wrapper" in module.name:  # the way in from Python: long, and mostly calls
            for function in module.functions:
                if function.blocks:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        found = self._codegen._module_pass_manager()
        if isinstance(found, tuple) and found[1] is not None:
            found[0].run(self._final_module, found[1])
        else:  # LLVM's old pass manager
            super()._optimize_final_module()


class _NoEngine:
    """A code generator for which there is no machine code to give an environment to."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _HelperLibrary(_KernelLibrary):
    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.callees: list[Any] = []

    def add_linking_library(self, library: Any) -> None:
        library._ensure_finalized()
        self.callees.append(library)

    def own_module(self) -> Any:
        """Return its code for linking, without that of its callees."""
        return super()._get_module_for_linking()

    def _get_module_for_linking(self) -> Any:
        whole = self._final_module.clone()
        # LLVM takes from a module only what is wanted by then, so callers must come first.
        for library in reversed(_callees_first(self, {})):
            is_helper = isinstance(library, _HelperLibrary)
            part = library.own_module() if is_helper else library._get_module_for_linking()
            whole.link_in(part, preserve=True)
        for function in whole.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        return whole

    @property
    def codegen(self) -> Any:
        return _NoEngine(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    """Add to `found` all that a helper calls, however indirectly, each after its own callees."""
    for callee in getattr(library, "callees", ()):
        if callee not in found:
            _callees_first(callee, found)[callee] = None
    return found


def _compiler(name: str, lower: type, library: type) -> type:
    @register_pass(mutates_CFG=True, analysis_only=False)
    class Lowering(NativeLowering):  # type: ignore[misc]
        _name, lowering_class = f"online_relabel_{name}_lowering", lower

        def run_pass(self, state: Any) -> Any:
            gc.collect(1)  # what the last function left, so that its memory serves again
            state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
            return super().run_pass(state)

    class Own(Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> list[Any]:
            pipelines: list[Any] = super().define_pipelines()
            for each in pipelines:
                wanted = [(x, y) for x, y in each.passes if x not in _NEEDLESS]
                each.passes = [(Lowering if x is NativeLowering else x, y) for x, y in wanted]
            return pipelines

    return Own


class _ForAllCallers(dict[Any, Any]):
    """A helper's compiled forms. Numba's key for them ends in the caller's flags."""

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(self._without_flags(key))

    def __setitem__(self, key: Any, form: Any) -> None:
        super().__setitem__(self._without_flags(key), form)

    @staticmethod
    def _without_flags(key: Any) -> Any:
        *rest, flags = key
        if hasattr(flags, "fastmath") and not flags.fastmath:  # that alone would be inherited
            return tuple(rest)
        return key


def register_for_all_callers(function: Callable[..., Any], **options: Any) -> None:
    """Do as ``register_jitable``, for a helper whose options do not depend on its caller's."""

    def implementation(*arguments: Any, **keywords: Any) -> Callable[..., Any]:
        return function

    options |= {"nopython": True, "no_cpython_wrapper": True}
    template = make_overload_template(function, implementation, options, False, "never")
    template._impl_cache = _ForAllCallers()
    infer(template)
    infer_global(function, types.Function(template))


def _require_internals() -> None:
    """Raise AttributeError if Numba has dropped a name that is used here or in `cache`."""
    for owner, names in [
        (JITCodeLibrary, "_finalize_dynamic_globals _finalize_final_module _ensure_finalized"),
        (JITCodeLibrary, "_get_module_for_linking add_linking_library"),
        (JITCodeLibrary, "_optimize_functions _optimize_final_module _finalized"),
        (JITCPUCodegen, "_module_pass_manager set_env magic_tuple"),
        (CompileResult, "_reduce _rebuild"),
        (CPUTargetOptions, "_nrt no_cfunc_wrapper"),
        (Lower, "post_lower lower_getitem lower_setitem loadvar typeof"),
    ]:
        for name in names.split():
            getattr(owner, name)
    setters = (vars(base).get("__init__") for base in JITCodeLibrary.__mro__[:-1])
    given = {name for each in setters if each for name in each.__code__.co_names}
    if lacking := {"_final_module", "_codegen"} - given:
        raise AttributeError(lacking)


_require_internals()
COMPILER_LOCK = global_compiler_lock
# Without Numba's runtime (_nrt) a kernel cannot allocate, and spends no time counting references.
KERNEL = {"_nrt": False, "pipeline_class": _compiler("kernel", _CompactLower, _KernelLibrary)}
_HELPER = {"_nrt": False, "no_cfunc_wrapper": True}
HELPER = _HELPER | {"pipeline_class": _compiler("helper", _CompactLower, _HelperLibrary)}
UNROLLED = _HELPER | {"pipeline_class": _compiler("unrolled", IndexingLower, _HelperLibrary)}
