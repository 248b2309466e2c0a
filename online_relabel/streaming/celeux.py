"""Celeux's (1998) relabelling, as set out by Zhu and Fan (arXiv:1403.2137, section 2.1.1)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..assignment import Solver, solve
from ..checks import whole_number
from ..compiling import kernel
from ..draw import DrawLike
from ..layout import Axes
from ..step import PackedDraw, State, new_state
from .centres import (
    COUNT,
    SQUARES,
    SUM,
    SUM_TABLES,
    CentreFollower,
    add,
    new_sums,
    squared_distances,
    write_centres,
)

_FIRST_SORTED, _NOISE = SUM_TABLES, SUM_TABLES + 1  # tables for the warm-up
_WARM_UP = COUNT + 1
_CENTRES, _WEIGHTS = range(2)  # scratch
_FLOOR = 1e-20  # the least variance, relative to the parameter's squared range over components


@kernel
def step(state: State, draw: PackedDraw, model: Any, solver: Solver, permutation: Ints) -> None:
    """Label by the least Σ (value - running mean)² / running variance."""
    count, centres, weights = state.counts[COUNT], state.scratch[_CENTRES], state.scratch[_WEIGHTS]
    write_centres(state.tables, count, centres)
    if count < state.counts[_WARM_UP]:
        _write_warm_up_variances(state.tables, count, draw.rows, weights)
    else:
        _write_variances(state.tables, count, weights)
    _invert_variances(centres, weights)
    squared_distances(centres, weights, draw.rows, solver.cost)
    solve(solver, permutation)
    add(state.tables, draw.rows, permutation)
    state.counts[COUNT] += 1


@kernel
def _write_variances(sums: Floats, count: int, variances: Floats) -> None:
    share = 1.0 / count
    for label in range(variances.shape[0]):
        for column in range(variances.shape[1]):
            offset = share * sums[SUM, label, column]
            variances[label, column] = share * sums[SQUARES, label, column] - offset * offset


@kernel
def _write_warm_up_variances(tables: Floats, count: int, rows: Floats, variances: Floats) -> None:
    """Give each parameter one variance, from how its sorted values move between draws.

    Sorted values owe nothing to the labels, so an early mistake cannot feed on itself.
    """
    k, p = rows.shape
    for column in range(p):
        for component in range(k):
            value, rank = rows[component, column], 0
            for other in range(k):
                rival = rows[other, column]
                rank += rival < value or (rival == value and other < component)
            tables[_NOISE, rank, column] += (value - tables[_FIRST_SORTED, rank, column]) ** 2
        noise = 0.0
        for rank in range(k):
            noise += tables[_NOISE, rank, column]
        for label in range(k):
            variances[label, column] = noise / (k * (count + 1))


@kernel
def _invert_variances(centres: Floats, variances: Floats) -> None:
    """Turn variances to weights. A constant gets a large one, or none if it is shared."""
    k, p = centres.shape
    for column in range(p):
        low = high = centres[0, column]
        for label in range(k):
            low, high = min(low, centres[label, column]), max(high, centres[label, column])
        floor = _FLOOR * (high - low) ** 2
        for label in range(k):
            variance = max(variances[label, column], floor)
            variances[label, column] = 1.0 / variance if variance > 0.0 else 0.0


class Celeux(CentreFollower):
    """Label each draw by its distance to the running means, in running standard deviations.

    This is the method of Celeux (1998). It needs only the parameters, and their units do not
    matter. A label whose variance grows large can attract components that belong elsewhere.

    Parameters
    ----------
    reference : list of draws, optional
        Draws known to share one labelling. Two or more take the place of the warm-up.
    warm_up : int
        For this many draws the components share one variance for each parameter. Labels may
        switch among them.
    axes : mapping of str to tuple of int, optional
        The component axes of parameters for which it is not the first; ``()`` for none.
    on : tuple of str, optional
        The parameters that decide the labels. By default all with a component axis.

    Examples
    --------
    >>> relabeller = Celeux()
    >>> relabeller.update({"mean": [5e-9, 1e-9], "weight": [0.51, 0.49]}).permutation
    array([1, 0])
    >>> relabeller.update({"mean": [1.1e-9, 5.1e-9], "weight": [0.55, 0.45]}).permutation
    array([0, 1])
    """

    _step = step

    def __init__(
        self,
        *,
        reference: Iterable[DrawLike] | None = None,
        warm_up: int = 100,
        axes: Axes | None = None,
        on: str | Iterable[str] | None = None,
    ) -> None:
        super().__init__(reference, axes, on)
        self._warm_up = whole_number("warm_up", warm_up, least=2)

    def _empty_state(self, origin: Floats) -> State:
        tables = [*new_sums(origin), np.sort(origin, axis=0), np.zeros_like(origin)]
        return new_state(np.stack(tables), counts=[0, self._warm_up], scratch=(2, *origin.shape))

    def _state_after(self, labelled: Sequence[Floats]) -> State:
        state = super()._state_after(labelled)
        if len(labelled) > 1:
            state.counts[_WARM_UP] = 0
        return state
