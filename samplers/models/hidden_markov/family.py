"""A mixture's family, made to emit the observations of a Markov chain.

`prepare` filters, and `log_joint` smooths. To the skeleton the model then looks like a mixture,
and its ECM step is that of Baum and Welch. The last constant is the prior weight on staying.
"""

from typing import Any

import numpy as np

from online_relabel.kernels import Floats, Ints, called, helper, inlined
from online_relabel.kernels.lanes import (
    LANES,
    load,
    padded,
    store,
    store_some,
    to_ints,
    where,
)
from online_relabel.kernels.vector_math import new_key
from online_relabel.kernels.views import shaped
from online_relabel.method import ModelData

from ..common.passes import blocks
from ..common.priors.conditionals import Source
from ..common.priors.reflections import reflect_shares
from ..common.priors.weights import (
    CONCENTRATION,
    log_weight_prior,
    log_weighted,
    update_shares,
)
from .paths import draw_states, mirror_states
from .recursions import add_expected_moves, filter_states, take_block, write_logs
from .trellis import SEEN, trellis_of


@inlined
def _split(data: ModelData, values: Floats) -> tuple[ModelData, Floats, Floats]:
    """Return the emission's data and values, and the transitions."""
    k = len(data.terms)
    return _emitting(data), values[: -k * k], shaped(values[-k * k :], (k, k))


@inlined
def _emitting(data: ModelData) -> ModelData:
    rows = data.observations[:SEEN]
    return ModelData(data.n, rows, data.constants, data.terms, data.statistics, data.block)


@inlined
def _leave_out_gaps(data: ModelData, start: int, width: int) -> None:
    for j in range(len(data.terms)):
        for i in range(0, width, LANES):
            is_seen = load(data.observations[SEEN], start + i) >= 0.5
            store(data.block[j], i, where(is_seen, load(data.block[j], i), 0.0))


@inlined
def _write_indicators(data: ModelData, start: int, count: int) -> None:
    k = len(data.terms)
    path = trellis_of(data, k).path
    for j in range(k):
        for i in range(0, count, LANES):
            gap, is_seen = load(path, start + i) - j, load(data.observations[SEEN], start + i)
            store(data.block[j], i, where(gap * gap < 0.5, is_seen, 0.0))
        for i in range(count, padded(count)):
            data.block[j, i] = 0.0


def family_for(emission: Any, reflect_emission: Any, module: str) -> dict[str, Any]:
    """Return the kernels of the module that has this name.

    `reflect_emission` is like a family's ``reflect``, on finished statistics, but for the weights.
    """
    has_finish, has_augment = hasattr(emission, "finish"), hasattr(emission, "augment")

    def named(function: Any) -> Any:
        function.__qualname__, function.__module__ = f"{module}.{function.__name__}_states", module
        return function

    def own(function: Any) -> Any:
        return helper(named(function))

    @own
    def prepare(data: ModelData, values: Floats) -> None:
        filter_all(data, values, np.bool_(False))  # a literal would compile it twice

    @own
    def prepare_to_draw(data: ModelData, values: Floats) -> None:
        filter_all(data, values, np.bool_(True))

    @called
    @named
    def filter_all(data: ModelData, values: Floats, is_rough: np.bool_) -> None:
        (emitting, first, transition), k = _split(data, values), len(data.terms)
        emission.prepare(emitting, first)
        for start in range(0, data.n, data.block.shape[1]):
            count = min(data.block.shape[1], data.n - start)
            emission.log_joint(emitting, start, padded(count))
            take_block(data, first[:k], start, count, is_rough)
        filter_states(data, first[:k], transition)

    @own
    def accumulate(data: ModelData, start: int, width: int) -> None:
        add_expected_moves(data, start, width)
        _leave_out_gaps(data, start, width)
        emission.accumulate(_emitting(data), start, width)

    @own
    def allocate(
        data: ModelData, start: int, count: int, key: np.uint64, rng: np.random.Generator, z: Ints
    ) -> None:
        if start == 0:
            draw_states(data, key)
            path = trellis_of(data, len(data.terms)).path
            for t in range(0, data.n, LANES):
                store_some(z[: data.n], t, to_ints(load(path, t)))
        add_path(data, start, count, rng)

    @called
    @named
    def add_path(data: ModelData, start: int, count: int, rng: np.random.Generator) -> None:
        _write_indicators(data, start, count)
        if has_augment:
            emission.augment(_emitting(data), start, padded(count), rng)
        else:
            emission.accumulate(_emitting(data), start, padded(count))

    @own
    def update(data: ModelData, values: Floats, rng: Source) -> None:
        (emitting, first, transition), counts = (
            _split(data, values),
            data.terms[:, -len(data.terms) - 1 :],
        )
        if has_finish:
            emission.finish(emitting)
        emission.update(emitting, first, rng)
        k, concentration = len(transition), data.constants[CONCENTRATION]
        update_shares(counts[:, k], concentration, rng, first[:k])
        for j in range(k):
            counts[j, j] += data.constants[-1]
            update_shares(counts[j], concentration, rng, transition[j])

    @own
    def reflect(data: ModelData, values: Floats, rng: np.random.Generator) -> None:
        # With the path mirrored in between, the second reflection does not undo the first.
        reflect_values(data, values, rng)
        prepare_to_draw(data, values)
        mirror_states(data, new_key(rng))
        blocks.clear(data.statistics)
        for start in range(0, data.n, data.block.shape[1]):
            add_path(data, start, min(data.block.shape[1], data.n - start), rng)
        reflect_values(data, values, rng)

    @called
    @named
    def reflect_values(data: ModelData, values: Floats, rng: np.random.Generator) -> None:
        (emitting, first, transition), k = _split(data, values), len(data.terms)
        counts, concentration = data.terms[:, -k - 1 :], data.constants[CONCENTRATION]
        if has_finish:
            emission.finish(emitting)
        reflect_emission(emitting, first, rng)
        update_shares(counts[:, k], concentration, rng, first[:k])
        for j in range(k):
            counts[j, j] += data.constants[-1]
            reflect_shares(counts[j], concentration, rng, transition[j])

    @own
    def log_prior(data: ModelData, values: Floats) -> float:
        emitting, first, transition = _split(data, values)
        height: float = emission.log_prior(emitting, first)
        for j in range(len(transition)):
            height += log_weight_prior(transition[j], data.constants[CONCENTRATION])
            height += data.constants[-1] * log_weighted(transition[j, j], 1.0)
        return height

    @own
    def write_scales(data: ModelData, values: Floats, scales: Floats) -> None:
        (emitting, first, transition), of = _split(data, values), _split(data, scales)
        emission.write_scales(emitting, first, of[1])
        for j in range(len(transition)):
            of[1][j] = 1.0  # the first states say little about the initial probabilities
            for target in range(len(transition)):
                of[2][j, target] = transition[j, target] + 1.0 / data.n

    kernels = (
        prepare,
        prepare_to_draw,
        accumulate,
        allocate,
        update,
        reflect,
        log_prior,
        write_scales,
    )
    shared = {"log_joint": write_logs, "ALLOCATES_UNAIDED": True}
    return {function.__name__: function for function in kernels} | shared
