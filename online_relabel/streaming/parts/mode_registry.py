"""The modes that ascents have reached, each under its agreed labels, and how often."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...draws import permute_values
from ...kernels import Floats, Ints, Solver, inlined, kernel, solve
from ...method import State, Workspace
from ...method.ascent import POINT, SCALES

CAPACITY = 128  # one slot more serves all the modes for which there is no room
REFERENCE, UNKNOWN = 0, -1  # the reference mode's slot, and none
_SUM, _SQUARES, _ROWS = range(SCALES + 1, SCALES + 4)  # a slot's first rows are a track's
# Counts: the modes known; the draws seen; the latest draw's mode; the step's three settings; the
# visits to each slot; and from COUNTS on, what the step keeps for itself.
KNOWN, DRAWS, LATEST, USES_KL, STOPS_EARLY, LEAPS, _VISITS = range(7)
COUNTS = _VISITS + CAPACITY + 1

NEAR = 0.025  # points this close in every value, in the mode's scales, are the same mode


class KnownMode(NamedTuple):
    """The parts of one slot. Each has an entry for every value of a draw."""

    point: Floats  # where the mode is, under its agreed labels
    scales: Floats  # what counts as a large change there
    total: Floats  # of its draws' offsets from the point
    squares: Floats  # of those offsets, summed


@inlined
def mode_in(state: State, slot: int) -> KnownMode:
    """Return the parts of one of a state's slots."""
    table = state.tables[slot]
    return KnownMode(table[POINT], table[SCALES], table[_SUM], table[_SQUARES])


def visits_in(state: State) -> Ints:
    """Return the number of draws that have ascended to each slot's mode."""
    return state.counts[_VISITS:COUNTS]


def known_modes(state: State) -> list[KnownMode]:
    """Return the reference mode, then the others as they were found."""
    return [mode_in(state, slot) for slot in range(state.counts[KNOWN])]


def new_tables(track: Floats) -> Floats:
    """Return tables that know only the reference mode at the end of `track`."""
    tables = np.zeros((CAPACITY + 1, _ROWS, track.shape[1]))
    tables[REFERENCE, :_SUM] = track[:_SUM]
    return tables


def estimates(mode: KnownMode, visits: int) -> tuple[Floats, Floats]:
    """Return the mean and sd of a mode's draws."""
    offset = mode.total / (visits or np.nan)
    squares = np.maximum(mode.squares - visits * offset**2, 0)
    return mode.point + offset, np.sqrt(squares / (visits - 1 or np.nan))


@kernel
def visit(state: State, slot: int, labelled: Floats) -> None:
    """Count a relabelled draw towards its mode."""
    mode = mode_in(state, slot)
    for position in range(len(labelled)):
        offset = labelled[position] - mode.point[position]
        mode.total[position] += offset
        mode.squares[position] += offset * offset
    state.counts[_VISITS + slot] += 1
    state.counts[DRAWS] += 1
    state.counts[LATEST] = slot if slot < CAPACITY else UNKNOWN


@kernel
def find(state: State, point: Floats, positions: Ints, solver: Solver, permutation: Ints) -> int:
    """Return the known mode that `point` is near once permuted, and write that permutation."""
    for slot in range(state.counts[KNOWN]):
        mode = mode_in(state, slot)
        if not _each_label_has_a_match(mode, point, positions):
            continue
        write_distances(mode.point, mode.scales, point, positions, solver.cost)
        solve(solver, permutation)
        matches = 0
        for label in range(len(permutation)):
            matches += _is_near(mode, positions[label], point, positions[permutation[label]])
        if matches == len(permutation):
            return slot
    return UNKNOWN


@kernel
def register(state: State, point: Floats, scales: Floats, moves: Ints, permutation: Ints) -> int:
    """Store a new mode, permuted, and return its slot. One that is not finite gets the last."""
    slot = int(state.counts[KNOWN])
    for value in point:
        slot = slot if abs(value) < np.inf else CAPACITY
    mode = mode_in(state, slot)
    permute_values(moves, point, permutation, mode.point)
    permute_values(moves, scales, permutation, mode.scales)
    if slot < CAPACITY:
        state.counts[KNOWN] += 1
    return slot


@kernel
def write_twins(mode: KnownMode, positions: Ints, groups: Ints) -> None:
    """Write each label's first twin: a component that the mode does not tell apart from it."""
    for label in range(len(groups)):
        groups[label] = label
        for earlier in range(label):
            if _is_near(mode, positions[earlier], mode.point, positions[label]):
                groups[label] = groups[earlier]
                break


@kernel
def write_distances(
    centre: Floats, scales: Floats, point: Floats, positions: Ints, cost: Floats
) -> None:
    """Write the squared distance, in `scales`, between each pair of components of two points."""
    k, p = positions.shape
    for label in range(k):
        for component in range(k):
            total = 0.0
            for column in range(p):
                at = positions[label, column]
                total += ((point[positions[component, column]] - centre[at]) / scales[at]) ** 2
            cost[label, component] = total


@kernel
def _each_label_has_a_match(mode: KnownMode, point: Floats, positions: Ints) -> bool:
    k = len(positions)
    for label in range(k):
        component = 0
        while component < k and not _is_near(mode, positions[label], point, positions[component]):
            component += 1
        if component == k:
            return False
    return True


@kernel
def _is_near(mode: KnownMode, in_mode: Ints, point: Floats, in_point: Ints) -> bool:
    for column in range(len(in_mode)):
        at = in_mode[column]
        if not abs(point[in_point[column]] - mode.point[at]) <= NEAR * mode.scales[at]:
            return False
    return True


def pooled(workspace: Workspace, forks: Sequence[State]) -> State:
    """Return one registry with the modes and visits that each fork has added."""
    base, draw, solver = workspace.state, workspace.packed, workspace.solver
    pooled, identity = base.copy(), np.arange(len(draw.positions))
    for fork in forks:
        added = fork.counts - base.counts
        pooled.counts[DRAWS] += added[DRAWS]
        pooled.counts[COUNTS:] += added[COUNTS:]
        new_visits = (visits_in(fork) - visits_in(base))[: fork.counts[KNOWN]]
        for index in np.flatnonzero(new_visits).tolist():
            slot, mode, before = index, mode_in(fork, index), mode_in(base, index)
            if index >= base.counts[KNOWN]:
                slot = find(pooled, mode.point, draw.positions, solver, identity.copy())
            if slot == UNKNOWN:
                slot = register(pooled, mode.point, mode.scales, draw.moves, identity)
            _add_draws(mode_in(pooled, slot), mode, before, new_visits[index])
            visits_in(pooled)[slot] += new_visits[index]
    return pooled


def _add_draws(target: KnownMode, mode: KnownMode, before: KnownMode, visits: int) -> None:
    """Add to `target` the draws that `mode` has gained, as offsets from the target's own point."""
    total, squares = mode.total - before.total, mode.squares - before.squares
    shift = mode.point - target.point
    target.total[:] += total + visits * shift
    target.squares[:] += squares + shift * (2 * total + visits * shift)


def pooled_modes(workspace: Workspace, base: State, fork: State) -> Ints:
    """Return where `pooled` put each of a fork's modes, then UNKNOWN."""
    pooled, draw, solver = workspace.state, workspace.packed, workspace.solver
    shared = base.counts[KNOWN]
    unused, own = np.arange(len(draw.positions)), known_modes(fork)[shared:]
    found = (find(pooled, mode.point, draw.positions, solver, unused) for mode in own)
    return np.array([*range(shared), *found, UNKNOWN])
