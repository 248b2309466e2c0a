"""Matching allocations to reference labels, for ECR and Cron–West."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..arrays import Floats, Ints
from ..assignment import Solver, solve
from ..checks import InputError
from ..compiling import inlined
from ..draw import Draw
from ..engine import Engine
from ..lanes import where
from ..layout import Axes
from ..ordering import by_location, write_location_order
from ..probabilities import carried_log_probs
from ..relabeller import CompiledRelabeller
from ..step import State, new_state

_TABLES = 2  # neighbouring observations are counted apart, so that neither waits for the other
_HEAD = 512  # observations, among which every component has usually appeared


class Room(NamedTuple):
    """A step's working memory."""

    agreements: Ints  # (_TABLES, k k): observations by reference label and component
    places: Ints  # for each component, what it is ranked by
    located: Ints  # the components in order of location
    ranked: Ints  # the components in order of rank
    z: Ints  # for allocations that the step makes itself


@inlined
def room_in(state: State, k: int) -> Room:
    """Return the working memory."""
    words, cells = state.scratch[0, 0].view(np.int64), _TABLES * k * k
    table, rest = words[:cells].reshape(_TABLES, k * k), words[cells:]
    return Room(table, rest[:k], rest[k : 2 * k], rest[2 * k : 3 * k], rest[3 * k :])


@inlined
def match(state: State, z: Ints, rows: Floats, solver: Solver, permutation: Ints) -> int:
    """Give as many observations as possible their reference label.

    Components are ranked by their first observation, so the solver sees only the partition, and
    incoming labels cannot settle a tie. Empty ones come last, in order of location. Writes a rank
    for each label, and returns the number of occupied components.
    """
    k, room = len(permutation), room_in(state, len(permutation))
    _count_agreements(state.reference[0].view(np.uint32), z, room.agreements)
    occupied = _rank(z, rows, room)
    for rank in range(k):
        for label in range(k):
            cell = np.uint64(label * k + room.ranked[rank])
            solver.cost[label, rank] = -(room.agreements[0, cell] + room.agreements[1, cell])
    solve(solver, permutation)
    return occupied


@inlined
def ranks_to_components(ranked: Ints, occupied: int, permutation: Ints) -> None:
    """Finish the permutation. Labels that are left over take the empty components in turn."""
    next_empty = occupied
    for label in range(len(permutation)):
        is_left_over = permutation[label] >= occupied
        permutation[label] = ranked[np.uint64(where(is_left_over, next_empty, permutation[label]))]
        next_empty += is_left_over


@inlined
def _count_agreements(row_starts: NDArray[np.uint32], z: Ints, tables: Ints) -> None:
    even, odd = tables[0], tables[1]
    for cell in range(len(even)):
        even[cell] = odd[cell] = 0
    for pair in range(len(z) // 2):
        i, j = np.uint64(2 * pair), np.uint64(2 * pair + 1)
        even[row_starts[i] + np.uint64(z[i])] += 1
        odd[row_starts[j] + np.uint64(z[j])] += 1
    if len(z) % 2:
        even[row_starts[len(z) - 1] + z[-1]] += 1


@inlined
def _rank(z: Ints, rows: Floats, room: Room) -> int:
    places, k, n, empty = room.places, len(room.places), len(z), 0
    for head in (min(n, _HEAD), n):
        for component in range(k):
            places[component] = n + component
        for i in range(head - 1, -1, -1):
            places[np.uint64(z[np.uint64(i)])] = i
        empty = 0
        for place in places:
            empty += place >= n
        if head == n or not empty:
            break
    if empty > 1:
        write_location_order(rows, room.located)
        for nth, component in enumerate(room.located):
            places[component] = n + nth if places[component] >= n else places[component]
    for component in range(k):
        rank = 0
        for place in places:
            rank += place < places[component]
        room.ranked[np.uint64(rank)] = component
    return k - empty


class AllocationMatcher(CompiledRelabeller):
    """A method whose reference is a label for each observation."""

    _pivots_on_mode = True

    def __init__(self, reference: ArrayLike | None, axes: Axes | None) -> None:
        super().__init__(axes=axes)
        self._given = (
            None if reference is None else checks.real_array("reference", reference).copy()
        )

    @property
    def reference(self) -> Ints | None:
        """A copy of the reference labels; None until they have been found."""
        reference = self._engine.reference if self._engine else self._given
        return None if reference is None else reference.copy()

    def _first_state(self, engine: Engine, draws: Sequence[Draw]) -> State:
        k, rows = engine.layout.k, engine.load(draws[-1]).rows
        if self._given is None:
            z = self._observed(engine, draws[-1])[0]
            z = carried_log_probs(draws[-1]).argmax(axis=1) if z is None else z.ravel()
            reference = by_location(rows, np.eye(k)[z]).argsort()[z]
        else:
            reference = checks.labels("reference", self._given, k).ravel()
        if not reference.size:
            raise InputError("The reference labels no observation.")
        engine.reference, engine.n = reference, len(reference)
        # Where each observation's row of agreements starts, in half the memory that floats take.
        starts = np.pad(reference * k, (0, engine.n % 2)).astype(np.uint32).view(np.float64)
        return new_state(reference=starts[None], scratch=(1, 1, _TABLES * k * k + 3 * k + engine.n))

    def _can_step_from(self, saved: State, fresh: State) -> bool:
        return saved.reference.tobytes() == fresh.reference.tobytes()
