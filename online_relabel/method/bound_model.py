"""A model seen through flat values, whether it is compiled or plain Python."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..checks import InputError
from ..draws import Draw, Layout, deviance, make_finite, read
from ..kernels import Floats, ints
from .step import ModelKernels

# Without a model's own scales, distances are measured against a parameter's spread over the
# components. That can far exceed the gap between two of them, so only a fraction is used.
_SPREAD_FRACTION = 0.02
_NO_SPREAD = 1e-12


class CompiledModel(ABC):
    """What a method needs of a bundled model's `sweeper`, for draws packed in its layout."""

    layout: Layout
    is_faithful: bool  # the kernels speak for the model: no subclass has changed its methods
    check_support: Callable[[Floats], None]  # refuses values such as a negative variance

    @property
    @abstractmethod
    def work(self) -> int:
        """The cost of a pass over the data, in univariate normal densities."""

    @abstractmethod
    def kernels(self) -> ModelKernels:
        """Return the kernels, with scratch memory for one thread."""

    @abstractmethod
    def write_log_probs(self, values: Floats, out: Floats) -> None:
        """Write an (n, k) table for each row of checked values."""

    @abstractmethod
    def is_of(self, model: object) -> bool:
        """Tell whether a model has this posterior."""


def compiled_part(model: object) -> CompiledModel | None:
    """Return a bundled model's kernels, and None for any other."""
    sweeper = getattr(model, "sweeper", None)
    return sweeper if isinstance(sweeper, CompiledModel) else None


class BoundModel:
    """A model's methods for draws of one layout, with everything they return checked."""

    def __init__(self, model: Any, layout: Layout) -> None:
        self.model, self.layout = model, layout
        self._has_statistics = hasattr(model, "statistics") and hasattr(model, "deviance")
        self._bundled = own = compiled_part(model)
        self._compiled = own if own and own.is_faithful and layout.matches(own.layout) else None
        self.is_compiled = self._compiled is not None

    def kernels(self) -> ModelKernels:
        """Return the model's own kernels, or Python functions that stand in for them."""
        if self._compiled:
            return self._compiled.kernels()
        return ModelKernels(
            self, BoundModel._ecm_step, BoundModel._deviance, BoundModel.log_posterior, ints(1)
        )

    def work(self, example: Floats) -> int:
        """Return the cost of an ECM step, in univariate normal densities."""
        return self._bundled.work if self._bundled else self.log_probs(example).size

    def check(self, values: Floats) -> None:
        """Refuse values outside a compiled model's support, which its kernels would not notice."""
        if self._compiled:
            self._compiled.check_support(values)

    def values_of(self, draw: Draw) -> Floats:
        """Return a draw's checked, flat values."""
        values = np.empty(self.layout.size)
        read(draw, self.layout, values)
        self.check(values)
        return values

    def log_probs(self, values: Floats) -> Floats:
        """Return finite (n, k) log classification probabilities."""
        logs = self._call("log_probs", values)
        table = checks.log_probabilities("model.log_probs()", logs, self.layout.k)
        make_finite(table)
        return table

    def stacked_log_probs(self, values: Floats, n: int) -> Floats:
        """Return (draws, n, k) for rows of checked values. The logs may be -inf."""
        out = np.empty((len(values), n, self.layout.k))
        if self._compiled:
            self._compiled.write_log_probs(values, out)
            return out
        for row, table in zip(values, out, strict=True):
            if len(logs := self.log_probs(row)) != n:
                raise InputError(f"model.log_probs() gave {n} rows at first, then {len(logs)}.")
            table[:] = logs
        return out

    def log_posterior(self, values: Floats) -> float:
        """Return the objective of the ascent."""
        height = checks.real_array("model.log_posterior()", self._call("log_posterior", values))
        if height.size != 1 or np.isnan(height):
            raise InputError(f"model.log_posterior() must return one number, not {height}.")
        return float(height.item())

    def statistics(self, weights: Floats) -> Floats:
        """Return all that the deviance needs to know of (n, k) reference weights."""
        if not self._has_statistics:
            return weights
        statistics = checks.real_array("model.statistics()", self.model.statistics(weights))
        if statistics.ndim != 2:
            raise InputError(f"model.statistics() must be 2-D, not of shape {statistics.shape}.")
        return statistics

    def starts(self, example: Floats) -> list[Floats]:
        """Return the points, if any, from which the model suggests searching for modes."""
        suggested = self.model.starts() if hasattr(self.model, "starts") else ()
        return [self.overlaid("model.starts()", example, params) for params in suggested]

    def climbing_names(self, values: Floats) -> list[str]:
        """Return the parameters that the ascent moves; a draw may carry others."""
        climbed = self._call("ecm_step", values)
        self.overlaid("model.ecm_step()", values, climbed)
        unknown = [name for name in climbed if name not in self.layout.shapes]
        unmoved = [name for name, axes in self.layout.axes.items() if axes and name not in climbed]
        if unknown and unmoved and not self._bundled:
            raise InputError(
                f"model.ecm_step() gives {checks.listed(unknown)}, which the draw lacks, but not "
                f"the draw's {checks.listed(unmoved)}. Use the same names in both."
            )
        return [name for name in self.layout.shapes if name in climbed]

    def overlaid(self, source: str, values: Floats, params: Any) -> Floats:
        """Return `values` with those parameters replaced that `params` holds."""
        arrays = {name: np.asarray(x) for name, x in self.layout.unpack(values).items()}
        names = arrays.keys() & params.keys() if hasattr(params, "keys") else ()
        if not names:
            raise InputError(f"{source} must give a dict with {checks.listed(arrays)}.")
        out = np.empty(self.layout.size)
        try:
            self.layout.pack(arrays | {n: checks.real_array(n, params[n]) for n in names}, out)
        except InputError as error:
            raise InputError(f"From {source}: {error}") from None
        return out

    def _call(self, method: str, values: Floats) -> Any:
        if not hasattr(self.model, method):
            raise InputError(
                f"The model has no method {method}(params); see online_relabel.Model. "
                "YaoLi needs only log_probs if it is given a reference."
            )
        return getattr(self.model, method)(self.layout.unpack(values.copy()))

    def _ecm_step(self, values: Floats, scales: Floats) -> None:
        values[:] = self.overlaid("model.ecm_step()", values, self._call("ecm_step", values))
        for name, array in self.layout.unpack(values).items():
            axes = self.layout.axes[name]
            size = np.abs(array).max(axis=axes, keepdims=True)
            spread = np.ptp(array, axis=axes, keepdims=True)
            scale = np.where(spread > _NO_SPREAD * size, spread, np.where(size > 0, size, 1.0))
            scales[self.layout.spans[name]] = np.broadcast_to(scale, np.shape(array)).ravel()
        scales *= _SPREAD_FRACTION

    def _deviance(self, statistics: Floats, values: Floats, cost: Floats) -> None:
        if self._has_statistics:
            given = self.model.deviance(statistics.copy(), self.layout.unpack(values.copy()))
            given = checks.real_array("model.deviance()", given)
            if given.shape != cost.shape or not (given > -np.inf).all():
                raise InputError(f"model.deviance() must have shape {cost.shape} and no NaN.")
            cost[:] = given
        else:
            logs = self.log_probs(values)
            if len(logs) != len(statistics):
                raise InputError(
                    f"model.log_probs() has {len(logs)} rows, the reference {len(statistics)}."
                )
            deviance(statistics, logs, cost)
