"""The passes over the data, written once and compiled for each family."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numba import types

from online_relabel.kernels import ClassConstant, Floats, Ints, inlined, kernel, specialised
from online_relabel.kernels.lanes import padded
from online_relabel.kernels.vector_math import new_key
from online_relabel.method import ModelData
from online_relabel.method.signatures import INT_VECTOR, MATRIX, MODEL_DATA, VECTOR

from ..priors.conditionals import GENERATOR, Source
from . import blocks
from .marginal import Marginal, build_marginal
from .varying import Varying, build_varying

DrawParameters = Callable[[ModelData, Floats, np.random.Generator], None]
DrawAllocations = Callable[[ModelData, Floats, np.random.Generator, Ints], None]

DRAW_PARAMETERS = types.FunctionType(types.void(MODEL_DATA, VECTOR, GENERATOR))
DRAW_ALLOCATIONS = types.FunctionType(types.void(MODEL_DATA, VECTOR, GENERATOR, INT_VECTOR))
LOG_JOINT = types.FunctionType(types.void(MODEL_DATA, VECTOR, MATRIX))
PREDICT = types.FunctionType(types.void(MODEL_DATA, *[MATRIX] * 4))
_SWEEP = types.void(
    DRAW_ALLOCATIONS, DRAW_PARAMETERS, *DRAW_ALLOCATIONS.signature.args, types.int64
)


class Family(Protocol):
    """A module of kernels that define one kind of mixture. It may be `Smooth` and `Growing`.

    It may also have these.

    ``finish(data)``
        Turns the accumulated sums to the statistics that `update` reads.
    ``deviance(data, statistics, cost)``
        Writes Yao–Li's costs from sufficient statistics and the terms. Without it they take a pass
        over the data.
    ``prepare_to_draw(data, values)``
        Stands in for `prepare` before labels are drawn, for which rougher densities will do.
    ``allocate(data, start, count, key, rng, z)``
        Draws a block's labels and adds their statistics, if that takes more than independent
        labels and `accumulate`.
    ``ALLOCATES_UNAIDED``
        Its `allocate` does not read the block's log densities, so they are not written for it.
    ``augment(data, start, width, rng)``
        Stands in for `accumulate` once labels are drawn, if it draws further latent variables.
    ``reflect(data, values, rng)``
        Over-relaxes the values, given the sums of labels that have just been drawn.
    ``KEEPS_LOGS``
        If the sweeper has `blocks.room_for_logs`, drawing labels leaves their log densities there,
        which spares Yao–Li's costs their own pass.
    ``HAS_COUNTS``
        The last row of the observations says how many each stands for. Its `allocate` must leave
        the spare rows as ``blocks.exponentiate`` does.
    """

    __name__: str

    def prepare(self, data: ModelData, values: Floats) -> None:
        """Write ``data.terms`` for these parameters."""

    def log_joint(self, data: ModelData, start: int, width: int) -> None:
        """Write log(weight_j f(x_i | θ_j)) to the block, for `width` observations from `start`."""

    def accumulate(self, data: ModelData, start: int, width: int) -> None:
        """Add `width` observations from `start` to ``data.statistics``, weighted by the block."""

    def update(self, data: ModelData, values: Floats, rng: Source) -> None:
        """Draw each parameter from its conditional, or without `rng` take its mode.

        The terms and statistics are those of `values`, and may be overwritten.
        """

    def log_prior(self, data: ModelData, values: Floats) -> float:
        """Return the prior's part of the density that ascents climb. The same holds."""

    def write_scales(self, data: ModelData, values: Floats, scales: Floats) -> None:
        """Write what counts as a large change in each value, for comparing modes."""


@dataclass(eq=False)
class Kernels(ClassConstant):
    """A family's compiled operations. Each takes the model's data first."""

    has_statistics: bool  # from which `deviance` works, in place of each observation's weights
    draw_parameters: DrawParameters
    draw_allocations: DrawAllocations
    ecm_step: Callable[[ModelData, Floats, Floats], None]
    deviance: Callable[[ModelData, Floats, Floats, Floats], None]
    prepared_deviance: Callable[[ModelData, Floats, Floats, Floats], None]  # just after the labels
    log_joint: Callable[[ModelData, Floats, Floats], None]
    log_posterior: Callable[[ModelData, Floats], float]
    predict: Callable[[ModelData, Floats, Floats, Floats, Floats], None]
    marginal: Marginal
    varying: Varying | None


