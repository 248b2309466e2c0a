"""What the telescoping sampler works with."""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from online_relabel.kernels import Floats, Ints, floats, ints, record_type
from online_relabel.kernels.lanes import LANES, padded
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


class PriorTables(NamedTuple):
    """The prior of k given the partition. Both are indexed by the number of clusters."""

    k_sums: Floats  # (most + 1, most + 1): the probability that k is at most so many
    log_totals: Floats  # (most + 2,): log Σ_k p(k) k! / (k - clusters)! Γ(kδ) / Γ(n + kδ)


class Pair(NamedTuple):
    """Room for the observations of one or two clusters, in a random order.

    It repeats what it needs of the chain, since code that is handed less compiles sooner.
    """

    family: Varying
    shape: Shape
    rng: np.random.Generator
    values: Floats
    hyper: Floats
    data: ModelData
    members: Ints  # their places in the data
    sides: Ints  # 0 or 1
    shares: Floats  # (2, n): how much each counts in each part
    logs: Floats  # (2, n): its log density there
    record: Floats  # of three components: the two parts, then the whole


class Telescope(NamedTuple):
    """A chain between steps."""

    family: Varying
    draw_parameters: DrawParameters
    data: ModelData
    units: Floats  # its observations, with a column for each of those that one stands for
    absent: Ints  # those that stand for none
    shape: Shape
    tables: PriorTables
    rng: np.random.Generator
    record: Floats
    values: Floats  # room for the record's values in a layout
    hyper: Floats  # see Growing
    z: Ints  # each unit's cluster
    places: Ints  # the cluster that each component has become
    pair: Pair


TELESCOPE = record_type(
    Telescope,
    VARYING,
    DRAW_PARAMETERS,
    MODEL_DATA,
    MATRIX,
    INT_VECTOR,
    SHAPE,
    record_type(PriorTables, MATRIX, VECTOR),
    GENERATOR,
    *[VECTOR] * 3,
    *[INT_VECTOR] * 2,
    record_type(
        Pair,
        VARYING,
        SHAPE,
        GENERATOR,
        VECTOR,
        VECTOR,
        MODEL_DATA,
        *[INT_VECTOR] * 2,
        *[MATRIX] * 2,
        VECTOR,
    ),
)
BYTES = types.uint8[:, ::1]


def new_tables(model: Sweeper) -> PriorTables:
    """Return the tables of the prior on k (Frühwirth-Schnatter, Malsiner-Walli and Grün 2021)."""
    assert model.k_prior is not None
    most, delta = model.layout.k, model.constants[CONCENTRATION]
    logs = np.full((most + 2, most + 1), -np.inf)
    for k, prior in model.k_prior.items():
        height = math.log(prior) + math.lgamma(k * delta) - math.lgamma(model.total + k * delta)
        logs[: k + 1, k] = height + np.r_[0, np.log(np.arange(k, 0, -1)).cumsum()]
    sums = np.logaddexp.accumulate(logs, axis=1)
    return PriorTables(np.exp(sums[:-1] - sums[:-1, -1:]), sums[:, -1].copy())


def new_telescope(
    model: Sweeper, tables: PriorTables, record: Floats, rng: np.random.Generator, splits: bool
) -> Telescope:
    """Return one thread's working memory, around this record."""
    assert model.family.varying is not None
    rows, most = RowLayout(model.layout), model.layout.k
    room = max((k + blocks.SPARE_ROWS) * blocks.block_width(k) for k in range(1, most + 3))
    constants = model.constants if model.cluster_constants is None else model.cluster_constants
    data = model.new_data()._replace(constants=constants, block=floats(1, room))
    units = _one_by_one(data) if splits and model.counts is not None else data
    n = units.n if splits else 0
    # A batch of observations may start anywhere, and is read in whole lanes.
    own = ModelData(
        n,
        floats(len(model.observations), n + 2 * LANES),
        constants,
        floats(2, model.term_count),
        floats(2, model.statistic_count),
        floats(1, room),
    )
    shares, logs = floats(2, n + 2 * LANES), floats(2, n + 2 * LANES)
    values, hyper = floats(rows.size(most + 2)), floats(most + 2 + model.term_count)
    borrowed = model.family.varying, rows.shape, rng, values, hyper
    return Telescope(
        family=model.family.varying,
        draw_parameters=model.family.draw_parameters,
        data=data,
        units=units.observations,
        absent=ints(0) if model.counts is None else np.flatnonzero(model.counts == 0),
        shape=rows.shape,
        tables=PriorTables._make(np.require(table, None, ["C", "W"]) for table in tables),
        rng=rng,
        record=record,
        values=values,
        hyper=hyper,
        z=ints(units.n),
        places=ints(most),
        pair=Pair(*borrowed, own, ints(n), ints(n), shares, logs, floats(rows.size(3))),
    )


def _one_by_one(data: ModelData) -> ModelData:
    """Return counted observations with a count of one each, followed by all their repeats."""
    counts = data.observations[-1, : data.n].astype(np.int64)
    columns = np.r_[: data.n, np.repeat(np.arange(data.n), np.maximum(counts - 1, 0))]
    observations = floats(len(data.observations), padded(len(columns)))
    observations[:-1, : len(columns)] = data.observations[:-1, columns]
    observations[-1, : len(columns)] = counts[columns] > 0
    return data._replace(n=len(columns), observations=observations)
