"""What every bundled model shares: the `Model` protocol, on top of its family's kernels."""

from __future__ import annotations

import hashlib
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from online_relabel import checks
from online_relabel.arrays import Floats, Params, floats, ints
from online_relabel.ascent import affordable_starts, affordable_steps
from online_relabel.binding import CompiledModel
from online_relabel.checks import InputError
from online_relabel.compiling import entry_point
from online_relabel.lanes import padded
from online_relabel.layout import Layout
from online_relabel.packing import Shapes
from online_relabel.step import ModelData, ModelKernels

from . import blocks
from .skeleton import LOG_JOINT, Kernels, sweep


class Mixture(CompiledModel):
    """A mixture model with its data.

    Attributes
    ----------
    n, k : int
        The numbers of observations and of components.
    """

    _family: ClassVar[Kernels]
    _positive: ClassVar[tuple[str, ...]]  # parameters that must be above zero
    _remembers_labels = False  # whether a sweep reads the labels of the one before
    _least_positive = 1e-140  # so that reciprocals do not overflow
    # The cost of a density, and of updating a component, in univariate normal densities.
    _density_work, _component_work = 1, 60

    def __init__(
        self,
        observations: Floats,
        shapes: Shapes,
        constants: ArrayLike,
        terms: int,
        statistics: int,
    ) -> None:
        self._layout = Layout(shapes)
        self.n, self.k = observations.shape[1], self._layout.k
        padding = padded(self.n) - self.n
        self._observations = np.ascontiguousarray(
            np.pad(observations, [(0, 0), (0, padding)], "edge")
        )
        self._constants = np.array(constants, np.float64)
        self._term_count, self._statistic_count = terms, statistics

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n={self.n}, k={self.k})"

    def log_probs(self, params: Params) -> Floats:
        """Return (n, k): log(weight_j f(x_i | θ_j)), whose rows normalise to probabilities."""
        logs = np.empty((self.n, self.k))
        self._family.log_joint(self._new_data(), self._packed(params), logs)
        return logs

    def log_posterior(self, params: Params) -> float:
        """Return the log posterior density that `ecm_step` climbs, up to a constant."""
        return self._family.log_posterior(self._new_data(), self._packed(params))

    def ecm_step(self, params: Params) -> dict[str, Any]:
        """Return the parameters after one step of expectation and conditional maximisation."""
        values = self._packed(params)
        self._family.ecm_step(self._new_data(), values, np.empty_like(values))
        return self._layout.unpack(values)

    def statistics(self, weights: ArrayLike) -> Floats:
        """Return each component's sufficient statistics under (n, k) classification weights."""
        weights = checks.probabilities("weights", weights, self.k)
        if len(weights) != self.n:
            raise InputError(
                f"The reference labels {len(weights)} observations, but the model has {self.n}."
            )
        return self._statistics(weights)

    def deviance(self, statistics: ArrayLike, params: Params) -> Floats:
        """Return (k, k): ``-weights.T @ log_probs(params)``, from `statistics` of the weights."""
        table = checks.real_array("statistics", statistics).astype(np.float64, order="C")
        is_reduced = type(self)._statistics is not Mixture._statistics
        width = self._statistic_count if is_reduced else self.n
        if table.shape != (self.k, width) or not np.isfinite(table).all():
            raise InputError("statistics must be what this model's statistics() returned.")
        cost = np.empty((self.k, self.k))
        self._family.deviance(self._new_data(), table, self._packed(params), cost)
        return cost

    def starts(self) -> list[dict[str, Any]]:
        """Return the ends of some short, dispersed chains: the same ones on every call."""
        data, rng, z = self._new_data(), np.random.default_rng(0), ints(self.n)
        starts = []
        for _ in range(affordable_starts(self._work)):
            values = self._starting_values(rng)
            sweep(self._family, data, values, rng, z, affordable_steps(self._work) // 4)
            starts.append(self._layout.unpack(values))
        return starts

    @abstractmethod
    def _dispersed(self, rng: np.random.Generator) -> Params:
        """Return random parameters from which to start a chain."""

    def _statistics(self, weights: Floats) -> Floats:
        """Return the statistics for checked weights; the weights themselves if none suffice."""
        return np.ascontiguousarray(weights.T)

    def _arguments(self) -> dict[str, Any]:
        """Return what the constructor needs beside k; arrays are the data."""
        return {}

    def _completed(self, params: Params) -> Params:
        """Return `params` with any hyperparameter that a user's own sampler may lack."""
        return params

    def _trouble(self, params: dict[str, Any]) -> str | None:
        """Return a warning if a chain at `params` has degenerated."""
        return None

    @property
    def _work(self) -> int:
        return int(self.k * (self.n * self._density_work + self._component_work))

    def _is_same(self, other: Any) -> bool:
        """Tell whether `other` has the same posterior."""
        return type(other) is type(self) and other._fingerprint() == self._fingerprint()

    def _fingerprint(self) -> str:
        """Return a hash of all that the kernels know of the posterior."""
        digest = hashlib.sha256(repr(self._layout.shapes).encode())
        digest.update(self._observations.data)
        digest.update(self._constants.data)
        return digest.hexdigest()

    def _starting_values(self, rng: np.random.Generator) -> Floats:
        return self._packed(self._dispersed(rng))

    def _new_data(self) -> ModelData:
        return ModelData(
            self.n,
            self._observations,
            self._constants,
            floats(self.k, self._term_count),
            floats(self.k, self._statistic_count),
            floats(self.k + blocks.SPARE_ROWS, blocks.block_width(self.k)),
        )

    def _kernels(self) -> ModelKernels:
        family = self._family
        return ModelKernels(
            self._new_data(), family.ecm_step, family.deviance, family.log_posterior, ints(1)
        )

    def _write_log_probs(self, values: Floats, out: Floats) -> None:
        data, log_joint = self._new_data(), entry_point(self._family.log_joint, LOG_JOINT.signature)
        for row, table in zip(values, out, strict=True):
            log_joint(data, row, table)

    def _packed(self, params: Params) -> Floats:
        params, values = self._completed(params), np.empty(self._layout.size)
        arrays = {}
        for name, shape in self._layout.shapes.items():
            if name not in params:
                raise InputError(f"{self!r} needs {name!r}; the draw has {checks.listed(params)}.")
            arrays[name] = checks.real_array(name, params[name])
            if arrays[name].shape != shape:
                raise InputError(
                    f"{name!r} has shape {arrays[name].shape}; {self!r} needs {shape}."
                )
        self._layout.pack(arrays, values)
        self._check_support(values)
        return values

    def _check_support(self, values: Floats) -> None:
        spans = self._layout.spans
        for name in self._positive:
            if not (least := values[..., spans[name]].min()) >= self._least_positive:
                raise InputError(f"{name!r} must be positive, and not tiny, but holds {least}.")
        if "weight" in spans and (least := values[..., spans["weight"]].min()) < 0:
            raise InputError(f"'weight' must not be negative, but holds {least}.")
