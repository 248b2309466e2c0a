"""Finding angles whose draws lie on both sides of the seam, where a full turn wraps round."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels import Floats, Ints

_TURNS = 2 * math.pi, 360.0
_ROUNDING = 1e-4  # of a turn
_LEAST_DRAWS = 20
_NARROWER = 1.5  # the ratio of sds; a uniform angle has 1, wherever its seam is


class Angle(NamedTuple):
    """A value that runs from `low` to one `turn` more, and is narrow once the seam is moved."""

    position: int
    low: float
    turn: float


def angles_in(chains: list[Floats], positions: Ints) -> list[Angle]:
    """Return the angles at their seam, among some positions of chains' (draws, size) values."""
    if sum(map(len, chains)) < _LEAST_DRAWS:
        return []
    least = np.min([x.min(axis=0, initial=np.inf) for x in chains], axis=0)[positions]
    most = np.max([x.max(axis=0, initial=-np.inf) for x in chains], axis=0)[positions]
    found = []
    for turn in _TURNS:
        for low in 0.0, -turn / 2:
            slack, gap = _ROUNDING * turn, turn - (most - least)
            fits = (least > low - slack) & (most < low + turn + slack) & (gap < turn / 10)
            for position, across in zip(positions[fits].tolist(), gap[fits], strict=True):
                values = np.concatenate([chain[:, position] for chain in chains])
                width = ((values - low + turn / 2) % turn).std()
                if across < width and values.std() > _NARROWER * width:
                    found.append(Angle(position, low, turn))
    return sorted(found)
