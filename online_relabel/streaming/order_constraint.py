"""Ordering on one parameter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..arrays import Ints
from ..assignment import Solver
from ..binding import BoundModel
from ..checks import InputError, listed
from ..compiling import kernel
from ..draw import Draw, layout_of
from ..engine import Engine
from ..layout import Axes, is_location
from ..ordering import write_location_order
from ..relabeller import CompiledRelabeller
from ..step import PackedDraw, State, new_state


@kernel
def step(state: State, draw: PackedDraw, model: Any, solver: Solver, permutation: Ints) -> None:
    """Sort the components."""
    write_location_order(draw.rows, permutation)


class OrderConstraint(CompiledRelabeller):
    """Label each draw so that one parameter increases.

    It is the simplest method, and biased wherever components overlap in that parameter.

    Parameters
    ----------
    by : str
        The parameter. If each component has several values, the first decides, then the next.
        Where there is no mean, the default means ``mu``, ``location``, ``rate`` or the like.
    axes : mapping of str to tuple of int, optional
        The component axes of parameters for which it is not the first; ``()`` for none.

    Examples
    --------
    >>> OrderConstraint(by="weight").update({"weight": [0.3, 0.5, 0.2]}).permutation
    array([2, 0, 1])
    """

    _step = step
    _compares_parameters = True

    def __init__(self, by: str = "mean", *, axes: Axes | None = None) -> None:
        if not isinstance(by, str):
            raise InputError(f"by must be the name of one parameter, not {by!r}.")
        super().__init__(axes=axes, on=by)

    def _settings(self) -> dict[str, Any]:
        return {"by": self._on and self._on[0]}

    def _deciders(self, model: BoundModel | None, example: Draw) -> Sequence[str] | None:
        orderable = [name for name, axes in layout_of(example, self._axes).axes.items() if axes]
        if self._on == ("mean",) and "mean" not in orderable:
            located = [name for name in orderable if is_location(name)]
            if len(located) == 1:
                return located
        if self._on and self._on[0] not in orderable:
            raise InputError(f"by={self._on[0]!r} cannot order this draw; {listed(orderable)} can.")
        return self._on

    def _first_state(self, engine: Engine, draws: Sequence[Draw]) -> State:
        return new_state()
