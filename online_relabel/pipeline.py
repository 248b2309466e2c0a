"""Numba's compiler, told to leave a function's loops as they are written.

Numba optimises a helper anew in each function above it. If it were unrolled and vectorised at every
level, compiling would take twice as long, for code that is no faster.
"""

from __future__ import annotations

from typing import Any

from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _CompactLower(Lower):  # type: ignore[misc]
    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(NativeLowering):  # type: ignore[misc]
    _name = "online_relabel_compact_lowering"
    lowering_class = _CompactLower


class CompactCompiler(Compiler):  # type: ignore[misc]
    """A ``pipeline_class`` for helpers."""

    def define_pipelines(self) -> list[Any]:
        """Return Numba's own passes, with its lowering replaced."""
        pipelines: list[Any] = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [
                (_CompactLowering if each is NativeLowering else each, description)
                for each, description in pipeline.passes
            ]
        return pipelines
