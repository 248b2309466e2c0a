"""The contract of a model: all that a sampler's loop and its store need of it."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from online_relabel.draws import Layout, components_of
from online_relabel.kernels import Floats, Ints, Params, entry_point, floats, ints
from online_relabel.kernels.lanes import padded
from online_relabel.method import CompiledModel, ModelData, ModelKernels, compiled_part

from .passes import blocks
from .passes.skeleton import LOG_JOINT, Kernels

_TYPICAL_K = 6


@dataclass(eq=False, kw_only=True)
class Sweeper(CompiledModel):
    """A model's kernels with the arrays that they work on. Values are packed by `layout`."""

    kind: type  # the model's class
    is_faithful: bool
    family: Kernels
    layout: Layout
    n: int
    observations: Floats  # these two as in ModelData
    constants: Floats
    term_count: int  # of a component, and likewise its statistics
    statistic_count: int
    remembers_labels: bool  # whether a sweep reads the labels of the one before
    k_prior: dict[int, float] | None  # if k is unknown; the layout is then that of the largest
    cluster_constants: Floats | None = None  # in place of the constants, while k is unknown
    counts: Floats | None = None  # (n,), if an observation may stand for several
    mark_count: int = 0  # of the last rows of the observations, which are no measurements
    is_sequential: bool = False  # whether a pass must see all observations at once
    # More values after the block's rows: so many for each observation, and so many besides.
    room: tuple[int, int] = (0, 0)
    # The cost of a density, and of updating a component, in univariate normal densities.
    density_work: int = 1
    component_work: int = 60
    point_width: int = 0  # of a point in `marginal`; 0 if the chain can only sweep
    shares_last: bool = False  # whether the components share their last coordinate

    starting_values: Callable[[np.random.Generator], Floats]  # random and dispersed
    check_support: Callable[[Floats], None]
    arguments: Callable[[], dict[str, Any]]  # the constructor's beside k; arrays are the data
    trouble: Callable[[dict[str, Any]], str | None]  # a warning, if a chain there has degenerated
    with_k: Callable[[int], Any]  # the model with so many components
    completed: Callable[[Params], Params]  # with any hyperparameter that they lack

    @property
    def total(self) -> int:
        """The number of observations, with their repeats."""
        return self.n if self.counts is None else int(self.counts.sum())

    @property
    def work(self) -> int:
        """The cost of a pass over the data."""
        return int(self.layout.k * (self.n * self.density_work + self.component_work))

    @property
    def typical_work(self) -> int:
        """The cost of a pass over the data, at a usual k if that is unknown."""
        k = self.layout.k
        return self.work * min(_TYPICAL_K, k) // k if self.k_prior else self.work

    @cached_property
    def owners(self) -> Ints:
        """Each value's component, or -1."""
        return components_of(self.layout, self.layout.axes, self.layout.k).owners(self.layout.size)

    def new_data(self, others: Floats | None = None) -> ModelData:
        """Return the arrays for one thread, on the model's observations or on `others`."""
        k, width = self.layout.k, blocks.block_width(self.layout.k)
        n = self.n if others is None else others.shape[1]
        return ModelData(
            n,
            self.observations if others is None else with_padding(others),
            self.constants,
            floats(k, self.term_count),
            floats(k, self.statistic_count),
            floats(
                k + blocks.SPARE_ROWS - (-(self.room[0] * padded(n) + self.room[1]) // width), width
            ),
        )

    def kernels(self) -> ModelKernels:
        """Return what a step may ask of the model."""
        family = self.family
        return ModelKernels(
            self.new_data(), family.ecm_step, family.deviance, family.log_posterior, ints(1)
        )

    def write_log_probs(self, values: Floats, out: Floats) -> None:
        """Write an (n, k) table for each row of checked values."""
        data, log_joint = self.new_data(), entry_point(self.family.log_joint, LOG_JOINT.signature)
        for row, table in zip(values, out, strict=True):
            log_joint(data, row, table)

    def is_of(self, model: object) -> bool:
        """Tell whether a model has this posterior."""
        other = compiled_part(model)
        return isinstance(other, Sweeper) and (other.kind, other.fingerprint()) == (
            self.kind,
            self.fingerprint(),
        )

    def fingerprint(self) -> str:
        """Return a hash of all that the kernels know of the posterior."""
        digest = hashlib.sha256(repr(self.layout.shapes).encode())
        digest.update(self.observations.data)
        digest.update(self.constants.data)
        if self.k_prior:
            digest.update(repr(self.k_prior).encode())
        return digest.hexdigest()


def with_padding(observations: Floats) -> Floats:
    """Return a copy of (rows, n) observations, filled up to whole lanes."""
    n = observations.shape[1]
    return np.ascontiguousarray(np.pad(observations, [(0, 0), (0, padded(n) - n)], "edge"))
