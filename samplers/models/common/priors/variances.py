"""Scalar variances whose precisions are Gamma(α, rate β), with β fixed or gamma in its turn."""

import math

import numpy as np

from online_relabel.kernels import Floats, called, inlined

from ..passes.marginal import OFFSET_SD
from .conditionals import DRAWN, GIVEN, Source, gamma, log_gamma_ratio, lost_shape
from .prior import NormalPrior, per_dimension
from .weights import COUNT

# The first constants of the families that use this module. A fixed β of 0 means that it is drawn.
CONCENTRATION, _ALPHA, _FIXED_BETA, _G, _H, _EQUAL, _LEAST, _MOST, CONSTANTS = range(9)
SQUARES = COUNT + 1  # the statistic that holds the residual sum of squares
VARIANCE_SPAN = 1e30  # variances stay within this factor of the squared range, so all is finite

COLLAPSE = (
    "A component has collapsed onto tied or exactly fitted values, where this prior has no proper "
    "posterior. Use the prior 'fixed_beta'."
)
_COLLAPSED = 1e3  # times the least variance
_FEW_VALUES = 20


def variance_constants(prior: NormalPrior, equal: bool, x: Floats) -> list[float]:
    """Return the constants above."""
    (beta,), (rate,) = per_dimension(prior, "beta", 1), per_dimension(prior, "beta_rate", 1)
    limits = np.ptp(x) ** 2 / VARIANCE_SPAN, np.ptp(x) ** 2 * VARIANCE_SPAN
    return [
        prior.concentration,
        prior.precision_shape,
        beta,
        prior.beta_shape,
        rate,
        equal,
        *limits,
    ]


def rounding_step(prior: Floats, x: Floats) -> float:
    """Return the least gap between values, if their ties leave no proper posterior; or else 0.

    Data with few different values get 0 too: their gaps say nothing of a cluster's width.
    """
    distinct = np.unique(x)
    if prior[_FIXED_BETA] or prior[_EQUAL] or not _FEW_VALUES <= len(distinct) < len(x):
        return 0.0
    return float(np.diff(distinct).min())


def with_least_sd(prior: Floats, sd: float) -> Floats:
    """Return constants under which no narrower component holds data."""
    raised = prior.copy()
    raised[_LEAST] = max(sd**2, prior[_LEAST])
    return raised


@inlined
def update_beta(prior: Floats, variances: Floats, rng: Source) -> float:
    """Return β, from its conditional unless it is fixed."""
    if prior[_FIXED_BETA]:
        return float(prior[_FIXED_BETA])
    shape, rate = prior[_G], prior[_H]
    for j in range(1 if prior[_EQUAL] else len(variances)):
        shape += prior[_ALPHA]
        rate += 1.0 / variances[j]
    return float(max(gamma(shape, lost_shape(prior[_ALPHA]), rng) / rate, _finite(prior)))


@inlined
def update_variances(
    prior: Floats, statistics: Floats, beta: float, rng: Source, variances: Floats
) -> None:
    """Update each variance, or the shared one, from the counts and squares in `statistics`."""
    group = len(variances) if prior[_EQUAL] else 1
    for first in range(0, len(variances), group):
        shape, rate = prior[_ALPHA], beta
        for j in range(first, first + group):
            shape += 0.5 * statistics[j, COUNT]
            rate += 0.5 * statistics[j, SQUARES]
        variance = rate / gamma(shape, lost_shape(prior[_ALPHA]), rng)
        if variance < prior[_LEAST]:
            variance = _above(prior[_LEAST], variances[first], shape, rate, rng)
        for j in range(first, first + group):
            variances[j] = min(variance, prior[_MOST])


@called
def _above(least: float, variance: float, shape: float, rate: float, rng: Source) -> float:
    """Update a variance whose gamma precision is cut off, by a slice step (Neal 2003)."""
    if rng is None:
        return least
    top = min(1.0 / variance + rng.standard_exponential() / rate, 1.0 / least)
    return max(math.exp(rng.standard_exponential() / shape) / top, least)


