"""The densities, statistics and conditionals of a normal mixture.

Values are k weights, k means, k variances and β.
"""

import math
from typing import Any

import numpy as np

from online_relabel.kernels import Floats, inlined, unrolled
from online_relabel.kernels.lanes import (
    LANES,
    Lanes,
    load,
    load_column,
    multiply_add,
    spread,
    store,
    store_some,
    total,
)
from online_relabel.method import ModelData

from ..common.priors.conditionals import DRAWN, GIVEN, Source, normal
from ..common.priors.variances import (
    CONCENTRATION,
    CONSTANTS,
    SQUARES,
    is_too_narrow,
    log_variance_at,
    log_variance_prior,
    propose_variance,
    update_beta,
    update_variances,
    write_variance_slopes,
)
from ..common.priors.weights import (
    COUNT,
    log_weight_prior,
    log_weighted,
    update_weights,
    write_weight_scales,
)

_XI, _KAPPA = CONSTANTS, CONSTANTS + 1  # the means' prior mean and precision
LOG_PEAK, MEAN, HALF_PRECISION, TERMS = range(4)
# Mass is what the average and the squares about it are weighted by. Here that is the count.
AVERAGE, MASS, STATISTICS = range(SQUARES + 1, SQUARES + 4)


@inlined
def split(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the weights, means and variances."""
    k = len(values) // 3
    return values[:k], values[k : 2 * k], values[2 * k : 3 * k]


@inlined
def prepare(data: ModelData, values: Floats) -> None:
    """Write each component's log peak height, mean and half precision."""
    weights, means, variances = split(values)
    for j in range(len(weights)):
        half_precision = 0.5 / variances[j]
        data.terms[j, LOG_PEAK] = log_weighted(
            weights[j], math.sqrt(half_precision * (1 / math.pi))
        )
        data.terms[j, MEAN] = means[j]
        data.terms[j, HALF_PRECISION] = half_precision


@unrolled
def log_joint(data: ModelData, start: int, width: int) -> None:
    """Write log(weight_j N(x_i | mean_j, variance_j)) to the block."""
    x = data.observations[0, start:]
    for j in range(len(data.terms)):
        terms, row = data.terms[j], data.block[j]
        log_peak, mean, half_precision = terms[LOG_PEAK], terms[MEAN], terms[HALF_PRECISION]
        for i in range(0, width, LANES):
            gap = load(x, i) - mean
            store(row, i, multiply_add(gap * gap, -half_precision, log_peak))


@inlined
def accumulate(data: ModelData, start: int, width: int) -> None:
    """Add the block's weighted moments."""
    for j in range(len(data.terms)):
        data.statistics[j, COUNT] += add_moments(data, j, start, width)


@unrolled
def add_moments(data: ModelData, j: int, start: int, width: int) -> float:
    """Add weighted powers of x - mean, and return the mass. Raw powers would cancel."""
    x, mean, row = data.observations[0, start:], data.terms[j, MEAN], data.block[j]
    mass = first = second = spread(0.0)
    for i in range(0, width, LANES):
        weight, gap = load(row, i), load(x, i) - mean
        weighted = weight * gap
        mass, first, second = mass + weight, first + weighted, multiply_add(weighted, gap, second)
    data.statistics[j, MASS] += total(mass)
    data.statistics[j, AVERAGE] += total(first)
    data.statistics[j, SQUARES] += total(second)
    return total(mass)


@inlined
def finish(data: ModelData) -> None:
    """Turn the sums that `accumulate` made to the average, and the squares about it."""
    for j in range(len(data.terms)):
        sums = data.statistics[j]
        offset = sums[AVERAGE] / sums[MASS] if sums[MASS] > 0.0 else 0.0
        sums[SQUARES] = max(sums[SQUARES] - offset * sums[AVERAGE], 0.0)
        sums[AVERAGE] = data.terms[j, MEAN] + offset


@inlined
def deviance(data: ModelData, statistics: Floats, cost: Floats) -> None:
    """Write minus the log joint of each label's observations under each component."""
    for j in range(0, len(cost), LANES):
        log_peaks, means = load_column(data.terms, j, LOG_PEAK), load_column(data.terms, j, MEAN)
        half_precisions = load_column(data.terms, j, HALF_PRECISION)
        for label in range(len(cost)):
            misfits = half_precisions * _squares_about(statistics[label], means)
            store_some(cost[label], j, misfits - statistics[label, COUNT] * log_peaks)


@inlined
def update(data: ModelData, values: Floats, rng: Source) -> None:
    """Update β, weights, means and variances in turn (Richardson and Green 1997, section 3.2)."""
    values[-1] = update_components(data, values, rng)


@inlined
def update_components(data: ModelData, values: Floats, rng: Source) -> float:
    """Update β, weights, means and variances in turn, and return β, which is not written."""
    prior, (weights, means, variances) = data.constants, split(values)
    beta = update_beta(prior, variances, rng)
    update_weights(data.statistics, prior[CONCENTRATION], rng, weights)
    for j in range(len(means)):
        statistics = data.statistics[j]
        spread = variances[j] / (statistics[MASS] + prior[_KAPPA] * variances[j])
        average = statistics[AVERAGE] if statistics[MASS] > 0.0 else prior[_XI]
        centre = average + prior[_KAPPA] * spread * (prior[_XI] - average)
        means[j] = centre + math.sqrt(spread) * normal(rng)
        statistics[SQUARES] = _squares_about(statistics, means[j])
    update_variances(prior, data.statistics, beta, rng, variances)
    return beta


@inlined
def log_prior(data: ModelData, values: Floats) -> float:
    """Return the log density of the weights, means, precisions and β."""
    weights, means, variances = split(values)
    return log_prior_of(data.constants, weights, means, variances, values[-1])


@inlined
def log_prior_of(
    prior: Floats, weights: Floats, means: Floats, variances: Floats, beta: float
) -> float:
    """Return the log prior density for this β, or for the best if it is 0."""
    height = log_weight_prior(weights, prior[CONCENTRATION])
    for mean in means:
        height -= 0.5 * prior[_KAPPA] * (mean - prior[_XI]) ** 2
    return height + log_variance_prior(prior, variances, beta)


@inlined
def write_scales(data: ModelData, values: Floats, scales: Floats) -> None:
    """Count a mean's change against its component's sd, and other changes as ratios."""
    weights, _, variances = split(values)
    weight_scales, mean_scales, variance_scales = split(scales)
    write_weight_scales(weights, data.n, weight_scales)
    for j in range(len(variances)):
        mean_scales[j], variance_scales[j] = math.sqrt(variances[j]), variances[j]
    scales[-1] = values[-1]


@inlined
def to_point(data: ModelData, values: Floats, point: Floats) -> None:
    """Write each mean and log variance."""
    for j in range(len(point)):
        point[j, 1], point[j, 2] = data.terms[j, MEAN], -math.log(2 * data.terms[j, HALF_PRECISION])


@inlined
def from_point(data: ModelData, point: Floats, values: Floats) -> None:
    """Write the means and variances."""
    _, means, variances = split(values)
    for j in range(len(point)):
        means[j], variances[j] = point[j, 1], math.exp(log_variance_at(data.constants, point, j))


@inlined
def write_gradient(data: ModelData, point: Floats, values: Floats, out: Floats) -> float:
    """Write the slopes given β, or with β integrated out if the values lack it."""
    prior, beta = data.constants, values[-1] if len(values) > 3 * len(point) else 0.0
    height = write_variance_slopes(prior, data.statistics, point, beta, out)
    for j in range(len(point)):
        gap, pull = point[j, 1] - prior[_XI], data.statistics[j, AVERAGE]
        out[j, 1] = 2 * data.terms[j, HALF_PRECISION] * pull - prior[_KAPPA] * gap
        height -= 0.5 * prior[_KAPPA] * gap * gap
    return height


@inlined
def bar(data: ModelData, values: Floats) -> None:
    """Take the weight from components that are narrower than the data's rounding allows."""
    weights, _, variances = split(values)
    for j in range(len(weights)):
        if is_too_narrow(data.constants, variances[j]):
            weights[j] = 0.0


@inlined
def draw_hyper(data: ModelData, values: Floats, rng: np.random.Generator, hyper: Floats) -> None:
    """Take the β that has just been drawn."""
    hyper[0], hyper[1] = values[-1], values[-2]


@inlined
def propose(
    data: ModelData, j: int, hyper: Floats, rng: np.random.Generator, how: int, row: Floats
) -> float:
    """Take the mean given the terms' variance, and then the variance given that mean."""
    prior, sums = data.constants, data.statistics[j]
    precision, centre, ratio = prior[_KAPPA], prior[_XI], 0.0
    if sums[MASS] > 0.0:
        precision += 2 * data.terms[j, HALF_PRECISION] * sums[MASS]
        centre = sums[AVERAGE] + prior[_KAPPA] * (prior[_XI] - sums[AVERAGE]) / precision
        ratio = math.log(prior[_KAPPA] / precision)
    if how != GIVEN:
        row[1] = centre + (rng.standard_normal() / math.sqrt(precision) if how == DRAWN else 0.0)
    ratio += precision * (row[1] - centre) ** 2 - prior[_KAPPA] * (row[1] - prior[_XI]) ** 2
    squares = _squares_about(sums, row[1])
    return float(ratio / 2 + propose_variance(prior, sums[COUNT], squares, hyper, rng, how, row))


@inlined
def _squares_about(statistics: Floats, mean: float | Lanes) -> Any:
    gap = statistics[AVERAGE] - mean
    return statistics[SQUARES] + statistics[MASS] * (gap * gap)
