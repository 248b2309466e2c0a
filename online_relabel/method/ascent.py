"""Climbing to a mode of the posterior (Yao and Lindsay 2009, algorithm 2)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types

from ..draws import Draw
from ..kernels import Floats, inlined, kernel, on_all_cores, specialised
from .bound_model import BoundModel
from .signatures import ECM_STEP, MATRIX, MODEL_DATA
from .step import EcmStep, ModelData, ModelKernels

POINT, SCALES, _PREVIOUS, _EARLIER, TRACK_ROWS = range(5)  # the rows of a track
MAX_STEPS = 20_000

_SETTLED = 1e-7  # a step this small, in the model's scales, ends an ascent
_ROUNDING = 4 * float(np.finfo(np.float64).eps)
_STRAIGHT = 0.995  # the cosine between two steps along which a leap is made
_REACH = 0.1  # of a leap, in the model's scales
_SHRINKING, _VANISHED = 0.999, 1e-200
_LEAST_STEPS, _MOST_STEPS = 20, 200  # in screening a start; on large data, draws are near a mode
_LEAST_STARTS, _MOST_STARTS = 2, 32
_SEARCH_WORK = 200_000  # the work of a step, times the number of starts
_STRETCH_WORK = 30_000_000  # the same, times the number of steps
CLIMB_SIGNATURE = types.boolean(MODEL_DATA, ECM_STEP, MATRIX, types.int64)


@inlined
def climb(data: Any, ecm_step: EcmStep, track: Floats, steps: int) -> bool:
    """Move ``track[POINT]`` up by at most `steps` steps, and tell whether it reached a mode."""
    for _ in range(steps):
        copy_values(track[_PREVIOUS], track[_EARLIER])
        copy_values(track[POINT], track[_PREVIOUS])
        ecm_step(data, track[POINT], track[SCALES])
        if _has_settled(track):
            return True
    return False


@inlined
def leap(model: ModelKernels, track: Floats, height: float) -> float:
    """Skip ahead where the last two steps were short and in line, unless that falls below `height`.

    Most of an ascent is a crawl along a ridge. Leaps are short, so that they keep to its path.
    Returns the height to beat next.
    """
    if not _write_leap(track):
        return height
    reached: float = model.log_posterior(model.data, track[_EARLIER])
    if not reached >= height:
        return height
    copy_values(track[_EARLIER], track[POINT])
    return reached


@kernel
def _write_leap(track: Floats) -> bool:
    """Write where a leap would land, if one is worth making."""
    last_squares = before_squares = product = largest = 0.0
    for at in range(track.shape[1]):
        unit = 1.0 / track[SCALES, at]
        last = (track[POINT, at] - track[_PREVIOUS, at]) * unit
        before = (track[_PREVIOUS, at] - track[_EARLIER, at]) * unit
        last_squares, before_squares = last_squares + last**2, before_squares + before**2
        product, largest = product + last * before, max(largest, abs(last))
    bend = max(last_squares + before_squares - 2 * product, 1e-300)
    steps = min(
        _REACH / largest, math.sqrt(last_squares / bend)
    )  # those left in a geometric series
    if not (product > _STRAIGHT * math.sqrt(last_squares * before_squares) and steps > 2.0):
        return False
    for at in range(track.shape[1]):
        value = track[POINT, at]
        landing = value + steps * (value - track[_PREVIOUS, at])
        track[_EARLIER, at] = (
            value / 2 if landing * value < value * value / 2 else landing
        )  # no sign flips
    return True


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
def climb_compiled(data: ModelData, ecm_step: EcmStep, track: Floats, steps: int) -> bool:
    """Climb at most `steps` steps in any compiled model, and tell whether a mode was reached."""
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
    run = specialised(climb_compiled, CLIMB_SIGNATURE)
    for done in range(0, steps, stretch):
        if run(kernels.data, kernels.ecm_step, track, min(stretch, steps - done)):
            break
    return track


def affordable_starts(work: int) -> int:
    """Return how many ascents a search for the best mode spends on each source of starts."""
    return min(max(_SEARCH_WORK // work, _LEAST_STARTS), _MOST_STARTS)


def affordable_steps(work: int) -> int:
    """Return how far that search climbs from each."""
    return min(max(_STRETCH_WORK // work, _LEAST_STEPS), _MOST_STEPS)


def best_point(model: BoundModel, draws: Sequence[Draw]) -> Floats:
    """Climb most of the way from evenly spaced draws and the model's starts; return the highest."""
    last = model.values_of(draws[-1])
    work = model.work(last)
    count = min(affordable_starts(work), len(draws))
    spaced = np.linspace(len(draws) - 1, 0, count).astype(int)
    starts = [*(model.values_of(draws[index]) for index in spaced), *model.starts(last)]

    def climbed(start: Floats) -> tuple[float, Floats]:
        point = ascended(model, start, affordable_steps(work))[POINT]
        return model.log_posterior(point), point

    if model.is_compiled:
        model.log_posterior(ascended(model, last, 1)[POINT])  # compiles where Ctrl-C can end it
    else:
        model.climbing_names(last)  # refuses a misspelt parameter
    # Threads gain nothing for a model in Python.
    shareable = work * affordable_steps(work) if model.is_compiled else 0
    ends = on_all_cores(climbed, starts, shareable)
    return max(ends, key=lambda end: end[0])[1]
