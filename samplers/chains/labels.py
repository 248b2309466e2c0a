"""A relabeller as the loop calls it, and the sharing of its labels between chains."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from online_relabel.draws import Draw
from online_relabel.kernels import Array, Floats, Ints, SavedArrays, Solver
from online_relabel.method import (
    BoundModel,
    CompiledModel,
    CompiledRelabeller,
    Method,
    PackedDraw,
    Relabeller,
    State,
    Step,
    Workspace,
    chosen_permutation,
    has_compiled_step,
    new_state,
    reference_draws,
    stepper_of,
    whole_draw,
)
from online_relabel.streaming.identity import Identity

from ..models import Mixture

REFERENCE_DRAWS = 400
_PYTHON_EFFORT = 100

Learnt = tuple[Floats, Ints]  # the tables and counts of a state, which alone change


class LoopLabeller(NamedTuple):
    """The part of a relabeller that is the same for every chain and round."""

    method: Method
    reference: Floats  # these two as in State
    scratch: Floats
    positions: Ints  # the values that decide
    model: CompiledModel | None = None  # the relabeller's own, if that is not the sampler's
    python_step: Step | None = None  # stands in for the method's, if the relabeller has none
    has_matrices: bool = False

    @property
    def step(self) -> Step:
        """What labels one draw."""
        return self.python_step or self.method.step_for(self.has_matrices)

    @property
    def is_compiled(self) -> bool:
        """Whether the step can run inside the compiled loop."""
        return self.python_step is None

    @property
    def shares_terms(self) -> bool:
        """Whether the step asks the model only for the deviance of the sweep's own draw."""
        return self.model is None and not self.method.ascends


class SharedLabels:
    """A copy of the user's relabeller, which all chains start from and report back to.

    Chains that followed their own running centres would each drift to their own labelling.
    """

    def __init__(self, relabeller: Relabeller, model: Mixture, seed: int) -> None:
        self.relabeller = deepcopy(relabeller, {id(model): model})
        self._model, self._layout, self.has_started = model, model.sweeper.layout, False
        self._stepper, self._bound = stepper_of(self.relabeller), BoundModel(model, self._layout)
        self._compiled: Workspace | None = None  # once labelling has begun, if its step is usable
        self.hook = LoopLabeller(
            Identity().stepper.method, *new_state()[2:], np.empty((model.k, 0), np.int64)
        )
        if self._stepper:
            self._stepper.adopt(model.sweeper, model, seed)

    def settle_given_reference(self, example: Floats) -> None:
        """Turn a reference that the user gave into a state, which a checkpoint can hold."""
        if self._stepper and self._stepper.settings.reference is not None:
            self._start_from(lambda: [whole_draw(self._bound, example)])

    def start(self, burn_in: Floats) -> None:
        """Find the reference from rows of values, unless there is one from an earlier run."""
        self._start_from(lambda: self._reference_draws(burn_in))
        self._hook_in(burn_in[-1])

    @property
    def finds_modes(self) -> bool:
        """Whether each draw will come with its mode."""
        stepper, layout = self._stepper, self._layout
        if not (stepper and has_compiled_step(self.relabeller) and stepper.method.mode_at >= 0):
            return False
        is_alike = stepper.layout_for(layout.shapes).matches(layout)
        return is_alike and BoundModel(stepper.settings.model, layout).is_compiled

    @property
    def effort(self) -> int:
        """The cost of a relabelled draw, in sweeps."""
        return self.hook.method.effort if self.hook.is_compiled else _PYTHON_EFFORT

    @property
    def state(self) -> State:
        """The relabeller's own state, for a caller that takes one step at a time."""
        return self._compiled.state if self._compiled else new_state()

    def fork(self, chain: int) -> Learnt:
        """Return what one chain starts its next round from."""
        workspace = self._compiled
        return (self.hook.method.forked(workspace.state, chain) if workspace else new_state())[:2]

    def pool(self, forks: Sequence[Learnt], modes: Sequence[Array] = ()) -> None:
        """Take in what each chain has learnt, and renumber the modes of its draws to match."""
        if workspace := self._compiled:
            base, method = workspace.state, self.hook.method
            states = [State(*learnt, *base[2:]) for learnt in forks]
            workspace.state = method.pooled(workspace, states)
            for fork, numbers in zip(states, modes, strict=False):
                if numbers.size and method.pooled_modes:
                    numbers[:] = method.pooled_modes(workspace, base, fork)[numbers]

    def saved(self) -> dict[str, Array]:
        """Return a bundled relabeller's state, and the reference from which it is rebuilt."""
        arrays = self._stepper.saved() if self._stepper else {}
        reference = getattr(self.relabeller, "reference", None) if arrays else None
        if isinstance(reference, dict):
            return arrays | {f"mode.{name}": np.asarray(x) for name, x in reference.items()}
        return arrays if reference is None else arrays | {"reference": reference}

    def restore(self, arrays: SavedArrays, is_labelling: bool, example: Floats) -> None:
        """Go on from what `saved` returned."""
        if is_labelling or "method.tables" in arrays:
            self._start_from(lambda: [whole_draw(self._bound, example)])
        if self._stepper and "method.tables" in arrays:
            self._stepper.restore(arrays)
        if is_labelling:
            self._hook_in(example)

    def _start_from(self, draws: Callable[[], list[Draw]]) -> None:
        if (
            isinstance(self.relabeller, CompiledRelabeller)
            and not self.relabeller.stepper.workspace
        ):
            self.relabeller.find_reference(draws())

    def _hook_in(self, example: Floats) -> None:
        """Begin to label, with a relabeller that has its reference."""
        workspace = self._stepper.workspace if self._stepper else None
        if workspace:
            workspace.load(whole_draw(self._bound, example))  # refuses other data
        self.has_started = True
        if not (workspace and has_compiled_step(self.relabeller) and self._can_hook(workspace)):
            self.hook = self.hook._replace(python_step=self._python_step)
            return
        assert self._stepper is not None
        method = self._stepper.method
        own = workspace.model.model if workspace.model else self._model
        state, model = workspace.state, None if own is self._model else own.sweeper
        self._compiled = workspace
        self.hook = LoopLabeller(
            method,
            state.reference,
            state.scratch,
            workspace.packed.positions,
            model,
            has_matrices=bool(workspace.layout.matrix_axes),
        )

    def _can_hook(self, workspace: Workspace) -> bool:
        assert self._stepper is not None
        model = workspace.model
        has_kernels = model.is_compiled if model else not self._stepper.method.uses_model
        return workspace.layout.matches(self._layout) and has_kernels

    def _reference_draws(self, burn_in: Floats) -> list[Draw]:
        assert self._stepper is not None
        draws = [Draw(self._layout.unpack(values)) for values in burn_in]
        return reference_draws(self._stepper.method, self._bound, draws)

    def _python_step(
        self, state: State, draw: PackedDraw, model: object, solver: Solver, permutation: Ints
    ) -> None:
        whole = whole_draw(self._bound, draw.values, draw.z)
        permutation[:] = chosen_permutation(self.relabeller, whole, len(permutation))


def saved_reference(arrays: SavedArrays) -> Any:
    """Return the reference that `SharedLabels.saved` put among the arrays, or None."""
    mode = {key.removeprefix("mode."): x for key, x in arrays.items() if key.startswith("mode.")}
    return mode or arrays.get("reference")
