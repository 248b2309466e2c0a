"""Labelling by a sum of products with each draw's table, as four of the methods do."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..assignment import Solver, new_solver, solve
from ..compiling import kernel
from ..probabilities import deviance
from .tables import Tables

LEAST_PROBABILITY = 1e-300  # keeps logarithms finite


class Matched(NamedTuple):
    """Labels, and the totals from which the next centres follow."""

    orders: Ints  # (draws, slots): each slot's component, or k and above for none
    modes: Ints  # (draws,)
    sums: Floats  # (modes, n, slots): of the tables, relabelled


def matched(tables: Tables, weights: Floats, penalties: Floats) -> Matched:
    """Give each draw the mode and order with the least ``penalty - Σ weights × table``."""
    slots = weights.shape[2]
    orders, modes = np.empty((tables.count, slots), np.int64), np.empty(tables.count, np.int64)
    solver, trial, sums = new_solver(slots), np.empty(slots, np.int64), np.zeros(weights.shape)
    weights = np.ascontiguousarray(weights)
    for span, block in tables.blocks():
        _match(block, weights, penalties, solver, trial, orders[span], modes[span])
        _add(block, orders[span], modes[span], sums)
    return Matched(orders, modes, sums)


def totalled(tables: Tables, orders: Ints, modes: Ints | None = None) -> Matched:
    """Return the totals for given labels."""
    modes = np.zeros(tables.count, np.int64) if modes is None else modes
    sums = np.zeros((modes.max() + 1, tables.n, orders.shape[1]))
    for span, block in tables.blocks():
        _add(block, orders[span], modes[span], sums)
    return Matched(orders, modes, sums)


def logs_of(probs: Floats) -> Floats:
    """Return finite logarithms."""
    return np.log(np.maximum(probs, LEAST_PROBABILITY))


def entropy_of(tables: Tables) -> float:
    """Return -Σ p log p over all draws: the part of a divergence that no label changes."""
    return -sum(float(np.einsum("tij,tij", block, logs_of(block))) for _, block in tables.blocks())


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


@kernel
def _add(block: Floats, orders: Ints, modes: Ints, sums: Floats) -> None:
    for draw in range(len(block)):
        table, total = block[draw], sums[modes[draw]]
        for slot in range(orders.shape[1]):
            component = np.uint64(orders[draw, slot])
            if component < table.shape[1]:
                for i in range(len(table)):
                    total[i, slot] += table[i, component]
