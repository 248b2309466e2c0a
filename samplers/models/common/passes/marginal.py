"""The posterior with the labels summed out, and its gradient, in coordinates without bounds.

A point is a (k, width) array with a row for each component. Column 0 holds the log weights less
their mean, plus an `OFFSET_SD` of noise that makes them independent coordinates. The family fills
the other columns. If the components share their last coordinate, it is the mean of that column,
whose rows differ by such noise too.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba import types

from online_relabel.kernels import Floats, Ints, inlined, kernel
from online_relabel.kernels.lanes import padded
from online_relabel.method import ModelData
from online_relabel.method.signatures import INT_VECTOR, MATRIX, MODEL_DATA, VECTOR

from ..priors.conditionals import GENERATOR
from ..priors.weights import CONCENTRATION, COUNT
from . import blocks

OFFSET_SD = 0.01
REALLOCATE = types.FunctionType(types.int64(MODEL_DATA, VECTOR, GENERATOR, INT_VECTOR))
TO_POINT = types.FunctionType(types.void(MODEL_DATA, VECTOR, MATRIX))
DENSITY = types.FunctionType(types.float64(MODEL_DATA, MATRIX, VECTOR, MATRIX))
_WIDEST = 200.0  # log weights beyond it would underflow


class Smooth(Protocol):
    """What a family adds, so that its chains can make more moves than the sweep.

    It may also have ``reallocate(data, values, rng, z)``, which redraws labels that have just been
    drawn, with some values integrated out, and then those values.
    """

    def to_point(self, data: ModelData, values: Floats, point: Floats) -> None:
        """Write the components' coordinates. The terms are those of `values`."""

    def from_point(self, data: ModelData, point: Floats, values: Floats) -> None:
        """Write the values at a point. Those without a coordinate stay, and are taken as given."""

    def write_gradient(self, data: ModelData, point: Floats, values: Floats, out: Floats) -> float:
        """Write the log posterior's slopes from the unfinished sums, and return the log prior.

        The prior is the density of the coordinates, and minus infinity where values are invalid.
        """


class Marginal(NamedTuple):
    """A family's compiled operations beside the sweep."""

    to_point: Callable[[ModelData, Floats, Floats], None]
    # From a point, it writes the values and the gradient, and returns the log density.
    density: Callable[[ModelData, Floats, Floats, Floats], float]
    # Given room for labels, it changes the values, and returns how many labels it changed.
    reallocate: Callable[[ModelData, Floats, np.random.Generator, Ints], int]
    # Likewise it draws labels, and reflects the values in their conditionals. It returns 0.
    reflect: Callable[[ModelData, Floats, np.random.Generator, Ints], int]


def build_marginal(
    family: Any, draw_allocations: Callable[..., None], for_family: Callable[[Any], Any]
) -> Marginal:
    """Return the kernels that a family can have."""

    def to_point(data: ModelData, values: Floats, point: Floats) -> None:
        family.prepare(data, values)
        family.to_point(data, values, point)
        mean = 0.0
        for j in range(len(point)):
            point[j, 0] = math.log(values[j])
            mean += point[j, 0] / len(point)
        for j in range(len(point)):
            point[j, 0] -= mean

    def density(data: ModelData, point: Floats, values: Floats, gradient: Floats) -> float:
        if not _write_weights(point, values):
            return -math.inf
        family.from_point(data, point, values)
        family.prepare(data, values)
        blocks.clear(data.statistics)
        height = 0.0
        for start in range(0, data.n, data.block.shape[1]):
            count = min(data.block.shape[1], data.n - start)
            family.log_joint(data, start, padded(count))
            height += blocks.log_likelihood(data.block, len(point), count)
            blocks.normalise(data.block, len(point), count)
            family.accumulate(data, start, padded(count))
        height += _write_weight_slopes(data, point, values, gradient)
        height += family.write_gradient(data, point, values, gradient)
        return height if abs(height) < math.inf else -math.inf

    def reallocate(data: ModelData, values: Floats, rng: np.random.Generator, z: Ints) -> int:
        draw_allocations(data, values, rng, z)
        return family.reallocate(data, values, rng, z)  # type: ignore[no-any-return]

    def reflect(data: ModelData, values: Floats, rng: np.random.Generator, z: Ints) -> int:
        draw_allocations(data, values, rng, z)
        family.reflect(data, values, rng)
        return 0

    needs = {
        to_point: "to_point",
        density: "to_point",
        reallocate: "reallocate",
        reflect: "reflect",
    }
    own = {f.__name__: for_family(f) for f, name in needs.items() if hasattr(family, name)}
    return NO_MARGINAL._replace(**own)


@inlined
def _write_weights(point: Floats, values: Floats) -> bool:
    total = 0.0
    for j in range(len(point)):
        values[j] = math.exp(point[j, 0])
        total += values[j] if abs(point[j, 0]) < _WIDEST else math.nan
    for j in range(len(point)):
        values[j] /= total
    return total > 0.0


@inlined
def _write_weight_slopes(data: ModelData, point: Floats, values: Floats, out: Floats) -> float:
    k, concentration = len(point), data.constants[CONCENTRATION]
    height = offset = 0.0
    for j in range(k):
        height += concentration * math.log(values[j])
        offset += point[j, 0] / k
    for j in range(k):
        surplus = data.statistics[j, COUNT] - data.n * values[j]
        out[j, 0] = surplus + concentration * (1 - k * values[j]) - offset / (k * OFFSET_SD**2)
    return height - 0.5 * (offset / OFFSET_SD) ** 2


@kernel
def _no_point(data: ModelData, values: Floats, point: Floats) -> None:
    pass


@kernel
def _no_density(data: ModelData, point: Floats, values: Floats, gradient: Floats) -> float:
    return -math.inf


@kernel
def _no_reallocation(data: ModelData, values: Floats, rng: np.random.Generator, z: Ints) -> int:
    return 0


# What a chain that only sweeps is handed, so that it compiles none of the above.
NO_MARGINAL = Marginal(_no_point, _no_density, _no_reallocation, _no_reallocation)