def build_kernels(family: Family) -> Kernels:
    """Return the kernels of a family. Nothing is compiled until it is called."""
    # Numba drops the branches that these constants rule out before it looks inside them.
    has_finish, has_allocate = hasattr(family, "finish"), hasattr(family, "allocate")
    has_deviance, has_counts = hasattr(family, "deviance"), hasattr(family, "HAS_COUNTS")
    has_augment, keeps_logs = hasattr(family, "augment"), hasattr(family, "KEEPS_LOGS")
    needs_logs = not hasattr(family, "ALLOCATES_UNAIDED")
    module: Any = family
    prepare_to_draw = getattr(family, "prepare_to_draw", family.prepare)

    def named(function: Any) -> Any:
        # Numba names symbols and cache files after the function, so each family needs its own.
        function.__qualname__ = f"{family.__name__}.{function.__name__}"
        function.__module__ = family.__name__
        return function

    def for_family(function: Any) -> Any:
        return kernel(named(function))

    def draw_parameters(data: ModelData, values: Floats, rng: np.random.Generator) -> None:
        if has_finish:
            module.finish(data)
        family.update(data, values, rng)

    @inlined
    @named
    def counted(data: ModelData, start: int, count: int) -> float:
        counts = data.observations[-1, start:]
        return blocks.counted_log_likelihood(data.block, len(data.terms), count, counts)

    @inlined
    @named
    def label_all(
        data: ModelData, values: Floats, rng: np.random.Generator, z: Ints, is_scored: bool
    ) -> float:
        prepare_to_draw(data, values)
        blocks.clear(data.statistics)
        key, height = new_key(rng), 0.0
        for start in range(0, data.n, data.block.shape[1]):
            count = min(data.block.shape[1], data.n - start)
            if needs_logs:
                family.log_joint(data, start, padded(count))
            if keeps_logs:
                blocks.keep_logs(data.block, len(data.terms), data.n, start, count)
            if has_allocate:
                module.allocate(data, start, count, key, rng, z)
            else:
                blocks.to_labels(data.block, len(data.terms), count, key, start, z)
            if has_counts:
                height += counted(data, start, count) if is_scored else 0.0
            elif is_scored:
                height += blocks.labelled_log_likelihood(
                    data.block, len(data.terms), count, key, start
                )
            if has_augment:
                module.augment(data, start, padded(count), rng)
            elif not has_allocate:
                family.accumulate(data, start, padded(count))
        return height

    def draw_allocations(
        data: ModelData, values: Floats, rng: np.random.Generator, z: Ints
    ) -> None:
        label_all(data, values, rng, z, False)

    def ecm_step(data: ModelData, values: Floats, scales: Floats) -> None:
        family.prepare(data, values)
        blocks.clear(data.statistics)
        for start in range(0, data.n, data.block.shape[1]):
            count = min(data.block.shape[1], data.n - start)
            family.log_joint(data, start, padded(count))
            blocks.to_probabilities(data.block, len(data.terms), count)
            family.accumulate(data, start, padded(count))
        if has_finish:
            module.finish(data)
        family.update(data, values, None)
        family.write_scales(data, values, scales)

    @inlined
    @named
    def write_costs(data: ModelData, statistics: Floats, cost: Floats) -> None:
        if has_deviance:
            module.deviance(data, statistics, cost)
            return
        blocks.clear(cost)
        for start in range(0, data.n, data.block.shape[1]):
            count = min(data.block.shape[1], data.n - start)
            family.log_joint(data, start, padded(count))
            blocks.subtract_products(data.block, count, statistics, start, cost)

    def deviance(data: ModelData, statistics: Floats, values: Floats, cost: Floats) -> None:
        family.prepare(data, values)
        write_costs(data, statistics, cost)

    def prepared_deviance(data: ModelData, statistics: Floats, _: Floats, cost: Floats) -> None:
        if keeps_logs:
            is_kept, logs = blocks.kept_logs(data.block, len(cost), data.n)
            if is_kept:
                blocks.clear(cost)
                blocks.subtract_products(logs, data.n, statistics, 0, cost)
                return
        write_costs(data, statistics, cost)

    def log_joint(data: ModelData, values: Floats, out: Floats) -> None:
        family.prepare(data, values)
        for start in range(0, data.n, data.block.shape[1]):
            count = min(data.block.shape[1], data.n - start)
            family.log_joint(data, start, padded(count))
            for i in range(count):
                for j in range(out.shape[1]):
                    out[start + i, j] = data.block[j, i]

    def log_posterior(data: ModelData, values: Floats) -> float:
        family.prepare(data, values)
        height = 0.0
        for start in range(0, data.n, data.block.shape[1]):
            count = min(data.block.shape[1], data.n - start)
            family.log_joint(data, start, padded(count))
            once_each = blocks.log_likelihood(data.block, len(data.terms), count)
            height += counted(data, start, count) if has_counts else once_each
        return height + family.log_prior(data, values)

    def predict(
        data: ModelData, draws: Floats, shares: Floats, running: Floats, each: Floats
    ) -> None:
        k = len(data.terms)
        for row in range(len(draws)):
            family.prepare(data, draws[row])
            for start in range(0, data.n, data.block.shape[1]):
                count = min(data.block.shape[1], data.n - start)
                family.log_joint(data, start, padded(count))
                blocks.exponentiate(data.block, k, count)
                if len(shares):
                    blocks.add_probabilities(data.block, k, count, start, shares)
                if len(running):
                    blocks.add_densities(data.block, k, count, start, running)
                if len(each):
                    blocks.write_log_densities(data.block, k, count, each[row, start:])

    sweeps, costs = (draw_parameters, draw_allocations), (deviance, prepared_deviance)
    passes = *sweeps, ecm_step, *costs, log_joint, log_posterior, predict
    compiled = [*map(for_family, passes)]
    marginal = build_marginal(family, compiled[1], for_family)
    varying = build_varying(family, label_all, for_family) if hasattr(family, "propose") else None
    return Kernels(has_deviance, *compiled, marginal=marginal, varying=varying)  # type: ignore[misc]


def sweep(
    kernels: Kernels, data: ModelData, values: Floats, rng: np.random.Generator, z: Ints, count: int
) -> None:
    """Make some sweeps that nothing watches."""
    run = specialised(_sweep, _SWEEP)
    run(kernels.draw_allocations, kernels.draw_parameters, data, values, rng, z, count)


@kernel
def _sweep(
    draw_allocations: DrawAllocations,
    draw_parameters: DrawParameters,
    data: ModelData,
    values: Floats,
    rng: np.random.Generator,
    z: Ints,
    count: int,
) -> None:
    for _ in range(count):
        draw_allocations(data, values, rng, z)
        draw_parameters(data, values, rng)
