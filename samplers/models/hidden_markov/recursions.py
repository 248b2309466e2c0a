"""Filtering, smoothing and sampling the states.

Observations are the emission's rows, then 1 where a value was seen, then 1 where a sequence starts.
Values are the emission's, whose weights are the initial probabilities, then the transitions. Each
state's terms end with its moves to each state and its starts. The block's further rows hold the
trellis.

Densities are taken relative to each observation's largest, no transition is below 1e-200, and each
step of a recursion scales the one before to a sum of 1e150. So no sum can underflow.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from online_relabel.kernels import Floats, called, inlined, unrolled
from online_relabel.kernels.lanes import (
    LANES,
    Lanes,
    lane_numbers,
    load,
    multiply_add,
    spread,
    store,
    to_floats,
    to_ints,
    total,
    where,
)
from online_relabel.kernels.vector_math import exp_of_negative, log_of_positive, uniforms
from online_relabel.kernels.views import flat, shaped
from online_relabel.method import ModelData

from ..common.passes import blocks
from ..common.priors.weights import LEAST_SHARE
from . import strands
from .strands import read, revise, write

SEEN, STARTS = -2, -1
_LEAST = 1e-300
_SUM = 1e150
_PADDING = 2.0  # the mark of a time after the last; a start has 1, and any other time 0


class Trellis(NamedTuple):
    """The parts of the working memory."""

    # Tables of `strands`, with a row for each state.
    densities: Floats  # p(observation | state), up to a factor at each time
    forward: Floats  # p(state, this observation | those before), up to that factor and _SUM
    backward: Floats  # p(the observations from this one on | state), up to a factor
    # Tables with one row.
    marks: Floats
    states: Floats
    factors: Floats  # what turns forward × transition × the next backward to a smoothed value
    spare: Floats
    # Rows in the order of time.
    staged: Floats  # for each state: densities on their way in, or smoothed values on the way out
    offsets: Floats  # the log of what has been taken out of the densities
    path: Floats  # the states
    # The parameters, none of them 0.
    transition: Floats
    arrivals: Floats  # its transpose
    initial: Floats  # times _SUM
    tally: Floats  # room for (k + 2, k, LANES) integers


def room(k: int) -> tuple[int, int]:
    """Return the values of working memory for each observation, and besides."""
    rows = 4 * k + 6
    return rows, (LANES + strands.BORDERS) * LANES * rows + (2 * k + 1 + (k + 2) * LANES) * k


@inlined
def trellis_of(data: ModelData, k: int) -> Trellis:
    """Return views of the working memory of k states."""
    entries = strands.step_count(data.n) + strands.BORDERS
    width, memory = entries * LANES, flat(data.block[k + blocks.SPARE_ROWS :])
    tables, rest = shaped(memory, (3, entries, k, LANES)), memory[3 * k * width :]
    thin_tables, rest = shaped(rest, (4, entries, 1, LANES)), rest[4 * width :]
    rows, rest = shaped(rest, (k + 2, width)), rest[(k + 2) * width :]
    return Trellis(
        densities=tables[0],
        forward=tables[1],
        backward=tables[2],
        marks=thin_tables[0],
        states=thin_tables[1],
        factors=thin_tables[2],
        spare=thin_tables[3],
        staged=rows[:k],
        offsets=rows[k],
        path=rows[k + 1],
        transition=shaped(rest, (k, k)),
        arrivals=shaped(rest[k * k :], (k, k)),
        initial=rest[2 * k * k :][:k],
        tally=rest[2 * k * k + k :],
    )


@called
def take_block(data: ModelData, initial: Floats, start: int, count: int) -> None:
    """Note a block of log densities, to which the log initials have been added."""
    k, block, trellis = len(initial), data.block, trellis_of(data, len(initial))
    tops = trellis.offsets[start:]
    for j in range(k):
        added = math.log(max(initial[j], LEAST_SHARE))
        for i in range(0, count, LANES):
            is_seen = load(data.observations[SEEN], start + i) >= 0.5
            logs = where(is_seen, load(block[j], i) - added, 0.0)
            top = load(tops, i) if j else logs
            store(block[j], i, logs)
            store(tops, i, where(top < logs, logs, top))
    for j in range(k):
        for i in range(0, count, LANES):
            density = exp_of_negative(load(block[j], i) - load(tops, i))
            store(trellis.staged[j], start + i, density)


@called
def filter_states(data: ModelData, initial: Floats, transition: Floats) -> None:
    """Go forward through the densities."""
    trellis = trellis_of(data, len(initial))
    end, marks = strands.step_count(data.n) * LANES, flat(trellis.spare)
    for j in range(len(initial)):
        trellis.initial[j] = _SUM * max(initial[j], LEAST_SHARE)
        for target in range(len(initial)):
            floored = max(transition[j, target], LEAST_SHARE)
            trellis.transition[j, target] = trellis.arrivals[target, j] = floored
        for t in range(data.n, end):
            trellis.staged[j, t] = 1.0
        strands.from_time_order(trellis.staged[j], trellis.densities, j)
    for t in range(0, data.n, LANES):
        store(marks, t, load(data.observations[STARTS], t))
    for t in range(data.n, end):
        marks[t] = _PADDING
    strands.from_time_order(marks, trellis.marks, np.int64(0))  # a literal would compile it twice
    strands.write_borders(trellis.marks, _PADDING)
    _recurse(data, np.bool_(True))


@inlined
def _with_k(function: Callable[..., None], data: ModelData, argument: Any) -> None:
    """Pass k too, as a constant if it is small, so that loops over the states are written out."""
    k = len(data.terms)
    if k == 2:
        function(data, argument, np.int64(2))
    elif k == 3:
        function(data, argument, np.int64(3))
    elif k == 4:
        function(data, argument, np.int64(4))
    else:
        function(data, argument, k)


@called
def _recurse(data: ModelData, is_forward: np.bool_) -> None:
    _with_k(_take_steps, data, is_forward)


@inlined
def _take_steps(data: ModelData, is_forward: np.bool_, k: int) -> None:
    trellis = trellis_of(data, k)
    table = trellis.forward if is_forward else trellis.backward
    moves = trellis.arrivals if is_forward else trellis.transition
    given = trellis.densities, trellis.marks, trellis.initial, moves
    strands.recurse(_take_step, table, 1 if is_forward else -1, given)


@unrolled
def _take_step(table: Floats, step: int, previous: int, given: tuple[Floats, ...]) -> bool:
    densities, marks, initial, moves = given
    goes_on = _goes_on(marks, min(step, previous))
    scale, has_changed = _SUM / _sum_at(table, previous), False
    for j in range(table.shape[1]):
        fresh = initial[j] if previous < step else _SUM
        prior = where(goes_on, _carried(table, previous, moves[j]) * scale, fresh)
        has_changed |= revise(table, step, j, prior * read(densities, step, j))
    return has_changed


@inlined
def _goes_on(marks: Floats, step: int) -> Lanes:
    """Tell which times of a step have a next one in their sequence."""
    return read(marks, step + 1, 0) < 0.5


@unrolled
def _sum_at(table: Floats, step: int) -> Lanes:
    summed = read(table, step, 0)
    for j in range(1, table.shape[1]):
        summed += read(table, step, j)
    return summed


@unrolled
def _carried(table: Floats, step: int, moves: Floats) -> Lanes:
    """Return the scalar product of the moves with a step's rows."""
    summed = read(table, step, 0) * moves[0]
    for j in range(1, table.shape[1]):
        summed = multiply_add(read(table, step, j), moves[j], summed)
    return summed


