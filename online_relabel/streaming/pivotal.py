"""Pivotal reordering (Marin, Mengersen and Robert 2005)."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..draws import Axes, Draw, DrawLike, as_draw, by_location, has_rows_of_weights, weight_columns
from ..kernels import Floats, Ints, Solver, inlined, kernel, solve
from ..method import CompiledRelabeller, Method, PackedDraw, State, StepModel, Workspace, new_state
from ..warning import warn
from .parts.centres import squared_distances
from .parts.spreads import EXTREME


class Pivot(NamedTuple):
    """The parts of the state, which never change. Each is (k, p)."""

    rows: Floats  # the pivot's deciding values
    weights: Floats  # of each squared distance: all 1


@inlined
def _pivot_in(state: State) -> Pivot:
    return Pivot(state.reference, state.scratch[0])


@kernel
def step(
    state: State, draw: PackedDraw, model: StepModel, solver: Solver, permutation: Ints
) -> None:
    """Maximise the scalar product with the pivot.

    Lengths do not depend on labels, so that is the least distance, which rounds far less.
    """
    pivot = _pivot_in(state)
    squared_distances(pivot.rows, pivot.weights, draw.rows, solver.cost)
    solve(solver, permutation)


def first_state(workspace: Workspace, draws: Sequence[Draw]) -> State:
    """Return the state whose reference is the pivot."""
    given = workspace.settings.reference
    pivot = workspace.rows_of(draws[-1] if given is None else given)
    if given is None:
        pivot = pivot[by_location(pivot)]
        spans, last = workspace.layout.spans, draws[-1]
        shares = [np.r_[spans[name]] for name in spans if has_rows_of_weights(last[name])]
        is_share = np.isin(workspace.packed.positions[0], np.concatenate([[], *shares]))
        _warn_if_extreme(pivot[:, ~is_share])
    state = new_state(reference=pivot, scratch=(1, *pivot.shape))
    _pivot_in(state).weights[:] = 1.0
    return state


def _warn_if_extreme(pivot: Floats) -> None:
    """Warn of an extreme value. The pivot never changes, so it would decide all labels."""
    if len(pivot) > 2:  # of two values, one may well be near zero
        runner_up, largest = np.sort(np.abs(pivot), axis=0)[-2:]
        if ((largest > EXTREME * runner_up) & (runner_up > 0) & ~weight_columns(pivot)).any():
            warn(
                "The draw that Pivotal took for its pivot has an extreme value, which may spoil "
                "all labels. Give a typical draw as reference=, or use Robust.",
                stacklevel=2,
            )


class Pivotal(CompiledRelabeller):
    """Label each draw so that it is nearest to one fixed draw, the pivot.

    This is the method of Marin, Mengersen and Robert (2005). It needs only the parameters, and
    compares them in the units they come in.

    Parameters
    ----------
    reference : draw, optional
        The pivot, ideally a draw of high posterior density. By default the best mode inside
        `samplers.sample`, and elsewhere the first draw, ordered by location.
    axes : mapping of str to tuple of int, optional
        The component axes of parameters for which it is not the first; ``()`` for none.
    on : tuple of str, optional
        The parameters that decide the labels. By default all with a component axis.

    Examples
    --------
    >>> Pivotal(reference={"mean": [9.0, 1.0, 5.0]}).update({"mean": [1.2, 4.9, 8.7]})["mean"]
    array([8.7, 1.2, 4.9])
    """

    _method = Method(step, first_state, compares_parameters=True, pivots_on_mode=True)

    def __init__(
        self,
        *,
        reference: DrawLike | None = None,
        axes: Axes | None = None,
        on: str | Iterable[str] | None = None,
    ) -> None:
        pivot = None if reference is None else as_draw(reference)
        super().__init__(axes=axes, on=on, reference=pivot)
