"""Relabelling a stack of draws, one after another, without a trip through Python for each."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import types

from .. import checks
from ..checks import InputError
from ..draws import LARGEST, Draw, draw_at, gather_rows, make_finite
from ..interrupts import uninterrupted
from ..kernels import Floats, Ints, Solver, entry_point, kernel, record_type, specialised
from .relabeller import Relabeller, chosen_permutation, has_compiled_step, stepper_of
from .signatures import (
    INT_MATRIX,
    MATRIX,
    MODEL_KERNELS,
    PACKED_DRAW,
    SOLVER,
    STACK,
    STATE,
    STEP,
    STEP_WITHOUT_MODEL,
)
from .step import PackedDraw, State, Step, StepModel
from .stepper import Stepper
from .workspace import Workspace

Place = Callable[..., str]  # says where the draw at some indices came from


def label_stack(
    relabeller: Relabeller, stack: Draw, leading: tuple[int, ...], k: int, place: Place
) -> Ints:
    """Return (*leading, k): what `update` would give each draw, the last leading axis fastest."""
    permutations = np.empty((*leading, k), np.int64)
    stepper = stepper_of(relabeller) if has_compiled_step(relabeller) else None
    if not (stepper and _label_compiled(stepper, stack, permutations)):
        for index in np.ndindex(leading):
            try:
                permutations[index] = chosen_permutation(relabeller, draw_at(stack, index), k)
            except InputError as error:
                raise InputError(f"{place(*index)}: {error}") from None
    return permutations


def _label_compiled(stepper: Stepper, stack: Draw, permutations: Ints) -> bool:
    """Write the permutations if all can be done compiled; otherwise change nothing.

    Bad draws are left for `update`, which knows what to say about them.
    """
    leading = permutations.shape[:-1]
    count, first = math.prod(leading), draw_at(stack, (0,) * len(leading))
    try:
        workspace = stepper.started(first)
        packed = workspace.load(first)  # the rest have the same shapes
        values = _checked_values(workspace, stack, leading)
    except InputError:
        return False
    if workspace.layout.k != permutations.shape[-1] or (
        workspace.model and not workspace.model.is_compiled
    ):
        return False
    z, log_probs = workspace.method.observed(workspace, stack)
    draws = _Draws(
        values,
        np.empty((count, 0), np.int64) if z is None else z.reshape(count, -1),
        np.empty((count, 0, 0)) if log_probs is None else log_probs.reshape(count, workspace.n, -1),
        permutations.reshape(count, -1),
    )
    model = workspace.model.kernels() if workspace.model else None
    signature, step = _WITH_MODEL if model else _WITHOUT_MODEL, workspace.step
    entry_point(step, signature.args[0].signature)  # compiles, which Ctrl-C may end at once
    run = specialised(_label_each, signature)
    with uninterrupted():  # Numba would turn Ctrl-C into a TypeError while it converts the step
        run(step, model, workspace.state, packed, workspace.solver, draws)
        stepper.workspace = workspace
    return True


def _checked_values(workspace: Workspace, stack: Draw, leading: tuple[int, ...]) -> Floats:
    layout, k = workspace.layout, workspace.layout.k
    values = np.empty((*leading, layout.size))
    for name, span in layout.spans.items():
        values[..., span] = stack.arrays[name].reshape(*leading, -1)
    values = values.reshape(math.prod(leading), layout.size)
    required = values if len(layout.required) == layout.size else values[:, layout.required]
    if not -LARGEST <= required.min(initial=0) <= required.max(initial=0) <= LARGEST:
        raise InputError("A value is not finite.")
    if workspace.model is not None:
        workspace.model.check(values)
    if stack.z is not None:
        checks.labels("z", stack.z, k)
    if stack.probs is not None:
        checks.probabilities("probs", stack.probs.reshape(-1, k), k)
    if stack.log_probs is not None:
        checks.log_probabilities("log_probs", stack.log_probs.reshape(-1, k), k)
    return values


class _Draws(NamedTuple):
    values: Floats
    z: Ints
    log_probs: Floats
    permutations: Ints  # to be written


@kernel
def _label_each(
    step: Step, model: StepModel, state: State, buffers: PackedDraw, solver: Solver, draws: _Draws
) -> None:
    moves, positions, rows = buffers.moves, buffers.positions, buffers.rows
    for t in range(len(draws.values)):
        draw = PackedDraw(draws.values[t], moves, positions, rows, draws.z[t], draws.log_probs[t])
        gather_rows(draw.values, draw.positions, draw.rows)
        if len(draw.log_probs):
            make_finite(draw.log_probs)
        step(state, draw, model, solver, draws.permutations[t])


_DRAWS = record_type(_Draws, MATRIX, INT_MATRIX, STACK, INT_MATRIX)
_WITHOUT_MODEL = types.void(STEP_WITHOUT_MODEL, types.none, STATE, PACKED_DRAW, SOLVER, _DRAWS)
_WITH_MODEL = types.void(STEP, MODEL_KERNELS, STATE, PACKED_DRAW, SOLVER, _DRAWS)
