"""Minimum-variance relabelling (Zhu and Fan, arXiv:1403.2137, section 3.1)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..arrays import Ints
from ..assignment import Solver, solve
from ..compiling import kernel
from ..draw import DrawLike
from ..layout import Axes
from ..step import PackedDraw, State
from . import centres, spreads
from .centres import CENTRES, COUNT, NOISE, WARM_UP, WEIGHTS, CentreFollower

_SCALING_DRAWS = 100  # noise is measured in each of these
_SCALING_STRIDE = 31  # and then now and again; a prime, so that chains that take turns all count


@kernel
def step(state: State, draw: PackedDraw, model: Any, solver: Solver, permutation: Ints) -> None:
    """Label by the least squared distance to the running mean, which adds the least variance."""
    count, means, weights = state.counts[COUNT], state.scratch[CENTRES], state.scratch[WEIGHTS]
    centres.tame_origin(state.tables, count, draw.rows)
    centres.write_centres(state.tables, count, means)
    if state.counts[WARM_UP]:  # unscaled, the weights stay at 1
        if count < state.counts[WARM_UP] or count % _SCALING_STRIDE == 0:
            spreads.add_noise(state.tables[NOISE:], draw.rows)
        weights = state.tables[NOISE + spreads.UNITS]
    centres.squared_distances(means, weights, draw.rows, solver.cost)
    solve(solver, permutation)
    centres.add(state.tables, count, draw.rows, permutation, means)
    state.counts[COUNT] += 1


class MinimumVariance(CentreFollower):
    """Label each draw so that the total variance of all draws so far is least.

    This is the method of Zhu and Fan (arXiv:1403.2137). It needs only the parameters. It adds
    up their variances in the units they come in, so a noisy parameter with large values can
    outvote a precise one. `scaled` or `on` prevents that.

    Parameters
    ----------
    reference : list of draws, optional
        Draws known to share one labelling. By default the first draw, ordered by location.
    scaled : bool
        Whether to measure each parameter in units of its own noise.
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
        scaled: bool = False,
        axes: Axes | None = None,
        on: str | Iterable[str] | None = None,
    ) -> None:
        super().__init__(reference, axes, on)
        self._warm_up = _SCALING_DRAWS if scaled else 0

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"scaled": bool(self._warm_up)}
