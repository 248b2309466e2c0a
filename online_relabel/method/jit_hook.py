"""A relabeller's step, wrapped in checks for users' own compiled loops."""

import secrets
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from ..checks import InputError
from ..draws import Packing, first_unusable, gather_rows, make_finite
from ..kernels import Array, Floats, Ints, Solver, uncached
from ..self_check import Reservoir, offer
from .step import ModelKernels, PackedDraw, State, Step
from .workspace import Workspace

# With Numba's runtime, to raise and allocate.
_jit: Callable[[Callable[..., Any]], Any] = numba.njit


class HookIntake(NamedTuple):
    """How the values that a loop passes reach the step, which may need only some of them."""

    values: Floats  # room for them all
    shape: tuple[int, int]  # of the table that they may come as
    places: Ints  # of the step's values among them; empty if it has the same room
    z_places: Ints  # of the allocations, if those are among them
    first_label: int = 0


def whole_intake(workspace: Workspace) -> HookIntake:
    """Return the intake of a relabeller that is passed its own parameters."""
    none = np.empty(0, np.int64)
    return HookIntake(workspace.packed.values, table_shape(workspace.layout), none, none)


def table_shape(packing: Packing) -> tuple[int, int]:
    """Return the shape of a lone (k, p) parameter, or one that no array has."""
    shapes = list(packing.shapes.values())
    return (shapes[0][0], shapes[0][1]) if len(shapes) == 1 and len(shapes[0]) == 2 else (-1, -1)


def jit_hook(
    workspace: Workspace, example: PackedDraw, intake: HookIntake, reservoir: Reservoir
) -> tuple[Callable[..., Ints], Any]:
    """Return the function and the state that `CompiledRelabeller.compiled` describes."""
    take_step, model_data = _with_model(workspace.step, workspace)
    may_lack_z = workspace.method.without_allocations is not None
    if may_lack_z:
        example = example._replace(z=np.zeros(workspace.n, np.int64))
    # The example's z and probabilities have the sizes that the step needs, so they are the buffers.
    tag = secrets.randbits(63)  # another step's state has other sizes, which no kernel checks
    parts = workspace.state, example, workspace.solver, workspace.layout.required

    def hook(
        state: Any, values: Array, z: Array | None = None, log_probs: Array | None = None
    ) -> Ints:
        given_tag, memory, draw, solver, required, given, kept, data = state
        if given_tag != tag:
            raise InputError("state must come from the same call of compiled() as this step.")
        _load_values(values, given, required, draw)
        k, n = len(draw.rows), len(draw.z)
        if len(given.z_places):
            _load_z(given.values[given.z_places] - given.first_label, k, draw.z)
        elif n and may_lack_z:
            if not _load_any_labels(z, log_probs, k, draw.z):
                n = 0
        elif n:
            _load_z(z, k, draw.z)
        if len(draw.log_probs):
            _load_log_probs(log_probs, draw.log_probs)
        permutation = np.empty(k, np.int64)
        draw = PackedDraw(
            draw.values, draw.moves, draw.positions, draw.rows, draw.z[:n], draw.log_probs
        )
        take_step(memory, draw, data, solver, permutation)
        offer(kept, given.values, permutation)
        return permutation

    return _jit(hook), (tag, *parts, intake, reservoir, model_data)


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
    (_, ecm_step, deviance, log_posterior, _), own_step = kernels, uncached(step)

    def take_step(
        memory: State, draw: PackedDraw, data: Any, solver: Solver, permutation: Ints
    ) -> None:
        own_step(
            memory,
            draw,
            ModelKernels(data[0], ecm_step, deviance, log_posterior, data[1]),
            solver,
            permutation,
        )

    return _jit(take_step), (kernels.data, kernels.halt)


@_jit
def _load_values(values: Array, given: HookIntake, required: Ints, draw: PackedDraw) -> None:
    is_flat = values.ndim == 1 and values.size == given.values.size
    if not (is_flat or (values.ndim == 2 and (values.shape[0], values.shape[-1]) == given.shape)):
        raise InputError("values must be the example's (k, p) array, or its parameters joined.")
    for position, value in enumerate(values.ravel()):
        given.values[position] = value
    for position, place in enumerate(given.places):
        draw.values[position] = given.values[place]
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
def _load_any_labels(z: Array | None, log_probs: Array | None, k: int, out: Ints) -> bool:
    """Load z, or else the most probable labels, and tell whether either was there."""
    if z is not None:  # noqa: SIM102  Numba drops a branch only on such a test
        if z.size == out.size:
            _load_z(z, k, out)
            return True
    if log_probs is not None:  # noqa: SIM102
        if log_probs.shape == (len(out), k):
            for i in range(len(out)):
                out[i] = log_probs[i].argmax()
            return True
    return False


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
