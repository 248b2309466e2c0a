"""A relabeller as the rest of the library drives it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import InputError
from ..draws import (
    Draw,
    DrawLike,
    LabelledBy,
    Layout,
    Origin,
    RecordForm,
    Shapes,
    as_draw,
    labels_used,
    rearranged,
    recorded_draw,
)
from ..kernels import Array, SavedArrays
from .bound_model import CompiledModel
from .method import Method
from .model import Model
from .settings import Settings
from .short_cut import UNFIT, Occasionally, ShortCut, plain_plan
from .workspace import Workspace


class Stepper:
    """A method with its settings and, once it has started, its workspace."""

    def __init__(self, method: Method, settings: Settings, name: str) -> None:
        self.method, self.settings = method, settings
        self.labelled_by = LabelledBy(name, method.compares_parameters > method.resists_empties)
        self.workspace: Workspace | None = None
        self._has_adopted = False
        self._origin: Origin | None = None
        self._short_cut = Occasionally[ShortCut]()

    @property
    def reference(self) -> Any:
        """A copy of the reference array that was given or found, or None."""
        reference = self.workspace.reference if self.workspace else self.settings.reference
        return None if reference is None else reference.copy()

    @property
    def expected(self) -> list[str] | None:
        """The parameters that each draw must have, if that is settled."""
        if self.workspace is not None:
            return list(self.workspace.layout.shapes)
        reference = self.settings.reference
        draw = reference[0] if isinstance(reference, list) else reference
        return list(draw) if isinstance(draw, Draw) and self.settings.model is None else None

    def started(self, first: Draw) -> Workspace:
        """Return the workspace, or one that starts from this draw. Keep it once all went well."""
        workspace = self.workspace
        if workspace is None:
            return Workspace(self.method, self.settings, [first])
        if workspace.layout.has_components or first.z is None:
            return workspace
        # Where there are only allocations, k is the most labels that any draw has needed.
        has_table = first.probs is not None or first.log_probs is not None
        if has_table or max(labels_used(first.z), self.settings.least_k) <= workspace.layout.k:
            return workspace
        workspace.layout.pack(first.arrays, workspace.packed.values)
        return Workspace(
            self.method, replace(self.settings, reference=workspace.reference), [first]
        )

    def relabel(self, given: DrawLike) -> Draw:
        """Return any draw relabelled, or refuse it."""
        draw = as_draw(given)
        workspace = self.started(draw)
        permutation = workspace.run(packed := workspace.load(draw))
        self.workspace = workspace
        out = rearranged(draw, permutation, self.origin(workspace))
        if (mode_at := self.method.mode_at) >= 0:
            out.mode = int(workspace.state.counts[mode_at])
        is_plain = type(given) is dict and draw.form is None and packed is workspace.packed
        if is_plain and workspace.model is None:
            self._short_cut.miss(self._new_short_cut, draw.arrays)
        if (check := workspace.check).wait:
            check.wait -= 1
        elif self.method.checks_itself:
            if check.reference is not None and check.reservoir.seen:  # the first may be it
                check.reference.take(packed.z, packed.log_probs, permutation)
            check.take(packed.values, permutation)
        return out

    def by_short_cut(self, params: dict[str, Any]) -> Draw | None:
        """Return what `relabel` would, or None if the draw is not just like the last ones."""
        way, workspace = self._short_cut.way, self.workspace
        if way is None or workspace is None or way.state is not workspace.state:
            return None
        if way.relabel(params) == UNFIT:
            return None
        out = recorded_draw(way.record(), way.form, self.origin(workspace))
        if (check := workspace.check).wait:
            check.wait -= 1
        elif self.method.checks_itself:
            check.take(way.given, way.permutation)
        return out

    def _new_short_cut(self, example: Mapping[str, Array]) -> ShortCut:
        assert self.workspace is not None
        layout = self.workspace.layout
        form = RecordForm(example, list(layout.shapes), layout.k)
        return self.workspace.short_cut_for(form, plain_plan(layout.moves))

    def origin(self, workspace: Workspace) -> Origin:
        """Return what a draw is told of its relabelling."""
        if self._origin is None or self._origin.layout is not workspace.layout:
            layout, reference = workspace.layout, workspace.reference
            is_yardstick = not layout.has_components and np.ndim(reference) == 1
            findings = workspace.check.findings if self.method.checks_itself else None
            yardstick = reference if is_yardstick else None
            self._origin = Origin(layout, self.labelled_by, findings, yardstick=yardstick)
        return self._origin

    def layout_for(self, shapes: Shapes) -> Layout:
        """Return the layout that it has, or would give draws of these shapes."""
        return self.workspace.layout if self.workspace else Layout(shapes, self.settings.axes)

    def adopt(self, model: CompiledModel, owner: Model, seed: int) -> None:
        """Take a sampler's axes, model and seed, where the method needs one and has none."""
        settings = self.settings
        settings.axes = model.layout.matrix_axes | settings.axes
        # The loop's moves do not all draw allocations, and its checkpoints have no room for them.
        settings.may_read_allocations, workspace = False, self.workspace
        if workspace and workspace.n and self.method.without_allocations:
            workspace.state, workspace.n = self.method.without_allocations(workspace), 0
        if settings.options.get("seed", seed) is None:
            settings.options["seed"] = seed
        if self.method.uses_model and settings.model is None:
            settings.model, self._has_adopted = owner, True
        elif self._has_adopted and not model.is_of(settings.model):
            raise InputError(
                "This relabeller has the model of an earlier run, with other data or another "
                "prior. Start a new one; reference= can carry labels over."
            )

    @contextmanager
    def undoing_on_error(self) -> Iterator[None]:
        """Forget what is learnt meanwhile if an error follows."""
        workspace, axes = self.workspace, self.settings.axes
        learnt = deepcopy(workspace.state[:2]) if workspace else None
        try:
            yield
        except BaseException:
            self.workspace, self.settings.axes = workspace, axes
            if workspace and learnt:
                workspace.state.tables[:], workspace.state.counts[:] = learnt
            raise

    def make_room(self, k: int) -> None:
        """Have at least k labels, if the draws have only allocations and a reference is known."""
        if self.workspace is not None and self.workspace.layout.k >= k:
            return
        self.settings.least_k = k
        self.workspace = self.started(Draw({}, self.reference))

    def saved(self) -> dict[str, Array]:
        """Return what a checkpoint holds of the state."""
        if self.workspace is None:
            return {}
        parts = {name: getattr(self.workspace.state, name) for name in self.method.saved_parts}
        parts["positions"] = self.workspace.packed.positions
        return {f"method.{name}": array for name, array in parts.items()}

    def restore(self, arrays: SavedArrays) -> None:
        """Replace a fresh state by a saved one, if that keeps the step in bounds."""
        assert self.workspace is not None
        fresh, packed = self.workspace.state, self.workspace.packed
        parts = {
            key.removeprefix("method."): arrays.like(x, key) for key, x in self.saved().items()
        }
        positions = parts.pop("positions")
        state = fresh._replace(**parts)
        is_reordering = np.array_equal(np.sort(positions), np.sort(packed.positions))
        if not (is_reordering and self.method.can_step_from(state, fresh)):
            raise ValueError("its relabeller's state is impossible")
        self.workspace.state, packed.positions[:] = state, positions
