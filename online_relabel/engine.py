"""A method's state, with the buffers and the model that its step runs on."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Floats, Ints
from .assignment import Solver, new_solver
from .binding import BoundModel
from .checks import InputError
from .compiling import entry_point, interpreted
from .draw import Draw, arrays_of, read
from .layout import Layout, gather_rows
from .step import STEP_WITHOUT_MODEL, ModelKernels, PackedDraw, Step, new_packed_draw, new_state


class Engine:
    """All that a relabeller holds once it has seen a draw and so knows the layout."""

    _entry: Step | None = None

    def __init__(
        self, layout: Layout, example: Draw, on: Sequence[str] | None, model: BoundModel | None
    ) -> None:
        self.layout, self.model = layout, model
        self.packed = new_packed_draw(layout, layout.deciding_positions(arrays_of(example), on))
        self.state = new_state()
        self.reference: Any = None  # as the user is shown it
        self.n = 0  # the observations that a draw's z or probabilities must describe

    def load(self, draw: Draw) -> PackedDraw:
        """Check a draw and pack it. The buffers are overwritten by the next one."""
        packed = self.packed
        read(draw, self.layout, packed.values)
        if self.model is not None:
            self.model.check(packed.values)
        gather_rows(packed.values, packed.positions, packed.rows)
        return packed

    def require_observations(self, part: str, count: int) -> None:
        """Refuse z or probabilities of another length than the reference's."""
        if count != self.n:
            raise InputError(
                f"The draw has {part} for {count} observations, but the reference has {self.n}."
            )

    def values_of(self, draw: Draw) -> Floats:
        """Return a draw's checked, flat values."""
        return self.load(draw).values.copy()

    def run(self, step: Step, packed: PackedDraw) -> Ints:
        """Take one step, and return its permutation."""
        permutation = np.empty(self.layout.k, np.int64)
        if self.model is None:
            self._entry = self._entry or entry_point(step, STEP_WITHOUT_MODEL.signature)
            self._entry(self.state, packed, None, self.solver, permutation)
        else:  # the model's functions may be Python's; the step's helpers still run compiled
            interpreted(step)(self.state, packed, self._kernels, self.solver, permutation)
        return permutation

    @cached_property
    def solver(self) -> Solver:
        """Working memory. It is never copied, which would cut off the room after its costs."""
        return new_solver(self.layout.k)

    @cached_property
    def _kernels(self) -> ModelKernels | None:
        return self.model.kernels() if self.model else None

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: x
            for name, x in vars(self).items()
            if name not in ("_entry", "_kernels", "solver")
        }
