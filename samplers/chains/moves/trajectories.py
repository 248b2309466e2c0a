"""Tuning Hamiltonian trajectories by trial: the ridge's bends, the step, and whether they pay."""

import numpy as np

from online_relabel.kernels import Floats

from .atlas import (
    HAMILTON_RATE,
    LONGEST_TRAJECTORY,
    MOST_SOFT,
    MOST_STEPS,
    STEP,
    TERMS,
    Tuning,
    set_units,
)
from .surface import Peak, Surface

_SLOW, _SOFT = 20.0, 10.0  # a direction's slowness: from which to try; from which bends read it
# With few observations the mode says little of the posterior's shape, and trials seldom succeed.
_FEW, _SLOW_IN_FEW = 500, 100.0
# Trajectories, and the distance that they must go, over that of sweeps for the same cost. The bends
# are fitted between two stages.
_STAGES = (50, 0.2), (100, 0.5), (200, 1.0), (150, 2.0)
_ACCEPTANCE, _TRAJECTORY_TIME, _FIRST_STEP, _LEAST_STEP = 0.85, 6.0, 0.2, 0.02
_LONGEST_STEP = 0.5  # longer ones pass in the middle of a ridge, and fail at its ends
_PASS_COST = 1.2  # of a gradient, in sweeps
_SHARE, _MOST_TRAJECTORIES = 3.0, 0.9  # their cost, over the sweeps'; their chance after a sweep
_INERTIA = 0.2  # the share of the old spread in the new
_SHRINKAGE = 1.0  # draws' worth of belief that there is no bend


def tune_trajectories(tuning: Tuning, surface: Surface, mode: Peak) -> None:
    """Tune trajectories in the first mode, and keep them if they cross it sooner than sweeps."""
    if mode.slowness[0] < (_SLOW_IN_FEW if surface.model.n < _FEW else _SLOW):
        return
    settings, values, slowest = tuning.settings, mode.values.copy(), tuning.inverses[0, 0].copy()
    settings[[HAMILTON_RATE, STEP]] = 1.0, _FIRST_STEP
    chances, soft = surface.moving(tuning, values), min(sum(mode.slowness > _SOFT), MOST_SOFT)
    points, gradients = list[Floats](), list[Floats]()
    for length, needed in _STAGES:
        if points:
            _refit(tuning, np.array(points), np.array(gradients), int(soft))
        for nth in range(length):
            settings[MOST_STEPS] = min(_TRAJECTORY_TIME / settings[STEP], LONGEST_TRAJECTORY)
            step = settings[STEP] * np.exp((next(chances) - _ACCEPTANCE) / (2 + nth / 10))
            settings[STEP] = min(max(step, _LEAST_STEP), _LONGEST_STEP)
            point = surface.point_of(values)
            points.append(point.ravel())
            gradients.append(surface.at(point, values)[1].ravel())
        cost = _PASS_COST * (1.5 + 0.75 * settings[MOST_STEPS])
        distance = np.mean((np.diff(points[-length:], axis=0) @ slowest) ** 2)
        if not distance / cost > needed / mode.slowness[0]:
            settings[HAMILTON_RATE] = tuning.bends[0] = 0.0
            return
    settings[HAMILTON_RATE] = min(_SHARE / cost, _MOST_TRAJECTORIES)


def _refit(tuning: Tuning, points: Floats, gradients: Floats, soft: int) -> None:
    """Fit the `soft` first scores' centre and spread to the draws, and then the bends."""
    centre, factor = tuning.centres[0].ravel(), tuning.factors[0].copy()
    scores = (points - centre) @ tuning.inverses[0, :soft].T
    centre = centre + factor[:, :soft] @ scores.mean(axis=0)
    spread = (1 - _INERTIA) * np.cov(scores.T) + _INERTIA * np.eye(soft)
    factor[:, :soft] = factor[:, :soft] @ np.linalg.cholesky(spread)
    set_units(tuning, 0, centre, factor)
    tuning.bends[0] = _bends((points - centre) @ tuning.inverses[0].T, gradients @ factor, soft)


def _bends(scores: Floats, slopes: Floats, soft: int) -> Floats:
    """Regress each other score on the terms in the `soft` first ones.

    Its own slope has mean zero whatever those are, so as a further predictor it only removes noise.
    """
    is_read = TERMS.max(axis=1) <= soft
    terms = np.column_stack([np.ones(len(scores)), scores])[:, TERMS[is_read]].prod(axis=2)
    bends = np.zeros((len(TERMS), scores.shape[1]))
    for row in range(soft, scores.shape[1]):
        design = np.column_stack([terms, slopes[:, row]])
        gram = design.T @ design + _SHRINKAGE * np.eye(design.shape[1])
        bends[is_read, row] = np.linalg.lstsq(gram, design.T @ scores[:, row])[0][:-1]
    return bends
