"""A method's state, with the buffers and the model that its step runs on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..checks import InputError
from ..draws import (
    Draw,
    RecordForm,
    gather_rows,
    labels_used,
    layout_of,
    make_finite,
    read,
)
from ..kernels import Floats, Ints, Solver, entry_point, interpreted, new_solver
from ..self_check import ReferenceCheck, SelfCheck
from ..symmetry import KnownRoles
from .bound_model import BoundModel, compiled_part
from .settings import Settings
from .short_cut import RecordPlan, ShortCut
from .signatures import STEP_WITHOUT_MODEL
from .step import ModelKernels, Observed, PackedDraw, State, Step, new_packed_draw


class Runnable(Protocol):
    """The part of a `Method` that it takes to run its step. That class describes each field."""

    deciders: Callable[[Settings, BoundModel | None, Draw], Sequence[str] | None] | None
    without_allocations: Callable[[Workspace], State] | None
    compares_parameters: bool
    labels_observations: bool

    def step_for(self, has_matrices: bool) -> Step:
        """Return the kernel that labels draws, given whether a parameter has two component axes."""

    def first_state(self, workspace: Workspace, draws: Sequence[Draw], /) -> State:
        """Return the state before any step."""

    def observed(self, workspace: Workspace, draw: Draw, /) -> Observed:
        """Return the z and the log probabilities that the step reads."""


class Workspace:
    """All that a relabeller holds once it has seen a draw, and so knows the layout."""

    _entry: Step | None = None

    def __init__(self, method: Runnable, settings: Settings, draws: Sequence[Draw]) -> None:
        self.method, self.settings = method, settings
        bundled = compiled_part(settings.model)
        known = bundled.layout.matrix_axes if bundled else {}
        known = {name: axes for name, axes in known.items() if name in draws[0]}
        self.layout = layout = layout_of(draws[0], known | settings.axes, _least_k(settings, draws))
        self.model = None if settings.model is None else BoundModel(settings.model, layout)
        on = method.deciders(settings, self.model, draws[0]) if method.deciders else settings.on
        self.packed = new_packed_draw(layout, layout.deciding_positions(draws[0].arrays, on))
        if on is not None and self.model is None:
            layout.required = np.concatenate([np.r_[layout.spans[name]] for name in on])
        self.reference: Any = None  # as the user is shown it
        self.n = 0  # the observations that a draw's z or probabilities must describe
        self.state = method.first_state(self, draws)

    @cached_property
    def step(self) -> Step:
        """The kernel that labels one draw."""
        return self.method.step_for(bool(self.layout.matrix_axes))

    def pack(self, draw: Draw) -> PackedDraw:
        """Check a draw and pack its parameters. The buffers are overwritten by the next one."""
        packed = self.packed
        read(draw, self.layout, packed.values)
        if self.model is not None:
            self.model.check(packed.values)
        gather_rows(packed.values, packed.positions, packed.rows)
        return packed

    def load(self, draw: Draw) -> PackedDraw:
        """Check and pack a draw, with its z or probabilities if the step reads them."""
        packed = self.pack(draw)
        z, log_probs = self.method.observed(self, draw)
        if z is not None:
            self._require_observations("z", z.size)
            packed = packed._replace(z=z.ravel())
        if log_probs is not None:
            self._require_observations("probabilities", len(log_probs))
            make_finite(log_probs)
            packed = packed._replace(log_probs=log_probs)
        return packed

    def short_cut_for(self, form: RecordForm, plan: RecordPlan) -> ShortCut:
        """Return a short cut through its step, which must need no model and no probabilities."""
        return ShortCut(self.step, self.state, self.packed, self.solver, form, plan)

    def rows_of(self, draw: Draw) -> Floats:
        """Return a copy of a draw's (k, p) deciding values, of which there must be some."""
        rows = self.pack(draw).rows
        if not rows.size:
            raise InputError(
                "The draw has no parameter with a value for each component. For allocations alone, "
                "use ECR().update(Draw({}, z=z))."
            )
        return rows.copy()

    def run(self, packed: PackedDraw) -> Ints:
        """Take one step, and return its permutation."""
        permutation = np.empty(self.layout.k, np.int64)
        if self.model is None:
            self._entry = self._entry or entry_point(self.step, STEP_WITHOUT_MODEL.signature)
            self._entry(self.state, packed, None, self.solver, permutation)
        else:  # the model's functions may be Python's; the step's helpers still run compiled
            interpreted(self.step)(self.state, packed, self._kernels, self.solver, permutation)
        return permutation

    @cached_property
    def check(self) -> SelfCheck:
        """The check of the draws that come one by one."""
        layout = self.layout
        declared = {*self.settings.axes, *layout.matrix_axes}
        if self.model is not None and self.model.is_compiled:
            declared.update(layout.shapes)
        symmetry = KnownRoles.declared_by(layout).symmetry
        reference = None
        if self.method.labels_observations and self.model is None:
            reference = ReferenceCheck(self.reference, layout.k)
        compares = self.method.compares_parameters
        return SelfCheck(layout, symmetry, compares, declared, reference=reference)

    @cached_property
    def solver(self) -> Solver:
        """Working memory. It is never copied, which would cut off the room after its costs."""
        return new_solver(self.layout.k)

    @cached_property
    def _kernels(self) -> ModelKernels | None:
        return self.model.kernels() if self.model else None

    def _require_observations(self, part: str, count: int) -> None:
        if count != self.n:
            raise InputError(
                f"The draw has {part} for {count} observations, but the reference has {self.n}."
            )

    def __getstate__(self) -> dict[str, Any]:
        made_anew = "_entry", "_kernels", "solver", "step"
        return {name: x for name, x in vars(self).items() if name not in made_anew}


def _least_k(settings: Settings, draws: Sequence[Draw]) -> int:
    """Return room for all labels of draws that have only allocations."""
    labels = [draw.z for draw in draws if draw.z is not None]
    if isinstance(settings.reference, np.ndarray) and settings.reference.ndim == 1:
        labels.append(settings.reference)
    return max([settings.least_k, *map(labels_used, labels)])
