"""Labelling by a sum of products with each draw's table, as four of the methods do."""

from typing import NamedTuple

import numpy as np

from ..draws import deviance
from ..kernels import Floats, Ints, Solver, floats, inlined, kernel, new_solver, solve
from ..kernels.lanes import LANES, load, load_some, padded, pick, spread, store, total
from ..kernels.vector_math import log_of_positive
from ..kernels.views import flat
from .tables import Tables

LEAST_PROBABILITY = 1e-300  # keeps logarithms finite
_FEW_CHANGES = 0.25  # of the draws
_MOST_LOST = 0.99  # of a sum; what is left of more could be rounding


class Matched(NamedTuple):
    """Labels, and the totals from which the next centres follow."""

    orders: Ints  # (draws, slots): each slot's component, or k and above for none
    modes: Ints  # (draws,)
    sums: Floats  # (modes, n, slots): of the tables, relabelled
    is_settling: bool = False  # few draws had other labels before


def matched(tables: Tables, weights: Floats, penalties: Floats, before: Matched | None) -> Matched:
    """Give each draw the mode and order with the least ``penalty - Σ weights × table``.

    Once the labels `before` are settling, their sums are only corrected for the draws that change.
    That is for tables without negative entries.
    """
    count, _, slots = weights.shape
    orders, modes = np.zeros((tables.count, slots), np.int64), np.full(tables.count, -1, np.int64)
    if before is not None:
        orders[:], modes[:] = before.orders, before.modes
    corrects = before is not None and before.is_settling
    totals, changes = floats(1 + corrects, count, tables.n, padded(slots)), 0
    room = (
        np.ascontiguousarray(weights),
        penalties,
        new_solver(slots),
        np.empty((2, slots), np.int64),
    )
    for span, block in tables.blocks():
        changes += _match(block, *room, orders[span], modes[span], totals)
    sums = totals[0, ..., :slots].copy()
    if before is not None and corrects:
        sums, lost = sums + before.sums, totals[1, ..., :slots]
        if (lost > _MOST_LOST * sums).any():
            return matched(tables, weights, penalties, None)
        sums -= lost
    return Matched(orders, modes, sums, changes < _FEW_CHANGES * tables.count)


def totalled(tables: Tables, orders: Ints, modes: Ints | None = None) -> Matched:
    """Return the totals for given labels."""
    modes, slots = np.zeros(tables.count, np.int64) if modes is None else modes, orders.shape[1]
    sums = floats(modes.max() + 1, tables.n, padded(slots))
    for span, block in tables.blocks():
        _add_each(block, np.ascontiguousarray(orders[span]), modes[span], sums)
    return Matched(orders, modes, sums[..., :slots].copy())


def logs_of(probs: Floats) -> Floats:
    """Return finite logarithms."""
    return np.log(np.maximum(probs, LEAST_PROBABILITY))


def entropy_of(tables: Tables) -> float:
    """Return -Σ p log p over all draws: the part of a divergence that no label changes."""
    return sum(_entropy(block) for _, block in tables.blocks())


@kernel
def _entropy(block: Floats) -> float:
    entropy = 0.0
    for draw in range(len(block)):
        table, sums = flat(block[draw]), spread(0.0)
        for at in range(0, len(table), LANES):
            probs = load_some(table, at)
            sums += probs * log_of_positive(probs + LEAST_PROBABILITY)
        entropy -= total(sums)
    return entropy


def alignment(tables: Tables, labels: Matched) -> Ints:
    """Return (modes, k): orders that put mode 0 by location, and the others like mode 0."""
    first = tables.in_order(labels.orders, labels.sums[0], labels.modes == 0)
    target = np.ascontiguousarray(np.sqrt(labels.sums[0][:, first]))
    solver, orders = new_solver(tables.k), np.tile(first, (len(labels.sums), 1))
    for order, sums in zip(orders[1:], labels.sums[1:], strict=True):
        deviance(target, np.sqrt(sums), solver.cost)  # the Bhattacharyya overlap
        solve(solver, order)
    return orders


@kernel
def _match(
    block: Floats,
    weights: Floats,
    penalties: Floats,
    solver: Solver,
    trials: Ints,
    orders: Ints,
    modes: Ints,
    totals: Floats,
) -> int:
    """Replace the labels, and return how many draws changed.

    `totals` gets the sums or, if there is room for two, what the sums gain and what they lose.
    """
    changes, corrects, best = 0, len(totals) == 2, trials[0]
    for draw in range(len(block)):
        table, order = block[draw], orders[draw]
        mode = _choose(table, weights, penalties, solver, trials[1], best)
        has_changed = mode != modes[draw]
        for slot in range(len(order)):
            has_changed |= best[slot] != order[slot]
        if corrects and has_changed:
            _add(table, order, totals[1, modes[draw]])
        if has_changed or not corrects:
            _add(table, best, totals[0, mode])
        changes, modes[draw] = changes + has_changed, mode
        for slot in range(len(order)):
            order[slot] = best[slot]
    return changes


@inlined
def _choose(
    table: Floats, weights: Floats, penalties: Floats, solver: Solver, trial: Ints, order: Ints
) -> int:
    """Write one draw's best order, and return its mode."""
    least, chosen = np.inf, 0
    for mode in range(len(weights)):
        deviance(weights[mode], table, solver.cost)
        solve(solver, trial)
        loss = penalties[mode]
        for slot in range(len(trial)):
            loss += solver.cost[slot, trial[slot]]
        if mode == 0 or loss < least:
            least, chosen = loss, mode
            for slot in range(len(trial)):
                order[slot] = trial[slot]
    return chosen


@kernel
def _add_each(block: Floats, orders: Ints, modes: Ints, sums: Floats) -> None:
    for draw in range(len(block)):
        _add(block[draw], orders[draw], sums[modes[draw]])


@inlined
def _add(table: Floats, order: Ints, sums: Floats) -> None:
    if len(order) <= LANES:  # an unused slot picks a zero from beyond the row
        for i in range(len(table)):
            store(sums[i], 0, load(sums[i], 0) + pick(load_some(table[i], 0), load_some(order, 0)))
        return
    for slot in range(len(order)):
        if order[slot] < table.shape[1]:
            column, summed = table[:, order[slot]], sums[:, slot]
            for i in range(len(column)):
                summed[np.uint64(i)] += column[np.uint64(i)]
