"""Relabelling by normal likelihood: an online form of NORMLH (Yao and Lindsay 2009, 2.5)."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..checks import InputError
from ..draws import Axes, Draw, DrawLike
from ..kernels import Floats, Ints, Solver, inlined, kernel
from ..kernels.linear_algebra import cholesky
from ..kernels.mahalanobis import MOST_VALUES, improve
from ..kernels.views import flat, shaped
from ..method import (
    CompiledRelabeller,
    Method,
    PackedDraw,
    State,
    StepModel,
    Workspace,
    new_state,
    reference_list,
)
from . import celeux
from .parts import centres
from .parts.centres import COUNT, SCRATCH, TABLES, WARM_UP, sums_in


class Covariances(NamedTuple):
    """The parts of the state beyond Celeux's, for q deciding values in all."""

    products: Floats  # (q, q): of the offsets from the origin, summed; the lower triangle
    offsets: Floats  # scratch (q,): those of the draw that `centres.add` has just added
    scales: Floats  # scratch (k, p): 1 / sd, which takes the place of Celeux's 1 / variance
    factor: Floats  # scratch (q, q): Cholesky's, of the correlations
    work: Floats  # scratch (2, q): for the search
    trial: Ints  # scratch (k,): the permutation that the search is trying


@inlined
def _covariances_in(state: State) -> Covariances:
    sums = sums_in(state)
    size = sums.origin.size
    products = shaped(state.tables[TABLES:], (size, size))
    spare = shaped(state.scratch[SCRATCH:], (size + 2, size))
    trial = state.counts[WARM_UP + 1 :]
    return Covariances(products, flat(sums.means), sums.weights, spare[:size], spare[size:], trial)


@kernel
def step(
    state: State, draw: PackedDraw, model: StepModel, solver: Solver, permutation: Ints
) -> None:
    """Label by the least Mahalanobis distance to the running mean.

    Celeux's answer, which ignores correlations, serves in the warm-up and starts the search.
    """
    sums, own, count = sums_in(state), _covariances_in(state), state.counts[COUNT]
    celeux.choose(state, draw, solver, permutation)
    if count >= state.counts[WARM_UP]:
        scales = flat(own.scales)
        for at in range(len(scales)):
            scales[at] = math.sqrt(scales[at])
        _factor_correlations(flat(sums.total), own.products, count, scales, own.factor)
        improve(own.factor, sums.means, own.scales, draw.rows, own.work, own.trial, permutation)
    centres.add(sums, count, draw.rows, permutation)
    _add_products(state)
    state.counts[COUNT] += 1


@kernel
def _factor_correlations(
    sums: Floats, products: Floats, count: int, scales: Floats, factor: Floats
) -> None:
    """Factor the correlations plus a ridge, without which weights would make them singular."""
    share, ridge = 1.0 / count, len(scales) / count
    for a in range(len(scales)):
        for b in range(a):
            covariance = share * (products[a, b] - share * sums[a] * sums[b])
            factor[a, b] = covariance * scales[a] * scales[b]
        factor[a, a] = 1.0 + ridge
    cholesky(factor)


@kernel
def _add_products(state: State) -> None:
    """Add the products of the offsets of the draw that was added last."""
    own = _covariances_in(state)
    offsets, products = own.offsets, own.products
    for a in range(len(offsets)):
        for b in range(a):
            products[a, b] += offsets[a] * offsets[b]


def first_state(workspace: Workspace, draws: Sequence[Draw]) -> State:
    """Return Celeux's first state, with the products."""
    warm_up = celeux.warm_up_of(workspace.settings)
    return centres.first_state(workspace, draws, warm_up, _widened, _add_products)


def _widened(state: State) -> State:
    k, p = sums_in(state).origin.shape
    if k * p > MOST_VALUES:
        raise InputError(
            f"NormalLikelihood factors the covariance of all {k * p} deciding values for "
            f"each draw. Choose at most {MOST_VALUES} with on=, or use Celeux."
        )
    tables = np.concatenate([state.tables, np.zeros((k * p, k, p))])
    return new_state(tables, [*state.counts, *[0] * k], scratch=(SCRATCH + k * p + 2, k, p))


class NormalLikelihood(CompiledRelabeller):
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

    _method = Method(step, first_state, compares_parameters=True, pooled=centres.pooled, effort=10)

    def __init__(
        self,
        *,
        reference: Iterable[DrawLike] | None = None,
        axes: Axes | None = None,
        on: str | Iterable[str] | None = None,
    ) -> None:
        super().__init__(axes=axes, on=on, reference=reference_list(reference))
