"""Running means and variances of relabelled components, for the methods that follow them.

They are held as sums about a fixed origin. Sums from several chains can simply be added, and
an origin among the draws keeps them accurate. One extreme value would stay in a sum for good, so
it is counted as a merely large one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from copy import deepcopy

import numpy as np

from ..arrays import Floats, Ints
from ..checks import InputError
from ..compiling import called, inlined
from ..draw import Draw, DrawLike
from ..engine import Engine
from ..lanes import LANES, Lanes, load_column, load_some, spread, store_some
from ..layout import Axes
from ..ordering import by_location
from ..relabeller import CompiledRelabeller, draw_list
from ..step import State, new_state
from ..views import flat
from .spreads import EXTREME, NOISE_TABLES, add_noise, magnitude, new_noise

ORIGIN, SUM, SQUARES = range(3)  # (k, p) tables
NOISE = SQUARES + 1  # the tables of `spreads` start here
TABLES = NOISE + NOISE_TABLES
COUNT, WARM_UP = range(2)  # counts
CENTRES, WEIGHTS = range(2)  # scratch


@inlined
def add(sums: Floats, count: int, rows: Floats, permutation: Ints, offsets: Floats) -> None:
    """Add ``rows[permutation]`` to the sums of `count` draws, and write what was added."""
    for column in range(rows.shape[1]):
        for label in range(rows.shape[0]):
            origin = sums[ORIGIN, label, column]
            offset = rows[np.uint64(permutation[label]), column] - origin
            if abs(offset) > EXTREME * abs(origin):
                offset = _tamed(sums, count, column, offset)
            offsets[label, column] = offset
            sums[SUM, label, column] += offset
            sums[SQUARES, label, column] += offset * offset


@called
def _tamed(sums: Floats, count: int, column: int, offset: float) -> float:
    """Cut an extreme offset down, but not to nothing: the sums must follow a lasting change."""
    size = 0.0
    for label in range(sums.shape[1]):
        scatter = math.sqrt(sums[SQUARES, label, column] / max(count, 1))
        size = max(size, abs(sums[ORIGIN, label, column]) + scatter)
    return math.copysign(2 * size, offset) if abs(offset) > EXTREME * size > 0 else offset


@inlined
def tame_origin(sums: Floats, count: int, rows: Floats) -> None:
    """Cut down extreme values of the first draw, which only the second can show up."""
    if count == 1:
        for column in range(rows.shape[1]):
            size = magnitude(rows, column)
            for label in range(len(rows)):
                if abs(sums[ORIGIN, label, column]) > EXTREME * size > 0:
                    sums[ORIGIN, label, column] = math.copysign(size, sums[ORIGIN, label, column])


@inlined
def write_centres(sums: Floats, count: int, centres: Floats) -> None:
    """Write the running means."""
    share = 1.0 / max(count, 1)
    origins, totals, out = flat(sums[ORIGIN]), flat(sums[SUM]), flat(centres)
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


class CentreFollower(CompiledRelabeller):
    """A method whose state begins with the sums above."""

    _compares_parameters = True
    _warm_up: int

    def __init__(
        self,
        reference: Iterable[DrawLike] | None,
        axes: Axes | None,
        on: str | Iterable[str] | None,
    ) -> None:
        super().__init__(axes=axes, on=on)
        self._given = None if reference is None else deepcopy(draw_list("reference", reference))

    def _empty_state(self, origin: Floats) -> State:
        """Return the state that has seen no draw, and is centred on `origin`."""
        tables = np.stack([origin, 0 * origin, 0 * origin, *new_noise(origin)])
        state = new_state(tables, counts=[0, self._warm_up], scratch=(2, *origin.shape))
        state.scratch[WEIGHTS] = 1.0
        return state

    def _pooled(self, engine: Engine, forks: Sequence[State]) -> State:
        state = super()._pooled(engine, forks)
        state.tables[NOISE:TABLES] = forks[-1].tables[NOISE:TABLES]  # these are not sums
        return state

    def _add(self, state: State, rows: Floats) -> None:
        """Add labelled rows to the sums."""
        add(state.tables, state.counts[COUNT], rows, np.arange(len(rows)), state.scratch[CENTRES])
        add_noise(state.tables[NOISE:], rows)

    def _first_state(self, engine: Engine, draws: Sequence[Draw]) -> State:
        rows = deciding_rows(engine, draws[-1])
        if self._given is not None:
            return self._state_after([deciding_rows(engine, draw) for draw in self._given])
        engine.state = self._empty_state(rows[by_location(rows)])
        if len(draws) == 1:
            return engine.state
        aligned = []
        for draw in reversed(draws):  # the latest are the most burnt in
            packed = engine.load(draw)
            aligned.append(packed.rows[engine.run(type(self)._step, packed)])
        order = by_location(np.mean(aligned, axis=0))
        return self._state_after([rows[order] for rows in aligned])

    def _state_after(self, labelled: Sequence[Floats]) -> State:
        state = self._empty_state(labelled[0])
        for rows in labelled:
            tame_origin(state.tables, state.counts[COUNT], rows)
            self._add(state, rows)
            state.counts[COUNT] += 1
        return state


def deciding_rows(engine: Engine, draw: Draw) -> Floats:
    """Return a copy of a draw's deciding values, of which there must be some."""
    rows = engine.load(draw).rows
    if not rows.size:
        raise InputError("The draw has no parameter with a value for each component.")
    return rows.copy()
