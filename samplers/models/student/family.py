"""A Student t mixture: normal components in which each observation has its own precision factor.

Values are k weights, k locations and k scales. Terms, statistics and conditionals are the normal
family's, with each observation's mass its factor. The last constant is the degrees of freedom.
"""

import math
from typing import Any

import numpy as np

from online_relabel.kernels import Floats, Ints, inlined
from online_relabel.kernels.lanes import LANES, Lanes, load, padded, store
from online_relabel.kernels.vector_math import log_of_one_plus
from online_relabel.kernels.views import flat
from online_relabel.method import ModelData

from ..common.passes import blocks
from ..common.priors.conditionals import Source, gamma
from ..common.priors.variances import is_too_narrow, log_variance_at, update_beta
from ..common.priors.weights import COUNT, log_weighted, write_weight_scales
from ..normal import family as normal
from ..normal.family import HALF_PRECISION, LOG_PEAK, MEAN, split

finish, to_point, write_gradient = normal.finish, normal.to_point, normal.write_gradient


@inlined
def prepare(data: ModelData, values: Floats) -> None:
    """Write each component's log peak height, location and half precision."""
    (weights, locations, scales), df = split(values), data.constants[-1]
    peak = math.exp(math.lgamma((df + 1) / 2) - math.lgamma(df / 2)) / math.sqrt(df * math.pi)
    for j in range(len(weights)):
        data.terms[j, LOG_PEAK] = log_weighted(weights[j], peak / scales[j])
        data.terms[j, MEAN] = locations[j]
        data.terms[j, HALF_PRECISION] = 0.5 / scales[j] ** 2


@inlined
def log_joint(data: ModelData, start: int, width: int) -> None:
    """Write log(weight_j t(x_i | location_j, scale_j)) to the block."""
    x, df = data.observations[0, start:], data.constants[-1]
    for j in range(len(data.terms)):
        terms, row = data.terms[j], data.block[j]
        log_peak, location, slope = terms[LOG_PEAK], terms[MEAN], 2 * terms[HALF_PRECISION] / df
        for i in range(0, width, LANES):
            gap = load(x, i) - location
            store(row, i, log_peak - (df + 1) / 2 * log_of_one_plus(slope * (gap * gap)))


@inlined
def accumulate(data: ModelData, start: int, width: int) -> None:
    """Add the moments with each factor at its conditional mean."""
    x, df = data.observations[0, start:], data.constants[-1]
    for j in range(len(data.terms)):
        row = data.block[j]
        data.statistics[j, COUNT] += blocks.row_sum(row, width)
        for i in range(0, width, LANES):
            factors = (df + 1) / 2 / _factor_rate(data.terms[j], load(x, i), df)
            store(row, i, load(row, i) * factors)
        normal.add_moments(data, j, start, width)


@inlined
def allocate(
    data: ModelData, start: int, count: int, key: np.uint64, rng: np.random.Generator, z: Ints
) -> None:
    """Draw labels with the factors integrated out, then the factors, and add the moments."""
    x, df, k = data.observations[0, start:], data.constants[-1], len(data.terms)
    blocks.to_labels(data.block, k, count, key, start, z)
    for i in range(count):
        j = z[start + i]
        data.statistics[j, COUNT] += 1.0
        data.block[j, i] = gamma((df + 1) / 2, 0.0, rng) / _factor_rate(data.terms[j], x[i], df)
    for j in range(k):
        normal.add_moments(data, j, start, padded(count))


@inlined
def update(data: ModelData, values: Floats, rng: Source) -> None:
    """Update as for normal components, whose variances are the squared scales."""
    scales = split(values)[2]
    for j in range(len(scales)):
        scales[j] = scales[j] ** 2
    normal.update_components(data, values, rng)
    for j in range(len(scales)):
        scales[j] = math.sqrt(scales[j])


@inlined
def log_prior(data: ModelData, values: Floats) -> float:
    """Return the log prior density, which is that of normal components with β at its best."""
    weights, locations, _ = split(values)
    variances = flat(data.statistics)[: len(weights)]  # as working memory
    for j in range(len(weights)):
        variances[j] = 0.5 / data.terms[j, HALF_PRECISION]
    return normal.log_prior_of(data.constants, weights, locations, variances, 0.0)


@inlined
def write_scales(data: ModelData, values: Floats, scales: Floats) -> None:
    """Count changes in a component's location and scale against that scale."""
    (weights, _, spreads), (of_weights, of_locations, of_spreads) = split(values), split(scales)
    write_weight_scales(weights, data.n, of_weights)
    for j in range(len(spreads)):
        of_locations[j], of_spreads[j] = spreads[j], spreads[j] / 2


@inlined
def from_point(data: ModelData, point: Floats, values: Floats) -> None:
    """Write the locations and scales."""
    _, locations, scales = split(values)
    for j in range(len(point)):
        locations[j], scales[j] = (
            point[j, 1],
            math.exp(log_variance_at(data.constants, point, j) / 2),
        )


@inlined
def bar(data: ModelData, values: Floats) -> None:
    """Take the weight from components that are narrower than the data's rounding allows."""
    weights, _, scales = split(values)
    for j in range(len(weights)):
        if is_too_narrow(data.constants, scales[j] ** 2):
            weights[j] = 0.0


@inlined
def draw_hyper(data: ModelData, values: Floats, rng: np.random.Generator, hyper: Floats) -> None:
    """Draw β."""
    scales = split(values)[2]
    for j in range(len(scales)):
        hyper[1 + j] = scales[j] ** 2
    hyper[0] = update_beta(data.constants, hyper[1 : 1 + len(scales)], rng)


@inlined
def propose(
    data: ModelData, j: int, hyper: Floats, rng: np.random.Generator, how: int, row: Floats
) -> float:
    """Propose a component as the normal family does, with each factor at its conditional mean."""
    row[-1] = row[-1] ** 2
    ratio = normal.propose(data, j, hyper, rng, how, row)
    row[-1] = math.sqrt(row[-1])
    return ratio


@inlined
def _factor_rate(terms: Floats, x: float | Lanes, df: float) -> Any:
    gap = x - terms[MEAN]
    return df / 2 + terms[HALF_PRECISION] * (gap * gap)
