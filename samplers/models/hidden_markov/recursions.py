"""Filtering, smoothing and sampling the states.

Observations are the emission's rows, then 1 where a value was seen, then 1 where a sequence starts.
Values are the emission's, whose weights are the initial probabilities, then the transitions. Each
state's terms end with its moves to each state and its starts. The block's further rows hold the
tables below.

Each step of a recursion must wait for the one before, so those steps do the least that they can.
All else is done for eight times at once.

Densities are taken relative to each observation's largest, no transition is below 1e-200, and a
recursion is scaled up once its sum falls below 1. So no sum can underflow.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from online_relabel.kernels import Floats, Ints, called, inlined, unrolled
from online_relabel.kernels.lanes import (
    LANES,
    Lanes,
    is_before,
    lane_numbers,
    load,
    load_some,
    multiply_add,
    padded,
    spread,
    store,
    to_ints,
    total,
    where,
)
from online_relabel.kernels.vector_math import exp_of_negative, log_of_positive, uniforms
from online_relabel.kernels.views import flat, shaped
from online_relabel.method import ModelData

from ..common.passes import blocks
from ..common.priors.weights import LEAST_SHARE

SEEN, STARTS = -2, -1
_LEAST = 1e-300
_SPAN = 64  # times whose states are drawn together; no block is narrower
_FEW = 4  # states that fit in registers
_Few = tuple[float, float, float, float]
_FRESH, _MOST = 1e60, 1e70  # the sum of a recursion that has just been scaled, and its limit


class Trellis(NamedTuple):
    """The parts of the working memory. The first three are (k, times), up to a factor each time."""

    densities: Floats  # p(observation | state)
    forward: Floats  # p(state, the observations up to this one)
    backward: Floats  # p(the observations from this one on | state)
    offsets: Floats  # the log of what has been taken out of `forward` at each time
    scales: Floats  # what turns forward × transition × the next backward to a probability
    transition: Floats  # (k, k), none of them 0
    arrivals: Floats  # its transpose
    initial: Floats  # none of them 0 either, times _FRESH
    tally: Floats  # room for (k, k + 1) integers


def room(k: int) -> tuple[int, int]:
    """Return the values of working memory for each observation, and besides."""
    rows = 3 * k + 2
    return rows, 2 * LANES * rows + 3 * k * (k + 1)


@inlined
def trellis_of(data: ModelData) -> Trellis:
    """Return views of it."""
    # Rows have room for one more time, and are not a power of two apart, which would clog caches.
    k, width = len(data.terms), (padded(data.n) + LANES) | LANES
    memory = flat(data.block[k + blocks.SPARE_ROWS :])
    rows, rest = shaped(memory, (3 * k + 2, width)), memory[(3 * k + 2) * width :]
    return Trellis(
        densities=rows[:k],
        forward=rows[k : 2 * k],
        backward=rows[2 * k : 3 * k],
        offsets=rows[3 * k],
        scales=rows[3 * k + 1],
        transition=shaped(rest, (k, k)),
        arrivals=shaped(rest[k * k :], (k, k)),
        initial=rest[2 * k * k :][:k],
        tally=rest[2 * k * k + k :],
    )


@called
def take_block(data: ModelData, initial: Floats, start: int, count: int) -> None:
    """Note a block of log densities, to which the log initials have been added."""
    k, block, trellis = len(initial), data.block, trellis_of(data)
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
            store(trellis.densities[j], start + i, density)


@called
def filter_states(data: ModelData, initial: Floats, transition: Floats) -> None:
    """Go forward through the densities."""
    trellis = trellis_of(data)
    for j in range(len(initial)):
        trellis.initial[j] = _FRESH * max(initial[j], LEAST_SHARE)
        for target in range(len(initial)):
            floored = max(transition[j, target], LEAST_SHARE)
            trellis.transition[j, target] = trellis.arrivals[target, j] = floored
    _recurse(data, np.bool_(True))  # a literal would compile it twice


@inlined
def _with_k(function: Callable[..., None], data: ModelData, argument: Any) -> None:
    """Pass k too, as a constant if it is small, so that loops over the states are written out."""
    k = len(data.terms)
    if k == 2:
        function(data, argument, np.uint64(2))
    elif k == 3:
        function(data, argument, np.uint64(3))
    elif k == _FEW:
        function(data, argument, np.uint64(_FEW))
    else:
        function(data, argument, np.uint64(k))


@called
def _recurse(data: ModelData, is_forward: np.bool_) -> None:
    _with_k(_take_steps, data, is_forward)


@unrolled
def _take_steps(data: ModelData, is_forward: np.bool_, k: np.uint64) -> None:
    trellis, starts = trellis_of(data), data.observations[STARTS]
    table = trellis.forward if is_forward else trellis.backward
    moves = shaped(trellis.arrivals if is_forward else trellis.transition, (int(k), int(k)))
    first, step = (0, 1) if is_forward else (data.n - 1, -1)
    latest = 0.0, 0.0, 0.0, 0.0  # the last values written, which saves waiting to read them back
    for nth in range(data.n):
        t, last = np.uint64(first + step * nth), np.uint64(first + step * (nth - 1))
        is_fresh, before, summed = nth == 0 or starts[t if is_forward else last] > 0.0, latest, 0.0
        for j in range(k):
            if is_fresh:
                prior = trellis.initial[j] if is_forward else _FRESH
            else:
                prior = _carried(before, table, last, moves[j])
            table[j, t] = value = prior * trellis.densities[j, t]
            latest, summed = _pushed(value, latest), summed + value
        if not 1.0 <= summed <= _MOST:
            if is_forward:
                trellis.offsets[t] += math.log(summed / _FRESH)
            for j in range(k):
                table[j, t] *= _FRESH / summed
                latest = _pushed(table[j, t], latest)


@inlined
def _pushed(value: float, latest: _Few) -> _Few:
    return value, latest[0], latest[1], latest[2]


@unrolled
def _carried(latest: _Few, table: Floats, t: np.uint64, moves: Floats) -> float:
    """Return the scalar product of the moves with the table's column t, which was written last."""
    k, summed = len(moves), -0.0  # to which adding costs nothing
    for j in range(k):
        value = latest[k - 1 - j] if k <= _FEW else table[j, t]
        summed = multiply_add(value, moves[j], summed)
    return float(summed)


