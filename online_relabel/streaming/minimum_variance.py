"""Minimum-variance relabelling (Zhu and Fan, arXiv:1403.2137, section 3.1)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..arrays import Floats, Ints
from ..assignment import Solver, solve
from ..compiling import kernel
from ..draw import DrawLike
from ..layout import Axes
from ..step import PackedDraw, State, new_state
from .centres import COUNT, CentreFollower, add, new_sums, squared_distances, write_centres

_CENTRES, _ONES = range(2)  # scratch


@kernel
def step(state: State, draw: PackedDraw, model: Any, solver: Solver, permutation: Ints) -> None:
    """Label by the least squared distance to the running mean, which adds the least variance."""
    write_centres(state.tables, state.counts[COUNT], state.scratch[_CENTRES])
    squared_distances(state.scratch[_CENTRES], state.scratch[_ONES], draw.rows, solver.cost)
    solve(solver, permutation)
    add(state.tables, draw.rows, permutation)
    state.counts[COUNT] += 1


class MinimumVariance(CentreFollower):
    """Label each draw so that the total variance of all draws so far is least.

    This is the method of Zhu and Fan (arXiv:1403.2137). It needs only the parameters. It adds
    up their variances in the units they come in, so the parameter with the largest spread
    has the most say; choose with `on`, or use `Celeux`, if that is the wrong one.

    Parameters
    ----------
    reference : list of draws, optional
        Draws known to share one labelling. By default the first draw, ordered by location.
    axes : mapping of str to tuple of int, optional
        The component axes of parameters for which it is not the first; ``()`` for none.
    on : tuple of str, optional
        The parameters that decide the labels. By default all with a component axis.

    Examples
    --------
    >>> relabeller = MinimumVariance()
    >>> relabeller.update({"weight": [0.7, 0.3], "mean": [5.0, 1.0]})["mean"]
    array([1., 5.])
    >>> relabeller.update({"weight": [0.6, 0.4], "mean": [5.2, 0.9]})["weight"]
    array([0.4, 0.6])
    """

    _step = step

    def __init__(
        self,
        *,
        reference: Iterable[DrawLike] | None = None,
        axes: Axes | None = None,
        on: str | Iterable[str] | None = None,
    ) -> None:
        super().__init__(reference, axes, on)

    def _empty_state(self, origin: Floats) -> State:
        state = new_state(new_sums(origin), counts=[0], scratch=(2, *origin.shape))
        state.scratch[_ONES] = 1.0
        return state
