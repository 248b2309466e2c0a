"""A relabeller as the loop calls it, and the sharing of its labels between chains."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from online_relabel import Draw, Identity, InputError, Relabeller, YaoLi, checks
from online_relabel.arrays import Ints
from online_relabel.assignment import Solver
from online_relabel.relabeller import CompiledRelabeller
from online_relabel.step import ModelKernels, PackedDraw, State, Step, new_state

from .models.mixture import Mixture

_PYTHON_EFFORT = 100


class Hook(NamedTuple):
    """One chain's share of the relabeller, for one round."""

    step: Step
    state: State
    positions: Ints  # the values that decide
    model: ModelKernels
    is_compiled: bool = True


def idle_hook(model: Mixture) -> Hook:
    """Return the hook for the burn-in, which leaves labels alone."""
    return Hook(Identity._step, new_state(), np.empty((model.k, 0), np.int64), model._kernels())


class SharedLabels:
    """A copy of the user's relabeller, which all chains start from and report back to.

    Chains that followed their own running centres would each drift to their own labelling.
    """

    def __init__(self, relabeller: Relabeller | None, model: Mixture) -> None:
        if relabeller is None:
            relabeller = YaoLi()
        if isinstance(relabeller, type | Mapping) or not hasattr(relabeller, "update"):
            raise InputError(
                "relabeller must be an object with update(draw), such as YaoLi(), "
                f"not {relabeller!r}."
            )
        self.relabeller: Any = deepcopy(relabeller, {id(model): model})
        self._model = model
        if isinstance(self.relabeller, CompiledRelabeller):
            self.relabeller._adopt(model)

    def start(self, burn_in: Sequence[Draw]) -> None:
        """Find the reference, unless the relabeller has one from an earlier run."""
        if not isinstance(self.relabeller, CompiledRelabeller):
            return
        if self.relabeller._engine is None:
            self.relabeller.find_reference(burn_in)
        else:
            self.relabeller._engine.load(burn_in[-1])  # refuses another model's parameters

    @property
    def is_compiled(self) -> bool:
        """Whether the step can run inside the compiled loop, on any thread."""
        if getattr(type(self.relabeller), "update", None) is not CompiledRelabeller.update:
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

    def fork(self) -> Hook:
        """Return a hook for one chain's next round."""
        if not self.is_compiled:
            return idle_hook(self._model)._replace(step=self._python_step, is_compiled=False)
        engine = self.relabeller._engine
        kernels = engine.model.kernels() if engine.model else self._model._kernels()
        step = type(self.relabeller)._step
        return Hook(step, engine.state.copy(), engine.packed.positions, kernels)

    def pool(self, hooks: Sequence[Hook]) -> None:
        """Take in what each chain's hook has learnt."""
        if self.is_compiled:
            engine = self.relabeller._engine
            engine.state = self.relabeller._pooled(engine, [hook.state for hook in hooks])

    def _python_step(
        self, state: State, draw: PackedDraw, model: Any, solver: Solver, permutation: Ints
    ) -> None:
        params = self._model._layout.unpack(draw.values.copy())
        logs = self._model.log_probs(params)
        logs -= np.logaddexp.reduce(logs, axis=1, keepdims=True)
        out = self.relabeller.update(Draw(params, draw.z.copy(), np.exp(logs), logs))
        if getattr(out, "permutation", None) is None:
            raise InputError(
                f"{type(self.relabeller).__name__}.update must return draw.permuted(permutation)."
            )
        permutation[:] = checks.permutation(out.permutation, len(permutation))
