"""The passes over the data, written once and compiled for each family."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from online_relabel.arrays import Floats, Ints
from online_relabel.compiling import kernel
from online_relabel.step import ModelData
from online_relabel.vector_math import new_key

from . import blocks
from .conditionals import Source


class Family(Protocol):
    """A module of kernels that define one kind of mixture. It may also have these three.

    ``finish(data)``
        Turns the accumulated sums to the statistics that `update` reads.
    ``deviance(data, statistics, values, cost)``
        Writes Yao–Li's costs from sufficient statistics. Without it they take a pass over the data.
    ``allocate(data, start, count, key, rng, z)``
        Draws a block's labels and adds their statistics, if that takes more than independent
        labels and `accumulate`.
    """

    __name__: str

    def prepare(self, data: ModelData, values: Floats) -> None:
        """Write ``data.terms`` for these parameters."""

    def log_joint(self, data: ModelData, start: int, width: int) -> None:
        """Write log(weight_j f(x_i | θ_j)) to the block, for `width` observations from `start`."""

    def accumulate(self, data: ModelData, start: int, width: int) -> None:
        """Add those observations to ``data.statistics``, weighted by the block."""

    def update(self, data: ModelData, values: Floats, rng: Source) -> None:
        """Draw each parameter from its conditional, or without `rng` take its mode.

        The terms and statistics are those of `values`, and may be overwritten.
        """

    def write_scales(self, data: ModelData, values: Floats, scales: Floats) -> None:
        """Write what counts as a large change in each value, for comparing modes."""


class Kernels(NamedTuple):
    """A family's compiled operations. Each takes the model's data first."""

    draw_parameters: Callable[[ModelData, Floats, np.random.Generator], None]
    draw_allocations: Callable[[ModelData, Floats, np.random.Generator, Ints], None]
    ecm_step: Callable[[ModelData, Floats, Floats], None]
    deviance: Callable[[ModelData, Floats, Floats, Floats], None]
    log_joint: Callable[[ModelData, Floats, Floats], None]


def build_kernels(family: Family) -> Kernels:
    """Return the kernels of a family. Nothing is compiled until it is called."""
    # Numba drops the branches that these constants rule out before it looks inside them.
    has_finish, has_allocate = hasattr(family, "finish"), hasattr(family, "allocate")
    module: Any = family

    def for_family(function: Any) -> Any:
        # Numba names symbols and cache files after the function, so each family needs its own.
        function.__qualname__ = f"{family.__name__}.{function.__name__}"
        function.__module__ = family.__name__
        return kernel(function)

    def draw_allocations(
        data: ModelData, values: Floats, rng: np.random.Generator, z: Ints
    ) -> None:
        family.prepare(data, values)
        _clear(data.statistics)
        key, stride = new_key(rng), data.block.shape[1]
        for start in range(0, data.n, stride):
            count = min(stride, data.n - start)
            family.log_joint(data, start, blocks.padded(count))
            if has_allocate:
                module.allocate(data, start, count, key, rng, z)
            else:
                blocks.to_labels(data.block, len(data.terms), count, key, start, z)
                family.accumulate(data, start, blocks.padded(count))
        if has_finish:
            module.finish(data)

    def ecm_step(data: ModelData, values: Floats, scales: Floats) -> None:
        family.prepare(data, values)
        _clear(data.statistics)
        stride = data.block.shape[1]
        for start in range(0, data.n, stride):
            count = min(stride, data.n - start)
            family.log_joint(data, start, blocks.padded(count))
            blocks.to_probabilities(data.block, len(data.terms), count)
            family.accumulate(data, start, blocks.padded(count))
        if has_finish:
            module.finish(data)
        family.update(data, values, None)
        family.write_scales(data, values, scales)

    def deviance(data: ModelData, weights: Floats, values: Floats, cost: Floats) -> None:
        family.prepare(data, values)
        _clear(cost)
        stride = data.block.shape[1]
        for start in range(0, data.n, stride):
            count = min(stride, data.n - start)
            family.log_joint(data, start, blocks.padded(count))
            blocks.subtract_products(data.block, count, weights, start, cost)

    def log_joint(data: ModelData, values: Floats, out: Floats) -> None:
        family.prepare(data, values)
        stride = data.block.shape[1]
        for start in range(0, data.n, stride):
            count = min(stride, data.n - start)
            family.log_joint(data, start, blocks.padded(count))
            for i in range(count):
                for j in range(out.shape[1]):
                    out[start + i, j] = data.block[j, i]

    return Kernels(
        family.update,
        for_family(draw_allocations),
        for_family(ecm_step),
        getattr(family, "deviance", None) or for_family(deviance),
        for_family(log_joint),
    )


@kernel
def _clear(table: Floats) -> None:
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            table[row, column] = 0.0
