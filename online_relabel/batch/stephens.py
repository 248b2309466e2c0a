"""Stephens' (2000) relabelling, and Grün and Leisch's (2009) extension of it to several modes."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Ints
from . import descent
from .matching import Matched, alignment, entropy_of, logs_of, matched, totalled
from .result import Labelling
from .tables import Tables


def stephens(
    probs: Any,
    model: Any = None,
    *,
    initial: ArrayLike | None = None,
    restarts: int = 3,
    seed: int = 0,
    max_iterations: int = 100,
) -> Labelling:
    """Label so that classification probabilities diverge least from their mean (Stephens 2000).

    The loss is the Kullback–Leibler divergence Σ p log(p / q) of a draw from that mean.

    Parameters
    ----------
    probs : array_like of shape (draws, n, k), or draws of parameters
        With the second, the model computes probabilities a few draws at a time.
    model : Model, optional
        Only its ``log_probs`` is used. A `Run` brings its own.
    initial : array_like of shape (draws, k), optional
        The permutations of the first start. By default the labels as they are.
    restarts, seed : int
        The number of further starts, each from a random draw, and what fixes their choice.
    max_iterations : int
        For each start.

    Returns
    -------
    Labelling
        With the labels in order of location.

    Examples
    --------
    >>> stephens([[[0.9, 0.1], [0.2, 0.8]], [[0.2, 0.8], [0.7, 0.3]]]).permutations
    array([[0, 1],
           [1, 0]])
    """
    divergence = _Divergence(Tables(probs, model))
    orders = descent.initial_orders(initial, divergence.tables.count, divergence.tables.k)
    best = divergence.descend(1, orders, restarts, seed, max_iterations)
    labels = best.fit.labels
    order = alignment(divergence.tables, labels)[0]
    return Labelling(labels.orders[:, order], best.history, best.converged)


def multimodal(
    probs: Any,
    model: Any = None,
    *,
    modes: int = 2,
    compare: Iterable[int] | None = None,
    restarts: int = 10,
    seed: int = 0,
    max_iterations: int = 100,
) -> Labelling:
    """Label draws and sort them into modes together (Grün and Leisch 2009, algorithm 1).

    The loss is that of `stephens` from a draw's own mode, less the log of that mode's share.

    Parameters
    ----------
    probs, model, restarts, seed, max_iterations
        As for `stephens`.
    modes : int
        The number of modes. Fewer come back if some lose all their draws.
    compare : iterable of int, optional
        Other numbers of modes whose loss is wanted. By default 1 to ``modes + 2``.

    Returns
    -------
    Labelling
        With `modes` and `loss_by_count`. Each mode is labelled as like the largest as it can be.

    Examples
    --------
    >>> left, right = [[1, 0], [1, 0], [0, 1]], [[1, 0], [0, 1], [0, 1]]
    >>> multimodal([left, left, right], modes=2).modes
    array([0, 0, 1])
    """
    divergence = _Divergence(tables := Tables(probs, model))
    identity = descent.initial_orders(None, tables.count, tables.k)
    descents = {
        count: divergence.descend(count, identity, restarts, seed, max_iterations)
        for count in descent.counts_to_try("modes", modes, compare, 1, tables.count)
    }
    best = next(iter(descents.values()))
    numbers, olds = descent.by_falling_share(best.fit.labels.modes)
    labels = Matched(best.fit.labels.orders, numbers, best.fit.labels.sums[olds])
    orders = np.take_along_axis(labels.orders, alignment(tables, labels)[numbers], axis=1)
    losses = {count: descents[count].fit.loss for count in sorted(descents)}
    return Labelling(orders, best.history, best.converged, numbers, losses)


class _Divergence:
    def __init__(self, tables: Tables) -> None:
        self.tables, self._entropy = tables, entropy_of(tables)

    def descend(
        self, modes: int, orders: Ints, restarts: int, seed: int, most: int
    ) -> descent.Descent:
        tables = self.tables
        stretches = np.arange(tables.count) * modes // tables.count  # chains linger in their modes
        guesses = (
            descent.guess(
                (logs_of(np.stack([tables.at(draw) for draw in chosen])), np.zeros(modes))
            )
            for chosen in descent.random_draws(tables.count, modes, restarts, seed)
        )
        starts = chain([self._fitted(totalled(tables, orders, stretches))], guesses)
        return descent.best_descent(starts, self._improved, most)

    def _improved(self, fit: descent.Solution) -> descent.Solution:
        log_means, penalties = fit.centres
        return self._fitted(matched(self.tables, log_means, penalties, fit.labels))

    def _fitted(self, labels: Matched) -> descent.Solution:
        sizes = np.bincount(labels.modes, minlength=len(labels.sums))
        log_means = logs_of(labels.sums / np.maximum(sizes, 1)[:, None, None])
        penalties = -logs_of(sizes / self.tables.count)
        loss = sizes @ penalties - (labels.sums * log_means).sum() - self._entropy
        return descent.Solution(labels, (log_means, penalties), float(loss / self.tables.count))
