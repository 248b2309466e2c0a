"""Normal approximations to some modes, and a point's place among them under any labels.

A point is ``centre + factor @ (scores + bends @ terms)``, where the terms are the cubic's in the
first few scores. Overlapping components lie along a curved ridge, which the bends straighten. They
leave alone the scores that they read, so they change no volume and are undone by subtraction.
"""

import math
from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numba import types

from online_relabel.kernels import (
    Floats,
    Ints,
    Solver,
    called,
    floats,
    inlined,
    ints,
    new_solver,
    record_type,
    solve,
)
from online_relabel.kernels.views import flat
from online_relabel.method import ModelData, signatures
from online_relabel.method.ascent import copy_values

from ...models import DENSITY, NO_MARGINAL, OFFSET_SD, REALLOCATE, TO_POINT, Sweeper

MOST_MODES, _MOST_COORDINATES = 4, 400
# Settings: each move's chance after a sweep; a trajectory's step and most steps; 1 for a restart.
# In a model that has reflections, they take the place of scans, at a rate of 1.
JUMP_RATE, HAMILTON_RATE, SCAN_RATE, STEP, MOST_STEPS, RESTARTED, _SETTINGS = range(7)
LONGEST_TRAJECTORY = 64
MOST_SOFT = 4  # scores that the bends may read
TERMS = np.array([*combinations_with_replacement(range(MOST_SOFT + 1), 3)])  # of (1, *scores)


class Tuning(NamedTuple):
    """What a chain has learnt in its burn-in. It has no rows if the chain uses no points."""

    settings: Floats
    shares: Floats  # (modes,): how often a jump aims at each; 0 for a row that is not in use
    centres: Floats  # (modes, k, width)
    sds: Floats  # likewise
    log_volumes: Floats  # (modes,): of the factors
    factors: Floats  # these two are (modes, size, size)
    inverses: Floats
    bends: Floats  # (modes, terms, size)

    @property
    def is_wanted(self) -> bool:
        """Whether the chain is to be tuned, or has been."""
        return bool(self.settings.size)

    @property
    def is_on(self) -> bool:
        """Whether the chain makes any move."""
        return bool(self.settings[:STEP].any())

    @property
    def uses_points(self) -> bool:
        """Whether the chain makes a move with the labels summed out."""
        return bool(self.settings[:SCAN_RATE].any())


class Moves(NamedTuple):
    """What the moves work with."""

    to_point: Callable[[ModelData, Floats, Floats], None]
    density: Callable[[ModelData, Floats, Floats, Floats], float]
    reallocate: Callable[[ModelData, Floats, np.random.Generator, Ints], int]
    tuning: Tuning
    shares_last: bool  # as in Sweeper
    point: Floats  # these two are (k, width)
    gradient: Floats
    scores: Floats  # these three are (size,). The point in a mode's labels and units
    momentum: Floats
    work: Floats
    soft: Floats  # 1, and the first scores
    values: Floats  # of the proposal
    solver: Solver
    order: Ints  # the mode's label j is the point's row order[j]
    home: Ints  # the same for the chain's own point
    z: Ints


_VECTOR, _MATRIX, _STACK = signatures.VECTOR, signatures.MATRIX, signatures.STACK
MOVES = record_type(
    Moves,
    TO_POINT,
    DENSITY,
    REALLOCATE,
    record_type(Tuning, _VECTOR, _VECTOR, _STACK, _STACK, _VECTOR, _STACK, _STACK, _STACK),
    types.boolean,
    *[_MATRIX] * 2,
    *[_VECTOR] * 5,
    signatures.SOLVER,
    *[signatures.INT_VECTOR] * 3,
)


def can_reflect(model: Sweeper) -> bool:
    """Tell whether a model has reflections, in place of scans."""
    return model.family.marginal.reflect is not NO_MARGINAL.reflect


def new_tuning(model: Sweeper, is_wanted: bool) -> Tuning:
    """Return room for a tuning that makes no moves yet."""
    k, width = model.layout.k, model.point_width
    is_wanted = is_wanted and k > 1 and (width > 0 or can_reflect(model))
    modes = MOST_MODES if is_wanted and 0 < k * width <= _MOST_COORDINATES else 0
    size = k * width if modes else 0
    settings = _SETTINGS if is_wanted else 0
    points, squares = (modes, k, width), (modes, size, size)
    shapes = (settings,), (modes,), points, points, (modes,), squares, squares
    return Tuning._make(map(np.zeros, [*shapes, (modes, len(TERMS), size)]))


def set_units(tuning: Tuning, mode: int, centre: Floats, factor: Floats) -> None:
    """Write a mode's centre and factor, and all that follows from them."""
    sds = np.sqrt((factor**2).sum(axis=1))
    tuning.centres[mode].flat, tuning.sds[mode].flat, tuning.factors[mode] = centre, sds, factor
    tuning.inverses[mode] = np.linalg.inv(factor / sds[:, None]) / sds
    tuning.log_volumes[mode] = np.linalg.slogdet(factor)[1]


def require_possible(tuning: Tuning) -> None:
    """Refuse a saved tuning with which the kernels could go astray."""
    settings, shares = tuning.settings, tuning.shares
    if not (
        all(np.isfinite(array).all() for array in tuning)
        and ((settings >= 0) & (settings <= LONGEST_TRAJECTORY)).all()
        and (shares >= 0).all()
        and (not tuning.uses_points or (abs(shares.sum() - 1) < 1e-9 and shares[0] > 0))
    ):
        raise ValueError("its moves are impossible")


