"""The compiled loop: sweep, relabel, monitor, keep."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from online_relabel import step as signatures
from online_relabel.arrays import Floats, Ints, Shorts
from online_relabel.ascent import copy_values
from online_relabel.assignment import Solver
from online_relabel.compiling import kernel, record_type, unrolled
from online_relabel.layout import gather_rows, invert, permute_values
from online_relabel.monitor import clarity, moments
from online_relabel.probabilities import make_finite
from online_relabel.step import EcmStep, ModelData, ModelKernels, PackedDraw, State, Step

from .models.skeleton import DRAW_ALLOCATIONS, DRAW_PARAMETERS, GENERATOR, LOG_JOINT
from .models.weights import COUNT

LONGEST = np.iinfo(np.uint16).max  # draws in one call; narrow counts stay in cache


class Tally(NamedTuple):
    """A chain's totals over its relabelled draws."""

    seen: Ints  # (1,): the number of draws
    moments: Floats  # see online_relabel.monitor.moments
    labels: Ints  # see online_relabel.monitor.clarity


class Kept(NamedTuple):
    """Room for the draws that one call keeps."""

    values: Floats  # (m, size), relabelled
    permutations: Shorts  # (m, k)
    z: Shorts  # (m, n), relabelled; (m, 0) if not wanted
    modes: NDArray[np.int16]  # (m, 1), or (m, 0) if the method finds none


class Scratch(NamedTuple):
    """Working memory of the loop."""

    values: Floats
    permutation: Ints
    inverse: Ints


@kernel
def advance(
    draw_parameters: Callable[[ModelData, Floats, np.random.Generator], None],
    draw_allocations: Callable[[ModelData, Floats, np.random.Generator, Ints], None],
    log_joint: Callable[[ModelData, Floats, Floats], None],
    data: ModelData,
    rng: np.random.Generator,
    permute: bool,
    carried: Ints,
    draw: PackedDraw,
    step: Step,
    state: State,
    solver: Solver,
    ecm_step: EcmStep,
    deviance: Any,
    log_posterior: Any,
    step_data: ModelData,
    tally: Tally,
    allocations: Shorts,
    kept: Kept,
    stride: int,
    mode_at: int,
    scratch: Scratch,
    halt: Ints,
    length: int,
) -> None:
    """Make `length` draws, or fewer if `halt` is set; keep those whose index `stride` divides.

    The step runs once z has been drawn from θ, so the two belong together. Only a copy is
    relabelled: the raw chain in `draw` is the same whatever the step does. `allocations`
    counts how often each observation has each label, unless it has no rows. `carried` is z if the
    next sweep reads it, and otherwise empty.
    """
    model, row = ModelKernels(step_data, ecm_step, deviance, log_posterior, halt), 0
    until_kept = -tally.seen[0] % stride
    for _ in range(length):
        draw_parameters(data, draw.values, rng)
        if permute:
            _shuffle(draw, carried, scratch, rng)
        draw_allocations(data, draw.values, rng, draw.z)
        if len(draw.log_probs):
            log_joint(data, draw.values, draw.log_probs)
            make_finite(draw.log_probs)
        gather_rows(draw.values, draw.positions, draw.rows)
        step(state, draw, model, solver, scratch.permutation)
        if halt[0]:
            return
        _count(draw, data, scratch, tally)
        count_labels(draw.z, scratch.inverse, allocations)
        if until_kept == 0:
            _keep(draw, scratch, kept, row)
            if mode_at >= 0:
                kept.modes[row, 0] = state.counts[mode_at]
            row, until_kept = row + 1, stride
        until_kept -= 1


@kernel
def _shuffle(draw: PackedDraw, carried: Ints, scratch: Scratch, rng: np.random.Generator) -> None:
    """Swap the labels uniformly at random, by Fisher and Yates's method."""
    order = scratch.permutation
    for last in range(len(order)):
        other = int(rng.random() * (last + 1))
        order[last] = order[other]
        order[other] = last
    permute_values(draw.moves, draw.values, order, scratch.values)
    copy_values(scratch.values, draw.values)
    invert(order, scratch.inverse)
    for i in range(len(carried)):
        carried[i] = scratch.inverse[np.uint64(carried[i])]


@kernel
def _count(draw: PackedDraw, data: ModelData, scratch: Scratch, tally: Tally) -> None:
    permute_values(draw.moves, draw.values, scratch.permutation, scratch.values)
    invert(scratch.permutation, scratch.inverse)
    moments.add(tally.moments, tally.seen[0], scratch.values)
    clarity.add(tally.labels, tally.seen[0], scratch.permutation, data.statistics[:, COUNT])
    tally.seen[0] += 1


@kernel
def count_labels(z: Ints, inverse: Ints, allocations: Shorts) -> None:
    """Add one to each observation's count of its new label."""
    _add_counts(z, inverse, allocations)


@unrolled
def _add_counts(z: Ints, inverse: Ints, allocations: Shorts) -> None:
    for i in range(len(allocations)):  # unsigned indices spare the test for negative ones
        allocations[i, np.uint64(inverse[np.uint64(z[i])])] += 1


@kernel
def _keep(draw: PackedDraw, scratch: Scratch, kept: Kept, row: int) -> None:
    copy_values(scratch.values, kept.values[row])
    for label in range(len(scratch.permutation)):
        kept.permutations[row, label] = scratch.permutation[label]
    for i in range(kept.z.shape[1]):
        kept.z[row, i] = scratch.inverse[draw.z[i]]


def _signature() -> Any:
    s, shorts = signatures, types.uint16[:, ::1]
    return types.void(
        DRAW_PARAMETERS,
        DRAW_ALLOCATIONS,
        LOG_JOINT,
        s.MODEL_DATA,
        GENERATOR,
        types.boolean,
        s.INT_VECTOR,
        s.PACKED_DRAW,
        s.STEP,
        s.STATE,
        s.SOLVER,
        s.ECM_STEP,
        s.DEVIANCE,
        s.LOG_POSTERIOR,
        s.MODEL_DATA,
        record_type(Tally, s.INT_VECTOR, s.STACK, s.INT_MATRIX),
        shorts,
        record_type(Kept, s.MATRIX, shorts, shorts, types.int16[:, ::1]),
        types.int64,
        types.int64,
        record_type(Scratch, s.VECTOR, s.INT_VECTOR, s.INT_VECTOR),
        s.INT_VECTOR,
        types.int64,
    )


SIGNATURE = _signature()
