"""Numba's compiler, told to leave a function's loops as they are written.

Most loops here run over a few components. LLVM would unroll and vectorise them as if for thousands,
which takes longer both to compile and to run. Long loops are written in `lanes` instead, and
the hottest are marked `unrolled`.
"""

from typing import Any

from llvmlite import ir
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_LOOP_HINTS = [
    ["llvm.loop.vectorize.width", ir.IntType(32)(1)],
    ["llvm.loop.interleave.count", ir.IntType(32)(1)],
    ["llvm.loop.unroll.runtime.disable"],
]


class _CompactLower(Lower):  # type: ignore[misc]
    def post_lower(self) -> None:
        super().post_lower()
        listed = [self.module.add_metadata(hint) for hint in _LOOP_HINTS]
        hints = ir.MDValue(self.module, [], name=str(len(self.module.metadata)))
        hints.operands = hints, *listed  # such a list starts with itself
        for block in self.function.blocks:  # LLVM reads it from a branch that closes a loop
            if block.is_terminated and block.terminator.opname == "br":
                block.terminator.set_metadata("llvm.loop", hints)


@register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(NativeLowering):  # type: ignore[misc]
    _name = "online_relabel_compact_lowering"
    lowering_class = _CompactLower


class CompactCompiler(Compiler):  # type: ignore[misc]
    """A ``pipeline_class`` for kernels and helpers."""

    def define_pipelines(self) -> list[Any]:
        """Return Numba's own passes, with its lowering replaced."""
        pipelines: list[Any] = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [
                (_CompactLowering if each is NativeLowering else each, description)
                for each, description in pipeline.passes
            ]
        return pipelines