@called
def write_logs(data: ModelData, start: int, width: int) -> None:
    """Write log p(state | all) + log p(observation | those before) to the block."""
    k = len(data.terms)
    trellis = trellis_of(data, k)
    if start == 0:
        _recurse(data, np.bool_(False))
        _with_k(_smooth, data, None)
    for j in range(k):
        for i in range(0, width, LANES):
            share = load(trellis.staged[j], start + i)
            logs = log_of_positive(where(share >= _LEAST, share, _LEAST))
            store(data.block[j], i, logs + load(trellis.offsets, start + i))


@unrolled
def _smooth(data: ModelData, _: None, k: int) -> None:
    """Stage p(state | all) p(observation | those before), up to the factor of the densities."""
    trellis = trellis_of(data, k)
    forward, steps = trellis.forward, range(1, strands.step_count(data.n) + 1)
    for step in steps:
        joint = spread(0.0)
        for j in range(k):
            joint = multiply_add(read(forward, step, j), _future(trellis, step, j), joint)
        write(trellis.factors, step, 0, _sum_at(forward, step) * (1 / _SUM) / joint)
    for j in range(k):
        for step in steps:
            share = read(forward, step, j) * _future(trellis, step, j)
            write(trellis.spare, step, 0, share * read(trellis.factors, step, 0))
        strands.to_time_order(trellis.spare, trellis.staged[j])


@inlined
def _future(trellis: Trellis, step: int, j: int) -> Lanes:
    """Return p(the observations after a step | state j), up to a factor."""
    carried = _carried(trellis.backward, step + 1, trellis.transition[j])
    return where(_goes_on(trellis.marks, step), carried, 1.0)


@called
def add_expected_moves(data: ModelData, start: int, width: int) -> None:
    """Add the starts that the block expects, after `write_logs`.

    The first block brings the expected transitions of all times.
    """
    k = len(data.terms)
    counts = data.terms[:, -k - 1 :]
    if start == 0:
        _write_expected_moves(trellis_of(data, k), counts)
    for j in range(k):
        starts = blocks.dot(data.block[j], data.observations[STARTS, start:], width)
        counts[j, k] = counts[j, k] + starts if start else starts


