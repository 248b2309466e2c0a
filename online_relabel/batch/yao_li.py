"""Reference labels and permutations found together (Yao and Li 2014, algorithm 2.2)."""

from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Floats
from .descent import Solution, best_descent, guess, initial_orders, random_draws
from .matching import Matched, matched, totalled
from .result import Labelling
from .tables import Tables


def yao_li(
    probs: Any,
    model: Any = None,
    *,
    initial: ArrayLike | None = None,
    restarts: int = 3,
    seed: int = 0,
    max_iterations: int = 100,
) -> Labelling:
    """Label as `YaoLi` does, re-estimating its reference labels from the relabelled draws.

    This is algorithm 2.2 of Yao and Li (2014). The loss is -Σ Z log p.

    Parameters
    ----------
    probs, model, initial, restarts, seed, max_iterations
        As for `stephens`.

    Returns
    -------
    Labelling

    Examples
    --------
    >>> yao_li([[[0.9, 0.1], [0.2, 0.8]], [[0.2, 0.8], [0.7, 0.3]]]).permutations
    array([[0, 1],
           [1, 0]])
    """
    tables = Tables(probs, model, as_logs=True)

    def most_probable(logs: Floats) -> Floats:
        return np.eye(tables.k)[logs.argmax(axis=-1)]  # type: ignore[no-any-return]

    def fitted(labels: Matched) -> Solution:
        loss = -labels.sums.max(axis=-1).sum() / tables.count
        return Solution(labels, most_probable(labels.sums), float(loss))

    first = fitted(totalled(tables, initial_orders(initial, tables.count, tables.k)))
    chosen = random_draws(tables.count, 1, restarts, seed)
    starts = chain([first], (guess(most_probable(tables.at(draw)[None])) for (draw,) in chosen))
    best = best_descent(
        starts, lambda fit: fitted(matched(tables, fit.centres, np.zeros(1), None)), max_iterations
    )
    orders = best.fit.labels.orders
    order = tables.in_order(orders, best.fit.centres[0])
    return Labelling(orders[:, order], best.history, best.converged)
