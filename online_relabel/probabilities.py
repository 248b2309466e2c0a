"""Classification probabilities, and their deviance from reference labels."""

from __future__ import annotations

import numpy as np

from .arrays import Floats
from .checks import InputError
from .compiling import kernel
from .draw import Draw

_LOG_UNDERFLOW = -745.0


def carried_log_probs(draw: Draw, remedy: str) -> Floats:
    """Return the finite log probabilities of a draw that has been checked."""
    if draw.log_probs is not None:
        return finite_logs(draw.log_probs)
    if draw.probs is None:
        raise InputError(
            "The draw has neither 'probs' nor 'log_probs'. "
            f"Pass Draw(params, log_probs=...){remedy}."
        )
    with np.errstate(divide="ignore"):
        return finite_logs(np.log(draw.probs, dtype=np.float64))


def finite_logs(log_probs: Floats) -> Floats:
    """Shift each row to a maximum of 0, and make -inf finite, but worse than any sum without it."""
    logs = np.subtract(log_probs, log_probs.max(axis=1, keepdims=True), dtype=np.float64, order="C")
    impossible = np.isinf(logs)
    if impossible.any():
        logs[impossible] = len(logs) * logs[~impossible].min() + _LOG_UNDERFLOW
    return logs  # type: ignore[no-any-return]


def normalised(log_probs: Floats) -> Floats:
    """Return the probabilities for rows of finite logs."""
    probs = np.exp(log_probs - log_probs.max(axis=1, keepdims=True))
    return probs / probs.sum(axis=1, keepdims=True)  # type: ignore[no-any-return]


@kernel
def deviance(weights: Floats, log_probs: Floats, cost: Floats) -> None:
    """Write ``-weights.T @ log_probs``, in O(nk) if the weights are hard labels."""
    n, k = weights.shape
    for label in range(k):
        for component in range(k):
            cost[label, component] = 0.0
    for i in range(n):
        for label in range(k):
            weight = weights[i, label]
            if weight != 0.0:
                for component in range(k):
                    cost[label, component] -= weight * log_probs[i, component]
