"""A Student t for every value of every label, and the labelling that fits a draw to them best.

A draw is held as a (columns, k) table. Its first columns belong to one component each: parameters,
shares of allocations, and matrices' extremes. Then each matrix with two component axes has k - 1
columns, of which the d-th holds ``A[l, (l + d) % k]``.
"""

from typing import NamedTuple

import numpy as np

from ...kernels import Floats, Ints, Solver, called, inlined, solve_roughly
from ...kernels.lanes import LANES, Lanes, load_some, spread, store_some, where
from ...kernels.vector_math import log_of_positive
from ...kernels.views import flat

DEGREES = 5  # of freedom. A misfit is log(1 + z² / DEGREES), and this many nats:
NATS = (DEGREES + 1) / 2
EXTREMES = 4  # columns that describe a component's part in a matrix, whatever the others' labels
_FARTHEST = 1e18  # squares are cut off here, so that a product of _FACTORS cannot overflow
_FACTORS = 16
ENDLESS = 1e300  # the spread of a column that has no say
_POOR = 0.22  # misfit for each value; normal values have 0.16
_ATTEMPTS, _WORK = 16, 4000  # fresh starts; fewer if, at k³ each, they would exceed the work
_SWAPS = 3000  # over k: the swaps tried from each start
_HOPELESS = 8.0  # a swap that adds this much misfit to the components' own values is not tried

# (matrices, k²): where their entries stand among a draw's values. If a function tests whether this
# argument is None, Numba leaves out the other branch, which is a third of all there is to compile.
Matrices = Ints | None


class Template(NamedTuple):
    """What each label's values are like."""

    centres: Floats  # (columns, k)
    weights: Floats  # likewise: 1 / (spread √DEGREES)
    own: int  # the columns that belong to one component each
    matrices: Matrices


