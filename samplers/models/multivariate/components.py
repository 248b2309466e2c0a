"""Multivariate normal components under a hierarchical Wishart prior, whatever weighs them.

Their values are k means, then k covariances. β is drawn afresh from the precisions in each
update, so it is no part of the chain's state.
"""

import math

from online_relabel.kernels import Floats, helper, inlined, linear_algebra
from online_relabel.kernels.lanes import LANES, load, multiply_add, spread, store, total
from online_relabel.kernels.views import shaped
from online_relabel.method import ModelData

from ..common.passes import blocks
from ..common.priors.conditionals import Source, bartlett, lost_shape, multivariate_normal
from ..common.priors.weights import COUNT

# Constants: these, then a row of d for each of the second line, then the family's own.
CONCENTRATION, PRECISION_SHAPE, BETA_SHAPE, _SCALARS = range(4)
XI, KAPPA, FIXED_BETA, BETA_RATE, LEAST_VARIANCE, _VECTORS = range(6)
# Terms: this, the mean, then d × d matrices. The whitener is the covariance's inverse factor.
LOG_PEAK = 0
WHITENER, WORK, FACTOR, BETA, _MATRICES = range(5)
# Statistics: the count, one for the family's own use, the average, and the scatter about it.
SPARE = COUNT + 1


def sizes(d: int) -> tuple[int, int]:
    """Return the number of terms and of statistics."""
    return term_count(d), SPARE + 1 + d + d * d


@inlined
def term_count(d: int) -> int:
    """Return the first of those."""
    return LOG_PEAK + 1 + d + _MATRICES * d * d


@inlined
def constant_count(d: int) -> int:
    """Return where the family's own constants start."""
    return _SCALARS + _VECTORS * d


@inlined
def split(data: ModelData, values: Floats) -> tuple[Floats, Floats]:
    """Return the means and covariances."""
    k, d = len(data.terms), len(data.observations)
    return shaped(values[: k * d], (k, d)), shaped(values[k * d : k * d * (d + 1)], (k, d, d))


@inlined
def terms_of(data: ModelData, j: int) -> tuple[Floats, Floats]:
    """Return a component's mean and its stack of matrices."""
    d, rest = len(data.observations), data.terms[j, LOG_PEAK + 1 :]
    return rest[:d], shaped(rest[d:], (_MATRICES, d, d))


@inlined
def moments_in(statistics: Floats, d: int) -> tuple[Floats, Floats]:
    """Return the average and the scatter in one component's statistics."""
    rest = statistics[SPARE + 1 :]
    return rest[:d], shaped(rest[d:], (d, d))


@inlined
def prior_of(data: ModelData) -> tuple[Floats, Floats]:
    """Return the prior's scalars, and its rows."""
    d, constants = len(data.observations), data.constants
    return constants[:_SCALARS], shaped(constants[_SCALARS : constant_count(d)], (_VECTORS, d))


@helper
def prepare(data: ModelData, values: Floats) -> None:
    """Write each component's unweighted log peak height, mean and whitener."""
    means, covariances = split(data, values)
    for j in range(len(means)):
        mean, matrices = terms_of(data, j)
        whitener, log_peak = matrices[WHITENER], 0.0
        linear_algebra.copy_scaled(covariances[j], 1.0, whitener)
        linear_algebra.cholesky(whitener)
        linear_algebra.invert_lower(whitener)
        for a in range(len(mean)):
            mean[a] = means[j, a]
            log_peak += math.log(whitener[a, a] / math.sqrt(2 * math.pi))
        data.terms[j, LOG_PEAK] = log_peak


@helper
def log_joint(data: ModelData, start: int, width: int) -> None:
    """Write the log peak less half the squared length of each whitened observation."""
    k = len(data.terms)
    whitened = data.block[k]
    for j in range(k):
        (mean, matrices), row, log_peak = terms_of(data, j), data.block[j], data.terms[j, LOG_PEAK]
        for a in range(len(mean)):
            for b in range(a + 1):
                x, centre, slope = data.observations[b, start:], mean[b], matrices[WHITENER, a, b]
                for i in range(0, width, LANES):
                    before = load(whitened, i) if b else spread(0.0)
                    after = multiply_add(load(x, i) - centre, slope, before)
                    if b < a:
                        store(whitened, i, after)
                    else:
                        logs = load(row, i) if a else spread(log_peak)
                        store(row, i, multiply_add(after * after, -0.5, logs))