@inlined
def _goes_on(data: ModelData, t: int) -> Lanes:
    """Tell which of the times from t on have a next one in their sequence."""
    next_starts = load_some(data.observations[STARTS, : data.n], t + 1)
    return where(is_before(data.n - 1, t), next_starts, 1.0) < 0.5


@called
def write_logs(data: ModelData, start: int, width: int) -> None:
    """Write log p(state | all) + log p(observation | those before) to the block."""
    if start == 0:
        _recurse(data, np.bool_(False))
    k, block, trellis = len(data.terms), data.block, trellis_of(data)
    forward, factors = trellis.forward, block[k]
    # The forward table, flat and one time behind.
    earlier = flat(block[k + blocks.SPARE_ROWS :])[trellis.densities.size - 1 :]
    for i in range(0, width, LANES):
        t, goes_on = start + i, _goes_on(data, start + i)
        joint = now = before = spread(0.0)
        for j in range(k):
            later = spread(0.0)
            for target in range(k):
                next_one = load(trellis.backward[target], t + 1)
                later = multiply_add(next_one, trellis.transition[j, target], later)
            own = load(forward[j], t)
            share = own * where(goes_on, later, 1.0)
            store(block[j], i, share)
            joint, now = joint + share, now + own
            before += load(earlier, j * forward.shape[1] + t)
        before = where(load(data.observations[STARTS], t) >= 0.5, _FRESH, before)
        scale = 1.0 / (joint * before)
        store(trellis.scales, t, where(goes_on, scale * before, 0.0))
        store(factors, i, scale * now)
    for j in range(k):
        for i in range(0, width, LANES):
            share = load(block[j], i) * load(factors, i)
            logs = log_of_positive(where(share >= _LEAST, share, _LEAST))  # the padding has NaN
            store(block[j], i, logs + load(trellis.offsets, start + i))


@called
def add_expected_moves(data: ModelData, start: int, width: int) -> None:
    """Add the expected transitions, and the starts that the block expects, after `write_logs`."""
    k, trellis = len(data.terms), trellis_of(data)
    counts = data.terms[:, -k - 1 :]
    for j in range(k):
        for target in range(k + 1 if start == 0 else 0):
            counts[j, target] = 0.0
        counts[j, k] += blocks.dot(data.block[j], data.observations[STARTS, start:], width)
        for target in range(k):
            moves = spread(0.0)
            for t in range(start, start + width, LANES):
                own = load(trellis.forward[j], t) * load(trellis.scales, t)
                moves = multiply_add(own, load(trellis.backward[target], t + 1), moves)
            counts[j, target] += trellis.transition[j, target] * total(moves)


@called
def draw_states(data: ModelData, key: np.uint64, z: Ints) -> None:
    """Go backward: draw the states, and count their moves and starts."""
    k, trellis = len(data.terms), trellis_of(data)
    tally, starts = shaped(trellis.tally.view(np.int64), (k, k + 1)), data.observations[STARTS]
    choices = shaped(data.block.view(np.int64), (k, _SPAN))
    for j in range(k):
        for target in range(k + 1):
            tally[j, target] = 0
    later, goes_on = np.uint64(0), 0
    for start in range((data.n - 1) // _SPAN * _SPAN, -1, -_SPAN):
        count = min(_SPAN, data.n - start)
        _with_k(_write_choices, data, (key, start, count, choices))
        for step in range(count):
            i, t = np.uint64(count - 1 - step), np.uint64(start + count - 1 - step)
            z[t] = state = np.uint64(choices[later, i])
            tally[state, later] += goes_on
            later, goes_on = state, 1
            if starts[t]:
                tally[state, np.uint64(k)] += 1
                goes_on = 0
    for j in range(k):
        for target in range(k + 1):
            data.terms[j, target - k - 1] = tally[j, target]


@unrolled
def _write_choices(data: ModelData, span: tuple[np.uint64, int, int, Ints], k: np.uint64) -> None:
    """Write the state that each time's uniform picks, for each that may follow it."""
    (key, start, count, out), trellis = span, trellis_of(data)
    for i in range(0, count, LANES):
        t, goes_on = start + i, _goes_on(data, start + i)
        shares = uniforms(key, lane_numbers() + np.uint64(t))
        for later in range(k):
            summed = states = spread(0.0)
            for j in range(k):
                chance = where(goes_on, spread(trellis.transition[j, later]), 1.0)
                summed = multiply_add(load(trellis.forward[j], t), chance, summed)
            rest = summed * shares
            for j in range(np.int64(k) - 1):
                chance = where(goes_on, spread(trellis.transition[j, later]), 1.0)
                rest -= load(trellis.forward[j], t) * chance
                states += where(rest >= 0.0, 1.0, 0.0)
            store(out[later], i, to_ints(states))
