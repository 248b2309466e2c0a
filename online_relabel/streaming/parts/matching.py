"""Matching allocations to reference labels, for ECR and Cron–West."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...checks import InputError
from ...draws import Axes, Draw, by_location, carried_log_probs, write_location_order
from ...kernels import Floats, Ints, Solver, inlined, solve
from ...kernels.lanes import (
    LANES,
    lane,
    load,
    load_column,
    padded,
    spread,
    store,
    store_some,
    to_floats,
    where,
)
from ...kernels.views import flat, shaped
from ...method import CompiledRelabeller, State, Workspace, new_state

_TABLES = 4  # neighbouring observations are counted apart, so that none waits for another


class Room(NamedTuple):
    """The parts of the state. All but the first are a step's working memory."""

    starts: NDArray[np.uint32]  # the reference: each observation's cell below, for component 0
    agreements: Ints  # (_TABLES, k, padded k): observations by reference label and component
    keys: Ints  # (padded k,): for each component, what it is ranked by
    located: Ints  # the components in order of location
    ranked: Ints  # the components in order of rank
    labels: Ints  # of the occupied ones among those
    z: Ints  # for allocations that the step makes itself


@inlined
def room_in(state: State, k: int) -> Room:
    """Return the parts of a state for k components."""
    starts = state.reference[0].view(np.uint32)
    words, cells = state.scratch[0, 0].view(np.int64), _TABLES * k * padded(k)
    tables, rest = shaped(words[:cells], (_TABLES, k, padded(k))), words[cells:]
    rows = shaped(rest[: 4 * padded(k)], (4, padded(k)))
    return Room(starts, tables, rows[0], rows[1, :k], rows[2, :k], rows[3, :k], rest[rows.size :])


@inlined
def match(z: Ints, rows: Floats, solver: Solver, room: Room) -> int:
    """Label the occupied components so that most observations get their reference label.

    Components are ranked by their agreements or, if those tie, by their first observation. So the
    solver sees only the partition, and incoming labels cannot settle a tie. Empty ones come last,
    in order of location. Returns the number of occupied components.
    """
    _count_agreements(room.starts, z, room.agreements)
    occupied = _rank(z, rows, room)
    for rank in range(occupied):
        for label in range(0, len(rows), LANES):
            agreeing = load_column(room.agreements[0], label, room.ranked[rank])
            store_some(solver.cost[rank], label, 0.0 - to_floats(agreeing))
    solve(solver, room.labels[:occupied])
    return occupied


@inlined
def write_permutation(room: Room, occupied: int, permutation: Ints) -> None:
    """Give out the matched labels. Those left over take the empty components in turn."""
    for label in range(len(permutation)):
        permutation[label] = occupied
    for rank in range(occupied):
        permutation[np.uint64(room.labels[rank])] = rank
    next_empty = occupied
    for label in range(len(permutation)):
        is_left_over = permutation[label] == occupied
        rank = where(is_left_over, next_empty, permutation[label])
        permutation[label] = room.ranked[np.uint64(rank)]
        next_empty += is_left_over


@inlined
def _count_agreements(starts: NDArray[np.uint32], z: Ints, tables: Ints) -> None:
    """Leave the counts in the first table."""
    cells, size, whole = flat(tables), tables[0].size, len(z) // _TABLES
    for at in range(0, len(cells), LANES):
        store(cells, at, 0)
    for turn in range(whole):  # written out, so that the CPU learns each table's own pattern
        i = _TABLES * turn
        a, b = _cell(starts, z, i), _cell(starts, z, i + 1)
        c, d = _cell(starts, z, i + 2), _cell(starts, z, i + 3)
        cells[a] += 1
        cells[b] += 1
        cells[c] += 1
        cells[d] += 1
    for i in range(_TABLES * whole, len(z)):
        cells[_cell(starts, z, i)] += 1
    for at in range(0, size, LANES):
        sums = load(cells, at)
        for table in range(1, _TABLES):
            sums += load(cells, table * size + at)
        store(cells, at, sums)


@inlined
def _cell(starts: NDArray[np.uint32], z: Ints, i: int) -> np.uint64:
    return np.uint64(starts[np.uint64(i)] + z[np.uint64(i)])


@inlined
def _rank(z: Ints, rows: Floats, room: Room) -> int:
    """Rank by falling key, and return how many components are occupied."""
    table, keys, k, occupied = room.agreements[0], room.keys, len(rows), 0
    for first in range(0, k, LANES):
        sums = spread(0)
        for label in range(k):  # a digest of the agreements, which is 0 only if there are none
            sums += load(table[label], first) * (label + 1) ** 3
        store(keys, first, sums)
    for component in range(k):
        occupied += keys[component] > 0
    if not _sort_if_distinct(keys, room.ranked):
        write_location_order(rows, room.located)
        for nth, component in enumerate(room.located):
            keys[component] = keys[component] if keys[component] else -nth
        if not _sort_if_distinct(keys, room.ranked):
            for i in range(len(z) - 1, -1, -1):
                keys[z[i]] = len(z) - i
            _sort_if_distinct(keys, room.ranked)
    return occupied


@inlined
def _sort_if_distinct(keys: Ints, ranked: Ints) -> bool:
    k, rank_sum = len(ranked), 0
    for first in range(0, k, LANES):
        own, ranks = to_floats(load(keys, first)), spread(0)
        for other in range(k):
            ranks = where(own < float(keys[other]), ranks + 1, ranks)
        for nth in range(min(LANES, k - first)):
            ranked[np.uint64(lane(ranks, nth))] = first + nth
            rank_sum += lane(ranks, nth)
    return rank_sum == k * (k - 1) // 2


def first_state(workspace: Workspace, draws: Sequence[Draw]) -> State:
    """Return the state that holds the reference labels, as each observation's cell."""
    k, rows, given = (
        workspace.layout.k,
        workspace.pack(draws[-1]).rows,
        workspace.settings.reference,
    )
    if given is None:
        z = workspace.method.observed(workspace, draws[-1])[0]
        z = carried_log_probs(draws[-1]).argmax(axis=1) if z is None else z.ravel()
        reference = by_location(rows, np.eye(k)[z]).argsort()[z]
    else:
        reference = checks.labels("reference", given, k).ravel()
    if not (n := len(reference)):
        raise InputError("The reference labels no observation.")
    workspace.reference, workspace.n, table = reference, n, k * padded(k)
    # Two of these fit in each float of the state's array, and `room_in` reads them back.
    starts = reference * padded(k) + np.arange(n) % _TABLES * table
    packed = np.pad(starts, (0, n % 2)).astype(np.uint32).view(np.float64)
    return new_state(reference=packed[None], scratch=(1, 1, _TABLES * table + 4 * padded(k) + n))


class AllocationMatcher(CompiledRelabeller):
    """A relabeller whose reference is a label for each observation."""

    def __init__(self, reference: ArrayLike | None, axes: Axes | None, **options: Any) -> None:
        given = None if reference is None else checks.real_array("reference", reference)
        super().__init__(axes=axes, reference=given, **options)

    @property
    def reference(self) -> Ints | None:
        """A copy of the reference labels; None until they have been found."""
        return self.stepper.reference  # type: ignore[no-any-return]
