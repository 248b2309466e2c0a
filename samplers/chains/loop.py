"""The compiled loop: sweep, relabel, monitor, keep."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from online_relabel.draws import gather_rows, invert, make_finite, permute_values
from online_relabel.kernels import (
    Floats,
    Ints,
    Mask,
    Shorts,
    Solver,
    floats,
    ints,
    isolated_zeros,
    kernel,
    record_type,
    unrolled,
)
from online_relabel.method import ModelData, ModelKernels, PackedDraw, State, Step, signatures
from online_relabel.method.ascent import copy_values
from online_relabel.monitor import label_counts, moments, occupied

from ..models import (
    COUNT,
    DRAW_ALLOCATIONS,
    DRAW_PARAMETERS,
    GENERATOR,
    LOG_JOINT,
    DrawAllocations,
    DrawParameters,
)
from .moves import MOVE, MOVES, Move, Moves

LONGEST = np.iinfo(np.uint16).max  # draws in one call; narrow counts stay in cache


class Tally(NamedTuple):
    """A chain's totals over its relabelled draws."""

    seen: Ints  # (1,): the number of draws
    moments: Floats  # see online_relabel.monitor.moments
    labels: Ints  # see online_relabel.monitor.label_counts
    occupied: Floats  # see online_relabel.monitor.occupied


class Kept(NamedTuple):
    """Room for the draws that one call keeps."""

    values: Floats  # (m, size), relabelled
    permutations: NDArray[np.int16]  # (m, k)
    z: Shorts  # (m, n), relabelled; (m, 0) if not wanted
    modes: NDArray[np.int16]  # (m, 1), or (m, 0) if the method finds none
    is_held: Mask  # (m, k): which components hold data


class Sweep(NamedTuple):
    """A raw chain, and the model's kernels that advance it."""

    draw_parameters: DrawParameters
    draw_allocations: DrawAllocations
    log_joint: Callable[[ModelData, Floats, Floats], None]
    data: ModelData
    rng: np.random.Generator
    permute: bool
    carried: Ints  # z if the next sweep reads it, and otherwise empty
    move: Move
    moves: Moves  # without a point or labels if the chain only sweeps


class Relabelling(NamedTuple):
    """A method's step, and what it works on."""

    step: Step
    state: State
    model: ModelKernels
    solver: Solver
    mode_at: int  # as in Method


class Output(NamedTuple):
    """Where relabelled draws go."""

    tally: Tally
    allocations: Shorts  # (n, k): how often each observation has each label; or no rows
    kept: Kept
    stride: int  # the draws whose index this divides are kept
    owners: Ints  # each value's component
    every: Floats  # (length, size): all the draws of this call, for their quantiles; or no rows


class Scratch(NamedTuple):
    """Working memory of the loop."""

    values: Floats
    permutation: Ints
    inverse: Ints
    is_held: Mask


def new_scratch(size: int, k: int) -> Scratch:
    """Return one thread's working memory for the loop."""
    return Scratch(floats(size), ints(k), ints(k), isolated_zeros((k,), np.bool_))


@kernel
def advance(
    sweep: Sweep, hook: Relabelling, out: Output, draw: PackedDraw, scratch: Scratch, length: int
) -> None:
    """Make `length` draws, or fewer if the model's `halt` is set.

    The step runs once z has been drawn from θ, so the two belong together. Only a copy is
    relabelled: the raw chain in `draw` is the same whatever the step does.
    """
    draw_parameters, draw_allocations, log_joint, data, rng, permute, carried, move, moves = sweep
    step, state, model, solver, mode_at = hook
    row, until_kept = 0, -out.tally.seen[0] % out.stride
    for nth in range(length):
        draw_parameters(data, draw.values, rng)
        if moves.point.size or moves.z.size:
            move(moves, data, draw.values, rng)
        if permute:
            _shuffle(draw, carried, scratch, rng)
        draw_allocations(data, draw.values, rng, draw.z)
        if len(draw.log_probs):
            log_joint(data, draw.values, draw.log_probs)
            make_finite(draw.log_probs)
        gather_rows(draw.values, draw.positions, draw.rows)
        step(state, draw, model, solver, scratch.permutation)
        if model.halt[0]:
            return
        _count(draw, data, scratch, out.tally, out.owners)
        count_labels(draw.z, scratch.inverse, out.allocations)
        if len(out.every):
            copy_values(scratch.values, out.every[nth])
        if until_kept == 0:
            _keep(draw, scratch, out.kept, row)
            if mode_at >= 0:
                out.kept.modes[row, 0] = state.counts[mode_at]
            row, until_kept = row + 1, out.stride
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
def _count(draw: PackedDraw, data: ModelData, scratch: Scratch, tally: Tally, owners: Ints) -> None:
    permute_values(draw.moves, draw.values, scratch.permutation, scratch.values)
    invert(scratch.permutation, scratch.inverse)
    moments.add(tally.moments, tally.seen[0], scratch.values)
    label_counts.add(tally.labels, tally.seen[0], scratch.permutation, data.statistics[:, COUNT])
    for label in range(len(scratch.permutation)):
        scratch.is_held[label] = data.statistics[np.uint64(scratch.permutation[label]), COUNT] > 0.0
    occupied.add(tally.occupied, owners, scratch.values, scratch.is_held)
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
        kept.is_held[row, label] = scratch.is_held[label]
    for i in range(kept.z.shape[1]):
        kept.z[row, i] = scratch.inverse[draw.z[i]]


_SHORTS, _PASSES = types.uint16[:, ::1], (DRAW_PARAMETERS, DRAW_ALLOCATIONS, LOG_JOINT)
_TALLY = record_type(
    Tally, signatures.INT_VECTOR, signatures.STACK, signatures.INT_MATRIX, signatures.MATRIX
)
_KEPT = record_type(
    Kept,
    signatures.MATRIX,
    types.int16[:, ::1],
    _SHORTS,
    types.int16[:, ::1],
    types.boolean[:, ::1],
)
RELABELLING = record_type(
    Relabelling,
    signatures.STEP,
    signatures.STATE,
    signatures.MODEL_KERNELS,
    signatures.SOLVER,
    types.int64,
)
SCRATCH = record_type(
    Scratch, signatures.VECTOR, signatures.INT_VECTOR, signatures.INT_VECTOR, types.boolean[::1]
)
SIGNATURE = types.void(
    record_type(
        Sweep,
        *_PASSES,
        signatures.MODEL_DATA,
        GENERATOR,
        types.boolean,
        signatures.INT_VECTOR,
        MOVE,
        MOVES,
    ),
    RELABELLING,
    record_type(
        Output, _TALLY, _SHORTS, _KEPT, types.int64, signatures.INT_VECTOR, signatures.MATRIX
    ),
    signatures.PACKED_DRAW,
    SCRATCH,
    types.int64,
)
