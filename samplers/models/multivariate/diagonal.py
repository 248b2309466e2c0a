"""A normal mixture whose columns are independent within each component.

Values are k weights, (k, d) means and (k, d) variances. Each column has the constants, terms and
statistics of the univariate family, after a log weight among the terms and a count among the
statistics. Its β is drawn afresh in each update. If the rows have gaps, they are laid out by
`missing.marked`, and a missing cell simply adds nothing.
"""

import math

import numpy as np

from online_relabel.kernels import Floats, helper, inlined, unrolled
from online_relabel.kernels.lanes import LANES, load, multiply_add, spread, store, total
from online_relabel.kernels.views import shaped
from online_relabel.method import ModelData

from ..common.passes import blocks
from ..common.priors.conditionals import Source, normal
from ..common.priors.variances import (
    CONCENTRATION,
    CONSTANTS,
    SQUARES,
    log_variance_prior,
    update_beta,
    update_variances,
)
from ..common.priors.weights import (
    COUNT,
    log_weight_prior,
    log_weighted,
    update_weights,
    write_weight_scales,
)
from ..normal import family as univariate
from ..normal.family import AVERAGE, HALF_PRECISION, LOG_PEAK, MASS, MEAN, STATISTICS, TERMS

_LOG_WEIGHT = 0
_XI, _KAPPA, _OWN_CONSTANTS = range(CONSTANTS, CONSTANTS + 3)
_HYPER = 2  # a column's β, and any variance that the components share


def sizes(d: int) -> tuple[int, int]:
    """Return the number of terms and of statistics."""
    return 1 + d * TERMS, 1 + d * STATISTICS


