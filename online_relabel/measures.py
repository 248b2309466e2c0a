"""Figures by which labellings are compared."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import InputError
from .draws import Axes, labels_used
from .interrupts import unique_rows
from .io import On, source_of
from .kernels import Floats, Ints, Params, new_solver, solve

__all__ = ["adjusted_rand", "disagreements", "kl_distance", "misclassification", "total_variance"]


def total_variance(draws: Any, *, axes: Axes | None = None, on: On = None) -> float:
    """Return the sum of the variances of all components' parameters. Switching inflates it.

    Parameters
    ----------
    draws, axes, on
        As for `batch.k_means`; the draws have been relabelled.

    Returns
    -------
    float

    Examples
    --------
    >>> total_variance({"mean": [[1.0, 5.0], [3.0, 5.0]]})
    2.0
    """
    rows = source_of(draws).rows(axes, on)
    if len(rows) < 2:
        raise InputError("A variance needs two or more draws.")
    return float(rows.var(axis=0, ddof=1).sum())


def misclassification(truth: ArrayLike, labels: ArrayLike, *, match: bool = True) -> Ints:
    """Count the observations by true component, in rows, and by the label they got, in columns.

    Parameters
    ----------
    truth, labels : array_like of int
        One entry for each observation, from 0.
    match : bool
        Whether to rename the labels first, so that the diagonal is as large as it can be.

    Returns
    -------
    ndarray of shape (k, k)
        The misclassification rate is ``1 - table.trace() / table.sum()``.

    Examples
    --------
    >>> misclassification([0, 0, 0, 1], [1, 1, 0, 0])
    array([[2, 1],
           [0, 1]])
    """
    rows, columns = _paired(checks.real_array("truth", truth), checks.real_array("labels", labels))
    k = max(labels_used(rows), labels_used(columns))
    cells = k * checks.labels("truth", rows, k) + checks.labels("labels", columns, k)
    table, order = np.bincount(cells, minlength=k * k).reshape(k, k), np.arange(k)
    if match:
        solver = new_solver(k)
        solver.cost[:] = -table
        solve(solver, order)
    return table[:, order]


def adjusted_rand(first: ArrayLike, second: ArrayLike) -> float:
    """Return how alike two partitions are: 1 if they are the same, about 0 by chance.

    This is the index of Hubert and Arabie (1985).

    Parameters
    ----------
    first, second : array_like
        A group for each item, under any names.

    Returns
    -------
    float

    Examples
    --------
    >>> adjusted_rand([0, 0, 1, 1], [5, 5, 2, 2])
    1.0
    """
    rows, columns = (np.unique(x, return_inverse=True)[1] for x in _paired(first, second))
    both, in_first, in_second = map(_pairs_together, (rows * len(rows) + columns, rows, columns))
    chance = in_first * in_second / max(len(rows) * (len(rows) - 1) // 2, 1)
    best = (in_first + in_second) / 2
    return 1.0 if both == best else (both - chance) / (best - chance)


def disagreements(first: ArrayLike, second: ArrayLike) -> int:
    """Count the draws that two labellings treat differently, after the best renaming of one.

    Parameters
    ----------
    first, second : array_like of shape (..., k)
        Permutations of the same draws.

    Returns
    -------
    int

    Examples
    --------
    >>> disagreements([[0, 1, 2], [2, 0, 1], [0, 1, 2]], [[1, 2, 0], [0, 1, 2], [0, 1, 2]])
    1
    """
    ours, theirs = checks.permutations("first", first), checks.permutations("second", second)
    if ours.shape != theirs.shape:
        raise InputError(f"The labellings have the shapes {ours.shape} and {theirs.shape}.")
    renamings = np.take_along_axis(ours.argsort(), theirs, axis=1)
    return int(len(ours) - unique_rows(renamings, return_counts=True)[1].max())


def kl_distance(truth: Params, estimate: Params, model: Any, *, sampled: bool = False) -> float:
    """Return the Kullback–Leibler divergence of a plug-in density from the true one.

    Parameters
    ----------
    truth, estimate : mapping of str to array_like
        The parameters of the two mixtures, such as the true ones and ``run.mean``.
    model : Model
        Its observations are the points to integrate over: an even grid that covers the true
        density. Its ``log_probs`` must be whole log densities, as those of bundled models are.
    sampled : bool
        Whether those points are instead a sample from the true density, for many dimensions.

    Returns
    -------
    float

    Examples
    --------
    >>> import samplers
    >>> grid = samplers.NormalMixture(np.linspace(-9, 9, 500), k=1)
    >>> unit = {"weight": [1], "variance": [1]}
    >>> round(kl_distance({"mean": [0], **unit}, {"mean": [1], **unit}, grid), 6)
    0.5
    """
    true, plugged = _log_density(model, truth), _log_density(model, estimate)
    weights = np.ones(len(true)) if sampled else np.exp(true - true.max())
    return float(weights @ (true - plugged) / weights.sum())


def _log_density(model: Any, params: Params) -> Floats:
    logs = checks.real_array("model.log_probs()", model.log_probs(dict(params)))
    table = checks.log_probabilities("model.log_probs()", logs, logs.shape[-1])
    return np.logaddexp.reduce(table, axis=1)  # type: ignore[no-any-return]


def _paired(first: ArrayLike, second: ArrayLike) -> tuple[Any, Any]:
    if np.shape(first) != np.shape(second) or not np.size(first):
        raise InputError(
            f"Both need one entry for each item, but their shapes are {np.shape(first)} and "
            f"{np.shape(second)}."
        )
    return np.ravel(first), np.ravel(second)


def _pairs_together(groups: Ints) -> int:
    return sum(size * (size - 1) // 2 for size in np.unique(groups, return_counts=True)[1].tolist())
