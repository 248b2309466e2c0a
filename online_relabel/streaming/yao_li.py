"""Relabelling by deviance from reference labels (Yao and Li 2014, algorithm 2.1)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..arrays import Floats, Ints
from ..ascent import best_point
from ..assignment import Solver, solve
from ..checks import InputError
from ..compiling import kernel
from ..draw import Draw
from ..engine import Engine
from ..layout import Axes
from ..model import Model
from ..ordering import by_location, sort_twins
from ..probabilities import carried_log_probs, deviance, normalised
from ..relabeller import CompiledRelabeller
from ..step import PackedDraw, State, new_state

_OR_MODEL = ", or use YaoLi(model=...)"


@kernel
def step(state: State, draw: PackedDraw, model: Any, solver: Solver, permutation: Ints) -> None:
    """Minimise -Σ_i Σ_j Z_ij log p_ij, the paper's equation 2.3.

    The normaliser of p_ij is the same for every permutation, so a model can do without it,
    and without the data. The state holds Z or its statistics, and the groups of twin labels.
    """
    if model is None:
        deviance(state.reference, draw.log_probs, solver.cost)
    else:
        model.deviance(model.data, state.reference, draw.values, solver.cost)
    solve(solver, permutation)
    sort_twins(state.counts, draw.rows, permutation)


class YaoLi(CompiledRelabeller):
    """Label each draw so that it best predicts fixed reference labels of the observations.

    This is the method of Yao and Li (2014). It compares components by what they say of the
    data, so neither units nor empty components mislead it. It needs a `model`, or draws that
    carry `probs` or `log_probs`.

    Parameters
    ----------
    reference : array_like, optional
        Labels of shape ``(n,)``, or weights of shape ``(n, k)`` whose rows sum to one. By
        default from the model's best mode or, without a model, from the first draw.
    model : Model, optional
        The source of classification probabilities. `samplers.sample` supplies its own.
    soft : bool
        Whether a reference that has to be found holds probabilities rather than each
        observation's most probable label.
    axes : mapping of str to tuple of int, optional
        The component axes of parameters for which it is not the first; ``()`` for none.

    Examples
    --------
    >>> relabeller = YaoLi(reference=[0, 0, 1])
    >>> probs = [[0.1, 0.9], [0.3, 0.7], [0.8, 0.2]]
    >>> relabeller.update(Draw({"mean": [5.0, 1.0]}, probs=probs))["mean"]
    array([1., 5.])
    """

    _step = step
    _uses_model = True

    def __init__(
        self,
        *,
        reference: ArrayLike | None = None,
        model: Model | None = None,
        soft: bool = False,
        axes: Axes | None = None,
    ) -> None:
        super().__init__(axes=axes, model=model)
        self._soft = soft
        self._given = (
            None if reference is None else checks.real_array("reference", reference).copy()
        )
        if self._given is not None and (self._given.ndim not in (1, 2) or not self._given.size):
            raise InputError(
                f"reference must be (n,) labels or (n, k) weights, not shape {self._given.shape}."
            )

    @property
    def reference(self) -> NDArray[Any] | None:
        """A copy of the reference labels or weights; None until they have been found."""
        reference = self._engine.reference if self._engine else self._given
        return None if reference is None else reference.copy()

    def _first_state(self, engine: Engine, draws: Sequence[Draw]) -> State:
        k = engine.layout.k
        reference = self._found_reference(engine, draws) if self._given is None else self._given
        if reference.ndim == 1:
            engine.reference = checks.labels("reference", reference, k)
            weights = np.eye(k)[engine.reference]
        else:
            engine.reference = weights = checks.probabilities("reference", reference, k)
        engine.n = len(weights)
        columns = [column.tobytes() for column in weights.T]
        twins = [columns.index(column) for column in columns]
        summary = weights if engine.model is None else engine.model.statistics(weights)
        return new_state(counts=twins, reference=summary)

    def _found_reference(self, engine: Engine, draws: Sequence[Draw]) -> NDArray[Any]:
        values = engine.values_of(draws[-1])
        if engine.model is None:
            probs = normalised(carried_log_probs(draws[-1], _OR_MODEL))
        else:
            values = best_point(engine, engine.model, draws)
            probs = normalised(engine.model.log_probs(values))
        probs = probs[:, by_location(values[engine.packed.positions], probs)]
        return probs if self._soft else probs.argmax(axis=1)

    def _observed(self, engine: Engine, draw: Draw) -> tuple[None, Floats | None]:
        return None, None if engine.model else carried_log_probs(draw, _OR_MODEL)

    def _settings(self) -> dict[str, Any]:
        return {"soft": bool(self._soft)}

    def _can_step_from(self, saved: State, fresh: State) -> bool:
        return np.array_equal(saved.counts, fresh.counts)
