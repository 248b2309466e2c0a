"""The loop that all batch methods share: label, re-estimate, repeat; and keep the best start."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError, whole_number
from ..kernels import Floats, Ints

_GAIN = 1e-12  # of the loss; less than this is rounding, or a tie


class Solution(NamedTuple):
    """Labels, the centres that suit them best, and the loss of the two together."""

    labels: Any
    centres: Any
    loss: float


class Descent(NamedTuple):
    """Where a start has led."""

    fit: Solution
    history: Floats
    converged: bool


def best_descent(
    starts: Iterable[Solution], improve: Callable[[Solution], Solution], iterations: int
) -> Descent:
    """Improve each start until its loss stops falling, and return the lowest."""
    iterations, best = whole_number("max_iterations", iterations, least=1), None
    for fit in starts:
        history, converged = list[float](), False
        while not converged and len(history) < iterations:
            before, fit = fit.loss, improve(fit)
            history.append(fit.loss)
            converged = before - fit.loss <= _GAIN * abs(fit.loss)
        if best is None or best.fit.loss - fit.loss > _GAIN * abs(fit.loss):
            best = Descent(fit, np.array(history), bool(converged))
    assert best is not None
    return best


def guess(centres: Any) -> Solution:
    """Return a start that has centres, but no labels yet."""
    return Solution(None, centres, np.inf)


def random_draws(count: int, size: int, restarts: int, seed: int) -> Iterator[Ints]:
    """Return, for each restart, this many distinct draws to take centres from."""
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    turns = range(whole_number("restarts", restarts, least=0))
    return (rng.choice(count, size, replace=False) for _ in turns)


def initial_orders(initial: ArrayLike | None, count: int, k: int) -> Ints:
    """Return the checked permutations to start from; by default the labels as they are."""
    if initial is None:
        return np.tile(np.arange(k), (count, 1))
    orders = checks.permutations("initial", initial)
    if orders.shape != (count, k):
        raise InputError(f"initial must have shape {(count, k)}, not {orders.shape}.")
    return orders


def counts_to_try(name: str, count: Any, compare: Any, least: int, most: int) -> list[int]:
    """Return the numbers of modes or clusters to fit, the wanted one first."""
    count = whole_number(name, count, least)
    others = range(least, min(count + 2, most) + 1) if compare is None else compare
    if not isinstance(others, Iterable):
        raise InputError(f"compare must be a list or range of numbers of {name}, not {compare!r}.")
    counts = list(
        dict.fromkeys([count, *(whole_number("compare", each, least) for each in others)])
    )
    if max(counts) > most:
        raise InputError(f"{max(counts)} {name} are more than so few draws allow: at most {most}.")
    return counts


def by_falling_share(groups: Ints) -> tuple[Ints, Ints]:
    """Renumber groups from the largest down. Return the new numbers, and each one's old number."""
    olds, numbers, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    order = np.argsort(-sizes, kind="stable")
    return order.argsort()[numbers], olds[order]
