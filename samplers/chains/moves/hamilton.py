"""A Hamiltonian trajectory (Neal 2011), in the standard units of the first mode.

The units depend on the point's labels. As in Bardenet, Cappé, Fort and Kégl (2015), a
trajectory that ends under other ones is rejected, since it could not be run backwards.
"""

import math

import numpy as np

from online_relabel.kernels import Floats, called
from online_relabel.method import ModelData

from .atlas import (
    MOST_STEPS,
    STEP,
    Moves,
    align,
    decide,
    dot,
    is_home,
    push,
    set_home,
    take_point,
    write_point,
)

_DIVERGED = 200.0  # a spread of energies beyond which no acceptance is worth waiting for


@called
def hamilton(moves: Moves, data: ModelData, values: Floats, rng: np.random.Generator) -> float:
    """Make leapfrog steps, accept their end or not, and return the chance that it was."""
    height = take_point(moves, data, values, rng)
    if height == -math.inf:
        return 0.0
    mode, settings, momentum = int(np.int64(0)), moves.tuning.settings, moves.momentum
    align(moves, mode)
    set_home(moves)
    for at in range(len(momentum)):
        momentum[at] = rng.standard_normal()
    # Short steps now and then take the chain through places where the usual ones fail.
    step = settings[STEP] * (0.15 + 1.05 * rng.random())
    first = last = lowest = highest = dot(momentum, momentum) / 2 - height
    for _ in range(1 + int((1 + rng.random()) / 2 * settings[MOST_STEPS])):
        push(moves, mode, step / 2)
        for at in range(len(momentum)):
            moves.scores[at] += step * momentum[at]
        write_point(moves, mode, moves.scores)
        height = moves.density(data, moves.point, moves.values, moves.gradient)
        push(moves, mode, step / 2)
        last = dot(momentum, momentum) / 2 - height
        lowest, highest = min(lowest, last), max(highest, last)
        if not (last < math.inf and highest - lowest < _DIVERGED):  # the same backwards
            return 0.0
    align(moves, mode)
    if not is_home(moves):
        return 0.0
    return decide(moves, first - last, values, rng)
