"""Which move follows a sweep's parameters: one at random, or mostly none."""

from collections.abc import Callable

import numpy as np
from numba import types

from online_relabel.kernels import Floats, kernel
from online_relabel.method import ModelData, signatures

from ...models import GENERATOR
from .atlas import HAMILTON_RATE, JUMP_RATE, MOVES, SCAN_RATE, Moves
from .hamilton import hamilton
from .jump import jump

Move = Callable[[Moves, ModelData, Floats, np.random.Generator], float]
MOVE = types.FunctionType(types.float64(MOVES, signatures.MODEL_DATA, signatures.VECTOR, GENERATOR))


@kernel
def move(moves: Moves, data: ModelData, values: Floats, rng: np.random.Generator) -> float:
    """Return the chance of acceptance, or the labels that a scan changed. Draw z anew after it."""
    settings, chosen = moves.tuning.settings, rng.random()
    if chosen < settings[JUMP_RATE]:
        return jump(moves, data, values, rng)
    if chosen < settings[JUMP_RATE] + settings[HAMILTON_RATE]:
        return hamilton(moves, data, values, rng)
    if chosen < settings[JUMP_RATE] + settings[HAMILTON_RATE] + settings[SCAN_RATE]:
        return float(moves.reallocate(data, values, rng, moves.z))
    return 0.0


@kernel
def no_move(moves: Moves, data: ModelData, values: Floats, rng: np.random.Generator) -> float:
    """Stand in for `move`, which a chain that only sweeps need not compile."""
    return 0.0
