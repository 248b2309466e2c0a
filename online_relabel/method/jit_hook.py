"""A relabeller's step, wrapped in checks for users' own compiled loops."""

import secrets
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ..checks import InputError
from ..draws import first_unusable, gather_rows, make_finite
from ..kernels import Array, Floats, Ints, Solver, interpreted
from .step import ModelKernels, PackedDraw, State, Step
from .workspace import Workspace

# With Numba's runtime, to raise and allocate.
_jit: Callable[[Callable[..., Any]], Any] = numba.njit


def jit_hook(workspace: Workspace, example: PackedDraw) -> tuple[Callable[..., Ints], Any]:
    """Return the function and the state that `CompiledRelabeller.compiled` describes."""
    take_step, model_data = _with_model(workspace.method.step, workspace)
    shapes = list(workspace.layout.shapes.values())
    table_shape = shapes[0] if len(shapes) == 1 and len(shapes[0]) == 2 else (-1, -1)
    # The example's z and probabilities have the sizes that the step needs, so they are the buffers.
    tag = secrets.randbits(63)  # another step's state has other sizes, which no kernel checks
    bundle = (
        tag,
        workspace.state,
        example,
        workspace.solver,
        workspace.layout.required,
        table_shape,
        model_data,
    )

    def hook(
        state: Any, values: Array, z: Array | None = None, log_probs: Array | None = None
    ) -> Ints:
        given_tag, memory, draw, solver, required, shape, data = state
        if given_tag != tag:
            raise InputError("state must come from the same call of compiled() as this step.")
        _load_values(values, shape, required, draw)
        if len(draw.z):
            _load_z(z, len(draw.rows), draw.z)
        if len(draw.log_probs):
            _load_log_probs(log_probs, draw.log_probs)
        permutation = np.empty(len(draw.rows), np.int64)
        take_step(memory, draw, data, solver, permutation)
        return permutation

    return _jit(hook), bundle


def _with_model(step: Step, workspace: Workspace) -> tuple[Any, Any]:
    """Return the step as a function of the model's arrays, and those arrays."""
    if workspace.model is None:
        return step, None
    if not workspace.model.is_compiled:
        raise InputError(
            "A compiled loop can use only a bundled model, with draws in that model's layout. "
            "Use YaoLi() and pass log_probs, or call update() from Python."
        )
    kernels = workspace.model.kernels()
    (_, ecm_step, deviance, log_posterior, _), uncached = kernels, _jit(interpreted(step))

    def take_step(
        memory: State, draw: PackedDraw, data: Any, solver: Solver, permutation: Ints
    ) -> None:
        uncached(
            memory,
            draw,
            ModelKernels(data[0], ecm_step, deviance, log_posterior, data[1]),
            solver,
            permutation,
        )

    return _jit(take_step), (kernels.data, kernels.halt)


@_jit
def _load_values(values: Array, shape: tuple[int, int], required: Ints, draw: PackedDraw) -> None:
    is_flat = values.ndim == 1 and values.size == draw.values.size
    if not (is_flat or (values.ndim == 2 and (values.shape[0], values.shape[-1]) == shape)):
        raise InputError("values must be the example's (k, p) array, or its parameters joined.")
    for position, value in enumerate(values.ravel()):
        draw.values[position] = value
    if first_unusable(draw.values, required) >= 0:
        raise InputError("values must be finite and within ±1e140.")
    gather_rows(draw.values, draw.positions, draw.rows)


@_jit
def _load_z(z: Array | None, k: int, out: Ints) -> None:
    if z is None:
        raise InputError("This relabeller needs z, as in the example draw.")
    if z.size != out.size:
        raise InputError("z must have as many observations as the reference.")
    for i, label in enumerate(z.ravel()):
        if not 0 <= label < k or label != int(label):
            raise InputError("z must hold whole-number labels from 0 to k - 1.")
        out[i] = label


@_jit
def _load_log_probs(log_probs: Array | None, out: Floats) -> None:
    if log_probs is None:
        raise InputError("This relabeller needs log_probs, as in the example draw.")
    if log_probs.shape != out.shape:
        raise InputError("log_probs must have shape (n, k), as in the example draw.")
    for i in range(len(out)):
        is_possible = False
        for j in range(out.shape[1]):
            out[i, j] = log_probs[i, j]
            if not out[i, j] < np.inf:
                raise InputError("log_probs must not hold NaN or +inf.")
            is_possible |= out[i, j] > -np.inf
        if not is_possible:
            raise InputError("A row of log_probs is all -inf.")
    make_finite(out)
