"""Classification probabilities, and their deviance from reference labels."""

from __future__ import annotations

import numpy as np

from .arrays import Floats
from .checks import InputError
from .compiling import inlined, kernel
from .draw import Draw
from .lanes import LANES, lane, load, multiply_add, spread
from .vector_math import exp_of_negative

_LOG_UNDERFLOW = -745.0
_LABELS = 4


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
    (n, k), labels, done = logs.shape, len(cost), 0
    for label in range(labels):
        for component in range(cost.shape[1]):
            cost[label, component] = 0.0
    if k <= LANES:  # a row at a time, but for the last few, where lanes would overrun the array
        done = max(n - LANES // k, 0)
        for first in range(0, labels, _LABELS):
            _write_products(weights, logs.reshape(n * k), k, done, first, cost)
    for i in range(done, n):
        for label in range(labels):
            weight = weights[i, label]
            if weight != 0.0:  # so hard labels take O(nk)
                for component in range(k):
                    cost[label, component] -= weight * logs[i, component]


@inlined
def _write_products(
    weights: Floats, flat: Floats, k: int, n: int, first: int, cost: Floats
) -> None:
    """Write the costs of four labels, whose sums stay in registers. The last may be repeated."""
    last = len(cost) - 1
    a, b, c, d = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
    of_a = of_b = of_c = of_d = spread(0.0)
    for i in range(n):
        row, own = load(flat, i * k), weights[np.uint64(i)]
        of_a, of_b = multiply_add(row, own[a], of_a), multiply_add(row, own[b], of_b)
        of_c, of_d = multiply_add(row, own[c], of_c), multiply_add(row, own[d], of_d)
    for j in range(k):
        cost[a, j], cost[b, j] = -lane(of_a, j), -lane(of_b, j)
        cost[c, j], cost[d, j] = -lane(of_c, j), -lane(of_d, j)
