"""The assignment solver: shortest augmenting paths (Jonker and Volgenant 1987), O(k³)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, floats, ints
from .compiling import inlined_kernel, kernel

_ROW_PRICE, _COLUMN_PRICE, _DISTANCE = range(3)
_OWNER, _REACHED_FROM, _SETTLED = range(3)
_FREE = -1


class Solver(NamedTuple):
    """A cost matrix and the working memory to solve it."""

    cost: Floats  # cost[j, l] is the loss of giving label j to the draw's component l
    prices: Floats  # (3, k): dual variables, and path lengths
    links: Ints  # (3, k): for each column, its row, its predecessor, and whether it is settled


def new_solver(k: int) -> Solver:
    """Return a solver for k components."""
    return Solver(floats(k, k), floats(3, k), ints(3, k))


@kernel
def solve(solver: Solver, permutation: Ints) -> None:
    """Write the permutation that minimises the sum of ``cost[j, permutation[j]]``."""
    cost, prices, links = solver
    k = len(permutation)
    for column in range(k):
        links[_OWNER, column] = _FREE
    conflicts = 0
    for row in range(k):
        best, least = 0, cost[row, 0]
        for column in range(1, k):
            if cost[row, column] < least:
                best, least = column, cost[row, column]
        prices[_ROW_PRICE, row] = least
        owner = links[_OWNER, np.uint64(best)]  # no branch here, since it would often mispredict
        links[_OWNER, np.uint64(best)] = row if owner == _FREE else owner
        permutation[row] = best if owner == _FREE else _FREE
        conflicts += owner != _FREE
    if conflicts:  # otherwise every row has its own minimum, which cannot be beaten
        for column in range(k):
            prices[_COLUMN_PRICE, column] = 0.0
        for row in range(k):
            if permutation[row] == _FREE:
                _augment(solver, row, permutation)


@inlined_kernel
def _augment(solver: Solver, start: int, permutation: Ints) -> None:
    """Assign row `start`, moving other rows along the cheapest path to a free column."""
    _, prices, links = solver
    end = _cheapest_free_column(solver, start)
    length = prices[_DISTANCE, end]
    prices[_ROW_PRICE, start] += length
    for column in range(len(permutation)):
        if links[_SETTLED, column] and column != end:
            slack = length - prices[_DISTANCE, column]
            prices[_ROW_PRICE, links[_OWNER, column]] += slack
            prices[_COLUMN_PRICE, column] -= slack
    column = end
    while column != _FREE:
        row = links[_REACHED_FROM, column]
        links[_OWNER, column] = row
        permutation[row], column = column, permutation[row]


@inlined_kernel
def _cheapest_free_column(solver: Solver, start: int) -> int:
    """Run Dijkstra's search on reduced costs. It ends in k passes even if costs are NaN."""
    cost, prices, links = solver
    k = len(cost)
    for column in range(k):
        prices[_DISTANCE, column] = np.inf
        links[_REACHED_FROM, column] = start
        links[_SETTLED, column] = False
    row, length = start, 0.0
    while True:
        nearest, least = _FREE, np.inf
        offset = length - prices[_ROW_PRICE, row]
        for column in range(k):
            if links[_SETTLED, column]:
                continue
            distance = offset + cost[np.uint64(row), column] - prices[_COLUMN_PRICE, column]
            if distance < prices[_DISTANCE, column]:
                prices[_DISTANCE, column] = distance
                links[_REACHED_FROM, column] = row
            if nearest == _FREE or prices[_DISTANCE, column] < least:
                nearest, least = column, prices[_DISTANCE, column]
        links[_SETTLED, nearest] = True
        row, length = links[_OWNER, nearest], least
        if row == _FREE:
            return nearest
