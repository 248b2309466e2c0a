"""Celeux's (1998) relabelling, as set out by Zhu and Fan (arXiv:1403.2137, section 2.1.1)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..arrays import Floats, Ints
from ..assignment import Solver, solve
from ..checks import whole_number
from ..compiling import kernel
from ..draw import DrawLike
from ..layout import Axes
from ..linear_algebra import copy_scaled
from ..step import PackedDraw, State
from . import centres, spreads
from .centres import CENTRES, COUNT, NOISE, SQUARES, SUM, WARM_UP, WEIGHTS, CentreFollower


@kernel
def step(state: State, draw: PackedDraw, model: Any, solver: Solver, permutation: Ints) -> None:
    """Label by the least Σ (value - running mean)² / running variance."""
    choose(state, draw, solver, permutation)
    centres.add(state.tables, state.counts[COUNT], draw.rows, permutation, state.scratch[CENTRES])
    state.counts[COUNT] += 1


@kernel
def choose(state: State, draw: PackedDraw, solver: Solver, permutation: Ints) -> None:
    """Write the permutation, and leave the means and inverse variances in the scratch."""
    count, means, weights = state.counts[COUNT], state.scratch[CENTRES], state.scratch[WEIGHTS]
    centres.tame_origin(state.tables, count, draw.rows)
    centres.write_centres(state.tables, count, means)
    if count < state.counts[WARM_UP]:
        spreads.add_noise(state.tables[NOISE:], draw.rows)
        copy_scaled(state.tables[NOISE + spreads.UNITS], 1.0, weights)
    else:
        _write_inverse_variances(state.tables, count, means, weights)
    centres.squared_distances(means, weights, draw.rows, solver.cost)
    solve(solver, permutation)


@kernel
def _write_inverse_variances(sums: Floats, count: int, means: Floats, weights: Floats) -> None:
    share = 1.0 / count
    for column in range(weights.shape[1]):
        least = spreads.least_variance(means, column)
        for label in range(weights.shape[0]):
            offset = share * sums[SUM, label, column]
            variance = share * sums[SQUARES, label, column] - offset * offset
            weights[label, column] = spreads.inverse(variance, least)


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
        self._given_warm_up = whole_number("warm_up", warm_up, least=2)
        self._warm_up = 0 if len(self._given or ()) > 1 else self._given_warm_up

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"warm_up": self._given_warm_up}
