"""Climbing to a mode of the posterior (Yao and Lindsay 2009, algorithm 2)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types

from .arrays import Floats
from .binding import BoundModel
from .compiling import either_way, kernel, specialised
from .draw import Draw
from .engine import Engine
from .step import ECM_STEP, MATRIX, MODEL_DATA, EcmStep

POINT, SCALES, _PREVIOUS = range(3)  # the rows of a track
TRACK_ROWS = 3
MAX_STEPS = 20_000

_SETTLED = 1e-7  # a step this small, in the model's scales, ends an ascent
_ROUNDING = 4 * float(np.finfo(np.float64).eps)
_SHRINKING, _VANISHED = 0.999, 1e-200
_SCREENING_STEPS = 200
_LEAST_STARTS, _MOST_STARTS = 2, 32
_SEARCH_WORK = 200_000  # the work of a step, times the number of starts
_STRETCH_WORK = 30_000_000  # the same, times the number of steps
_CLIMB_SIGNATURE = types.boolean(MODEL_DATA, ECM_STEP, MATRIX, types.int64)


@either_way
def climb(data: Any, ecm_step: EcmStep, track: Floats, steps: int) -> bool:
    """Move ``track[POINT]`` up by at most `steps` steps, and tell whether it reached a mode."""
    for _ in range(steps):
        copy_values(track[POINT], track[_PREVIOUS])
        ecm_step(data, track[POINT], track[SCALES])
        if _has_settled(track):
            return True
    return False


@kernel
def finish_vanishing(track: Floats) -> None:
    """Take to their limit the values that a settled ascent has left too small to follow.

    A weight on its way to zero settles long before its logarithm does.
    """
    for position in range(track.shape[1]):
        value, resolution = track[POINT, position], _SETTLED * track[SCALES, position]
        if value < _SHRINKING * track[_PREVIOUS, position]:
            resolution /= 1.0 - _SHRINKING
        if 0.0 < value < resolution:
            track[POINT, position] = _VANISHED


@kernel
def _climb_compiled(data: Any, ecm_step: EcmStep, track: Floats, steps: int) -> bool:
    return climb(data, ecm_step, track, steps)


@kernel
def copy_values(source: Floats, target: Floats) -> None:
    """Copy a vector; slice assignment would allocate."""
    for position in range(len(source)):
        target[position] = source[position]


@kernel
def _has_settled(track: Floats) -> bool:
    for position in range(track.shape[1]):
        value = track[POINT, position]
        allowed = _SETTLED * track[SCALES, position] + _ROUNDING * abs(value)
        if abs(value - track[_PREVIOUS, position]) > allowed:
            return False
    return True


def ascended(model: BoundModel, start: Floats, steps: int) -> Floats:
    """Return the track after an ascent from `start`."""
    track = np.tile(start, (TRACK_ROWS, 1))
    kernels = model.kernels()
    if not model.is_compiled:
        climb(kernels.data, kernels.ecm_step, track, steps)
        return track
    # In stretches, between which Python can notice Ctrl-C.
    stretch = max(_STRETCH_WORK // model.work(start), 1)
    run = specialised(_climb_compiled, _CLIMB_SIGNATURE)
    for done in range(0, steps, stretch):
        if run(kernels.data, kernels.ecm_step, track, min(stretch, steps - done)):
            break
    return track


def affordable_starts(work: int) -> int:
    """Return how many ascents a search for the best mode spends on each source of starts."""
    return min(max(_SEARCH_WORK // work, _LEAST_STARTS), _MOST_STARTS)


def best_point(engine: Engine, model: BoundModel, draws: Sequence[Draw]) -> Floats:
    """Climb most of the way from evenly spaced draws and the model's starts; return the highest."""
    last = engine.values_of(draws[-1])
    count = min(affordable_starts(model.work(last)), len(draws))
    spaced = np.linspace(len(draws) - 1, 0, count).astype(int)
    starts = [*(engine.values_of(draws[index]) for index in spaced), *model.starts(last)]
    if not model.is_compiled:
        model.climbing_names(last)  # refuses a misspelt parameter
    points = [ascended(model, start, _SCREENING_STEPS)[POINT] for start in starts]
    return max(points, key=model.log_posterior)  # type: ignore[no-any-return]