@helper
def accumulate(data: ModelData, start: int, width: int) -> None:
    """Add weighted products of x - mean, to the lower triangle. Raw products would cancel."""
    k, d = len(data.terms), len(data.observations)
    weighted = data.block[k]
    for j in range(k):
        mean, row = terms_of(data, j)[0], data.block[j]
        sums, products = moments_in(data.statistics[j], d)
        data.statistics[j, COUNT] += blocks.row_sum(row, width)
        for a in range(d):
            x, centre = data.observations[a, start:], mean[a]
            first = second = spread(0.0)
            for i in range(0, width, LANES):
                gap = load(x, i) - centre
                product = load(row, i) * gap
                store(weighted, i, product)
                first, second = first + product, multiply_add(product, gap, second)
            sums[a] += total(first)
            products[a, a] += total(second)
            for b in range(a):
                x, centre, cross = data.observations[b, start:], mean[b], spread(0.0)
                for i in range(0, width, LANES):
                    cross = multiply_add(load(weighted, i), load(x, i) - centre, cross)
                products[a, b] += total(cross)


@helper
def finish(data: ModelData) -> None:
    """Turn the sums that `accumulate` made to the average and the whole scatter matrix."""
    d = len(data.observations)
    for j in range(len(data.terms)):
        count, mean = data.statistics[j, COUNT], terms_of(data, j)[0]
        sums, products = moments_in(data.statistics[j], d)
        share = 1.0 / count if count > 1e-200 else 0.0
        for a in range(d):
            for b in range(a + 1):
                products[a, b] = products[b, a] = products[a, b] - share * sums[a] * sums[b]
            products[a, a] = max(products[a, a], 0.0)
        for a in range(d):
            sums[a] = mean[a] + share * sums[a]


@helper
def deviance(data: ModelData, statistics: Floats, cost: Floats) -> None:
    """Write minus the log joint of each label's observations under each prepared component."""
    d = len(data.observations)
    for j in range(len(cost)):
        mean, matrices = terms_of(data, j)
        precision = matrices[WORK]
        linear_algebra.copy_scaled(matrices[WHITENER], 0.0, precision)
        linear_algebra.add_gram(matrices[WHITENER], 1.0, precision)
        for label in range(len(cost)):
            count, (average, scatter) = statistics[label, COUNT], moments_in(statistics[label], d)
            squares = 0.0
            for a in range(d):
                for b in range(d):
                    apart = count * (average[a] - mean[a]) * (average[b] - mean[b])
                    squares += precision[a, b] * (scatter[a, b] + apart)
            cost[label, j] = 0.5 * squares - count * data.terms[j, LOG_PEAK]


@helper
def update(data: ModelData, values: Floats, rng: Source) -> None:
    """Update β, then each component's mean and covariance."""
    means, covariances = split(data, values)
    beta = terms_of(data, 0)[1][BETA]
    update_beta(data, rng, beta)
    for j in range(len(means)):
        update_mean(data, j, rng, means[j])
        update_covariance(data, j, beta, means[j], rng, covariances[j])


@helper
def log_prior(data: ModelData, values: Floats) -> float:
    """Return the log density of the means and precisions, with β at its best unless it is fixed."""
    (prior, rows), k, d = prior_of(data), len(data.terms), len(data.observations)
    shape, lost = (
        prior[PRECISION_SHAPE] + (d - 1) / 2,
        lost_shape(prior[PRECISION_SHAPE]) * (d + 1) / 2,
    )
    rate, height = terms_of(data, 0)[1][WORK], 0.0
    linear_algebra.write_diagonal(rows[BETA_RATE], rate)
    for j in range(k):
        mean, matrices = terms_of(data, j)
        linear_algebra.add_gram(matrices[WHITENER], 1.0, rate)
        for a in range(d):
            height += 2 * (shape - lost) * math.log(matrices[WHITENER, a, a])
            height -= 0.5 * rows[KAPPA, a] * (mean[a] - rows[XI, a]) ** 2
            for b in range(a + 1):  # the trace of a fixed β times the precision
                height -= rows[FIXED_BETA, b] * matrices[WHITENER, a, b] ** 2
    if not rows[FIXED_BETA, 0]:
        linear_algebra.cholesky(rate)
        for a in range(d):
            height -= (
                2 * (prior[BETA_SHAPE] + (d - 1) / 2 + k * shape - lost) * math.log(rate[a, a])
            )
    return height


