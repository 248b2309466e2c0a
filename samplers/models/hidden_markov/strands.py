"""A recursion over time, made in eight strands at once.

Each step of a recursion waits for the one before. So the times are cut into consecutive strands,
one for each lane. A strand first starts from a guess, and then again from where its neighbour
ended. A Markov chain forgets its start, so the second pass soon meets the values of the first, and
can stop. If it never does, each further pass puts one more strand right.
The two halves of a strand are treated likewise, and take turns: one works while the other waits.

A table has the shape (steps + 2, rows, lanes). Its steps count from 1. Its first and last entries
are borders, which repeat the neighbouring strands' nearest steps.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from online_relabel.kernels import Floats, called, inlined, unrolled
from online_relabel.kernels.lanes import (
    LANES,
    Lanes,
    first_true,
    lane_numbers,
    load,
    padded,
    spread,
    store,
    transpose,
    where,
)
from online_relabel.kernels.views import flat

BORDERS = 2
_ROUNDING = 1e-13  # a relative gap between two passes; later steps cannot widen it


@inlined
def step_count(n: int) -> int:
    """Return the length of the strands that hold n times."""
    return padded((n + LANES - 1) // LANES)


@inlined
def times_at(table: Floats, step: int) -> Lanes:
    """Return the time of a step in each strand, unsigned."""
    return lane_numbers() * np.uint64(len(table) - BORDERS) + np.uint64(step - 1)


@inlined
def read(table: Floats, step: int, row: int) -> Lanes:
    """Return a row's value in each strand."""
    return load(flat(table), (step * table.shape[1] + row) * LANES)


@inlined
def write(table: Floats, step: int, row: int, values: Lanes) -> None:
    """Set a row's value in each strand."""
    store(flat(table), (step * table.shape[1] + row) * LANES, values)


@inlined
def revise(table: Floats, step: int, row: int, values: Lanes) -> bool:
    """Write values of 0 or more, and tell whether any has changed by more than rounding."""
    old = read(table, step, row)
    write(table, step, row, values)
    has_changed = (values < old * (1 - _ROUNDING)) | (old < values * (1 - _ROUNDING))
    return first_true(has_changed) < LANES


@called
def from_time_order(values: Floats, table: Floats, row: int | np.int64) -> None:
    """Cut values into strands, and write them to a row of a table."""
    steps, width = len(table) - BORDERS, table.shape[1] * LANES
    for step in range(0, steps, LANES):
        transpose(values, step, steps, flat(table), (step + 1) * width + int(row) * LANES, width)


@called
def to_time_order(table: Floats, values: Floats) -> None:
    """Join the strands of a table that has one row."""
    steps = len(table) - BORDERS
    for step in range(0, steps, LANES):
        transpose(flat(table), (step + 1) * LANES, LANES, values, step, steps)


@called
def write_borders(table: Floats, outside: float) -> None:
    """Bring the borders up to date. `outside` stands before the first time and after the last."""
    last, rows = len(table) - BORDERS, table.shape[1]
    is_first, is_last = lane_numbers() < 1, lane_numbers() >= LANES - 1
    for row in range(rows):
        before = load(flat(table), (last * rows + row) * LANES - 1)
        after = load(flat(table), (rows + row) * LANES + 1)
        write(table, 0, row, where(is_first, spread(outside), before))
        write(table, last + 1, row, where(is_last, spread(outside), after))


@unrolled
def recurse(take_step: Callable[..., bool], table: Floats, direction: int, given: Any) -> None:
    """Fill a table and its borders, forward if `direction` is 1, and backward if it is -1.

    ``take_step(table, step, previous, given)`` revises a step's rows from those of the previous
    one, and tells whether any changed. The result does not depend on what the table held.
    """
    steps, guess = len(table) - BORDERS, 1.0
    first, half = 1 if direction > 0 else steps, steps // 2
    starts = first, first + direction * half
    for start in starts:
        for row in range(table.shape[1]):
            write(table, start - direction, row, spread(guess))
    for passes_made in range(2 * LANES):
        for nth in range(half):
            has_changed = False
            for start in starts:
                step = start + direction * nth
                has_changed |= take_step(table, step, step - direction, given)
            if passes_made and not has_changed:
                write_borders(table, guess)
                return
        write_borders(table, guess)
