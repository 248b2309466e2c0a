"""No relabelling."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..arrays import Ints
from ..assignment import Solver
from ..compiling import kernel
from ..draw import Draw
from ..engine import Engine
from ..layout import Axes
from ..relabeller import CompiledRelabeller
from ..step import PackedDraw, State, new_state


@kernel
def step(state: State, draw: PackedDraw, model: Any, solver: Solver, permutation: Ints) -> None:
    """Keep every label."""
    for label in range(len(permutation)):
        permutation[label] = label


class Identity(CompiledRelabeller):
    """Leave the labels as they are, to show what relabelling changes.

    Parameters
    ----------
    axes : mapping of str to tuple of int, optional
        The component axes of parameters for which it is not the first.

    Examples
    --------
    >>> Identity().update({"mean": [5.0, 9.0, 1.0]}).permutation
    array([0, 1, 2])
    """

    _step = step

    def __init__(self, *, axes: Axes | None = None) -> None:
        super().__init__(axes=axes)

    def _first_state(self, engine: Engine, draws: Sequence[Draw]) -> State:
        return new_state()