@helper
def write_scales(data: ModelData, values: Floats, scales: Floats) -> None:
    """Count changes against each component's own sds."""
    covariances, (of_means, of_covariances) = split(data, values)[1], split(data, scales)
    for j in range(len(of_means)):
        for a in range(of_means.shape[1]):
            of_means[j, a] = math.sqrt(covariances[j, a, a])
            for b in range(a + 1):
                of_covariances[j, a, b] = of_covariances[j, b, a] = of_means[j, a] * of_means[j, b]


@helper
def update_beta(data: ModelData, rng: Source, beta: Floats) -> None:
    """Write β, which is Wishart with shape g + k α and rate h + Σ precisions, unless fixed."""
    (prior, rows), matrices = prior_of(data), terms_of(data, 0)[1]
    linear_algebra.write_diagonal(rows[FIXED_BETA], beta)
    if rows[FIXED_BETA, 0]:
        return
    k, gained, rate, root = len(data.terms), (len(beta) - 1) / 2, matrices[WORK], matrices[FACTOR]
    linear_algebra.write_diagonal(rows[BETA_RATE], rate)
    for j in range(k):
        linear_algebra.add_gram(terms_of(data, j)[1][WHITENER], 1.0, rate)
    shape = prior[BETA_SHAPE] + gained + k * (prior[PRECISION_SHAPE] + gained)
    linear_algebra.cholesky(rate)
    bartlett(shape, lost_shape(prior[PRECISION_SHAPE]), rng, root)
    for a in range(len(root)):  # β = (L⁻ᵀ A)(L⁻ᵀ A)ᵀ, built from the rows of Aᵀ
        for b in range(a):
            root[a, b], root[b, a] = 0.0, root[a, b]
    for a in range(len(root)):
        linear_algebra.solve_transposed(rate, root[a])
    linear_algebra.add_gram(root, 1.0, beta)


@helper
def update_mean(data: ModelData, j: int, rng: Source, mean: Floats) -> None:
    """Update a mean, given the terms' covariance."""
    rows, matrices, count = prior_of(data)[1], terms_of(data, j)[1], data.statistics[j, COUNT]
    average, precision = moments_in(data.statistics[j], len(mean))[0], matrices[WORK]
    linear_algebra.write_diagonal(rows[KAPPA], precision)
    linear_algebra.add_gram(matrices[WHITENER], count, precision)
    for a in range(len(mean)):
        mean[a] = rows[KAPPA, a] * (rows[XI, a] - average[a])
    multivariate_normal(precision, mean, rng)
    for a in range(len(mean)):
        mean[a] += average[a]


@helper
def update_covariance(
    data: ModelData, j: int, beta: Floats, mean: Floats, rng: Source, covariance: Floats
) -> None:
    """Write the inverse of a Wishart with shape α + count / 2 and rate β + squares / 2."""
    d, count, matrices = len(mean), data.statistics[j, COUNT], terms_of(data, j)[1]
    average, scatter = moments_in(data.statistics[j], d)
    rate, root, least = matrices[WORK], matrices[FACTOR], prior_of(data)[1][LEAST_VARIANCE]
    for a in range(d):
        for b in range(a + 1):
            apart = count * (average[a] - mean[a]) * (average[b] - mean[b])
            rate[a, b] = beta[a, b] + 0.5 * (scatter[a, b] + apart)
    linear_algebra.cholesky(rate)
    prior_shape = data.constants[PRECISION_SHAPE]
    bartlett(prior_shape + (d - 1 + count) / 2, lost_shape(prior_shape), rng, root)
    for a in range(d):  # the covariance is (L A⁻ᵀ)(L A⁻ᵀ)ᵀ
        linear_algebra.solve_lower(root, rate[a])
    for a in range(d):
        for b in range(a + 1):
            entry = least[a] if a == b else 0.0
            for inner in range(d):
                entry += rate[a, inner] * rate[b, inner]
            covariance[a, b] = covariance[b, a] = entry
