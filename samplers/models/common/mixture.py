"""What every bundled model shares: the `Model` protocol, on top of its family's kernels."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from online_relabel import checks
from online_relabel.checks import InputError, component_count
from online_relabel.draws import Axes, Layout, Shapes
from online_relabel.kernels import Floats, Ints, Params, ints, on_all_cores
from online_relabel.method import FitCurves
from online_relabel.method.ascent import affordable_starts, affordable_steps

from .inputs.far_values import warn_of_far_values
from .inputs.names import Names, checked_names, shown
from .passes.skeleton import Kernels, sweep
from .prediction import Predictor, predicted
from .presenter import Presenter
from .priors.k_prior import Count, k_prior_of
from .reading import Reading, every_value
from .sweeper import Sweeper, with_padding

_KERNEL_METHODS = "log_probs", "ecm_step", "statistics", "deviance", "log_posterior"
# The methods that each of a model's three records holds, without their underscores.
_SWEEPING = "starting_values", "check_support", "arguments", "trouble", "with_k", "completed"
_PRESENTING = "reading", "axis_names", "name_at", "fit_curves"
_PREDICTING = "encoded", "probabilities"


class Mixture(ABC):
    """A mixture model with its data.

    Attributes
    ----------
    n, k : int
        The numbers of observations and of components; the largest, if k is unknown.
    k_prior : dict of int to float, or None
        The prior probabilities of an unknown k.
    """

    _columns: Names = None
    k_prior: dict[int, float] | None = None
    _family: Kernels
    _positive: ClassVar[tuple[str, ...]]  # parameters that must be above zero
    _remembers_labels = False  # whether a sweep reads the labels of the one before
    _least_positive = 1e-140  # so that reciprocals do not overflow

    def __init__(
        self,
        observations: Floats,
        shapes: Shapes,
        constants: ArrayLike,
        terms: int,
        statistics: int,
        axes: Axes | None = None,
    ) -> None:
        self._layout = Layout(shapes, axes)
        self.n, self.k = observations.shape[1], self._layout.k
        self.sweeper = Sweeper(
            kind=type(self),
            is_faithful=all(getattr(type(self), x) is getattr(Mixture, x) for x in _KERNEL_METHODS),
            family=self._family,
            layout=self._layout,
            n=self.n,
            observations=with_padding(observations),
            constants=np.array(constants, np.float64),
            term_count=terms,
            statistic_count=statistics,
            remembers_labels=self._remembers_labels,
            k_prior=self.k_prior,
            **self._methods(_SWEEPING),
        )
        self.presenter = Presenter(**self._methods(_PRESENTING))
        self.predictor = Predictor(sweeper=self.sweeper, **self._methods(_PREDICTING))

    def __repr__(self) -> str:
        k = f"{min(self.k_prior)} to {self.k}" if self.k_prior else self.k
        return f"{type(self).__name__}(n={self.n}, k={k})"

    @property
    def columns(self) -> Names:
        """The names of the data's columns, if they came in a DataFrame or Series or have been set.

        A regression's are the response's, and then those of the design matrix.
        """
        return self._columns

    @columns.setter
    def columns(self, given: Sequence[str] | None) -> None:
        self._columns = None if given is None else checked_names(given, self._column_count())

    def _column_count(self) -> int:
        return 1

    def log_probs(self, params: Params) -> Floats:
        """Return (n, k): log(weight_j f(x_i | θ_j)), whose rows normalise to probabilities."""
        logs = np.empty((self.n, self.k))
        self._family.log_joint(self.sweeper.new_data(), self._packed(params), logs)
        return logs

    def log_posterior(self, params: Params) -> float:
        """Return the log posterior density that `ecm_step` climbs, up to a constant."""
        return self._family.log_posterior(self.sweeper.new_data(), self._packed(params))

    def ecm_step(self, params: Params) -> dict[str, Any]:
        """Return the parameters after one step of expectation and conditional maximisation."""
        values = self._packed(params)
        self._family.ecm_step(self.sweeper.new_data(), values, np.empty_like(values))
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
        width = self.sweeper.statistic_count if self._family.has_statistics else self.n
        if table.shape != (self.k, width) or not np.isfinite(table).all():
            raise InputError("statistics must be what this model's statistics() returned.")
        cost = np.empty((self.k, self.k))
        self._family.deviance(self.sweeper.new_data(), table, self._packed(params), cost)
        return cost

    def starts(self) -> list[dict[str, Any]]:
        """Return the ends of some short, dispersed chains: the same ones on every call."""
        work = self.sweeper.work

        def swept(seed: int, count: int = affordable_steps(work) // 4) -> dict[str, Any]:
            rng = np.random.default_rng(seed)
            values = self._starting_values(rng)
            sweep(self._family, self.sweeper.new_data(), values, rng, ints(self.n), count)
            return self._layout.unpack(values)

        swept(0, 0)  # compiles on this thread, where Ctrl-C can end it
        return on_all_cores(
            swept, range(affordable_starts(work)), work * affordable_steps(work) // 4
        )

    @abstractmethod
    def _dispersed(self, rng: np.random.Generator) -> Params:
        """Return random parameters from which to start a chain."""

    def _warn_of_codes(self, x: Floats, remedy: str, names: Sequence[str] = ()) -> None:
        """Warn of far values in the data, which have a row for each observation."""
        table = x.reshape(len(x), -1)
        warn_of_far_values(table, names or shown(self.columns, table.shape[1]), remedy)

    def _largest_k(self, k: Count) -> int:
        """Note the prior of a k that may be unknown, and return the components to have room for."""
        self.k_prior = k_prior_of(k)
        return max(self.k_prior) if self.k_prior else component_count(k)

    def _with_k(self, k: int) -> Self:
        """Return this model with a known k, on the very same data."""
        model, axes = copy(self), self._layout.axes
        shapes = {n: (k, *x[1:]) if axes[n] else x for n, x in self._layout.shapes.items()}
        layout = Layout(shapes)
        vars(model).update(k=k, k_prior=None, _layout=layout)
        own = partial(Mixture._methods, model)
        model.sweeper = replace(self.sweeper, layout=layout, k_prior=None, **own(_SWEEPING))
        model.presenter = replace(self.presenter, **own(_PRESENTING))
        model.predictor = replace(self.predictor, sweeper=model.sweeper, **own(_PREDICTING))
        return model

    def _methods(self, names: Sequence[str]) -> dict[str, Any]:
        return {name: getattr(self, f"_{name}") for name in names}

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

    def _fit_curves(self, params: dict[str, Any]) -> FitCurves | None:
        """Return what `plot.fit` draws of the mixture at `params`."""
        return None

    def _observations_of(self, x: Any, more: Any = None) -> Floats:
        """Return new data, checked, as the (rows, m) observations that the kernels read."""
        raise InputError(f"{self!r} does not say how to read new data.")

    def _encoded(self, x: Any, more: Any = None) -> tuple[Floats, Ints | None]:
        """Return new data as observations, and which of them each row is, if not in its order."""
        return self._observations_of(x, more), None

    def _probabilities(self, draws: Floats, x: Any, more: Any) -> Floats:
        """Return each component's probability for new data, averaged over rows of values."""
        observations, rows = self._encoded(x, more)
        found = predicted(self.predictor, draws, observations, "probabilities")
        return found if rows is None else found[rows]

    def _reading(self, mean: dict[str, Any]) -> Reading:
        """Return what the short summary shows."""
        return every_value(self._layout)

    def _positions(self) -> dict[str, Any]:
        """Return where each parameter stands among the flat values."""
        return self._layout.unpack(np.arange(self._layout.size))

    def _axis_names(self) -> dict[tuple[str, int], list[str]]:
        """Return the names along each parameter's axes that run over the data's named columns."""
        return {}

    def _name_at(self, name: str, index: tuple[int, ...]) -> str | None:
        known = self._axis_names()
        parts = [
            known[name, a][at] if (name, a) in known else str(at) for a, at in enumerate(index)
        ]
        return f"{name}[{','.join(parts)}]" if parts else name

    def _starting_values(self, rng: np.random.Generator) -> Floats:
        return self._packed(self._dispersed(rng))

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
