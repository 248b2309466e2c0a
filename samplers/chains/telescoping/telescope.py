"""What the telescoping sampler works with."""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from online_relabel.kernels import Floats, Ints, floats, ints, record_type
from online_relabel.kernels.lanes import LANES
from online_relabel.method import ModelData
from online_relabel.method.signatures import INT_VECTOR, MATRIX, MODEL_DATA, VECTOR

from ...models import (
    CONCENTRATION,
    DRAW_PARAMETERS,
    GENERATOR,
    VARYING,
    DrawParameters,
    Sweeper,
    Varying,
    blocks,
)
from .records import SHAPE, RowLayout, Shape


class Tables(NamedTuple):
    """The prior of k given the partition. Both are indexed by the number of clusters."""

    k_sums: Floats  # (most + 1, most + 1): the probability that k is at most so many
    log_totals: Floats  # (most + 2,): log Σ_k p(k) k! / (k - clusters)! Γ(kδ) / Γ(n + kδ)


class Pair(NamedTuple):
    """Room for the observations of one or two clusters, in a random order."""

    data: ModelData
    members: Ints  # their places in the data
    sides: Ints  # these two are labels: 0 or 1; all 0
    together: Ints
    logs: Floats  # (2, n)
    record: Floats  # of three components: the two parts, then the whole


class Telescope(NamedTuple):
    """A chain between steps."""

    family: Varying
    draw_parameters: DrawParameters
    data: ModelData
    shape: Shape
    tables: Tables
    rng: np.random.Generator
    record: Floats
    values: Floats  # room for the record's values in a layout
    hyper: Floats  # see Growing
    z: Ints  # labels in the record as it was when they were drawn
    places: Ints  # the cluster that each of those has become
    pair: Pair


TELESCOPE = record_type(
    Telescope,
    VARYING,
    DRAW_PARAMETERS,
    MODEL_DATA,
    SHAPE,
    record_type(Tables, MATRIX, VECTOR),
    GENERATOR,
    *[VECTOR] * 3,
    *[INT_VECTOR] * 2,
    record_type(Pair, MODEL_DATA, *[INT_VECTOR] * 3, MATRIX, VECTOR),
)
BYTES = types.uint8[:, ::1]


def new_tables(model: Sweeper) -> Tables:
    """Return those of Frühwirth-Schnatter, Malsiner-Walli and Grün (2021)."""
    assert model.k_prior is not None
    most, delta = model.layout.k, model.constants[CONCENTRATION]
    logs = np.full((most + 2, most + 1), -np.inf)
    for k, prior in model.k_prior.items():
        height = math.log(prior) + math.lgamma(k * delta) - math.lgamma(model.total + k * delta)
        logs[: k + 1, k] = height + np.r_[0, np.log(np.arange(k, 0, -1)).cumsum()]
    sums = np.logaddexp.accumulate(logs, axis=1)
    return Tables(np.exp(sums[:-1] - sums[:-1, -1:]), sums[:, -1].copy())


def new_telescope(
    model: Sweeper, tables: Tables, record: Floats, rng: np.random.Generator, splits: bool
) -> Telescope:
    """Return one thread's working memory, around this record."""
    assert model.family.varying is not None
    rows, most, n = RowLayout(model.layout), model.layout.k, model.n * splits
    room = max((k + blocks.SPARE_ROWS) * blocks.block_width(k) for k in range(1, most + 3))
    data = model.new_data()._replace(block=floats(1, room))
    # A batch of observations may start anywhere, and is read in whole lanes.
    own = ModelData(
        n,
        floats(len(model.observations), n + 2 * LANES),
        model.constants,
        floats(2, model.term_count),
        floats(2, model.statistic_count),
        floats(1, room),
    )
    return Telescope(
        family=model.family.varying,
        draw_parameters=model.family.draw_parameters,
        data=data,
        shape=rows.shape,
        tables=Tables._make(np.require(table, None, ["C", "W"]) for table in tables),
        rng=rng,
        record=record,
        values=floats(rows.size(most + 2)),
        hyper=floats(most + 2 + model.term_count),
        z=ints(model.n),
        places=ints(most),
        pair=Pair(own, ints(n), ints(n), ints(n), floats(2, n), floats(rows.size(3))),
    )
