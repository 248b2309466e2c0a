"""The assignment solver: shortest augmenting paths (Jonker and Volgenant 1987), O(k³).

Columns are searched a set of lanes at a time. For small k that saves mispredicted branches, which
would otherwise be most of the cost.

A huge row or column makes the prices huge, and their rounding then hides the small costs. Where
that may have changed the answer, the problem is solved again in exact arithmetic.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, floats, ints
from .compiling import called, inlined, shared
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
    total,
    where,
)
from .views import flat, shaped

_PRICE, _DISTANCE, _IS_OPEN, _DIGITS = range(4)  # the last has k rows
_OWNER, _REACHED_FROM, _EXACT = range(3)
_FREE = -1
_SMALL = 2.0**-20  # of the largest price or chosen cost; a cost above this keeps 32 bits
_ROUNDING = 2.0**-48  # times k² and that largest: more than a reduced cost's error
_DIGIT = 28  # bits; sums of k² of them are exact


class Solver(NamedTuple):
    """A cost matrix and the working memory to solve it."""

    cost: Floats  # cost[j, l] is the loss of giving label j to the draw's component l
    search: Floats  # for each column: its dual variable, its distance, and whether that may fall
    links: Ints  # for each column: its row, and the row from which the search reached it


def new_solver(k: int) -> Solver:
    """Return a solver for k components."""
    return Solver(floats(k, k), floats(_DIGITS + k, padded(k)), ints(_EXACT + 1, padded(k)))


@shared
def solve(solver: Solver, permutation: Ints) -> None:
    """Write the permutation that minimises the sum of ``cost[j, permutation[j]]``.

    If it is shorter than k, the later rows are left out, and some columns stay unused.
    Costs may be of any sizes. Only totals that agree to about nine digits of the least cost chosen
    may be taken for a tie. A cost that was itself rounded, as 1e20 + 1 is, cannot be restored.
    """
    _solve_in_floats(solver, permutation)
    smallest, largest = np.inf, 0.0
    for row in range(len(permutation)):
        column = np.uint64(permutation[row])
        size, price = abs(solver.cost[np.uint64(row), column]), abs(solver.search[_PRICE, column])
        smallest, size = where(size < smallest, size, smallest), where(size < price, price, size)
        largest = where(largest < size, size, largest)
    if smallest < _SMALL * largest and _is_in_doubt(solver, permutation, largest):
        _solve_exactly(solver, permutation)


@shared
def solve_roughly(solver: Solver, permutation: Ints) -> None:
    """Do as `solve`, but take totals for a tie if they differ by rounding of the largest cost.

    That will do for costs of a bounded size, and takes a third of the time to compile.
    """
    _solve_in_floats(solver, permutation)


@inlined
def _solve_in_floats(solver: Solver, permutation: Ints) -> None:
    if len(solver.cost) <= LANES:
        _solve(solver, LANES, permutation)  # a constant width lets the loops over it vanish
    else:
        _solve(solver, len(solver.cost), permutation)


@called
def _is_in_doubt(solver: Solver, permutation: Ints, largest: float) -> bool:
    """Tell whether a row of small costs could move round a cycle that rounding makes look free."""
    cost, (prices, _, can_move), k = solver.cost, _rows(solver.search), len(solver.cost)
    for c in range(0, k, LANES):
        store(can_move, c, where(is_before(k, c), 1.0, 0.0))
    has_changed = True
    while has_changed and _has_small_row(cost, permutation, can_move, _SMALL * largest):
        has_changed = False
        for row in range(len(permutation)):  # strike out those with nowhere to go
            own = permutation[row]
            if can_move[own]:
                limit = cost[row, own] - prices[own] + _ROUNDING * k * k * largest
                can_move[own] = options = 0.0
                for c in range(0, k, LANES):
                    is_dear = limit < load_some(cost[row], c) - load(prices, c)
                    options += total(where(is_dear, 0.0, load(can_move, c)))
                can_move[own] = options > 0
                has_changed |= options == 0
    return not has_changed


@inlined
def _has_small_row(cost: Floats, permutation: Ints, can_move: Floats, small: float) -> bool:
    for row in range(len(permutation)):
        chosen = cost[row, permutation[row]]
        if can_move[permutation[row]] and abs(chosen) < small:
            if chosen != 0:
                return True
            for other in cost[row]:  # zeros are common, and only a negative cost improves on one
                if -small < other < 0:
                    return True
    return False


@called
def _solve_exactly(solver: Solver, permutation: Ints) -> None:
    """Take the costs a digit at a time from the top, as whole numbers that add without rounding.

    After each digit the prices are subtracted. The later digits change a total by less than 2 k,
    so a reduced cost above that is out of the running, and can be cut off before it grows.
    """
    rows, k, largest = len(permutation), len(solver.cost), 0.0
    costs, order = flat(solver.cost)[: rows * k], solver.links[_EXACT, :k]
    for cost in costs:
        if not cost > -np.inf:
            return
        largest = max(largest, abs(cost) if cost < np.inf else 0.0)
    digits = flat(solver.search[_DIGITS:])[: k * k]  # rows that are left out cost nothing
    whole, prices = (
        Solver(shaped(digits, (k, k)), solver.search, solver.links),
        solver.search[_PRICE],
    )
    for at in range(k * k):
        digits[at] = 4.0 * k if at < len(costs) and costs[at] == np.inf else 0.0
    place, has_more = math.frexp(largest)[1], True
    while has_more:
        place, has_more = place - _DIGIT, False
        for at in range(k * k):
            digit, is_last = _digit(costs[at] if at < len(costs) else 0.0, place)
            has_more |= not is_last and digits[at] <= 2 * k
            digits[at] = digits[at] * 2.0**_DIGIT + digit
        _solve(whole, k, order)
        for row in range(k):
            own = whole.cost[row, order[row]] - prices[order[row]]
            for column in range(k):
                reduced = whole.cost[row, column] - prices[column] - own
                whole.cost[row, column] = min(reduced, 2.0 * k + 1)
    if not _costs_nothing(whole, permutation):  # or it was as good, and ties stay as they were
        for row in range(rows):
            permutation[row] = order[row]


@inlined
def _digit(cost: float, place: int) -> tuple[float, bool]:
    """Return the signed digit whose lowest bit is 2^place, and whether only zeros follow."""
    scaled = math.ldexp(cost, -place)
    if not abs(scaled) < 2.0 ** (53 + _DIGIT):
        return 0.0, True
    whole = np.trunc(scaled)
    digit = whole - np.trunc(whole * 2.0**-_DIGIT) * 2.0**_DIGIT
    return digit, whole == scaled and (scaled != 0 or cost == 0)


@inlined
def _costs_nothing(reduced: Solver, permutation: Ints) -> bool:
    cost, rows = reduced.cost, len(permutation)
    unused = cost[-1] if rows < len(cost) else cost[0, :0]  # the rows left out are all alike
    excess = 0.0
    for each in unused:
        excess += each
    for row in range(rows):
        excess += cost[row, permutation[row]] - (unused[permutation[row]] if len(unused) else 0.0)
    return excess == 0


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
