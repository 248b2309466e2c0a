"""The posterior with the labels summed out, and its gradient, in coordinates without bounds.

A point is a (k, width) array with a row for each component. Column 0 holds the log weights less
their mean, plus an `OFFSET_SD` of noise that makes them independent coordinates. The family fills
the other columns.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from numba import types

from online_relabel.kernels import Floats, inlined, kernel
from online_relabel.kernels.lanes import padded
from online_relabel.method import ModelData
from online_relabel.method.signatures import MATRIX, MODEL_DATA, VECTOR

from . import blocks
from .weights import COUNT

OFFSET_SD = 0.01
TO_POINT = types.FunctionType(types.void(MODEL_DATA, VECTOR, MATRIX))
DENSITY = types.FunctionType(types.float64(MODEL_DATA, MATRIX, VECTOR, MATRIX))
_CONCENTRATION = 0  # the first constant of every family that has weights
_WIDEST = 200.0  # log weights beyond it would underflow


class Smooth(Protocol):
    """What a family adds, so that its chains can make more moves than the sweep."""

    def to_point(self, data: ModelData, values: Floats, point: Floats) -> None:
        """Write the components' coordinates. The terms are those of `values`."""

    def from_point(self, data: ModelData, point: Floats, values: Floats) -> None:
        """Undo that. Values that have no coordinate stay, and the density is given them."""

    def write_gradient(self, data: ModelData, point: Floats, values: Floats, out: Floats) -> float:
        """Write the log posterior's slopes from the unfinished sums, and return the log prior.

        The prior is the density of the coordinates, and minus infinity where values are invalid.
        """


class Marginal(NamedTuple):
    """A family's two compiled operations on points."""

    to_point: Callable[[ModelData, Floats, Floats], None]
    # From a point, it writes the values and the gradient, and returns the log density.
    density: Callable[[ModelData, Floats, Floats, Floats], float]


def build_marginal(family: Any, for_family: Callable[[Any], Any]) -> Marginal:
    """Return the kernels of a `Smooth` family."""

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

    return Marginal(for_family(to_point), for_family(density))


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
    k, concentration = len(point), data.constants[_CONCENTRATION]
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


# What a chain that only sweeps is handed, so that it compiles none of the above.
NO_MARGINAL = Marginal(_no_point, _no_density)
