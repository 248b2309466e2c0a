"""The upper labelling credibility (Yao and Lindsay 2009, section 2.4).

It is the share of draws that are higher than every degenerate point: one with a zero weight or with
two equal components. The draws' heights go to a histogram, so that the highest such point need not
be known until the share is asked for.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

import numpy as np

from ...kernels import Floats, Ints, kernel
from ...method import BoundModel
from ...method.ascent import POINT, SCALES, ascended
from .mode_registry import NEAR, KnownMode

BINS = 2048
_BINS_PER_UNIT = 64  # of asinh(depth), so that bins are 1.6% wide, to depths of ±4 million
_NO_WEIGHT, _STEPS, _FEW = 1e-6, 5000, 6


@kernel
def place(depth: float) -> float:
    """Return where in the histogram a point this far below the reference mode falls."""
    spot = BINS / 2 + _BINS_PER_UNIT * math.asinh(depth)
    return max(spot, 0.0) if spot < BINS - 1 else BINS - 1.0


def share_above(histogram: Ints, depth: float) -> float:
    """Return the share of draws that are less deep."""
    below = np.concatenate([[0], np.cumsum(histogram)])
    return float(np.interp(place(depth), np.arange(BINS + 1), below) / below[-1])


def highest_degenerate(model: BoundModel, modes: Sequence[KnownMode], positions: Ints) -> float:
    """Return the height of the best degenerate point among these modes and those near the first."""
    rows = modes[0].point[positions]
    is_weight = (rows >= 0).all(axis=0) & np.isclose(rows.sum(axis=0), 1)
    weights, others = positions[:, is_weight], positions[:, ~is_weight]
    starts = _degenerate_starts(model, modes[0].point, weights, others)
    tracks = (ascended(model, start, _STEPS) for start in starts)
    ends = [(mode.point, mode.scales) for mode in modes]
    ends += [(track[POINT], track[SCALES]) for track in tracks]
    heights = (
        model.log_posterior(point)
        for point, scales in ends
        if _is_degenerate(point, scales, weights, others)
    )
    return max(heights, default=-math.inf)


def _degenerate_starts(
    model: BoundModel, mode: Floats, weights: Ints, others: Ints
) -> Iterator[Floats]:
    """Make pairs of components equal, and empty each in turn. An ascent keeps either so."""
    labels = range(len(others))
    for pair in combinations(labels, 2) if len(labels) <= _FEW else pairwise(labels):
        start = mode.copy()
        start[others[pair, :]] = mode[others[pair, :]].mean(axis=0)
        yield start
    for own in weights if weights.size else ():
        start = mode.copy()
        start[own] = 1e-200
        if np.allclose(ascended(model, start, 1)[POINT][weights].sum(axis=0), 1):  # not known ones
            yield start


def _is_degenerate(point: Floats, scales: Floats, weights: Ints, others: Ints) -> bool:
    rows = point[others]
    are_twins = (np.abs(rows[:, None] - rows) <= NEAR * scales[others]).all(axis=2)
    return bool((point[weights] < _NO_WEIGHT).any() or np.triu(are_twins, 1).any())
