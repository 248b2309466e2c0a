"""Classification probabilities, and their deviance from reference labels."""

import numpy as np

from ..checks import InputError
from ..kernels import Floats, inlined, kernel
from ..kernels.lanes import LANES, Lanes, load_some, multiply_add, prefetch, spread, store_some
from ..kernels.vector_math import exp_of_negative
from .draw import Draw

_LOG_UNDERFLOW = -745.0


def carried_log_probs(draw: Draw, remedy: str = "") -> Floats:
    """Return a float copy of the log probabilities of a checked draw, or of a stack of draws."""
    if draw.log_probs is not None:
        return draw.log_probs.astype(np.float64, order="C")  # type: ignore[no-any-return]
    if draw.probs is None:
        raise InputError(
            "The draw has neither 'probs' nor 'log_probs'. "
            f"Pass Draw(params, log_probs=...){remedy}."
        )
    with np.errstate(divide="ignore"):
        return np.log(draw.probs, dtype=np.float64, order="C")  # type: ignore[no-any-return]


@kernel
def make_finite(log_probs: Floats) -> None:
    """Shift each row to a maximum of 0, and make -inf finite, but worse than any sum without it."""
    n, k = log_probs.shape
    lowest, has_impossible = 0.0, False
    for i in range(n):
        top = log_probs[i, 0]
        for j in range(1, k):
            top = max(top, log_probs[i, j])
        for j in range(k):
            log_probs[i, j] -= top
            if log_probs[i, j] == -np.inf:
                has_impossible = True
            else:
                lowest = min(lowest, log_probs[i, j])
    if has_impossible:
        for i in range(n):
            for j in range(k):
                log_probs[i, j] = max(log_probs[i, j], n * lowest + _LOG_UNDERFLOW)


def normalised(log_probs: Floats) -> Floats:
    """Return the probabilities for rows of logs."""
    probs = np.exp(log_probs - log_probs.max(axis=1, keepdims=True))
    return probs / probs.sum(axis=1, keepdims=True)  # type: ignore[no-any-return]


@kernel
def write_probabilities(log_probs: Floats, probs: Floats) -> None:
    """Write the probabilities for one row of logs whose maximum is 0."""
    total = 0.0
    for j in range(len(probs)):
        probs[j] = exp_of_negative(log_probs[j])
        total += probs[j]
    for j in range(len(probs)):
        probs[j] /= total


@kernel
def deviance(weights: Floats, logs: Floats, cost: Floats) -> None:
    """Write ``-weights.T @ logs``, and zeros in any further columns of `cost`."""
    if len(cost) <= LANES:
        _write_products(weights, logs, cost)
        return
    for label in range(len(cost)):
        for j in range(0, len(cost), LANES):
            store_some(cost[label], j, spread(0.0))
    for i in range(len(logs)):
        for label in range(len(cost)):
            weight, costs = weights[i, label], cost[label, : logs.shape[1]]
            if weight != 0.0:  # so hard labels take O(nk)
                for j in range(0, len(costs), LANES):
                    store_some(costs, j, load_some(costs, j) - weight * load_some(logs[i], j))


@inlined
def _write_products(weights: Floats, logs: Floats, cost: Floats) -> None:
    """Do so in one pass for up to four pairs of labels, whose sums stay in registers."""
    a = b = c = d = spread(0.0), spread(0.0)
    for i in range(len(logs)):
        prefetch(logs[i], logs.size)  # in a stack, the next draw
        row, own = load_some(logs[i], 0), weights[i]
        a, b = _with_products(a, row, own, 0), _with_products(b, row, own, 2)
        c, d = _with_products(c, row, own, 4), _with_products(d, row, own, 6)
    sums = a + b + c + d
    for label in range(len(cost)):
        store_some(cost[label], 0, 0.0 - sums[label])


@inlined
def _with_products(
    pair: tuple[Lanes, Lanes], row: Lanes, own: Floats, first: int
) -> tuple[Lanes, Lanes]:
    if first >= len(own):
        return pair
    second = np.uint64(min(first + 1, len(own) - 1))
    return multiply_add(row, own[first], pair[0]), multiply_add(row, own[second], pair[1])
