"""Relabelling a stack of draws, one after another, without a trip through Python for each."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from . import checks
from . import step as signatures
from .arrays import Floats, Ints
from .assignment import Solver
from .checks import InputError
from .compiling import inlined, kernel, specialised
from .draw import Draw, arrays_of
from .engine import Engine
from .layout import gather_rows
from .packing import LARGEST
from .probabilities import make_finite
from .relabeller import Relabeller, chosen_permutation, has_compiled_step
from .stack import draw_at
from .step import EcmStep, ModelData, ModelKernels, PackedDraw, State, Step

Place = Callable[..., str]  # says where the draw at some indices came from


def label_stack(
    relabeller: Relabeller, stack: Draw, leading: tuple[int, ...], k: int, place: Place
) -> Ints:
    """Return (*leading, k): what `update` would give each draw, the last leading axis fastest."""
    permutations = np.empty((*leading, k), np.int64)
    if not (has_compiled_step(relabeller) and _label_compiled(relabeller, stack, permutations)):
        for index in np.ndindex(leading):
            try:
                permutations[index] = chosen_permutation(relabeller, draw_at(stack, index), k)
            except InputError as error:
                raise InputError(f"{place(*index)}: {error}") from None
    return permutations


def _label_compiled(relabeller: Any, stack: Draw, permutations: Ints) -> bool:
    """Write the permutations if all can be done compiled; otherwise change nothing.

    Bad draws are left for `update`, which knows what to say about them.
    """
    leading = permutations.shape[:-1]
    count, first = math.prod(leading), draw_at(stack, (0,) * len(leading))
    try:
        engine: Engine = relabeller._engine or relabeller._started([first])
        packed = relabeller._load(engine, first)  # the rest have the same shapes
        values = _checked_values(engine, stack, leading)
    except InputError:
        return False
    if engine.layout.k != permutations.shape[-1] or (engine.model and not engine.model.is_compiled):
        return False
    z, log_probs = relabeller._observed(engine, stack)
    arguments: Any = (
        type(relabeller)._step,
        engine.state,
        packed,
        engine.solver,
        values,
        np.empty((count, 0), np.int64) if z is None else z.reshape(count, -1),
        np.empty((count, 0, 0)) if log_probs is None else log_probs.reshape(count, engine.n, -1),
        permutations.reshape(count, -1),
    )
    if engine.model is None:
        specialised(_without_model, _WITHOUT_MODEL)(*arguments)
    else:
        specialised(_with_model, _WITH_MODEL)(*engine.model.kernels(), *arguments)
    relabeller._engine = engine
    return True


def _checked_values(engine: Engine, stack: Draw, leading: tuple[int, ...]) -> Floats:
    layout, k = engine.layout, engine.layout.k
    values = np.empty((*leading, layout.size))
    for name, span in layout.spans.items():
        values[..., span] = arrays_of(stack)[name].reshape(*leading, -1)
    values = values.reshape(math.prod(leading), layout.size)
    required = values if len(layout.required) == layout.size else values[:, layout.required]
    if not -LARGEST <= required.min(initial=0) <= required.max(initial=0) <= LARGEST:
        raise InputError("A value is not finite.")
    if engine.model is not None:
        engine.model.check(values)
    if stack.z is not None:
        checks.labels("z", stack.z, k)
    if stack.probs is not None:
        checks.probabilities("probs", stack.probs.reshape(-1, k), k)
    if stack.log_probs is not None:
        checks.log_probabilities("log_probs", stack.log_probs.reshape(-1, k), k)
    return values


@inlined
def _label_each(
    model: Any,
    step: Step,
    state: State,
    buffers: PackedDraw,
    solver: Solver,
    values: Floats,
    z: Ints,
    log_probs: Floats,
    permutations: Ints,
) -> None:
    for t in range(len(values)):
        draw = PackedDraw(
            values[t], buffers.moves, buffers.positions, buffers.rows, z[t], log_probs[t]
        )
        gather_rows(draw.values, draw.positions, draw.rows)
        if len(draw.log_probs):
            make_finite(draw.log_probs)
        step(state, draw, model, solver, permutations[t])


@kernel
def _without_model(
    step: Step,
    state: State,
    buffers: PackedDraw,
    solver: Solver,
    values: Floats,
    z: Ints,
    log_probs: Floats,
    permutations: Ints,
) -> None:
    _label_each(None, step, state, buffers, solver, values, z, log_probs, permutations)


@kernel
def _with_model(
    data: ModelData,
    ecm_step: EcmStep,
    deviance: Any,
    log_posterior: Any,
    halt: Ints,
    step: Step,
    state: State,
    buffers: PackedDraw,
    solver: Solver,
    values: Floats,
    z: Ints,
    log_probs: Floats,
    permutations: Ints,
) -> None:
    model = ModelKernels(data, ecm_step, deviance, log_posterior, halt)
    _label_each(model, step, state, buffers, solver, values, z, log_probs, permutations)


_SHARED_ARGUMENTS = (
    signatures.STATE,
    signatures.PACKED_DRAW,
    signatures.SOLVER,
    signatures.MATRIX,
    signatures.INT_MATRIX,
    signatures.STACK,
    signatures.INT_MATRIX,
)
_WITHOUT_MODEL = types.void(signatures.STEP_WITHOUT_MODEL, *_SHARED_ARGUMENTS)
_WITH_MODEL = types.void(*signatures.MODEL_KERNELS, signatures.STEP, *_SHARED_ARGUMENTS)
