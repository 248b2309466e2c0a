"""A multivariate normal mixture whose rows may have gaps, and whose covariances may be equal.

It wraps `family`, which is quicker to compile and to run. Its one further constant is 1 for equal
covariances. Those have no coordinates for `marginal`.
"""

import numpy as np

from online_relabel.kernels import Floats, inlined
from online_relabel.method import ModelData

from ..common.priors.conditionals import Source
from ..common.priors.weights import CONCENTRATION, log_weight_prior, update_weights
from . import components, family, gaps, pooled, proposal
from .gaps import unmarked

KEEPS_LOGS = True
log_joint, accumulate, augment = gaps.log_joint, gaps.accumulate, gaps.augment


@inlined
def _is_equal(data: ModelData) -> bool:
    return bool(data.constants[components.constant_count(len(data.observations) // 2)])


@inlined
def prepare(data: ModelData, values: Floats) -> None:
    """Prepare the components. Their tables for gaps are written when they are needed."""
    family.prepare(unmarked(data), values)
    gaps.forget(data)


@inlined
def finish(data: ModelData) -> None:
    """Finish the sums of the completed rows."""
    family.finish(unmarked(data))


@inlined
def update(data: ModelData, values: Floats, rng: Source) -> None:
    """Update the weights, then the components."""
    k = len(data.terms)
    update_weights(data.statistics, data.constants[CONCENTRATION], rng, values[:k])
    if _is_equal(data):
        pooled.update(unmarked(data), values[k:], rng)
    else:
        components.update(unmarked(data), values[k:], rng)


@inlined
def log_prior(data: ModelData, values: Floats) -> float:
    """Return the log density of the weights and the components."""
    k = len(data.terms)
    height = log_weight_prior(values[:k], data.constants[CONCENTRATION])
    if _is_equal(data):
        return height + pooled.log_prior(unmarked(data), values[k:])
    return height + components.log_prior(unmarked(data), values[k:])


@inlined
def write_scales(data: ModelData, values: Floats, scales: Floats) -> None:
    """Write what counts as a large change in each value."""
    family.write_scales(unmarked(data), values, scales)


@inlined
def to_point(data: ModelData, values: Floats, point: Floats) -> None:
    """Write each component's coordinates."""
    family.to_point(unmarked(data), values, point)


@inlined
def from_point(data: ModelData, point: Floats, values: Floats) -> None:
    """Write the values that have each component's coordinates."""
    family.from_point(unmarked(data), point, values)


@inlined
def write_gradient(data: ModelData, point: Floats, values: Floats, out: Floats) -> float:
    """Write the gradient, which by Fisher's identity is that of the expected sums."""
    return family.write_gradient(unmarked(data), point, values, out)


@inlined
def draw_hyper(data: ModelData, values: Floats, rng: np.random.Generator, hyper: Floats) -> None:
    """Draw β, or note the covariance that every new component must have."""
    if _is_equal(data):
        size = (len(data.observations) // 2) ** 2
        for at in range(size):
            hyper[at] = values[len(values) - size + at]
    else:
        proposal.draw_hyper(unmarked(data), values, rng, hyper)


@inlined
def propose(
    data: ModelData, j: int, hyper: Floats, rng: np.random.Generator, how: int, row: Floats
) -> float:
    """Take the mean, and then the covariance unless it is shared."""
    if not _is_equal(data):
        return proposal.propose(unmarked(data), j, hyper, rng, how, row)
    d = len(data.observations) // 2
    for at in range(d * d):
        row[1 + d + at] = hyper[at]
    return proposal.propose_mean(unmarked(data), j, rng, how, row[1 : 1 + d])
