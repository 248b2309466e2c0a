"""A compiled model and a compiled relabeller, as they would be added to the packages.

These use private modules, which may change between releases.
"""

import math
import types
from typing import NamedTuple

import numpy as np

import samplers
from online_relabel.kernels import inlined, kernel, solve, unrolled
from online_relabel.method import CompiledRelabeller, Method, new_state
from samplers.models import COUNT, Mixture
from samplers.models.common.inputs.observations import univariate_data
from samplers.models.common.passes.skeleton import build_kernels
from samplers.models.common.priors.conditionals import gamma
from samplers.models.common.priors.weights import log_weighted, update_weights, write_weight_scales

# A mixture of exponentials. Values are k weights and k rates, each rate Gamma(2, rate b).
LOG_PEAK, RATE, TERMS = range(3)
TOTAL, STATISTICS = COUNT + 1, COUNT + 2


@inlined
def prepare(data, values):
    """Work out once what the densities need."""
    k = len(data.terms)
    for j in range(k):
        data.terms[j, LOG_PEAK] = log_weighted(values[j], values[k + j])
        data.terms[j, RATE] = values[k + j]


@unrolled
def log_joint(data, start, width):
    """Fill the block, with observations innermost so that the loop vectorises."""
    x = data.observations[0, start:]
    for j in range(len(data.terms)):
        for i in range(width):
            data.block[j, i] = data.terms[j, LOG_PEAK] - data.terms[j, RATE] * x[i]


@inlined
def accumulate(data, start, width):
    """Add statistics. The block now holds labels' indicators, or for an ascent probabilities."""
    x = data.observations[0, start:]
    for j in range(len(data.terms)):
        for i in range(width):
            data.statistics[j, COUNT] += data.block[j, i]
            data.statistics[j, TOTAL] += data.block[j, i] * x[i]


@inlined
def update(data, values, rng):
    """Draw from the conditionals. Without `rng`, the same lines take their modes."""
    k = len(data.terms)
    update_weights(data.statistics, 1.0, rng, values[:k])
    for j in range(k):
        shape, rate = 2.0 + data.statistics[j, COUNT], data.constants[0] + data.statistics[j, TOTAL]
        values[k + j] = gamma(shape, 1.0, rng) / rate


@inlined
def log_prior(data, values):
    """Return the prior's part of the density that ascents climb."""
    height = 0.0
    for rate in values[len(data.terms) :]:
        height += math.log(rate) - data.constants[0] * rate
    return height


@inlined
def write_scales(data, values, scales):
    """Say what is a large change, for comparing modes."""
    k = len(data.terms)
    write_weight_scales(values[:k], data.n, scales[:k])
    for j in range(k, 2 * k):
        scales[j] = values[j]


family = types.ModuleType("exponential")  # in the package, the kernels' own file
vars(family).update(
    {f.__name__: f for f in (prepare, log_joint, accumulate, update, log_prior, write_scales)}
)


class ExponentialMixture(Mixture):
    """A mixture of k exponentials."""

    _family = build_kernels(family)
    _positive = ("rate",)

    def __init__(self, x, k):
        self.x = univariate_data("x", x)
        if self.x.min() <= 0:  # kernels check nothing
            raise ValueError("x must be positive.")
        self.b = self.x.min()
        super().__init__(self.x[None], {"weight": (k,), "rate": (k,)}, [self.b], TERMS, STATISTICS)

    def _dispersed(self, rng):
        return {"weight": np.full(self.k, 1 / self.k), "rate": 1 / rng.choice(self.x, self.k)}


class ReferenceRates(NamedTuple):
    """The parts of the relabeller's state."""

    rates: np.ndarray  # (k,), in increasing order


@inlined
def reference_in(state):
    """Return named views of the state's arrays."""
    return ReferenceRates(state.reference[:, 0])


@kernel
def step(state, draw, model, solver, permutation):
    """Fill in what it costs to give each label to each component, and solve."""
    reference = reference_in(state)
    for label in range(len(permutation)):
        for component in range(len(permutation)):
            ratio = draw.rows[component, 0] / reference.rates[label]
            solver.cost[label, component] = math.log(ratio) ** 2
    solve(solver, permutation)


def first_state(workspace, draws):
    """Take the sorted rates of the latest draw as the reference."""
    return new_state(reference=np.sort(workspace.rows_of(draws[-1]), axis=0))


class NearestRate(CompiledRelabeller):
    """Match rates to those of one draw, by their ratios."""

    _method = Method(step, first_state, compares_parameters=True)

    def __init__(self):
        super().__init__(on="rate")


def main():
    """Return runs with a bundled relabeller and with the new one."""
    model = ExponentialMixture(np.random.default_rng(1).exponential([10, 0.1], (200, 2)).ravel(), 2)
    return [
        samplers.sample(model, relabeller, draws=5000, seed=1, permute=True)
        for relabeller in (None, NearestRate())
    ]


if __name__ == "__main__":
    for run in main():
        print(run.summary(), end="\n\n")
