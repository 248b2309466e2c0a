"""The Poisson mixture that users build, and its prior."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from online_relabel.checks import InputError, real_array
from online_relabel.kernels import Floats, Params
from online_relabel.method import FitCurves

from ..common.inputs.far_values import LEAVE_OUT
from ..common.inputs.names import names_of, shown
from ..common.inputs.observations import new_table, univariate_data
from ..common.mixture import Mixture
from ..common.passes.skeleton import build_kernels
from ..common.priors.k_prior import Count, known_count
from ..common.priors.prior import check_fields
from ..common.priors.starts import dispersed_weights, scattered_points
from ..common.reading import Line, Reading, weight_lines
from . import family

_LARGEST_COUNT = 1e12  # beyond it, rounding in x log(rate) would show in the probabilities


@dataclass(frozen=True, kw_only=True)
class PoissonPrior:
    """A prior for `PoissonMixture`.

    Parameters
    ----------
    concentration : float
        The Dirichlet parameter of every weight.
    shape, rate : float
        The gamma prior of each component's rate. By default `rate` makes its mean half the
        largest count.

    Examples
    --------
    >>> PoissonMixture([0, 3, 20], k=2).prior
    PoissonPrior(concentration=1.0, shape=1.0, rate=0.1)
    """

    concentration: float = 1.0
    shape: float = 1.0
    rate: Any = None

    def __post_init__(self) -> None:
        check_fields(self)


class PoissonMixture(Mixture):
    """A mixture of k Poisson distributions.

    Its draws have ``weight`` and ``rate``, each of shape ``(k,)``.

    Parameters
    ----------
    x : array_like, shape (n,)
        The counts.
    k : int, range, or mapping of int to float
        The number of components; or the numbers that it may have, equally likely or with weights.
    prior : PoissonPrior, optional
        By default scaled to the data.
    weights : array_like of shape (k,), optional
        Known weights. Each stays with its component when labels change.

    Examples
    --------
    >>> import samplers
    >>> model = PoissonMixture([1, 2, 0, 1, 30, 32, 28, 34], k=2, weights=[0.5, 0.5])
    >>> samplers.sample(model, draws=5000, seed=1).mean["rate"].round()
    array([ 1., 31.])
    """

    _family = build_kernels(family)
    _positive = ("rate",)

    def __init__(
        self,
        x: ArrayLike,
        k: Count,
        prior: PoissonPrior | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        if weights is not None:
            known_count(k, "where the weights are known")
        k, self.x = self._largest_k(k), _counts(x)
        self.weights = None if weights is None else _known_weights(weights, k)
        if not isinstance(prior, PoissonPrior | None):
            raise InputError(f"prior must be a PoissonPrior, not {prior!r}.")
        prior = prior or PoissonPrior()
        self.prior = replace(prior, rate=prior.rate or 2 * prior.shape / max(self.x.max(), 1))
        self._columns = names_of(x)
        super().__init__(
            _with_log_factorials(self.x),
            {"weight": (k,), "rate": (k,)},
            [prior.concentration if weights is None else 0.0, prior.shape, self.prior.rate],
            family.TERMS,
            family.STATISTICS,
        )
        self.sweeper.point_width = 2 if weights is None else 0
        self._warn_of_codes(self.x, LEAVE_OUT)

    def _fit_curves(self, params: dict[str, Any]) -> FitCurves:
        grid = np.unique(np.linspace(self.x.min(), self.x.max(), 500).round())
        names = self.columns[0] if self.columns else "count", "probability"
        return FitCurves(names, self.x, is_discrete=True, grid=grid)

    def _observations_of(self, x: Any, more: Any = None) -> Floats:
        return _with_log_factorials(_counts(new_table(x, self.columns, 1, more)))

    def _reading(self, mean: dict[str, Any]) -> Reading:
        at = self._positions()
        of = f" of {shown(self.columns, 1)[0]}" if self.columns else ""
        return Reading([*weight_lines(at), Line(f"rate{of}", at["rate"])])

    def _arguments(self) -> dict[str, Any]:
        weights = None if self.weights is None else self.weights.tolist()
        return {"x": self.x, "prior": self.prior, "weights": weights}

    def _dispersed(self, rng: np.random.Generator) -> Params:
        roots = np.sqrt(self.x)[:, None]  # on this scale every component is equally wide
        centres = scattered_points(roots, self.k, rng)[:, 0]
        weights = dispersed_weights(self.k, rng)
        if self.weights is not None:  # a chain can hardly swap known weights between clusters
            sizes = np.bincount(np.abs(roots - centres).argmin(axis=1), minlength=self.k)
            weights[sizes.argsort()] = np.sort(self.weights)
        return {"weight": weights, "rate": centres**2 + rng.uniform(0.1, 1, self.k)}

    def _completed(self, params: Params) -> Params:
        return params if self.weights is None else {"weight": self.weights, **params}

    def _statistics(self, weights: Floats) -> Floats:
        return np.column_stack(
            [weights.sum(axis=0), (self.sweeper.observations[:, : self.n] @ weights).T]
        )


def _counts(x: ArrayLike) -> Floats:
    counts = univariate_data("x", x)
    bad = (counts < 0) | (counts > _LARGEST_COUNT) | (counts != np.floor(counts))
    if bad.any():
        raise InputError(
            f"x must hold counts, whole numbers from 0 to {_LARGEST_COUNT:g}, but has "
            f"{counts[bad.argmax()]:g} at index {bad.argmax()}."
        )
    return counts


def _with_log_factorials(counts: Floats) -> Floats:
    distinct, places = np.unique(counts, return_inverse=True)
    return np.stack([counts, np.array([math.lgamma(count + 1) for count in distinct])[places]])


def _known_weights(given: ArrayLike, k: int) -> Floats:
    weights = real_array("weights", given).astype(np.float64)
    if weights.shape != (k,) or not (weights > 0).all() or not abs(weights.sum() - 1) < 1e-3:
        raise InputError(f"weights must be {k} positive numbers that sum to 1, not {given!r}.")
    is_exact = abs(weights.sum() - 1) < 1e-12  # so that a model rebuilt from these is the same
    return weights if is_exact else weights / weights.sum()