@inlined
def _write_expected_moves(trellis: Trellis, counts: Floats) -> None:
    steps = range(1, len(trellis.forward) - 1)
    for step in steps:
        scale = read(trellis.factors, step, 0) * (_SUM / _sum_at(trellis.forward, step))
        write(trellis.spare, step, 0, where(_goes_on(trellis.marks, step), scale, 0.0))
    for j in range(len(counts)):
        for target in range(len(counts)):
            moves, chance = spread(0.0), trellis.transition[j, target]
            for step in steps:
                later = chance * read(trellis.backward, step + 1, target)
                joint = read(trellis.forward, step, j) * later
                moves = multiply_add(joint, read(trellis.spare, step, 0), moves)
            counts[j, target] = total(moves)


@called
def draw_states(data: ModelData, key: np.uint64) -> None:
    """Draw the trellis's path, and count its moves and starts."""
    _write_uniforms(data, key)
    _follow_uniforms(data)


@called
def mirror_states(data: ModelData, key: np.uint64) -> None:
    """Replace the path by an antithetic one, and count its moves and starts.

    It draws uniforms u among those that would now give the present path, and follows 1 - u. If
    the path has its conditional law, then u is uniform, so the new path has that law too.
    """
    _write_uniforms(data, key)
    _with_k(_mirror_uniforms, data, None)
    _follow_uniforms(data)


@inlined
def _write_uniforms(data: ModelData, key: np.uint64) -> None:
    table = trellis_of(data, len(data.terms)).spare
    for step in range(1, len(table) - 1):
        write(table, step, 0, uniforms(key, strands.times_at(table, step)))


@unrolled
def _mirror_uniforms(data: ModelData, _: None, k: int) -> None:
    trellis = trellis_of(data, k)
    for step in range(1, len(trellis.states) - 1):
        state, later = read(trellis.states, step, 0), read(trellis.states, step + 1, 0)
        goes_on, within = _goes_on(trellis.marks, step), read(trellis.spare, step, 0)
        summed = beyond = spread(0.0)  # the weight of all states, and that above u
        for j in range(k):
            chance = spread(trellis.transition[j, 0])
            for target in range(1, k):
                chance = where(later >= target, spread(trellis.transition[j, target]), chance)
            weight = read(trellis.forward, step, j) * where(goes_on, chance, 1.0)
            part = where(state < j, 1.0, where(state < j + 1, within, 0.0))
            summed, beyond = summed + weight, multiply_add(weight, part, beyond)
        write(trellis.spare, step, 0, beyond / summed)


@called
def _follow_uniforms(data: ModelData) -> None:
    """Go backward, and pick each state by its uniform in the spare table."""
    trellis = trellis_of(data, len(data.terms))
    _with_k(_choose_states, data, None)
    strands.to_time_order(trellis.states, trellis.path)
    _count_moves(data)


@inlined
def _choose_states(data: ModelData, _: None, k: int) -> None:
    trellis = trellis_of(data, k)
    given = trellis.forward, trellis.marks, trellis.spare, trellis.transition
    strands.recurse(_choose_state, trellis.states, -1, given)


@unrolled
def _choose_state(states: Floats, step: int, previous: int, given: tuple[Floats, ...]) -> bool:
    forward, marks, drawn, transition = given
    k, goes_on = len(transition), _goes_on(marks, step)
    shares, chosen = read(drawn, step, 0), spread(0.0)
    for later in range(k):  # for each that may follow, so that little waits for the one that does
        summed = choice = spread(0.0)
        for j in range(k):
            chance = where(goes_on, spread(transition[j, later]), 1.0)
            summed = multiply_add(read(forward, step, j), chance, summed)
        rest = summed * shares
        for j in range(k - 1):
            chance = where(goes_on, spread(transition[j, later]), 1.0)
            rest -= read(forward, step, j) * chance
            choice += where(rest >= 0.0, 1.0, 0.0)
        chosen = where(read(states, previous, 0) >= later, choice, chosen)
    return revise(states, step, 0, chosen)


@unrolled
def _count_moves(data: ModelData) -> None:
    k, steps = len(data.terms), strands.step_count(data.n)
    trellis = trellis_of(data, k)
    # A state is counted by its origin: the state before, k for a start, and k + 1 for padding.
    # Each strand counts apart, or every count would wait for the one before.
    tally, cells = trellis.tally.view(np.int64), flat(trellis.spare).view(np.int64)
    for step in range(steps):
        mark = read(trellis.marks, step + 1, 0)
        origin = where(mark < 0.5, read(trellis.states, step, 0), mark + (k - 1))
        move = multiply_add(origin, float(k), read(trellis.states, step + 1, 0))
        store(cells, step * LANES, to_ints(move * LANES + to_floats(lane_numbers())))
    for move in range((k + 2) * k):
        store(tally, move * LANES, spread(0))
    for i in range(steps * LANES):
        tally[np.uint64(cells[i])] += 1
    counts = data.terms[:, -k - 1 :]
    for j in range(k):
        counts[j, k] = total(to_floats(load(tally, (k * k + j) * LANES)))
        for target in range(k):
            counts[j, target] = total(to_floats(load(tally, (j * k + target) * LANES)))
