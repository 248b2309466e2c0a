"""Equivalence classes representatives (Papastamoulis and Iliopoulos 2010, section 3)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..checks import InputError, whole_number
from ..draws import Axes, Draw, carried_log_probs, write_location_order, write_probabilities
from ..kernels import Floats, Ints, Solver, inlined, kernel
from ..kernels.vector_math import split_mix, uniform
from ..method import Method, Observed, PackedDraw, State, StepModel, Workspace
from .parts import matching
from .parts.matching import AllocationMatcher, match, room_in, write_permutation

_SEED, _CHAIN, _STEPS = range(3)  # together they key a step's random numbers


@kernel
def step(
    state: State, draw: PackedDraw, model: StepModel, solver: Solver, permutation: Ints
) -> None:
    """Match z to the reference, and place empty components at random (proposition 3.1)."""
    counts, room, z = state.counts, room_in(state, len(permutation)), draw.z
    key = split_mix(np.uint64(counts[_SEED]), np.uint64(counts[_CHAIN]))
    key = split_mix(key, np.uint64(counts[_STEPS]))
    counts[_STEPS] += 1
    if len(z) == 0:
        write_location_order(draw.rows, room.located)
        _draw_allocations(draw.log_probs, room.located, key, solver.cost[0], room.z)
        z = room.z
    occupied = match(z, draw.rows, solver, room)
    empty = room.ranked[occupied:]
    for last in range(1, len(empty)):
        other = int(uniform(key, len(z) + last) * (last + 1))
        empty[last], empty[other] = empty[other], empty[last]
    write_permutation(room, occupied, permutation)


@inlined
def _draw_allocations(
    log_probs: Floats, located: Ints, key: np.uint64, probs: Floats, z: Ints
) -> None:
    """Draw z, going through components by location so that incoming labels do not matter."""
    for i in range(len(z)):
        write_probabilities(log_probs[i], probs)
        rest = uniform(key, i)
        for component in located:
            if probs[component] > 0.0:
                z[i], rest = component, rest - probs[component]
                if rest < 0.0:
                    break


def first_state(workspace: Workspace, draws: Sequence[Draw]) -> State:
    """Return the state with the reference labels, and a key for random numbers."""
    counts = np.zeros(_STEPS + 1, np.int64)
    counts[_SEED] = np.random.default_rng(workspace.settings.options["seed"]).integers(2**63)
    return matching.first_state(workspace, draws)._replace(counts=counts)


def forked(state: State, chain: int) -> State:
    """Give each chain its own random numbers."""
    fork = state.copy()
    fork.counts[_CHAIN] = chain
    return fork


def pooled(workspace: Workspace, forks: Sequence[State]) -> State:
    """Go on after the random numbers that any chain has used."""
    state = workspace.state.copy()
    state.counts[_STEPS] = max(fork.counts[_STEPS] for fork in forks)
    return state


def observed(workspace: Workspace, draw: Draw) -> Observed:
    """Return z, or else the probabilities from which to draw it."""
    if draw.z is not None:
        return draw.z.astype(np.int64, order="C"), None
    if draw.probs is None and draw.log_probs is None:
        raise InputError(
            "The draw has no 'z'. Pass Draw(params, z=z), or probabilities from which to "
            "draw it, or use a method that needs only parameters, such as Robust."
        )
    return None, carried_log_probs(draw)


class ECR(AllocationMatcher):
    """Label each draw so that its allocations agree most with fixed reference labels.

    This is the method of Papastamoulis and Iliopoulos (2010). It needs draws that carry `z`, or
    else probabilities from which it draws its own. Units and empty components do not mislead it.

    Parameters
    ----------
    reference : array_like of int, shape (n,), optional
        The pivot. By default the most probable labels at the best mode inside
        `samplers.sample`, and elsewhere the first draw's.
    seed : int, optional
        Fixes where empty components go, and any allocations drawn. `samplers.sample` supplies
        its own.
    axes : mapping of str to tuple of int, optional
        The component axes of parameters for which it is not the first; ``()`` for none.

    Examples
    --------
    >>> draw = Draw({"mean": [5.0, 9.0, 1.0]}, z=[2, 2, 0, 1, 1])
    >>> ECR(reference=[0, 0, 1, 1, 2]).update(draw).z
    array([0, 0, 1, 2, 2])
    """

    _method = Method(
        step,
        first_state,
        observed=observed,
        labels_observations=True,
        forked=forked,
        pooled=pooled,
        pivots_on_mode=True,
        saved_parts=("tables", "counts"),
    )

    def __init__(
        self,
        *,
        reference: ArrayLike | None = None,
        seed: int | None = None,
        axes: Axes | None = None,
    ) -> None:
        seed = None if seed is None else whole_number("seed", seed, least=0)
        super().__init__(reference, axes, seed=seed)
