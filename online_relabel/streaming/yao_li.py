"""Relabelling by deviance from reference labels (Yao and Li 2014, algorithm 2.1)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError
from ..draws import Axes, Draw, by_location, carried_log_probs, deviance, normalised, sort_twins
from ..kernels import Array, Floats, Ints, Solver, inlined, kernel, solve
from ..method import (
    CompiledRelabeller,
    Method,
    Model,
    Observed,
    PackedDraw,
    State,
    StepModel,
    Workspace,
    new_state,
)
from ..method.ascent import best_point

_OR_MODEL = ", or use YaoLi(model=...)"


class ReferenceLabels(NamedTuple):
    """The parts of the state, which never change."""

    statistics: Floats  # the paper's Z, (n, k); with a model, its sufficient statistics instead
    twins: Ints  # (k,): for each label, the first that has the same column of Z


@inlined
def _reference_in(state: State) -> ReferenceLabels:
    return ReferenceLabels(state.reference, state.counts)


@kernel
def step(
    state: State, draw: PackedDraw, model: StepModel, solver: Solver, permutation: Ints
) -> None:
    """Minimise -Σ_i Σ_j Z_ij log p_ij, the paper's equation 2.3.

    The normaliser of p_ij is the same for every permutation, so a model can do without it,
    and without the data.
    """
    reference = _reference_in(state)
    if model is None:
        deviance(reference.statistics, draw.log_probs, solver.cost)
    else:
        model.deviance(model.data, reference.statistics, draw.values, solver.cost)
    solve(solver, permutation)
    sort_twins(reference.twins, draw.rows, permutation)


def first_state(workspace: Workspace, draws: Sequence[Draw]) -> State:
    """Return the state for the reference that was given, or else for one found from `draws`."""
    k, model, given = workspace.layout.k, workspace.model, workspace.settings.reference
    reference = _found_reference(workspace, draws) if given is None else given
    if reference.ndim == 1:
        workspace.reference = checks.labels("reference", reference, k)
        weights = np.eye(k)[workspace.reference]
    else:
        workspace.reference = weights = checks.probabilities("reference", reference, k)
    workspace.n = len(weights)
    columns = [column.tobytes() for column in weights.T]
    twins = [columns.index(column) for column in columns]
    return new_state(counts=twins, reference=model.statistics(weights) if model else weights)


def _found_reference(workspace: Workspace, draws: Sequence[Draw]) -> Array:
    values = workspace.pack(draws[-1]).values.copy()
    if workspace.model is None:
        probs = normalised(carried_log_probs(draws[-1], _OR_MODEL))
    else:
        values = best_point(workspace.model, draws)
        probs = normalised(workspace.model.log_probs(values))
    probs = probs[:, by_location(values[workspace.packed.positions], probs)]
    return probs if workspace.settings.options["soft"] else probs.argmax(axis=1)


def can_step_from(saved: State, fresh: State) -> bool:
    """Tell whether a saved state has this reference's twins, by which the step indexes."""
    return np.array_equal(_reference_in(saved).twins, _reference_in(fresh).twins)


def observed(workspace: Workspace, draw: Draw) -> Observed:
    """Return the probabilities, unless a model gives them."""
    return None, None if workspace.model else carried_log_probs(draw, _OR_MODEL)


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

    _method = Method(
        step,
        first_state,
        observed=observed,
        labels_observations=True,
        uses_model=True,
        can_step_from=can_step_from,
    )

    def __init__(
        self,
        *,
        reference: ArrayLike | None = None,
        model: Model | None = None,
        soft: bool = False,
        axes: Axes | None = None,
    ) -> None:
        given = None if reference is None else checks.real_array("reference", reference)
        if given is not None and (given.ndim not in (1, 2) or not given.size):
            raise InputError(
                f"reference must be (n,) labels or (n, k) weights, not shape {given.shape}."
            )
        super().__init__(axes=axes, model=model, reference=given, soft=bool(soft))

    @property
    def reference(self) -> Array | None:
        """A copy of the reference labels or weights; None until they have been found."""
        return self.stepper.reference  # type: ignore[no-any-return]
