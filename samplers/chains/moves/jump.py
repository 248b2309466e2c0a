"""A jump between modes: an independence proposal from a mixture of t distributions.

Each t is defined under its mode's labels, and cut off where a point would get other labels. So the
density of proposing a set of components, in whatever order, takes one assignment for each mode.
"""

import math

import numpy as np

from online_relabel.kernels import Floats, called
from online_relabel.method import ModelData

from .atlas import Moves, align, decide, is_home, set_home, take_point, write_point

_FREEDOM = 6


@called
def jump(moves: Moves, data: ModelData, values: Floats, rng: np.random.Generator) -> float:
    """Propose a point near any mode, accept it or not, and return the chance that it was."""
    before = take_point(moves, data, values, rng)
    if before == -math.inf:
        return 0.0
    before -= _log_proposal(moves)
    shares, mode, rest = moves.tuning.shares, 0, rng.random()
    while mode < len(shares) - 1 and rest >= shares[mode] and shares[mode + 1] > 0.0:
        mode, rest = mode + 1, rest - shares[mode]
    align(moves, mode)
    set_home(moves)
    chi_squared = 0.0
    for _ in range(_FREEDOM):
        chi_squared += rng.standard_normal() ** 2
    for at in range(len(moves.momentum)):
        moves.momentum[at] = rng.standard_normal() * math.sqrt(_FREEDOM / chi_squared)
    write_point(moves, mode, moves.momentum)
    align(moves, mode)
    if not is_home(moves):
        return 0.0
    after = moves.density(data, moves.point, moves.values, moves.gradient)
    return decide(moves, after - _log_proposal(moves) - before, values, rng)


@called
def _log_proposal(moves: Moves) -> float:
    total, power = -math.inf, (_FREEDOM + len(moves.scores)) / 2
    for mode, share in enumerate(moves.tuning.shares):
        if share > 0.0:
            term = math.log(share) - moves.tuning.log_volumes[mode]
            term -= power * math.log1p(align(moves, mode) / _FREEDOM)
            total = max(total, term) + math.log1p(math.exp(-abs(total - term)))
    return total
