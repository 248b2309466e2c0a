"""Matching allocations to reference labels, for ECR and Cron–West."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Floats, Ints
from ..assignment import Solver, solve
from ..checks import InputError
from ..compiling import kernel
from ..draw import Draw
from ..engine import Engine
from ..layout import Axes
from ..ordering import by_location
from ..probabilities import carried_log_probs
from ..relabeller import CompiledRelabeller
from ..step import State, new_state


@kernel
def split(state: State, k: int) -> tuple[Floats, Ints, Ints, Ints]:
    """Return room for a (k, k) table, for allocations, and for two orders of components."""
    table, rest = state.scratch[0, 0, : k * k], state.scratch[0, 0, k * k :].view(np.int64)
    return table.reshape(k, k), rest[2 * k :], rest[:k], rest[k : 2 * k]


@kernel
def match(state: State, z: Ints, solver: Solver, permutation: Ints) -> int:
    """Give as many observations as possible their reference label.

    Components are ranked by their first observation, so the solver sees only the partition, and
    incoming labels cannot settle a tie. Writes a rank for each label, and the component of each
    occupied rank to the last part of `split`. Returns the number of occupied components.
    """
    k, reference = len(permutation), state.reference[0]
    agreements, _, _, ranked = split(state, k)
    for label in range(k):
        for component in range(k):
            agreements[label, component] = 0.0
    for i in range(len(z)):
        agreements[np.uint64(reference[i]), np.uint64(z[i])] += 1.0
    occupied = _rank_by_first_observation(z, ranked, permutation)
    for label in range(k):
        for rank in range(k):
            solver.cost[label, rank] = -agreements[label, ranked[rank]] if rank < occupied else 0.0
    solve(solver, permutation)
    return occupied


@kernel
def list_empty(state: State, occupied: int, k: int) -> None:
    """Give the empty components the last ranks, in order of location."""
    _, _, located, ranked = split(state, k)
    rank = occupied
    for component in located:
        is_empty = True
        for other in ranked[:occupied]:
            is_empty &= other != component
        if is_empty:
            ranked[rank], rank = component, rank + 1


@kernel
def ranks_to_components(state: State, occupied: int, permutation: Ints) -> None:
    """Finish the permutation. Labels that are left over take the empty components in turn."""
    ranked, next_empty = split(state, len(permutation))[3], occupied
    for label in range(len(permutation)):
        rank = permutation[label]
        if rank >= occupied:
            rank, next_empty = next_empty, next_empty + 1
        permutation[label] = ranked[rank]


@kernel
def _rank_by_first_observation(z: Ints, ranked: Ints, seen: Ints) -> int:
    for component in range(len(seen)):
        seen[component] = False
    occupied = 0
    for component in z:
        if not seen[component]:
            seen[component], ranked[occupied] = True, component
            occupied += 1
            if occupied == len(seen):
                break
    return occupied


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
        return new_state(reference=reference[None], scratch=(1, 1, k * k + 2 * k + engine.n))

    def _can_step_from(self, saved: State, fresh: State) -> bool:
        return np.array_equal(saved.reference, fresh.reference)
