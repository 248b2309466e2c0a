"""NORMLH and the determinant criterion (Yao and Lindsay 2009, section 2.5)."""

from collections.abc import Callable
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..checks import InputError
from ..draws import Axes
from ..io import On, source_of
from ..kernels import Floats, Ints, helper, kernel
from ..kernels.linear_algebra import cholesky, copy_scaled
from ..kernels.mahalanobis import MOST_VALUES, improve
from .descent import Solution, best_descent, random_draws
from .k_means import nearest_orders
from .result import Labelling
from .rows import first_orders, in_own_units, located, relabelled, tamed

_STRETCH = 500  # draws, between which Python can notice Ctrl-C


class _Normal(NamedTuple):
    """The normal distribution of all draws, and room to search in."""

    mean: Floats  # (k, p)
    covariance: Floats  # (k p, k p), with the ridge
    factor: Floats
    ones: Floats
    work: Floats
    trial: Ints


def normal_likelihood(
    draws: Any,
    *,
    ridge: float = 1e-6,
    axes: Axes | None = None,
    on: On = None,
    initial: ArrayLike | None = None,
    restarts: int = 3,
    seed: int = 0,
    max_iterations: int = 100,
) -> Labelling:
    """Label so that the draws are likeliest under one multivariate normal: NORMLH.

    This is algorithm 3 of Yao and Lindsay (2009). Each step is exact for k ≤ 8, and for more
    components unless many overlap. The loss is the log determinant of the covariance, in the units
    of ``k_means(scaled=True)``.

    Parameters
    ----------
    draws, axes, on, initial, restarts, seed, max_iterations
        As for `k_means`.
    ridge : float
        What is added to each variance, in those units. Weights sum to one, so some is needed.

    Returns
    -------
    Labelling

    Examples
    --------
    >>> normal_likelihood({"mean": [[1.0, 5.0], [5.2, 1.1], [0.9, 5.1]]}).permutations[1]
    array([1, 0])
    """
    rows = tamed(source_of(draws).rows(axes, on))
    return _descend(rows, _label_each, ridge, initial, restarts, seed, max_iterations)


def determinant(
    draws: Any,
    *,
    ridge: float = 1e-6,
    axes: Axes | None = None,
    on: On = None,
    initial: ArrayLike | None = None,
    restarts: int = 3,
    seed: int = 0,
    max_iterations: int = 100,
) -> Labelling:
    """Label so that the determinant of the draws' covariance is least.

    This is equation 5 of Yao and Lindsay (2009). It has the loss of `normal_likelihood`, but ends
    only where no change to any one draw lowers it. That costs a factorisation for each draw.

    Parameters
    ----------
    draws, ridge, axes, on, initial, restarts, seed, max_iterations
        As for `normal_likelihood`.

    Returns
    -------
    Labelling

    Examples
    --------
    >>> determinant({"mean": [[1.0, 5.0], [5.2, 1.1], [0.9, 5.1], [1.0, 4.8]]}).permutations[1]
    array([1, 0])
    """
    rows = tamed(source_of(draws).rows(axes, on))
    return _descend(
        rows, _label_each_against_the_rest, ridge, initial, restarts, seed, max_iterations
    )


def _descend(
    rows: Floats,
    label: Callable[[Floats, _Normal, int, Ints], None],
    ridge: Any,
    initial: ArrayLike | None,
    restarts: int,
    seed: int,
    iterations: int,
) -> Labelling:
    points, (count, k, p) = in_own_units(rows), rows.shape
    if not isinstance(ridge, Real) or not 1e-12 <= float(ridge) <= 1e12:
        raise InputError(f"ridge must lie between 1e-12 and 1e12, not {ridge!r}.")
    if k * p > MOST_VALUES or count < 2:
        raise InputError(
            f"A covariance needs two or more draws of at most {MOST_VALUES} values, not {count} of "
            f"{k * p}. Choose parameters with on=, or use k_means."
        )

    def fitted(orders: Ints) -> Solution:
        labelled = relabelled(points, orders)
        gaps = (labelled - labelled.mean(axis=0)).reshape(count, -1)
        covariance = gaps.T @ gaps / count + float(ridge) * np.eye(k * p)
        return Solution(
            orders, (labelled.mean(axis=0), covariance), np.linalg.slogdet(covariance)[1]
        )

    def relabel(fit: Solution) -> Solution:
        orders, room = fit.labels.copy(), (np.empty((k * p, k * p)), np.ones((k, p)))
        normal = _Normal(*fit.centres, *room, np.empty((2, k * p)), np.empty(k, np.int64))  # type: ignore[call-arg]
        for start in range(0, count, _STRETCH):
            label(points[start : start + _STRETCH], normal, count, orders[start : start + _STRETCH])
        return fitted(orders)

    chosen = random_draws(count, 1, restarts, seed)
    starts = chain(
        [first_orders(rows, initial)], (nearest_orders(points, points[t]) for (t,) in chosen)
    )
    best = best_descent(map(fitted, starts), relabel, iterations)
    return Labelling(located(rows, best.fit.labels), best.history, best.converged)


@kernel
def _label_each(points: Floats, normal: _Normal, _: int, orders: Ints) -> None:
    _factor(normal)
    for draw in range(len(points)):
        _search(normal, points[draw], orders[draw])


@kernel
def _label_each_against_the_rest(points: Floats, normal: _Normal, count: int, orders: Ints) -> None:
    """Use that a draw raises the others' determinant with its Mahalanobis distance from them."""
    for draw in range(len(points)):
        _shift(normal, points[draw], orders[draw], -1.0 / (count - 1), -1.0 / (count - 1))
        _factor(normal)
        _search(normal, points[draw], orders[draw])
        _shift(normal, points[draw], orders[draw], 1.0 / count, (count - 1) / count**2)


@helper
def _factor(normal: _Normal) -> None:
    copy_scaled(normal.covariance, 1.0, normal.factor)
    cholesky(normal.factor)


@helper
def _search(normal: _Normal, rows: Floats, order: Ints) -> None:
    improve(normal.factor, normal.mean, normal.ones, rows, normal.work, normal.trial, order)


@helper
def _shift(normal: _Normal, rows: Floats, order: Ints, pull: float, weight: float) -> None:
    """Take a draw out of the moments, or put it in, by Welford's update."""
    gaps, p = normal.work[0], rows.shape[1]
    for label in range(len(rows)):
        for column in range(p):
            gaps[label * p + column] = rows[order[label], column] - normal.mean[label, column]
            normal.mean[label, column] += pull * gaps[label * p + column]
    for a in range(len(gaps)):
        for b in range(a + 1):
            normal.covariance[a, b] += weight * gaps[a] * gaps[b]
