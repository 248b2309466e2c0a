"""The densities, statistics and conditionals of a normal mixture.

Values are k weights, k means, k variances and β.
"""

from __future__ import annotations

import math

import numpy as np

from online_relabel.arrays import Floats
from online_relabel.compiling import kernel, summing_kernel
from online_relabel.step import ModelData

from ..weights import COUNT, LEAST_WEIGHT, draw_weights, maximise_weights

CONSTANTS = (
    "concentration",
    "mean_centre",
    "mean_precision",
    "precision_shape",
    "beta",  # 0 if it is drawn
    "beta_shape",
    "beta_rate",
    "equal_variance",
    "least_variance",
    "most_variance",
)
_DELTA, _XI, _KAPPA, _ALPHA, _FIXED_BETA, _G, _H, _EQUAL, _LEAST, _MOST = range(len(CONSTANTS))
TERMS = 3
_LOG_PEAK, _MEAN, _HALF_PRECISION = range(TERMS)
STATISTICS = 3
_AVERAGE, _SCATTER = COUNT + 1, COUNT + 2  # scatter is the sum of squares about the average


@kernel
def _split(values: Floats) -> tuple[Floats, Floats, Floats]:
    k = len(values) // 3
    return values[:k], values[k : 2 * k], values[2 * k : 3 * k]


@kernel
def prepare(data: ModelData, values: Floats) -> None:
    """Write each component's log peak height, mean and half precision."""
    weights, means, variances = _split(values)
    for j in range(len(weights)):
        half_precision = 0.5 / variances[j]
        peak = max(weights[j], LEAST_WEIGHT) * math.sqrt(half_precision / math.pi)
        data.terms[j, _LOG_PEAK] = math.log(peak)
        data.terms[j, _MEAN] = means[j]
        data.terms[j, _HALF_PRECISION] = half_precision


@kernel
def log_joint(data: ModelData, start: int, width: int) -> None:
    """Write log(weight_j N(x_i | mean_j, variance_j)) to the block."""
    x = data.observations[0, start:]
    for j in range(len(data.terms)):
        terms, row = data.terms[j], data.block[j]
        log_peak, mean, half_precision = terms[_LOG_PEAK], terms[_MEAN], terms[_HALF_PRECISION]
        for i in range(width):
            row[i] = log_peak - half_precision * (x[i] - mean) ** 2


@summing_kernel
def accumulate(data: ModelData, start: int, width: int) -> None:
    """Add weighted powers of x - mean. Raw powers would cancel for data far from zero."""
    x = data.observations[0, start:]
    for j in range(len(data.terms)):
        mean, row = data.terms[j, _MEAN], data.block[j]
        count = first = second = 0.0
        for i in range(width):
            gap = x[i] - mean
            count += row[i]
            first += row[i] * gap
            second += row[i] * gap * gap
        data.statistics[j, COUNT] += count
        data.statistics[j, _AVERAGE] += first
        data.statistics[j, _SCATTER] += second


@kernel
def finish(data: ModelData) -> None:
    """Turn those sums to count, average and scatter."""
    for j in range(len(data.terms)):
        sums = data.statistics[j]
        offset = sums[_AVERAGE] / sums[COUNT] if sums[COUNT] > 0.0 else 0.0
        sums[_SCATTER] = max(sums[_SCATTER] - offset * sums[_AVERAGE], 0.0)
        sums[_AVERAGE] = data.terms[j, _MEAN] + offset


@kernel
def deviance(data: ModelData, statistics: Floats, values: Floats, cost: Floats) -> None:
    """Write minus the log joint of each label's observations under each component."""
    prepare(data, values)
    for label in range(len(cost)):
        for j in range(len(cost)):
            terms = data.terms[j]
            squares = _squares_about(statistics[label], terms[_MEAN])
            log_peaks = statistics[label, COUNT] * terms[_LOG_PEAK]
            cost[label, j] = terms[_HALF_PRECISION] * squares - log_peaks