def new_moves(model: Sweeper, tuning: Tuning) -> Moves:
    """Return the working memory of one thread. Kernels that are not used are not compiled."""
    k = model.layout.k
    width = model.point_width if tuning.uses_points else 0
    scans = tuning.is_on and tuning.settings[SCAN_RATE] > 0
    marginal = model.family.marginal if width else NO_MARGINAL
    own = model.family.marginal if scans else NO_MARGINAL
    return Moves(
        to_point=marginal.to_point,
        density=marginal.density,
        reallocate=own.reflect if can_reflect(model) else own.reallocate,
        tuning=Tuning._make(np.require(array, None, ["C", "W"]) for array in tuning),
        shares_last=model.shares_last,
        point=floats(k, width),
        gradient=floats(k, width),
        scores=floats(k * width),
        momentum=floats(k * width),
        work=floats(k * width),
        soft=np.ones(MOST_SOFT + 1),
        values=floats(model.layout.size),
        solver=new_solver(k if width else 1),
        order=ints(k),
        home=ints(k),
        z=ints(model.n if scans else 0),
    )


@called
def take_point(moves: Moves, data: ModelData, values: Floats, rng: np.random.Generator) -> float:
    """Write the chain's point and gradient, and return its log density."""
    moves.to_point(data, values, moves.point)
    offset = OFFSET_SD * rng.standard_normal()
    for j in range(len(moves.point)):
        moves.point[j, 0] += offset
    if moves.shares_last:
        mean = 0.0
        for j in range(len(moves.point)):
            moves.work[j] = OFFSET_SD * rng.standard_normal()
            mean += moves.work[j] / len(moves.point)
        for j in range(len(moves.point)):
            moves.point[j, -1] += moves.work[j] - mean
    copy_values(values, moves.values)
    return moves.density(data, moves.point, moves.values, moves.gradient)


@called
def align(moves: Moves, mode: int) -> float:
    """Write the point's `order` and `scores` for a mode; return the scores' squares."""
    point, centre, sds = moves.point, moves.tuning.centres[mode], moves.tuning.sds[mode]
    k, width = point.shape
    for label in range(k):
        for j in range(k):
            cost = 0.0
            for column in range(width):
                cost += ((point[j, column] - centre[label, column]) / sds[label, column]) ** 2
            moves.solver.cost[label, j] = cost if cost < 1e100 else 1e100
    solve(moves.solver, moves.order)
    for label in range(k):
        for column in range(width):
            gap = point[moves.order[label], column] - centre[label, column]
            moves.work[label * width + column] = gap
    for row in range(len(moves.scores)):
        moves.scores[row] = dot(moves.tuning.inverses[mode, row], moves.work)
    _bend(moves, mode, moves.scores, -1.0)
    return dot(moves.scores, moves.scores)


@called
def write_point(moves: Moves, mode: int, scores: Floats) -> None:
    """Write the point that has these scores, with its rows in the chain's own order."""
    factor, centre = moves.tuning.factors[mode], flat(moves.tuning.centres[mode])
    width = moves.point.shape[1]
    copy_values(scores, moves.work)
    _bend(moves, mode, moves.work, 1.0)
    for row in range(len(scores)):
        value = centre[row] + dot(factor[row], moves.work)
        moves.point[moves.home[row // width], row % width] = value


@called
def push(moves: Moves, mode: int, time: float) -> None:
    """Add the gradient in the scores to the momentum, for so long."""
    factor, width, soft = moves.tuning.factors[mode], moves.point.shape[1], moves.soft
    slopes, momentum = moves.work, moves.momentum
    for column in range(len(slopes)):
        slopes[column] = 0.0
    for row in range(len(slopes)):
        slope = time * moves.gradient[moves.home[row // width], row % width]
        for column in range(len(slopes)):
            slopes[column] += factor[row, column] * slope
    for column in range(len(slopes)):
        momentum[column] += slopes[column]
    copy_values(moves.scores[:MOST_SOFT], soft[1:])
    for nth in range(len(TERMS)):
        slope = dot(moves.tuning.bends[mode, nth], slopes)
        for place in range(3):
            if TERMS[nth, place]:
                others = soft[TERMS[nth, (place + 1) % 3]] * soft[TERMS[nth, (place + 2) % 3]]
                momentum[TERMS[nth, place] - 1] += slope * others


@called
def _bend(moves: Moves, mode: int, scores: Floats, sign: float) -> None:
    soft = moves.soft
    copy_values(scores[:MOST_SOFT], soft[1:])
    for nth in range(len(TERMS)):
        term = sign * soft[TERMS[nth, 0]] * soft[TERMS[nth, 1]] * soft[TERMS[nth, 2]]
        for row in range(len(scores)):
            scores[row] += moves.tuning.bends[mode, nth, row] * term


@inlined
def decide(moves: Moves, log_ratio: float, values: Floats, rng: np.random.Generator) -> float:
    """Accept the proposal by Metropolis and Hastings' rule, and return its chance."""
    chance = math.exp(min(log_ratio, 0.0)) if log_ratio > -math.inf else 0.0
    if rng.random() < chance:
        copy_values(moves.values, values)
    return chance


@inlined
def set_home(moves: Moves) -> None:
    """Take the last order as the chain's own."""
    for label in range(len(moves.order)):
        moves.home[label] = moves.order[label]


@inlined
def is_home(moves: Moves) -> bool:
    """Tell whether the last order is the chain's own."""
    differences = 0
    for label in range(len(moves.order)):
        differences += moves.order[label] != moves.home[label]
    return differences == 0


@inlined
def dot(one: Floats, other: Floats) -> float:
    """Return the scalar product."""
    total = 0.0
    for at in range(len(one)):
        total += one[at] * other[at]
    return total
