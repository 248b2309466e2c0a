"""ECR with a pivot that is re-estimated from the relabelled draws."""

from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError, whole_number
from ..draws import Draw, by_location
from ..io import is_array, source_of
from ..kernels import Array, Ints
from ..method import label_stack
from ..streaming.ecr import ECR
from .descent import Solution, best_descent, guess, initial_orders, random_draws
from .result import Labelling
from .rows import median_rows
from .tables import Tables, usable_rows

_BLOCK_VALUES = 200_000


def ecr(
    z: Any,
    model: Any = None,
    *,
    k: int | None = None,
    initial: ArrayLike | None = None,
    restarts: int = 3,
    seed: int = 0,
    max_iterations: int = 100,
) -> Labelling:
    """Label as `ECR` does, with each observation's most frequent label as the pivot.

    The loss is the number of observations whose label differs from the pivot's.

    Parameters
    ----------
    z : array_like of int, shape (draws, n), or whatever `stephens` takes
        Allocations from 0 to k - 1. Where there are none, they are drawn from the probabilities.
    model, initial, restarts, seed, max_iterations
        As for `stephens`. The seed also fixes what is drawn, and where empty components go.
    k : int, optional
        The number of components. It is needed if `z` is all there is.

    Returns
    -------
    Labelling

    Examples
    --------
    >>> ecr([[0, 0, 1, 2], [2, 2, 0, 1]], k=3).permutations
    array([[0, 1, 2],
           [2, 0, 1]])
    """
    seed = whole_number("seed", seed, least=0)
    labels, k, rows = _allocations(z, model, k, seed)
    (count, n), length = labels.shape, max(_BLOCK_VALUES // labels.shape[1], 1)
    spans = [slice(start, start + length) for start in range(0, count, length)]

    def fitted(orders: Ints) -> Solution:
        votes, inverses = np.zeros(n * k, np.int64), orders.argsort()
        for span in spans:
            renamed = np.take_along_axis(inverses[span], labels[span], axis=1)
            votes += np.bincount((renamed + k * np.arange(n)).ravel(), minlength=n * k)
        table = votes.reshape(n, k)
        return Solution(orders, table.argmax(axis=1), float(n - table.max(axis=1).sum() / count))

    def improve(fit: Solution) -> Solution:
        relabeller, orders = ECR(reference=fit.centres, seed=seed), np.empty((count, k), np.int64)
        for span in spans:
            size = len(orders[span])
            stack = Draw({"component": np.zeros((size, k))}, labels[span])
            orders[span] = label_stack(relabeller, stack, (size,), k, str)
        return fitted(orders)

    guesses = (guess(labels[draw]) for (draw,) in random_draws(count, 1, restarts, seed))
    starts = chain([fitted(initial_orders(initial, count, k))], guesses)
    best = best_descent(starts, improve, max_iterations)
    order = by_location(median_rows(rows, best.fit.labels), np.eye(k)[best.fit.centres])
    return Labelling(best.fit.labels[:, order], best.history, best.converged)


def _allocations(given: Any, model: Any, k: Any, seed: int) -> tuple[Array, int, Any]:
    """Return checked allocations in a narrow type, k, and any parameters to order labels by."""
    source = None if is_array(given) else source_of(given, model)
    z = checks.real_array("z", given) if source is None else source.stack.z
    if z is None or (source is None and z.ndim == 3):
        tables, rng = Tables(given, model), np.random.default_rng(seed)
        drawn = np.empty((tables.count, tables.n), np.min_scalar_type(tables.k))
        for span, block in tables.blocks():
            drawn[span] = (block.cumsum(axis=2)[..., :-1] <= rng.random((*block.shape[:2], 1))).sum(
                axis=2
            )
        return drawn, tables.k, tables.rows
    if z.ndim < 2 or not z.size:
        raise InputError(f"z must have shape (draws, n), not {z.shape}.")
    if k is None and (source is None or not source.arrays):
        raise InputError("Say k=: allocations alone do not show a component that is always empty.")
    k = source.layout().k if source and k is None else checks.component_count(k)
    labels = checks.labels("z", z, k).reshape(len(z), -1).astype(np.min_scalar_type(k))
    return labels, k, source and usable_rows(source, len(z), k)
