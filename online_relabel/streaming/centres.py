"""Running means and variances of relabelled components, for the methods that follow them.

They are held as sums about a fixed origin. Sums from several chains can simply be added, and
an origin among the draws keeps them accurate.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from copy import deepcopy

import numpy as np

from ..arrays import Floats, Ints
from ..checks import InputError
from ..compiling import kernel
from ..draw import Draw, DrawLike
from ..engine import Engine
from ..layout import Axes
from ..ordering import by_location
from ..relabeller import CompiledRelabeller, draw_list
from ..step import State

ORIGIN, SUM, SQUARES = range(3)  # (k, p) tables
SUM_TABLES = 3
COUNT = 0


def new_sums(origin: Floats) -> Floats:
    """Return the tables before any draw; their centre is `origin`."""
    return np.stack([origin, np.zeros_like(origin), np.zeros_like(origin)])


@kernel
def add(sums: Floats, rows: Floats, permutation: Ints) -> None:
    """Add ``rows[permutation]`` to the sums."""
    for label in range(rows.shape[0]):
        for column in range(rows.shape[1]):
            offset = rows[permutation[label], column] - sums[ORIGIN, label, column]
            sums[SUM, label, column] += offset
            sums[SQUARES, label, column] += offset * offset


@kernel
def write_centres(sums: Floats, count: int, centres: Floats) -> None:
    """Write the running means."""
    share = 1.0 / max(count, 1)
    for label in range(centres.shape[0]):
        for column in range(centres.shape[1]):
            centres[label, column] = sums[ORIGIN, label, column] + share * sums[SUM, label, column]


@kernel
def squared_distances(centres: Floats, weights: Floats, rows: Floats, cost: Floats) -> None:
    """Write ``cost[j, l] = Σ_c weights[j, c] (rows[l, c] - centres[j, c])²``."""
    k, p = rows.shape
    for label in range(k):
        for component in range(k):
            total = 0.0
            for column in range(p):
                gap = rows[component, column] - centres[label, column]
                total += weights[label, column] * gap * gap
            cost[label, component] = total


class CentreFollower(CompiledRelabeller):
    """A method whose state begins with the sums above."""

    def __init__(
        self,
        reference: Iterable[DrawLike] | None,
        axes: Axes | None,
        on: str | Iterable[str] | None,
    ) -> None:
        super().__init__(axes=axes, on=on)
        self._given = None if reference is None else deepcopy(draw_list("reference", reference))

    @abstractmethod
    def _empty_state(self, origin: Floats) -> State:
        """Return the state that has seen no draw, and is centred on `origin`."""

    def _first_state(self, engine: Engine, draws: Sequence[Draw]) -> State:
        rows = engine.load(draws[-1]).rows
        if not rows.size:
            raise InputError("The draw has no parameter with a value for each component.")
        if self._given is not None:
            return self._state_after([engine.load(draw).rows.copy() for draw in self._given])
        engine.state = self._empty_state(rows[by_location(rows)])
        if len(draws) == 1:
            return engine.state
        aligned = []
        for draw in reversed(draws):  # the latest are the most burnt in
            packed = engine.load(draw)
            aligned.append(packed.rows[engine.run(type(self)._step, packed)])
        order = by_location(np.mean(aligned, axis=0))
        state = engine.state
        state.tables[:SUM_TABLES] = state.tables[:SUM_TABLES, order]
        return state

    def _state_after(self, labelled: Sequence[Floats]) -> State:
        state = self._empty_state(labelled[0])
        for rows in labelled:
            add(state.tables, rows, np.arange(len(rows)))
        state.counts[COUNT] = len(labelled)
        return state
