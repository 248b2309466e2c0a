"""Drawing the states, backward through a trellis that has been filtered."""

import numpy as np

from online_relabel.kernels import Floats, called, inlined, unrolled
from online_relabel.kernels.lanes import (
    LANES,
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
from online_relabel.kernels.vector_math import uniforms
from online_relabel.kernels.views import flat
from online_relabel.method import ModelData

from . import strands
from .strands import read, revise, write
from .trellis import has_next, trellis_of, with_k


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
    with_k(_mirror_uniforms, data, None)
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
        goes_on, within = has_next(trellis.marks, step), read(trellis.spare, step, 0)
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
    with_k(_choose_states, data, None)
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
    k, goes_on = len(transition), has_next(marks, step)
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
