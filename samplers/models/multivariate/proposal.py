"""New multivariate normal components. The hyperparameters are β and its log determinant."""

import math

import numpy as np

from online_relabel.kernels import Floats, called, helper, linear_algebra
from online_relabel.kernels.views import shaped
from online_relabel.method import ModelData

from ..common.priors.conditionals import CENTRAL, DRAWN, propose_normal
from ..common.priors.weights import COUNT
from .components import (
    FACTOR,
    KAPPA,
    PRECISION_SHAPE,
    WHITENER,
    WORK,
    XI,
    moments_in,
    prepare,
    prior_of,
    terms_of,
    update_beta,
    update_covariance,
)


@helper
def draw_hyper(data: ModelData, values: Floats, rng: np.random.Generator, hyper: Floats) -> None:
    """Draw β."""
    d, work = len(data.observations), terms_of(data, 0)[1][WORK]
    prepare(data, values[len(data.terms) :])
    update_beta(data, rng, shaped(hyper, (d, d)))
    linear_algebra.copy_scaled(shaped(hyper, (d, d)), 1.0, work)
    hyper[d * d] = _log_determinant(work)


@helper
def propose(
    data: ModelData, j: int, hyper: Floats, rng: np.random.Generator, how: int, row: Floats
) -> float:
    """Take the mean given the terms' covariance, and then the covariance given that mean."""
    d, count, matrices = (
        len(data.observations),
        float(data.statistics[j, COUNT]),
        terms_of(data, j)[1],
    )
    beta, mean, covariance = shaped(hyper, (d, d)), row[1 : 1 + d], shaped(row[1 + d :], (d, d))
    (average, scatter), squares = moments_in(data.statistics[j], d), matrices[WHITENER]
    ratio, shape = propose_mean(data, j, rng, how, mean), data.constants[PRECISION_SHAPE]
    if how == DRAWN:
        update_covariance(data, j, beta, mean, rng, covariance)
    for a in range(d):
        for b in range(d):
            apart = count * (average[a] - mean[a]) * (average[b] - mean[b])
            squares[a, b] = (scatter[a, b] + apart) / 2
            matrices[WORK, a, b] = beta[a, b] + squares[a, b]
    if how == CENTRAL:
        linear_algebra.copy_scaled(matrices[WORK], 1 / (shape + (d - 1 + count) / 2), covariance)
    if how == CENTRAL or count == 0.0:
        return float(ratio)
    # Two Wishart densities of the precision, which is Uᵀ U.
    ratio += (shape + (d - 1) / 2) * hyper[d * d]
    ratio -= (shape + (d - 1 + count) / 2) * _log_determinant(matrices[WORK])
    whitener = matrices[FACTOR]
    linear_algebra.copy_scaled(covariance, 1.0, whitener)
    ratio += count / 2 * _log_determinant(whitener)
    linear_algebra.invert_lower(whitener)
    for r in range(d):
        ratio += math.lgamma(shape + (r + count) / 2) - math.lgamma(shape + r / 2)
        for a in range(r + 1):
            for b in range(r + 1):
                ratio += whitener[r, a] * squares[a, b] * whitener[r, b]
    return float(ratio)


@helper
def propose_mean(
    data: ModelData, j: int, rng: np.random.Generator, how: int, mean: Floats
) -> float:
    """Take the mean alone, and return log(prior / proposal) there."""
    rows, matrices = prior_of(data)[1], terms_of(data, j)[1]
    average, pull = moments_in(data.statistics[j], len(mean))[0], matrices[FACTOR, 0]
    linear_algebra.write_diagonal(rows[KAPPA], matrices[WORK])
    if data.statistics[j, COUNT]:
        linear_algebra.add_gram(matrices[WHITENER], data.statistics[j, COUNT], matrices[WORK])
    for a in range(len(mean)):
        pull[a], mean[a] = rows[KAPPA, a] * (rows[XI, a] - average[a]), mean[a] - average[a]
    ratio = -propose_normal(matrices[WORK], pull, rng, how, mean)
    for a in range(len(mean)):
        mean[a] += average[a]
        ratio += (math.log(rows[KAPPA, a]) - rows[KAPPA, a] * (mean[a] - rows[XI, a]) ** 2) / 2
    return float(ratio)


@called
def _log_determinant(matrix: Floats) -> float:
    """Return a matrix's log determinant, and leave its Cholesky factor in its place."""
    linear_algebra.cholesky(matrix)
    total = 0.0
    for a in range(len(matrix)):
        total += 2 * math.log(matrix[a, a])
    return total