@inlined
def plain_columns(template: Template) -> int:
    """Count the columns that owe nothing to the entries off a matrix's diagonal."""
    columns, k = template.centres.shape
    return int(template.own - EXTREMES * (columns - template.own) // max(k - 1, 1))


@inlined
def has_muted_matrices(template: Template) -> bool:
    """Tell whether there are matrices, and they have no say."""
    last = len(template.centres) - 1
    return template.own <= last and bool(template.weights[last, 0] * ENDLESS < 1)


@inlined
def tabulate(rows: Floats, values: Floats, matrices: Matrices, table: Floats) -> None:
    """Write a draw's table, but for its shares."""
    k, p = rows.shape
    for column in range(p):
        for component in range(k):
            table[column, component] = rows[component, column]
    if matrices is not None:
        _tabulate_matrices(values, matrices, table)


@inlined
def _tabulate_matrices(values: Floats, matrices: Ints, table: Floats) -> None:
    k = table.shape[1]
    plain = len(table) - len(matrices) * (EXTREMES + k - 1)
    for nth in range(len(matrices)):
        extremes = table[plain + EXTREMES * nth :]
        first = len(table) - (len(matrices) - nth) * (k - 1)
        for a in range(k):
            low_out, high_out, low_in, high_in = np.inf, -np.inf, np.inf, -np.inf
            for d in range(1, k):
                b = (a + d) % k
                out, into = values[matrices[nth, a * k + b]], values[matrices[nth, b * k + a]]
                table[first + d - 1, a] = out
                low_out, high_out = min(low_out, out), max(high_out, out)
                low_in, high_in = min(low_in, into), max(high_in, into)
            extremes[0, a], extremes[1, a] = low_out, high_out
            extremes[2, a], extremes[3, a] = low_in, high_in


@inlined
def labelled(table: Floats, own: int, order: Ints, column: int, label: int) -> float:
    """Return one entry of a table as it would be under a permutation."""
    if column >= own:
        k = len(order)
        d = (column - own) % (k - 1) + 1
        column += (order[(label + d) % k] - order[label]) % k - d
    return float(table[np.uint64(column), np.uint64(order[label])])


@called
def match(template: Template, table: Floats, solver: Solver, order: Ints) -> None:
    """Write the permutation of least misfit. With matrices it is a local minimum."""
    centres, weights, own, matrices = template
    for first in range(0, len(order), LANES):
        for label in range(len(order)):
            misfits = spread(0.0)
            for start in range(0, own, _FACTORS):  # one logarithm serves many columns
                product = spread(1.0)
                for c in range(start, min(start + _FACTORS, own)):
                    at = np.uint64(c)
                    gaps = load_some(table[at], first) - centres[at, label]
                    product *= _factor(gaps * weights[at, label])
                misfits += log_of_positive(product)
            store_some(solver.cost[label], first, misfits)
    solve_roughly(solver, order)
    _heed_pairs(matrices, template, table, solver, order)


@inlined
def _heed_pairs(
    matrices: Matrices, template: Template, table: Floats, solver: Solver, order: Ints
) -> None:
    if matrices is None:
        return
    if template.own < len(table) and not has_muted_matrices(template):
        spare = solver.links[0, : len(order)]  # the solver has done with it
        _search_pairs(template, table, solver.cost, order, spare)


@called
def misfit(template: Template, table: Floats, cost: Floats, order: Ints) -> float:
    """Return a permutation's misfit, given the costs that `match` has left."""
    total = 0.0
    for a in range(len(order)):
        total += cost[a, order[a]] + _share_in_pairs(template.matrices, template, table, order, a)
    return total


@inlined
def _share_in_pairs(
    matrices: Matrices, template: Template, table: Floats, order: Ints, label: int
) -> float:
    if matrices is None:
        return 0.0
    return _shared_misfit(template, table, order, label, label) / 2


@inlined
def _factor(gaps: Lanes) -> Lanes:
    squares = gaps * gaps
    return 1.0 + where(squares < _FARTHEST, squares, _FARTHEST)


@called
def _search_pairs(template: Template, table: Floats, cost: Floats, order: Ints, best: Ints) -> None:
    """Bring in the entries that belong to pairs, which no assignment problem can express.

    While the fit is poor, give one label a component that is like its own, and start from there.
    """
    k = len(order)
    attempts = min(_ATTEMPTS, _WORK // k**3)
    _swap_while_better(template, table, cost, order)
    least = misfit(template, table, cost, order)
    copy(order, best)
    for pair in range(k * k):
        if least < _POOR * table.size or attempts == 0:
            break
        a, b = pair // k, pair % k
        if a != b and _rise(cost, best, a, b) < _HOPELESS / 2:
            order[a], order[b], attempts = order[b], order[a], attempts - 1
            _complete(template, table, cost, order, a)
            _swap_while_better(template, table, cost, order)
            found = misfit(template, table, cost, order)
            if found < least:
                least = found
                copy(order, best)
            copy(best, order)


@called
def _complete(template: Template, table: Floats, cost: Floats, order: Ints, start: int) -> None:
    """Give each label after `start` the component that best suits those placed before it."""
    k = len(order)
    for nth in range(start + 1, start + k - 1):
        label, least = nth % k, np.inf
        for rival in range(nth, start + k):
            order[label], order[rival % k] = order[rival % k], order[label]
            found = cost[label, order[label]]
            for first in range(template.own, len(table), k - 1):
                for placed in range(start, nth):
                    both = _both_ways(template, table, order, first, label, placed % k)
                    found += log_of_positive(both)
            if found < least:
                least = found
            else:
                order[label], order[rival % k] = order[rival % k], order[label]


@inlined
def _rise(cost: Floats, order: Ints, a: int, b: int) -> float:
    return float(cost[a, order[b]] + cost[b, order[a]] - cost[a, order[a]] - cost[b, order[b]])


@called
def _swap_while_better(template: Template, table: Floats, cost: Floats, order: Ints) -> None:
    tried, has_swapped = 0, True
    while has_swapped:
        has_swapped = False
        for a in range(len(order)):
            for b in range(a):
                rise = _rise(cost, order, a, b)
                if rise < _HOPELESS and tried * len(order) < _SWAPS:
                    tried += 1
                    before = _shared_misfit(template, table, order, a, b)
                    order[a], order[b] = order[b], order[a]
                    if rise + _shared_misfit(template, table, order, a, b) < before:
                        has_swapped = True
                    else:
                        order[a], order[b] = order[b], order[a]


@called
def _shared_misfit(template: Template, table: Floats, order: Ints, a: int, b: int) -> float:
    """Return the misfit of the matrices' entries in the rows and columns of labels a and b."""
    k, total = len(order), 0.0
    for first in range(template.own, len(table), max(k - 1, 1)):
        for other in range(k):
            product = 1.0
            if other != a:
                product *= _both_ways(template, table, order, first, a, other)
            if other not in (a, b) and a != b:
                product *= _both_ways(template, table, order, first, b, other)
            total += log_of_positive(product)
    return total


@inlined
def _both_ways(template: Template, table: Floats, order: Ints, first: int, a: int, b: int) -> float:
    k, product = len(order), 1.0
    for source, target in (a, b), (b, a):
        column = first + target - source - 1 + (k if target < source else 0)
        ahead = order[target] - order[source]
        held = first + ahead - 1 + (k if ahead < 0 else 0)
        gap = table[held, order[source]] - template.centres[column, source]
        product *= _factor(gap * template.weights[column, source])
    return product


@inlined
def copy(source: Floats | Ints, target: Floats | Ints) -> None:
    """Copy an array, which a kernel's slice assignment would do through a new one."""
    for at in range(source.size):
        flat(target)[at] = flat(source)[at]
