"""The assignment solver: shortest augmenting paths (Jonker and Volgenant 1987), O(k³).

Columns are searched a set of lanes at a time. For small k that saves mispredicted branches, which
would otherwise be most of the cost.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, floats, ints
from .compiling import inlined, kernel
from .lanes import (
    LANES,
    first_true,
    is_before,
    lane_numbers,
    least,
    load,
    load_some,
    padded,
    spread,
    store,
    where,
)

_PRICE, _DISTANCE, _IS_OPEN = range(3)
_OWNER, _REACHED_FROM = range(2)
_FREE = -1


class Solver(NamedTuple):
    """A cost matrix and the working memory to solve it."""

    cost: Floats  # cost[j, l] is the loss of giving label j to the draw's component l
    search: Floats  # for each column: its dual variable, its distance, and whether that may fall
    links: Ints  # for each column: its row, and the row from which the search reached it


def new_solver(k: int) -> Solver:
    """Return a solver for k components."""
    return Solver(floats(k, k), floats(3, padded(k)), ints(2, padded(k)))


@kernel
def solve(solver: Solver, permutation: Ints) -> None:
    """Write the permutation that minimises the sum of ``cost[j, permutation[j]]``.

    If it is shorter than k, the later rows are left out, and some columns stay unused.
    """
    if len(solver.cost) <= LANES:
        _solve(solver, LANES, permutation)  # a constant width lets the loops over it vanish
    else:
        _solve(solver, len(solver.cost), permutation)


@inlined
def _solve(solver: Solver, width: int, permutation: Ints) -> None:
    k, owners, conflicts = len(permutation), solver.links[_OWNER], 0
    for c in range(0, width, LANES):
        store(owners, c, _FREE)
        # Prices start at the columns' minima, unless some columns are to stay unused.
        lowest = load_some(solver.cost[0], c)
        for row in range(1, k):
            costs = load_some(solver.cost[row], c)
            lowest = where(costs < lowest, costs, lowest)
        store(solver.search[_PRICE], c, where(k == len(solver.cost), lowest, spread(0.0)))
    for row in range(k):  # if every row gets its cheapest column, nothing can be better
        best = np.uint64(_cheapest_column(solver.cost[row], solver.search[_PRICE], width))
        is_free = owners[best] == _FREE
        owners[best] = where(is_free, row, owners[best])
        permutation[row] = where(is_free, np.int64(best), _FREE)
        conflicts += not is_free
    for _ in range(conflicts):
        start = 0
        for row in range(k):
            start = where(permutation[row] == _FREE, row, start)
        _augment(solver, width, start, permutation)


@inlined
def _cheapest_column(costs: Floats, prices: Floats, width: int) -> int:
    lowest, best = spread(np.inf), 0
    for c in range(0, width, LANES):
        reduced = load_some(costs, c) - load(prices, c)
        lowest = where(is_before(len(costs), c) & (reduced < lowest), reduced, lowest)
    low = least(lowest)
    for c in range((width - 1) & -LANES, -1, -LANES):
        nth = first_true(is_before(len(costs), c) & (low >= load_some(costs, c) - load(prices, c)))
        best = where(nth < LANES, c + nth, best)
    return best


@inlined
def _augment(solver: Solver, width: int, start: int, permutation: Ints) -> None:
    """Assign row `start`, moving other rows along the cheapest path to a free column."""
    _, search, links = solver
    column, length = _cheapest_free_column(solver, width, start)
    for c in range(0, width, LANES):
        slack = where(load(search[_IS_OPEN], c) < 1.0, length - load(search[_DISTANCE], c), 0.0)
        store(search[_PRICE], c, load(search[_PRICE], c) - slack)
    while column != _FREE:
        row = links[_REACHED_FROM, np.uint64(column)]
        links[_OWNER, np.uint64(column)] = row
        permutation[np.uint64(row)], column = column, permutation[np.uint64(row)]


@inlined
def _cheapest_free_column(solver: Solver, width: int, start: int) -> tuple[int, float]:
    """Run Dijkstra's search on reduced costs. It ends in k passes even if costs are NaN."""
    cost, (prices, distances, is_open), links = solver.cost, _rows(solver.search), solver.links
    for c in range(0, width, LANES):
        store(distances, c, np.inf)
        store(is_open, c, where(is_before(len(cost), c), 1.0, 0.0))
        store(links[_REACHED_FROM], c, start)
    row, offset = start, 0.0
    while True:
        lowest = spread(np.inf)
        for c in range(0, width, LANES):
            reached = (load_some(cost[np.uint64(row)], c) - load(prices, c)) + offset
            is_nearer = (load(is_open, c) >= 1.0) & (reached < load(distances, c))
            reached = where(is_nearer, reached, load(distances, c))
            store(distances, c, reached)
            store(links[_REACHED_FROM], c, where(is_nearer, row, load(links[_REACHED_FROM], c)))
            lowest = where((load(is_open, c) >= 1.0) & (reached < lowest), reached, lowest)
        length = least(lowest)
        column = _close_nearest(is_open, distances, width, length)
        row = links[_OWNER, column]
        if row == _FREE:
            return int(np.int64(column)), length
        offset = length - (cost[np.uint64(row), column] - prices[column])


@inlined
def _rows(search: Floats) -> tuple[Floats, Floats, Floats]:
    return search[_PRICE], search[_DISTANCE], search[_IS_OPEN]


@inlined
def _close_nearest(is_open: Floats, distances: Floats, width: int, length: float) -> np.uint64:
    c = nth = 0
    for c in range(0, width, LANES):
        nth = first_true((load(is_open, c) >= 1.0) & (length >= load(distances, c)))
        if nth < LANES:
            break
    is_other = (lane_numbers() ^ np.uint64(nth)) >= np.uint64(1)
    store(is_open, c, where(is_other, load(is_open, c), 0.0))
    return np.uint64(c + nth)
