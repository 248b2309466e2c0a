"""Relabelling by normal likelihood: an online form of NORMLH (Yao and Lindsay 2009, 2.5)."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..assignment import Solver
from ..checks import InputError
from ..compiling import kernel
from ..draw import DrawLike
from ..layout import Axes
from ..linear_algebra import cholesky
from ..mahalanobis import MOST_VALUES, improve
from ..step import PackedDraw, State, new_state
from ..views import flat, shaped
from . import celeux
from .centres import CENTRES, COUNT, SUM, TABLES, WARM_UP, WEIGHTS, add

# Celeux's state, then k p tables of summed products; likewise a factor and two rows of scratch.
_PRODUCTS = TABLES
_FACTOR = WEIGHTS + 1
_TRIAL = WARM_UP + 1


@kernel
def step(state: State, draw: PackedDraw, model: Any, solver: Solver, permutation: Ints) -> None:
    """Label by the least Mahalanobis distance to the running mean.

    Celeux's answer, which ignores correlations, serves in the warm-up and starts the search.
    """
    count, size = state.counts[COUNT], draw.rows.size
    celeux.choose(state, draw, solver, permutation)
    if count >= state.counts[WARM_UP]:
        scales = state.scratch[WEIGHTS]
        for label in range(scales.shape[0]):
            for column in range(scales.shape[1]):
                scales[label, column] = math.sqrt(scales[label, column])
        spare = shaped(state.scratch[_FACTOR:], (size + 2, size))
        factor, work, trial = spare[:size], spare[size:], state.counts[_TRIAL:]
        _factor_correlations(state.tables, count, flat(scales), factor)
        improve(factor, state.scratch[CENTRES], scales, draw.rows, work, trial, permutation)
    add(state.tables, count, draw.rows, permutation, state.scratch[CENTRES])
    _add_products(state)
    state.counts[COUNT] += 1


@kernel
def _factor_correlations(tables: Floats, count: int, scales: Floats, factor: Floats) -> None:
    """Factor the correlations plus a ridge, without which weights would make them singular."""
    size = len(scales)
    sums, products = flat(tables[SUM]), shaped(tables[_PRODUCTS:], (size, size))
    share, ridge = 1.0 / count, size / count
    for a in range(size):
        for b in range(a):
            covariance = share * (products[a, b] - share * sums[a] * sums[b])
            factor[a, b] = covariance * scales[a] * scales[b]
        factor[a, a] = 1.0 + ridge
    cholesky(factor)


@kernel
def _add_products(state: State) -> None:
    """Add the products of the offsets that `add` has left in the scratch."""
    offsets = flat(state.scratch[CENTRES])
    size = len(offsets)
    products = shaped(state.tables[_PRODUCTS:], (size, size))
    for a in range(size):
        for b in range(a):
            products[a, b] += offsets[a] * offsets[b]


class NormalLikelihood(celeux.Celeux):
    """Label each draw by its likelihood under a normal fitted to the draws so far.

    This is an online form of NORMLH (Yao and Lindsay 2009): `Celeux`, but with correlations. It
    needs only the parameters, and their units do not matter. It is exact for k ≤ 8, and for more
    components unless many overlap.

    Parameters
    ----------
    reference : list of draws, optional
        Draws known to share one labelling. Two or more take the place of the warm-up, in which
        the first 100 draws are labelled as by `Celeux`.
    axes : mapping of str to tuple of int, optional
        The component axes of parameters for which it is not the first; ``()`` for none.
    on : tuple of str, optional
        The parameters that decide the labels. By default all with a component axis.

    Examples
    --------
    >>> relabeller = NormalLikelihood(reference=[{"mean": [t, t + 1]} for t in range(50)])
    >>> relabeller.update({"mean": [31.0, 30.0]})["mean"]
    array([30., 31.])
    """

    _step = step
    _effort = 10

    def __init__(
        self,
        *,
        reference: Iterable[DrawLike] | None = None,
        axes: Axes | None = None,
        on: str | Iterable[str] | None = None,
    ) -> None:
        super().__init__(reference=reference, axes=axes, on=on)

    def _settings(self) -> dict[str, Any]:
        return {name: value for name, value in super()._settings().items() if name != "warm_up"}

    def _empty_state(self, origin: Floats) -> State:
        if origin.size > MOST_VALUES:
            raise InputError(
                f"NormalLikelihood factors the covariance of all {origin.size} deciding values for "
                f"each draw. Choose at most {MOST_VALUES} with on=, or use Celeux."
            )
        start = super()._empty_state(origin)
        return new_state(
            np.concatenate([start.tables, np.zeros((origin.size, *origin.shape))]),
            np.concatenate([start.counts, np.zeros(len(origin))]),
            scratch=(_FACTOR + origin.size + 2, *origin.shape),
        )

    def _add(self, state: State, rows: Floats) -> None:
        super()._add(state, rows)
        _add_products(state)
