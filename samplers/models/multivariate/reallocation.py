"""Redrawing each label in turn with the covariances integrated out.

With few rows for its columns, a covariance bends to its own outliers, and the sweep never lets them
go. Here an observation is judged by each component's other observations, through a multivariate t.
The weights, means and β are held fixed.
"""

import math

import numpy as np

from online_relabel.kernels import Floats, Ints, called, linear_algebra
from online_relabel.method import ModelData

from ..common.priors.weights import COUNT, log_weighted
from .components import (
    BETA,
    LOG_PEAK,
    PRECISION_SHAPE,
    WHITENER,
    moments_in,
    split,
    terms_of,
    update_beta,
    update_covariance,
)

_LEAST_REST = 1e-8  # of a determinant; taking away such an observation would leave only rounding


@called
def reallocate(data: ModelData, values: Floats, rng: np.random.Generator, z: Ints) -> int:
    """Scan the labels, redraw the covariances, and return how many labels changed.

    The statistics must be the unfinished sums of `z`, which are about the means.
    """
    k, d, changes = len(data.terms), len(data.observations), 0
    beta, (means, covariances) = terms_of(data, 0)[1][BETA], split(data, values[k:])
    update_beta(data, rng, beta)
    for j in range(k):
        _refresh(data, j, values[j])
    for i in range(data.n):
        label = _drawn_label(data, i, z[i], rng)
        if label != z[i]:
            _add(data, i, z[i], -1.0)
            _add(data, i, label, 1.0)
            _refresh(data, z[i], values[z[i]])
            _refresh(data, label, values[label])
            z[i], changes = label, changes + 1
    for j in range(k):
        average = moments_in(data.statistics[j], d)[0]
        for a in range(d):
            average[a] = means[j, a]
        update_covariance(data, j, beta, means[j], rng, covariances[j])
    return changes


@called
def _drawn_label(data: ModelData, i: int, own: int, rng: np.random.Generator) -> int:
    d, chosen, best = len(data.observations), own, -math.inf
    for j in range(len(data.terms)):
        (mean, matrices), distance = terms_of(data, j), 0.0
        for a in range(d):
            whitened = 0.0
            for b in range(a + 1):
                whitened += matrices[WHITENER, a, b] * (data.observations[b, i] - mean[b])
            distance += whitened * whitened / 2
        shape = _shape(data, j) - (0.5 if j == own else 0.0)  # without this observation
        if j == own and not 1.0 - distance > _LEAST_REST:
            return own
        height = (
            shape * math.log1p(-distance) if j == own else -(shape + 0.5) * math.log1p(distance)
        )
        height += data.terms[j, LOG_PEAK] + math.lgamma(shape + 0.5)
        height -= math.lgamma(shape + 0.5 - d / 2) + math.log(rng.standard_exponential())  # Gumbel
        if height > best:
            chosen, best = j, height
    return chosen


@called
def _shape(data: ModelData, j: int) -> float:
    gained = len(data.observations) - 1 + data.statistics[j, COUNT]
    return float(data.constants[PRECISION_SHAPE] + gained / 2)


@called
def _add(data: ModelData, i: int, j: int, sign: float) -> None:
    x, mean = data.observations, terms_of(data, j)[0]
    products = moments_in(data.statistics[j], len(mean))[1]
    data.statistics[j, COUNT] += sign
    is_left = data.statistics[j, COUNT] > 0.0
    for a in range(len(mean)):
        for b in range(a + 1):
            if is_left:
                products[a, b] += sign * (x[a, i] - mean[a]) * (x[b, i] - mean[b])
            else:  # rounding must leave nothing in an empty component
                products[a, b] = 0.0


@called
def _refresh(data: ModelData, j: int, weight: float) -> None:
    """Make the terms those of the Wishart's rate, β + squares / 2, in place of the covariance."""
    d, beta = len(data.observations), terms_of(data, 0)[1][BETA]
    whitener, products = terms_of(data, j)[1][WHITENER], moments_in(data.statistics[j], d)[1]
    for a in range(d):
        products[a, a] = max(products[a, a], 0.0)
        for b in range(a + 1):
            whitener[a, b] = beta[a, b] + products[a, b] / 2
    linear_algebra.cholesky(whitener)
    linear_algebra.invert_lower(whitener)
    data.terms[j, LOG_PEAK] = log_weighted(weight, 1.0)
    for a in range(d):
        data.terms[j, LOG_PEAK] += math.log(whitener[a, a])
