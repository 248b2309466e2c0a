"""Filtering and smoothing the states.

Densities are taken relative to each observation's largest, no transition is below 1e-200, and each
step of a recursion scales the one before to a sum of 1e150. So no sum can underflow.
"""

import math

import numpy as np

from online_relabel.kernels import Floats, called, inlined, unrolled
from online_relabel.kernels.lanes import (
    LANES,
    Lanes,
    load,
    multiply_add,
    spread,
    store,
    total,
    where,
)
from online_relabel.kernels.vector_math import (
    exp_of_negative,
    log_of_positive,
    rough_exp_of_negative,
)
from online_relabel.kernels.views import flat, shaped
from online_relabel.method import ModelData

from ..common.passes import blocks
from ..common.priors.weights import LEAST_SHARE
from . import strands
from .strands import read, revise, write
from .trellis import PADDING, SEEN, STARTS, SUM, Trellis, has_next, trellis_of, with_k

_LEAST = 1e-300


@called
def take_block(
    data: ModelData, initial: Floats, start: int, count: int, is_rough: np.bool_
) -> None:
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
            logs = load(block[j], i) - load(tops, i)
            density = rough_exp_of_negative(logs) if is_rough else exp_of_negative(logs)
            store(trellis.staged[j], start + i, density)


@called
def filter_states(data: ModelData, initial: Floats, transition: Floats) -> None:
    """Go forward through the densities."""
    trellis = trellis_of(data, len(initial))
    end, marks = strands.step_count(data.n) * LANES, flat(trellis.spare)
    for j in range(len(initial)):
        trellis.initial[j] = SUM * max(initial[j], LEAST_SHARE)
        for target in range(len(initial)):
            floored = max(transition[j, target], LEAST_SHARE)
            trellis.transition[j, target] = trellis.arrivals[target, j] = floored
        for t in range(data.n, end):
            trellis.staged[j, t] = 1.0
        strands.from_time_order(trellis.staged[j], trellis.densities, j)
    for t in range(0, data.n, LANES):
        store(marks, t, load(data.observations[STARTS], t))
    for t in range(data.n, end):
        marks[t] = PADDING
    strands.from_time_order(marks, trellis.marks, np.int64(0))
    strands.write_borders(trellis.marks, PADDING)
    _recurse(data, np.bool_(True))  # a literal would compile it twice


@called
def _recurse(data: ModelData, is_forward: np.bool_) -> None:
    with_k(_take_steps, data, is_forward)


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
    goes_on = has_next(marks, min(step, previous))
    scale, has_changed = SUM / _sum_at(table, previous), False
    for j in range(table.shape[1]):
        fresh = initial[j] if previous < step else SUM
        prior = where(goes_on, _carried(table, previous, moves[j]) * scale, fresh)
        has_changed |= revise(table, step, j, prior * read(densities, step, j))
    return has_changed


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
        with_k(_smooth, data, None)
    for j in range(k):
        for i in range(0, width, LANES):
            share = load(trellis.staged[j], start + i)
            logs = log_of_positive(where(share >= _LEAST, share, _LEAST))
            store(data.block[j], i, logs + load(trellis.offsets, start + i))


@unrolled
def _smooth(data: ModelData, _: None, k: int) -> None:
    """Stage p(state | all) p(observation | those before), up to the factor of the densities."""
    trellis = trellis_of(data, k)
    forward, staged = trellis.forward, trellis.staged
    for step in range(1, strands.step_count(data.n) + 1):
        joint = spread(0.0)
        for j in range(k):
            joint = multiply_add(read(forward, step, j), _future(trellis, step, j), joint)
        factor = _sum_at(forward, step) * (1 / SUM) / joint
        write(trellis.factors, step, 0, factor)
        for j in range(k):
            share = read(forward, step, j) * _future(trellis, step, j)
            store(staged[j + 1], step * LANES, share * factor)
    for j in range(k):  # each row moves up into the one that has just been freed
        strands.to_time_order(shaped(staged[j + 1], trellis.spare.shape), staged[j])


@inlined
def _future(trellis: Trellis, step: int, j: int) -> Lanes:
    """Return p(the observations after a step | state j), up to a factor."""
    carried = _carried(trellis.backward, step + 1, trellis.transition[j])
    return where(has_next(trellis.marks, step), carried, 1.0)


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
        scale = read(trellis.factors, step, 0) * (SUM / _sum_at(trellis.forward, step))
        write(trellis.spare, step, 0, where(has_next(trellis.marks, step), scale, 0.0))
    for j in range(len(counts)):
        for target in range(len(counts)):
            moves, chance = spread(0.0), trellis.transition[j, target]
            for step in steps:
                later = chance * read(trellis.backward, step + 1, target)
                joint = read(trellis.forward, step, j) * later
                moves = multiply_add(joint, read(trellis.spare, step, 0), moves)
            counts[j, target] = total(moves)