@kernel
def draw_parameters(data: ModelData, values: Floats, rng: np.random.Generator) -> None:
    """Draw weights, means, variances and β in turn (Richardson and Green 1997, section 3.2)."""
    prior, (weights, means, variances) = data.constants, _split(values)
    draw_weights(data.statistics, prior[_DELTA], rng, weights)
    for j in range(len(means)):
        centre, spread = _mean_conditional(prior, data.statistics[j], variances[j])
        means[j] = centre + math.sqrt(spread) * rng.standard_normal()
    group = _group_size(data)
    for first in range(0, len(means), group):
        shape, rate = _precision_conditional(data, values, first, group)
        _set_variance(prior, variances[first : first + group], rate / rng.standard_gamma(shape))
    if prior[_FIXED_BETA] == 0.0:
        shape, rate = _beta_conditional(prior, variances, group)
        values[-1] = max(rng.standard_gamma(shape) / rate, prior[_LEAST])


@kernel
def maximise(data: ModelData, values: Floats, scales: Floats) -> None:
    """Take the same conditionals' modes. A mean's scale is its component's sd."""
    prior, (weights, means, variances) = data.constants, _split(values)
    weight_scales, mean_scales, variance_scales = _split(scales)
    maximise_weights(data.statistics, prior[_DELTA], data.n, weights, weight_scales)
    for j in range(len(means)):
        means[j] = _mean_conditional(prior, data.statistics[j], variances[j])[0]
    group, lost = _group_size(data), lost_shape(prior[_ALPHA])
    for first in range(0, len(means), group):
        shape, rate = _precision_conditional(data, values, first, group)
        _set_variance(prior, variances[first : first + group], rate / (shape - lost))
    if prior[_FIXED_BETA] == 0.0:
        shape, rate = _beta_conditional(prior, variances, group)
        values[-1] = max((shape - lost) / rate, prior[_LEAST])
    for j in range(len(means)):
        mean_scales[j], variance_scales[j] = math.sqrt(variances[j]), variances[j]
    scales[-1] = values[-1]


@kernel
def lost_shape(precision_shape: float) -> float:
    """Return what a gamma's shape loses in the density that ascents climb.

    That is 1 for the density of the precisions and β. With a shape of 1 or less an empty
    component has no mode there, so the density of their logarithms is used.
    """
    return 1.0 if precision_shape > 1.0 else 0.0


@kernel
def _squares_about(statistics: Floats, mean: float) -> float:
    return float(statistics[_SCATTER] + statistics[COUNT] * (statistics[_AVERAGE] - mean) ** 2)


@kernel
def _group_size(data: ModelData) -> int:
    """Return how many components share each variance."""
    return len(data.terms) if data.constants[_EQUAL] else 1


@kernel
def _mean_conditional(prior: Floats, statistics: Floats, variance: float) -> tuple[float, float]:
    """Return the normal conditional's mean and variance."""
    spread = variance / (statistics[COUNT] + prior[_KAPPA] * variance)
    average = statistics[_AVERAGE] if statistics[COUNT] > 0.0 else prior[_XI]
    return average + prior[_KAPPA] * spread * (prior[_XI] - average), spread


@kernel
def _precision_conditional(
    data: ModelData, values: Floats, first: int, group: int
) -> tuple[float, float]:
    """Return the gamma conditional's shape and rate, for `group` components from `first`."""
    means = _split(values)[1]
    shape, rate = data.constants[_ALPHA], data.constants[_FIXED_BETA] or values[-1]
    for j in range(first, first + group):
        shape += 0.5 * data.statistics[j, COUNT]
        rate += 0.5 * _squares_about(data.statistics[j], means[j])
    return shape, rate


@kernel
def _beta_conditional(prior: Floats, variances: Floats, group: int) -> tuple[float, float]:
    shape, rate = prior[_G], prior[_H]
    for j in range(0, len(variances), group):
        shape += prior[_ALPHA]
        rate += 1.0 / variances[j]
    return shape, rate


@kernel
def _set_variance(prior: Floats, variances: Floats, variance: float) -> None:
    for j in range(len(variances)):
        variances[j] = min(max(variance, prior[_LEAST]), prior[_MOST])
