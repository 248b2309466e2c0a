"""The modes that ascents have reached, each under its agreed labels, and how often."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..ascent import POINT, SCALES
from ..assignment import Solver, solve
from ..compiling import kernel
from ..layout import permute_values
from ..step import PackedDraw, State

# state.tables[mode] is a point and its scales. Mode 0 is the reference. The slot after the
# known modes takes the latest new one, and is overwritten once the registry is full.
CAPACITY = 128
UNKNOWN = -1
KNOWN, DRAWS, USES_KL, STOPS_EARLY, VISITS = range(5)  # state.counts; one visit count a slot
TWINS = VISITS + CAPACITY + 1  # then k scratch entries

_NEAR = 0.05  # points this close in every value, in the mode's scales, are the same mode


def new_registry(track: Floats, k: int) -> tuple[Floats, Ints]:
    """Return tables and counts that know only the reference mode at the end of `track`."""
    tables, counts = np.zeros((CAPACITY + 1, 2, track.shape[1])), np.zeros(TWINS + k, np.int64)
    tables[0], counts[KNOWN] = track[[POINT, SCALES]], 1
    return tables, counts


@kernel
def find(state: State, point: Floats, positions: Ints, solver: Solver, permutation: Ints) -> int:
    """Return the known mode that `point` is near once permuted, and write that permutation."""
    for index in range(state.counts[KNOWN]):
        mode = state.tables[index]
        if not _each_label_has_a_match(mode, point, positions):
            continue
        write_distances(mode[POINT], mode[SCALES], point, positions, solver.cost)
        solve(solver, permutation)
        matches = 0
        for label in range(len(permutation)):
            matches += _is_near(mode, positions[label], point, positions[permutation[label]])
        if matches == len(permutation):
            return index
    return UNKNOWN


@kernel
def register(state: State, track: Floats, moves: Ints, permutation: Ints) -> int:
    """Store the end of `track`, permuted, and return its slot."""
    slot = int(state.counts[KNOWN])
    permute_values(moves, track[POINT], permutation, state.tables[slot, POINT])
    permute_values(moves, track[SCALES], permutation, state.tables[slot, SCALES])
    is_finite = True
    for value in track[POINT]:
        is_finite &= abs(value) < np.inf
    if is_finite and slot < CAPACITY:
        state.counts[KNOWN] += 1
    return slot


@kernel
def write_twins(mode: Floats, positions: Ints, groups: Ints) -> None:
    """Write each label's first twin: a component that the mode does not tell apart from it."""
    for label in range(len(groups)):
        groups[label] = label
        for earlier in range(label):
            if _is_near(mode, positions[earlier], mode[POINT], positions[label]):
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
def _each_label_has_a_match(mode: Floats, point: Floats, positions: Ints) -> bool:
    k = len(positions)
    for label in range(k):
        component = 0
        while component < k and not _is_near(mode, positions[label], point, positions[component]):
            component += 1
        if component == k:
            return False
    return True


@kernel
def _is_near(mode: Floats, in_mode: Ints, point: Floats, in_point: Ints) -> bool:
    for column in range(len(in_mode)):
        at = in_mode[column]
        if not abs(point[in_point[column]] - mode[POINT, at]) <= _NEAR * mode[SCALES, at]:
            return False
    return True


def merged(base: State, forks: Sequence[State], draw: PackedDraw, solver: Solver) -> State:
    """Return one registry with the modes and visits that each fork has added to `base`."""
    pooled, shared = base.copy(), base.counts[KNOWN]
    identity, unused = np.arange(len(draw.positions)), np.arange(len(draw.positions))
    for fork in forks:
        added = fork.counts - base.counts
        pooled.counts[DRAWS] += added[DRAWS]
        for index in range(fork.counts[KNOWN]):
            slot, mode = index, fork.tables[index]
            if index >= shared:
                slot = find(pooled, mode[POINT], draw.positions, solver, unused)
            if slot == UNKNOWN:
                slot = register(pooled, mode, draw.moves, identity)
            pooled.counts[VISITS + slot] += added[VISITS + index]
    return pooled
