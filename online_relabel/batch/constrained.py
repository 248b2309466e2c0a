"""Constrained clustering of components (Grün and Leisch 2009, algorithm 2)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..checks import whole_number
from ..interrupts import unique_rows
from ..kernels import Floats
from . import descent
from .matching import LEAST_PROBABILITY, alignment, entropy_of, logs_of, matched, totalled
from .result import Labelling
from .tables import Tables


def constrained_clustering(
    probs: Any,
    model: Any = None,
    *,
    clusters: int | None = None,
    compare: Iterable[int] | None = None,
    restarts: int = 10,
    seed: int = 0,
    max_iterations: int = 100,
) -> Labelling:
    """Cluster the components of all draws, with no two of one draw in the same cluster.

    This is algorithm 2 of Grün and Leisch (2009). Draws that use the same clusters form a mode.
    The loss is the divergence of each component's probabilities, scaled to sum to one over the
    observations, from its cluster's, weighted by the component's size.

    Parameters
    ----------
    probs, model, restarts, seed, max_iterations
        As for `stephens`.
    clusters : int, optional
        At least k. By default k + 1, which allows for modes that differ in one component.
    compare : iterable of int, optional
        Other numbers of clusters whose loss is wanted. By default k to ``clusters + 2``.

    Returns
    -------
    Labelling
        With `modes`, `clusters` and `loss_by_count`.

    Examples
    --------
    >>> left, right = [[1, 0], [1, 0], [0, 1]], [[1, 0], [0, 1], [0, 1]]
    >>> constrained_clustering([left, left, right], clusters=4).modes
    array([0, 0, 1])
    """
    tables = Tables(probs, model)
    k, most = tables.k, tables.count * tables.k
    counts = descent.counts_to_try(
        "clusters", min(k + 1, most) if clusters is None else clusters, compare, k, most
    )
    sizes = np.concatenate([block.sum(axis=1) for _, block in tables.blocks()])
    constant = -entropy_of(tables) - (sizes * logs_of(sizes)).sum()
    starts = whole_number("restarts", restarts, least=0) + 1
    descents = {n: _descend(tables, n, constant, starts, seed, max_iterations) for n in counts}
    best = descents[counts[0]]
    is_used = best.fit.labels.orders < k
    used, orders = (
        np.nonzero(is_used)[1].reshape(-1, k),
        best.fit.labels.orders[is_used].reshape(-1, k),
    )
    modes, _ = descent.by_falling_share(unique_rows(used, return_inverse=True)[1].ravel())
    aligned = alignment(tables, totalled(tables, orders, modes))[modes]
    orders, used = (np.take_along_axis(each, aligned, axis=1) for each in (orders, used))
    losses = {count: descents[count].fit.loss for count in sorted(descents)}
    return Labelling(orders, best.history, best.converged, modes, losses, used)


def _descend(
    tables: Tables, clusters: int, constant: float, starts: int, seed: int, most: int
) -> descent.Descent:
    def improve(fit: descent.Solution) -> descent.Solution:
        labels = matched(tables, fit.centres, np.zeros(1), fit.labels)
        centres = _log_shapes(labels.sums)
        return descent.Solution(
            labels, centres, float((constant - (labels.sums * centres).sum()) / tables.count)
        )

    def start(chosen: Any) -> descent.Solution:
        """Take one whole draw, so that every part of the data is covered, and random components."""
        whole = tables.at(chosen[0] // tables.k)
        others = (tables.at(each // tables.k)[:, each % tables.k] for each in chosen[tables.k :])
        return descent.guess(_log_shapes(np.column_stack([whole, *others])[None]))

    chosen = descent.random_draws(tables.count * tables.k, clusters, starts, seed)
    return descent.best_descent(map(start, chosen), improve, most)


def _log_shapes(sums: Floats) -> Floats:
    floored = np.maximum(sums, LEAST_PROBABILITY)
    return logs_of(floored / floored.sum(axis=1, keepdims=True))
