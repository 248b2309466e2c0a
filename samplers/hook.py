"""A relabeller as the loop calls it, and the sharing of its labels between chains."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from online_relabel import Draw, Identity, Relabeller, YaoLi
from online_relabel.arrays import Floats, Ints
from online_relabel.ascent import affordable_starts, best_point
from online_relabel.assignment import Solver
from online_relabel.binding import BoundModel
from online_relabel.engine import Engine
from online_relabel.relabeller import (
    CompiledRelabeller,
    chosen_permutation,
    has_compiled_step,
    require_relabeller,
)
from online_relabel.step import ModelKernels, PackedDraw, State, Step, new_state

from .models.mixture import Mixture

_PYTHON_EFFORT = 100


class Hook(NamedTuple):
    """One chain's share of the relabeller, for one round."""

    step: Step
    state: State
    positions: Ints  # the values that decide
    model: ModelKernels
    reads_probabilities: bool = False
    is_compiled: bool = True


def idle_hook(model: Mixture) -> Hook:
    """Return the hook for the burn-in, which leaves labels alone."""
    return Hook(Identity._step, new_state(), np.empty((model.k, 0), np.int64), model._kernels())


class SharedLabels:
    """A copy of the user's relabeller, which all chains start from and report back to.

    Chains that followed their own running centres would each drift to their own labelling.
    """

    def __init__(self, relabeller: Relabeller | None, model: Mixture, seed: int) -> None:
        if relabeller is None:
            relabeller = YaoLi()
        require_relabeller(relabeller)
        self.relabeller: Any = deepcopy(relabeller, {id(model): model})
        self._model = model
        if isinstance(self.relabeller, CompiledRelabeller):
            self.relabeller._adopt(model, seed)

    def start(self, burn_in: Floats) -> None:
        """Find the reference from rows of values, unless there is one from an earlier run."""
        relabeller = self.relabeller
        if not isinstance(relabeller, CompiledRelabeller):
            return
        if relabeller._engine is None:
            relabeller.find_reference(self._reference_draws(burn_in))
        assert relabeller._engine is not None
        relabeller._load(relabeller._engine, self._whole_draw(burn_in[-1]))  # refuses other data

    @property
    def is_compiled(self) -> bool:
        """Whether the step can run inside the compiled loop, on any thread."""
        if not has_compiled_step(self.relabeller):
            return False
        engine = self.relabeller._engine
        return bool(
            engine.layout.matches(self._model._layout)
            and (engine.model.is_compiled if engine.model else not self.relabeller._uses_model)
        )

    @property
    def effort(self) -> int:
        """The cost of a relabelled draw, in sweeps."""
        return int(self.relabeller._effort) if self.is_compiled else _PYTHON_EFFORT

    def fork(self, chain: int) -> Hook:
        """Return a hook for one chain's next round."""
        if not self.is_compiled:
            return idle_hook(self._model)._replace(step=self._python_step, is_compiled=False)
        relabeller, engine = self.relabeller, self.relabeller._engine
        return Hook(
            type(relabeller)._step,
            relabeller._forked(engine, chain),
            engine.packed.positions,
            engine.model.kernels() if engine.model else self._model._kernels(),
            relabeller._reads_probabilities,
        )

    def pool(self, hooks: Sequence[Hook]) -> None:
        """Take in what each chain's hook has learnt."""
        if self.is_compiled:
            engine = self.relabeller._engine
            engine.state = self.relabeller._pooled(engine, [hook.state for hook in hooks])

    def _reference_draws(self, burn_in: Floats) -> list[Draw]:
        model, layout = self._model, self._model._layout
        draws = [Draw(layout.unpack(values)) for values in burn_in]
        if self.relabeller._pivots_on_mode:
            bound = BoundModel(model, layout)
            return [
                self._whole_draw(best_point(Engine(layout, draws[0], None, bound), bound, draws))
            ]
        if self.relabeller._reads_probabilities:  # n k values each, so only some
            stride = -(-len(burn_in) // (4 * affordable_starts(model._work)))
            return [self._whole_draw(values) for values in burn_in[::stride]]
        return draws

    def _whole_draw(self, values: Floats, z: Ints | None = None) -> Draw:
        """Return a draw with all that a relabeller may read; z is the most probable by default."""
        params = self._model._layout.unpack(values.copy())
        logs = self._model.log_probs(params)
        logs -= logs.max(axis=1, keepdims=True)
        logs -= np.log(np.exp(logs).sum(axis=1, keepdims=True))
        return Draw(params, logs.argmax(axis=1) if z is None else z.copy(), np.exp(logs), logs)

    def _python_step(
        self, state: State, draw: PackedDraw, model: Any, solver: Solver, permutation: Ints
    ) -> None:
        whole = self._whole_draw(draw.values, draw.z)
        permutation[:] = chosen_permutation(self.relabeller, whole, len(permutation))