@inlined
def _column_count(data: ModelData) -> int:
    return int(data.terms.shape[1] // TERMS)


@inlined
def _split(data: ModelData, values: Floats) -> tuple[Floats, Floats, Floats]:
    k, d = len(data.terms), _column_count(data)
    return values[:k], shaped(values[k:], (k, d)), shaped(values[k + k * d :], (k, d))


@inlined
def _column(data: ModelData, a: int) -> ModelData:
    """Return one column's data, as the univariate family has them."""
    terms, statistics = data.terms[:, 1 + a * TERMS :], data.statistics[:, 1 + a * STATISTICS :]
    constants = data.constants[a * _OWN_CONSTANTS :]
    return ModelData(data.n, data.observations[a:], constants, terms, statistics, data.block)


@inlined
def _marks_of(data: ModelData, a: int, start: int) -> tuple[bool, Floats]:
    """Tell whether there may be gaps, and return the row that then has 1 for each seen cell."""
    has_gaps = len(data.observations) > _column_count(data)
    row = a + _column_count(data) if has_gaps else a
    return has_gaps, data.observations[row, start:]


@helper
def prepare(data: ModelData, values: Floats) -> None:
    """Write the log weights, and each column's log peak height, mean and half precision."""
    weights, means, variances = _split(data, values)
    for j in range(len(weights)):
        data.terms[j, _LOG_WEIGHT] = log_weighted(weights[j], 1.0)
        for a in range(means.shape[1]):
            terms = _column(data, a).terms[j]
            terms[MEAN], terms[HALF_PRECISION] = means[j, a], 0.5 / variances[j, a]
            terms[LOG_PEAK] = 0.5 * math.log(terms[HALF_PRECISION] / math.pi)


@unrolled
def log_joint(data: ModelData, start: int, width: int) -> None:
    """Write the log weight plus the log densities of the cells that are seen."""
    for j in range(len(data.terms)):
        for i in range(0, width, LANES):
            store(data.block[j], i, spread(data.terms[j, _LOG_WEIGHT]))
    for a in range(_column_count(data)):
        x, (has_gaps, is_seen) = data.observations[a, start:], _marks_of(data, a, start)
        for j in range(len(data.terms)):
            terms, row = _column(data, a).terms[j], data.block[j]
            log_peak, mean, half_precision = terms[LOG_PEAK], terms[MEAN], terms[HALF_PRECISION]
            for i in range(0, width, LANES):
                gap = load(x, i) - mean
                logs = multiply_add(gap * gap, -half_precision, log_peak)
                if has_gaps:
                    logs = logs * load(is_seen, i)
                store(row, i, load(row, i) + logs)


@unrolled
def accumulate(data: ModelData, start: int, width: int) -> None:
    """Add each column's weighted powers of x - mean. Raw powers would cancel."""
    for j in range(len(data.terms)):
        data.statistics[j, COUNT] += blocks.row_sum(data.block[j], width)
    for a in range(_column_count(data)):
        own, (has_gaps, is_seen) = _column(data, a), _marks_of(data, a, start)
        for j in range(len(data.terms)):
            x, mean, row = data.observations[a, start:], own.terms[j, MEAN], data.block[j]
            mass = first = second = spread(0.0)
            for i in range(0, width, LANES):
                weight, gap = load(row, i), load(x, i) - mean
                if has_gaps:
                    weight = weight * load(is_seen, i)
                weighted = weight * gap
                mass, first = mass + weight, first + weighted
                second = multiply_add(weighted, gap, second)
            sums = own.statistics[j]
            sums[COUNT] = sums[MASS] = sums[MASS] + total(mass)
            sums[AVERAGE] += total(first)
            sums[SQUARES] += total(second)


@helper
def finish(data: ModelData) -> None:
    """Turn the sums that `accumulate` made to averages, and the squares about them."""
    for a in range(_column_count(data)):
        univariate.finish(_column(data, a))


@helper
def deviance(data: ModelData, statistics: Floats, cost: Floats) -> None:
    """Write minus the log joint of each label's observations under each component."""
    for label in range(len(cost)):
        for j in range(len(cost)):
            summed = -statistics[label, COUNT] * data.terms[j, _LOG_WEIGHT]
            for a in range(_column_count(data)):
                terms, sums = _column(data, a).terms[j], statistics[label, 1 + a * STATISTICS :]
                summed += terms[HALF_PRECISION] * _squares_about(sums, terms[MEAN])
                summed -= sums[COUNT] * terms[LOG_PEAK]
            cost[label, j] = summed


@helper
def update(data: ModelData, values: Floats, rng: Source) -> None:
    """Update the weights, and then each column's β, means and variances."""
    weights, means, variances = _split(data, values)
    update_weights(data.statistics, data.constants[CONCENTRATION], rng, weights)
    for a in range(means.shape[1]):
        own = _column(data, a)
        prior = own.constants
        beta = update_beta(prior, variances[:, a], rng)
        for j in range(len(means)):
            sums = own.statistics[j]
            variance = variances[j, a] / (sums[MASS] + prior[_KAPPA] * variances[j, a])
            average = sums[AVERAGE] if sums[MASS] > 0.0 else prior[_XI]
            centre = average + prior[_KAPPA] * variance * (prior[_XI] - average)
            means[j, a] = centre + math.sqrt(variance) * normal(rng)
            sums[SQUARES] = _squares_about(sums, means[j, a])
        update_variances(prior, own.statistics, beta, rng, variances[:, a])


@helper
def log_prior(data: ModelData, values: Floats) -> float:
    """Return the log density of the weights, means and precisions, with each β at its best."""
    weights, means, variances = _split(data, values)
    height = log_weight_prior(weights, data.constants[CONCENTRATION])
    for a in range(means.shape[1]):
        prior = _column(data, a).constants
        height += log_variance_prior(prior, variances[:, a], 0.0)
        for mean in means[:, a]:
            height -= 0.5 * prior[_KAPPA] * (mean - prior[_XI]) ** 2
    return height


@helper
def write_scales(data: ModelData, values: Floats, scales: Floats) -> None:
    """Count a mean's change against its sd, and other changes as ratios."""
    weights, _, variances = _split(data, values)
    of_weights, of_means, of_variances = _split(data, scales)
    write_weight_scales(weights, data.n, of_weights)
    for j in range(len(weights)):
        for a in range(variances.shape[1]):
            of_means[j, a], of_variances[j, a] = math.sqrt(variances[j, a]), variances[j, a]


@helper
def draw_hyper(data: ModelData, values: Floats, rng: np.random.Generator, hyper: Floats) -> None:
    """Draw each column's β."""
    variances = _split(data, values)[2]
    for a in range(variances.shape[1]):
        hyper[_HYPER * a] = update_beta(_column(data, a).constants, variances[:, a], rng)
        hyper[_HYPER * a + 1] = variances[0, a]


@helper
def propose(
    data: ModelData, j: int, hyper: Floats, rng: np.random.Generator, how: int, row: Floats
) -> float:
    """Propose each column's mean and variance as for a univariate component."""
    d, ratio = _column_count(data), 0.0
    for a in range(d):
        own = row[a : a + d + 2]  # in which that mean comes second, and that variance last
        ratio += univariate.propose(_column(data, a), j, hyper[_HYPER * a :], rng, how, own)
    return ratio


@inlined
def _squares_about(sums: Floats, mean: float) -> float:
    return float(sums[SQUARES] + sums[MASS] * (sums[AVERAGE] - mean) ** 2)