@inlined
def _finite(prior: Floats) -> float:
    """Return the least β or variance that keeps all finite, whatever the data's rounding."""
    return float(prior[_MOST] / VARIANCE_SPAN**2)


@inlined
def is_too_narrow(prior: Floats, variance: float) -> bool:
    """Tell whether a component is barred from holding data, by more than rounding error."""
    return bool(variance < prior[_LEAST] * (1.0 - 1e-12))


@inlined
def propose_variance(
    prior: Floats, count: float, squares: float, hyper: Floats, rng: Source, how: int, row: Floats
) -> float:
    """Propose a row's last value, the variance, and return log(prior / proposal) there.

    `how` is as in `Growing.propose`. `hyper` holds β and any shared variance.
    """
    if prior[_EQUAL]:
        row[-1] = hyper[1]
        return 0.0
    if how != GIVEN:
        shape, rate = prior[_ALPHA] + count / 2, hyper[0] + squares / 2
        variance = rate / (gamma(shape, 0.0, rng) if how == DRAWN else shape)
        row[-1] = min(
            max(variance, _finite(prior) if how == DRAWN else prior[_LEAST]), prior[_MOST]
        )
    return log_gamma_ratio(1 / row[-1], prior[_ALPHA], hyper[0], count / 2, squares / 2)


@inlined
def log_variance_prior(prior: Floats, variances: Floats, beta: float) -> float:
    """Return the log density of the precisions and β; a β of 0 stands for the best."""
    if prior[_FIXED_BETA] or not beta:
        beta = update_beta(prior, variances, None)
    lost = lost_shape(prior[_ALPHA])
    height = 0.0 if prior[_FIXED_BETA] else (prior[_G] - lost) * math.log(beta) - prior[_H] * beta
    for variance in variances[: 1 if prior[_EQUAL] else len(variances)]:
        height += prior[_ALPHA] * math.log(beta) - (prior[_ALPHA] - lost) * math.log(variance)
        height -= beta / variance
    return height


@inlined
def log_variance_at(prior: Floats, point: Floats, j: int) -> float:
    """Return a component's, from the last column of a point."""
    if not prior[_EQUAL]:
        return float(point[j, -1])
    mean = 0.0
    for row in range(len(point)):
        mean += point[row, -1] / len(point)
    return mean


@inlined
def write_variance_slopes(
    prior: Floats, statistics: Floats, point: Floats, beta: float, out: Floats
) -> float:
    """Write the slopes for the last column, the log variances, and return their log prior.

    A β of 0 is integrated out.
    """
    group = len(point) if prior[_EQUAL] else 1
    precisions = height = 0.0
    for first in range(0, len(point), group):
        log_variance = log_variance_at(prior, point, first)
        precisions += math.exp(-log_variance)
        is_valid = prior[_LEAST] <= math.exp(log_variance) <= prior[_MOST]
        height -= prior[_ALPHA] * log_variance if is_valid else math.inf
    if prior[_FIXED_BETA]:
        beta = prior[_FIXED_BETA]
        height -= beta * precisions
    else:
        shape, rate = prior[_G] + len(point) // group * prior[_ALPHA], prior[_H] + precisions
        beta = beta or shape / rate  # which gives the integral, but for a constant
        height += shape * math.log(beta) - beta * rate
    for first in range(0, len(point), group):
        log_variance, shape, rate = log_variance_at(prior, point, first), prior[_ALPHA], beta
        for j in range(first, first + group):
            shape, rate = shape + statistics[j, COUNT] / 2, rate + statistics[j, SQUARES] / 2
        for j in range(first, first + group):
            noise = (point[j, -1] - log_variance) / OFFSET_SD
            out[j, -1] = (rate * math.exp(-log_variance) - shape) / group - noise / OFFSET_SD
            height -= noise * noise / 2
    return float(height)


def has_collapsed(prior: Floats, variances: Floats, x: Floats) -> bool:
    """Tell whether a variance has sunk to its floor, or to the data's rounding."""
    resolution = max(prior[_LEAST], np.spacing(np.abs(x).max()) ** 2)
    return not prior[_FIXED_BETA] and bool(variances.min() <= _COLLAPSED * resolution)
