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
from online_relabel.layout import Layout
from online_relabel.relabeller import (
    CompiledRelabeller,
    chosen_permutation,
    has_compiled_step,
    require_relabeller,
)
from online_relabel.step import PackedDraw, State, new_state

from .models.mixture import Mixture

_PYTHON_EFFORT = 100


Learnt = tuple[Floats, Ints]  # the tables and counts of a state, which alone change


class Hook(NamedTuple):
    """The part of a relabeller that is the same for every chain and round."""

    method: Any  # has the `_step`
    reference: Floats  # these two as in State
    scratch: Floats
    positions: Ints  # the values that decide
    model: Any = None  # the relabeller's own, if that is not the sampler's
    reads_probabilities: bool = False
    shares_terms: bool = False  # the step asks only for the deviance of the sweep's own draw
    mode_at: int = -1
    is_compiled: bool = True


def idle_hook(k: int) -> Hook:
    """Return a hook that leaves labels alone."""
    return Hook(Identity, *new_state()[2:], np.empty((k, 0), np.int64), shares_terms=True)


class SharedLabels:
    """A copy of the user's relabeller, which all chains start from and report back to.

    Chains that followed their own running centres would each drift to their own labelling.
    """

    def __init__(self, relabeller: Relabeller | None, model: Mixture, seed: int) -> None:
        if relabeller is None:
            relabeller = YaoLi()
        require_relabeller(relabeller)
        self.relabeller: Any = deepcopy(relabeller, {id(model): model})
        self._model, self.hook, self.has_started = model, idle_hook(model.k), False
        if isinstance(self.relabeller, CompiledRelabeller):
            self.relabeller._adopt(model, seed)

    def settle_given_reference(self, example: Floats) -> None:
        """Turn a reference that the user gave into a state, which a checkpoint can hold."""
        relabeller = self.relabeller
        if not isinstance(relabeller, CompiledRelabeller) or relabeller._engine is not None:
            return
        if getattr(relabeller, "_given", None) is not None:
            relabeller.find_reference([self.whole_draw(example)])

    def start(self, burn_in: Floats) -> None:
        """Find the reference from rows of values, unless there is one from an earlier run."""
        if isinstance(self.relabeller, CompiledRelabeller) and self.relabeller._engine is None:
            self.relabeller.find_reference(self._reference_draws(burn_in))
        self.hook_in(burn_in[-1])

    def hook_in(self, example: Floats) -> None:
        """Begin to label, with a relabeller that has its reference."""
        relabeller = self.relabeller
        if isinstance(relabeller, CompiledRelabeller):
            assert relabeller._engine is not None
            relabeller._load(relabeller._engine, self.whole_draw(example))  # refuses other data
        self.has_started = True
        self.hook = self._new_hook()

    @property
    def is_compiled(self) -> bool:
        """Whether labelling has begun, with a step that can run inside the compiled loop."""
        if not (self.has_started and has_compiled_step(self.relabeller)):
            return False
        engine = self.relabeller._engine
        return bool(
            engine.layout.matches(self._model._layout)
            and (engine.model.is_compiled if engine.model else not self.relabeller._uses_model)
        )

    @property
    def finds_modes(self) -> bool:
        """Whether each draw will come with its mode."""
        relabeller, layout = self.relabeller, self._model._layout
        if not has_compiled_step(relabeller) or relabeller._mode_at < 0:
            return False
        own = (
            relabeller._engine.layout
            if relabeller._engine
            else Layout(layout.shapes, relabeller._axes)
        )
        return own.matches(layout) and BoundModel(relabeller._model, layout).is_compiled

    @property
    def effort(self) -> int:
        """The cost of a relabelled draw, in sweeps."""
        if self.is_compiled:
            return int(self.relabeller._effort)
        return _PYTHON_EFFORT if self.has_started else 1

    def fork(self, chain: int) -> Learnt:
        """Return what one chain starts its next round from."""
        if not self.is_compiled:
            return new_state()[:2]
        return self.relabeller._forked(self.relabeller._engine, chain)[:2]  # type: ignore[no-any-return]

    def pool(self, forks: Sequence[Learnt], modes: Sequence[Any] = ()) -> None:
        """Take in what each chain has learnt, and renumber the modes of its draws to match."""
        if self.is_compiled:
            engine = self.relabeller._engine
            base, states = engine.state, [State(*learnt, *engine.state[2:]) for learnt in forks]
            engine.state = self.relabeller._pooled(engine, states)
            for fork, numbers in zip(states, modes, strict=False):
                if numbers.size:
                    numbers[:] = self.relabeller._pooled_modes(engine, base, fork)[numbers]

    def _new_hook(self) -> Hook:
        if not self.is_compiled:
            return idle_hook(self._model.k)._replace(method=self, is_compiled=False)
        engine = self.relabeller._engine
        own = engine.model.model if engine.model and engine.model.model is not self._model else None
        return Hook(
            type(self.relabeller),
            engine.state.reference,
            engine.state.scratch,
            engine.packed.positions,
            own,
            self.relabeller._reads_probabilities,
            own is None and not self.relabeller._ascends,
            self.relabeller._mode_at,
        )

    def _reference_draws(self, burn_in: Floats) -> list[Draw]:
        model, layout = self._model, self._model._layout
        draws = [Draw(layout.unpack(values)) for values in burn_in]
        if self.relabeller._pivots_on_mode:
            bound = BoundModel(model, layout)
            return [
                self.whole_draw(best_point(Engine(layout, draws[0], None, bound), bound, draws))
            ]
        if self.relabeller._reads_probabilities:  # n k values each, so only some
            stride = -(-len(burn_in) // (4 * affordable_starts(model._work)))
            return [self.whole_draw(values) for values in burn_in[::stride]]
        return draws

    def whole_draw(self, values: Floats, z: Ints | None = None) -> Draw:
        """Return a draw with all that a relabeller may read; z is the most probable by default."""
        params = self._model._layout.unpack(values.copy())
        logs = self._model.log_probs(params)
        logs -= logs.max(axis=1, keepdims=True)
        logs -= np.log(np.exp(logs).sum(axis=1, keepdims=True))
        return Draw(params, logs.argmax(axis=1) if z is None else z.copy(), np.exp(logs), logs)

    def _step(
        self, state: State, draw: PackedDraw, model: Any, solver: Solver, permutation: Ints
    ) -> None:
        """Stand in for the step of a relabeller in plain Python."""
        whole = self.whole_draw(draw.values, draw.z)
        permutation[:] = chosen_permutation(self.relabeller, whole, len(permutation))
