"""Labelling by a sum of products with each draw's table, as four of the methods do."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..assignment import Solver, new_solver, solve
from ..compiling import inlined, kernel
from ..probabilities import deviance
from .tables import Tables

LEAST_PROBABILITY = 1e-300  # keeps logarithms finite
_IN_CACHE = 16_384


class Matched(NamedTuple):
    """Labels, and the totals from which the next centres follow."""

    orders: Ints  # (draws, slots): each slot's component, or k and above for none
    modes: Ints  # (draws,)
    sums: Floats  # (modes, n, slots): of the tables, relabelled


def matched(tables: Tables, weights: Floats, penalties: Floats) -> Matched:
    """Give each draw the mode and order with the least ``penalty - Σ weights × table``."""
    slots = weights.shape[2]
    labels = _new_labels(tables, np.empty((tables.count, slots), np.int64), None, len(weights))
    solver, trial, weights = new_solver(slots), np.empty(slots, np.int64), weights.copy(order="C")
    for span, block in tables.blocks():
        orders, modes = labels.orders[span], labels.modes[span]
        _match(block, weights, penalties, solver, trial, orders, modes, labels.sums)
    return labels


def totalled(tables: Tables, orders: Ints, modes: Ints | None = None) -> Matched:
    """Return the totals for given labels."""
    labels = _new_labels(tables, orders, modes, 1 if modes is None else modes.max() + 1)
    for span, block in tables.blocks():
        _add_each(block, orders[span], labels.modes[span], labels.sums)
    return labels


def _new_labels(tables: Tables, orders: Ints, modes: Ints | None, count: int) -> Matched:
    modes = np.zeros(tables.count, np.int64) if modes is None else modes
    return Matched(orders, modes, np.zeros((count, tables.n, orders.shape[1])))


def logs_of(probs: Floats) -> Floats:
    """Return finite logarithms."""
    return np.log(np.maximum(probs, LEAST_PROBABILITY))


def entropy_of(tables: Tables) -> float:
    """Return -Σ p log p over all draws: the part of a divergence that no label changes."""
    entropy, logs = 0.0, np.empty(_IN_CACHE)
    for _, block in tables.blocks():
        for start in range(0, block.size, _IN_CACHE):
            probs = block.reshape(-1)[start : start + _IN_CACHE]
            part = np.add(probs, LEAST_PROBABILITY, out=logs[: len(probs)])
            entropy -= np.einsum("i,i", probs, np.log(part, out=part))
    return float(entropy)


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
    trial: Ints,
    orders: Ints,
    modes: Ints,
    sums: Floats,
) -> None:
    for draw in range(len(block)):
        least = np.inf
        for mode in range(len(weights)):
            deviance(weights[mode], block[draw], solver.cost)
            solve(solver, trial)
            loss = penalties[mode]
            for slot in range(len(trial)):
                loss += solver.cost[slot, trial[slot]]
            if mode == 0 or loss < least:
                least, modes[draw] = loss, mode
                for slot in range(len(trial)):
                    orders[draw, slot] = trial[slot]
        _add(block[draw], orders[draw], sums[modes[draw]])


@kernel
def _add_each(block: Floats, orders: Ints, modes: Ints, sums: Floats) -> None:
    for draw in range(len(block)):
        _add(block[draw], orders[draw], sums[modes[draw]])


@inlined
def _add(table: Floats, order: Ints, sums: Floats) -> None:
    for slot in range(len(order)):
        if order[slot] < table.shape[1]:
            column, total = table[:, order[slot]], sums[:, slot]
            for i in range(len(column)):
                total[np.uint64(i)] += column[np.uint64(i)]
