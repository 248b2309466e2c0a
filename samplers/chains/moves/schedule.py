"""Which move follows a sweep's parameters: one at random, or mostly none."""

from collections.abc import Callable

import numpy as np
from numba import types

from online_relabel.kernels import Floats, inlined, kernel
from online_relabel.method import ModelData, signatures

from ...models import GENERATOR
from .atlas import HAMILTON_RATE, JUMP_RATE, MOVES, SCAN_RATE, Moves, Tuning
from .hamilton import hamilton
from .jump import jump

Move = Callable[[Moves, ModelData, Floats, np.random.Generator], float]
MOVE = types.FunctionType(types.float64(MOVES, signatures.MODEL_DATA, signatures.VECTOR, GENERATOR))


def move_for(tuning: Tuning) -> Move:
    """Return the kernel that is quickest to compile of those that make a tuning's moves.

    It returns the chance of acceptance, or the labels that a scan changed. Draw z anew after it.
    """
    if not tuning.is_on:
        return no_move
    return any_move if tuning.settings[HAMILTON_RATE] else jump_or_scan


@kernel
def any_move(moves: Moves, data: ModelData, values: Floats, rng: np.random.Generator) -> float:
    """Make a trajectory, a jump or a scan, or no move, each at its rate."""
    chosen = rng.random() - moves.tuning.settings[HAMILTON_RATE]
    if chosen < 0.0:
        return hamilton(moves, data, values, rng)
    return _other_move(moves, data, values, rng, chosen)


@kernel
def jump_or_scan(moves: Moves, data: ModelData, values: Floats, rng: np.random.Generator) -> float:
    """Make a jump, a scan or no move, for a chain without trajectories."""
    return _other_move(moves, data, values, rng, rng.random())


@inlined
def _other_move(
    moves: Moves, data: ModelData, values: Floats, rng: np.random.Generator, chosen: float
) -> float:
    settings = moves.tuning.settings
    if chosen < settings[JUMP_RATE]:
        return jump(moves, data, values, rng)
    if chosen < settings[JUMP_RATE] + settings[SCAN_RATE]:
        return float(moves.reallocate(data, values, rng, moves.z))
    return 0.0


@kernel
def no_move(moves: Moves, data: ModelData, values: Floats, rng: np.random.Generator) -> float:
    """Make none."""
    return 0.0
