"""Running means and variances of relabelled components, for the methods that follow them.

They are held as sums about a fixed origin. Sums from several chains can simply be added, and
an origin among the draws keeps them accurate. One extreme value would stay in a sum for good, so
it is counted as a merely large one.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...draws import Draw, by_location
from ...kernels import Floats, Ints, called, inlined
from ...kernels.lanes import LANES, Lanes, load_column, load_some, spread, store_some
from ...kernels.views import flat
from ...method import State, Workspace, new_state, sum_of_changes
from .spreads import EXTREME, NOISE_TABLES, Noise, add_noise, magnitude, new_noise, noise_in

TABLES, SCRATCH = 3 + NOISE_TABLES, 2
COUNT, WARM_UP = range(2)  # the state's counts


class Sums(NamedTuple):
    """The parts of the state. Each is (k, p)."""

    origin: Floats
    total: Floats  # of the offsets from it
    squares: Floats
    noise: Noise
    means: Floats  # scratch: the running means, and after `add` the offsets that were added
    weights: Floats  # scratch: of each squared distance


@inlined
def sums_in(state: State) -> Sums:
    """Return the parts of a state."""
    tables, scratch = state.tables, state.scratch
    return Sums(tables[0], tables[1], tables[2], noise_in(tables[3:]), scratch[0], scratch[1])


@inlined
def add(sums: Sums, count: int, rows: Floats, permutation: Ints) -> None:
    """Add ``rows[permutation]`` to the sums of `count` draws."""
    for column in range(rows.shape[1]):
        for label in range(rows.shape[0]):
            origin = sums.origin[label, column]
            offset = rows[np.uint64(permutation[label]), column] - origin
            if abs(offset) > EXTREME * abs(origin):
                offset = _tamed(sums, count, column, offset)
            sums.means[label, column] = offset
            sums.total[label, column] += offset
            sums.squares[label, column] += offset * offset


@called
def _tamed(sums: Sums, count: int, column: int, offset: float) -> float:
    """Cut an extreme offset down, but not to nothing: the sums must follow a lasting change."""
    size = 0.0
    for label in range(len(sums.origin)):
        scatter = math.sqrt(sums.squares[label, column] / max(count, 1))
        size = max(size, abs(sums.origin[label, column]) + scatter)
    return math.copysign(2 * size, offset) if abs(offset) > EXTREME * size > 0 else offset


@inlined
def tame_origin(sums: Sums, count: int, rows: Floats) -> None:
    """Cut down extreme values of the first draw, which only the second can show up."""
    if count == 1:
        for column in range(rows.shape[1]):
            size = magnitude(rows, column)
            for label in range(len(rows)):
                if abs(sums.origin[label, column]) > EXTREME * size > 0:
                    sums.origin[label, column] = math.copysign(size, sums.origin[label, column])


@inlined
def write_means(sums: Sums, count: int) -> None:
    """Write the running means."""
    share = 1.0 / max(count, 1)
    origins, totals, out = flat(sums.origin), flat(sums.total), flat(sums.means)
    for at in range(len(out)):
        out[at] = origins[at] + share * totals[at]


@inlined
def squared_distances(centres: Floats, weights: Floats, rows: Floats, cost: Floats) -> None:
    """Write ``cost[j, l] = Σ_c weights[j, c] (rows[l, c] - centres[j, c])²``."""
    k, p = rows.shape
    for a in range(0, p, 3):  # three columns at a time, which stay in registers
        b, c = min(a + 1, p - 1), min(a + 2, p - 1)
        for first in range(0, k, LANES):
            of_a, of_b = load_column(rows, first, a), load_column(rows, first, b)
            of_c = load_column(rows, first, c)
            for label in range(k):
                centre, weight = centres[label], weights[label]
                sums = load_some(cost[label], first) if a else spread(0.0)
                sums += _weighted_squares(of_a - centre[a], weight[a])
                sums += _weighted_squares(of_b - centre[b], weight[b] if b > a else 0.0)
                sums += _weighted_squares(of_c - centre[c], weight[c] if c > b else 0.0)
                store_some(cost[label], first, sums)


@inlined
def _weighted_squares(gaps: Lanes, weight: float) -> Lanes:
    return weight * (gaps * gaps)


def first_state(
    workspace: Workspace,
    draws: Sequence[Draw],
    warm_up: int,
    widened: Callable[[State], State] = lambda state: state,
    add_more: Callable[[State], None] = lambda state: None,
) -> State:
    """Return the sums of the reference, or of `draws` once they are aligned.

    A method that keeps more than the sums says how to make room for that, and to add to it.
    """

    def state_after(origin: Floats, labelled: Sequence[Floats]) -> State:
        tables = np.stack([origin, 0 * origin, 0 * origin, *new_noise(origin)])
        state = new_state(tables, counts=[0, warm_up], scratch=(SCRATCH, *origin.shape))
        sums_in(state).weights[:] = 1.0
        sums = sums_in(state := widened(state))
        for count, rows in enumerate(labelled):
            tame_origin(sums, count, rows)
            add(sums, count, rows, np.arange(len(rows)))
            add_noise(sums.noise, rows)
            add_more(state)
        state.counts[COUNT] = len(labelled)
        return state

    last = workspace.rows_of(draws[-1])
    if given := [workspace.rows_of(draw) for draw in workspace.settings.reference or ()]:
        return state_after(given[0], given)
    workspace.state = state_after(last[by_location(last)], [])
    if len(draws) == 1:
        return workspace.state
    packed = map(workspace.pack, reversed(draws))  # the latest are the most burnt in
    aligned = np.array([draw.rows[workspace.run(draw)] for draw in packed])
    aligned = np.ascontiguousarray(aligned[:, by_location(aligned.mean(axis=0))])
    return state_after(aligned[0], list(aligned))


def pooled(workspace: Workspace, forks: Sequence[State]) -> State:
    """Add up the chains' sums. The noise is not a sum, so the last chain's is taken."""
    state = sum_of_changes(workspace, forks)
    for part, last in zip(sums_in(state).noise, sums_in(forks[-1]).noise, strict=True):
        part[:] = last
    return state
