"""The normal mixture that users build."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from online_relabel.arrays import Floats, Params
from online_relabel.checks import whole_number

from ..mixture import Mixture
from ..observations import univariate_data
from ..skeleton import build_kernels
from ..starts import scattered_points
from ..weights import log_weight_prior
from . import family
from .prior import NormalPrior, scaled_prior

_VARIANCE_SPAN = 1e30  # variances stay within this factor of the squared range, so all is finite
_COLLAPSED = 1e3  # times the least variance


class NormalMixture(Mixture):
    """A mixture of k univariate normals, with the Gibbs sampler of Richardson and Green (1997).

    Its draws have ``weight``, ``mean`` and ``variance``, each of shape ``(k,)``, and ``beta``,
    the rate of the precisions' prior. It is a `Model` for the relabellers that need one.

    Parameters
    ----------
    x : array_like, shape (n,)
        The data.
    k : int
        The number of components.
    prior : {"richardson_green", "fixed_beta"} or NormalPrior
        With R the data's range, ``"richardson_green"`` centres the means on the midrange and
        draws β from Gamma(0.2, rate 10 / R²). ``"fixed_beta"`` centres them on the data's mean
        and fixes β at R² / 200.
    equal_variance : bool
        Whether the components share one variance, which ``variance`` then repeats k times.

    Attributes
    ----------
    x : ndarray
        A read-only copy of the data.
    prior : NormalPrior
        With every default filled in.

    Examples
    --------
    >>> import samplers
    >>> model = NormalMixture([0.9, 1.0, 1.2, 7.9, 8.0, 8.1], k=2)
    >>> samplers.sample(model, draws=1000, seed=1).probabilities.argmax(axis=1)
    array([0, 0, 0, 1, 1, 1])
    """

    _family = build_kernels(family)
    _positive = ("variance", "beta")

    def __init__(
        self,
        x: ArrayLike,
        k: int,
        prior: Literal["richardson_green", "fixed_beta"] | NormalPrior = "richardson_green",
        equal_variance: bool = False,
    ) -> None:
        k = whole_number("k", k, least=1)
        self.x = univariate_data("x", x)
        self.prior = scaled_prior(prior, self.x)
        self.equal_variance = bool(equal_variance)
        self._range = float(np.ptp(self.x))
        self._settings = asdict(self.prior)
        self._settings |= {
            "mean_precision": self._settings["mean_sd"] ** -2.0,
            "beta": self.prior.beta or 0.0,
            "equal_variance": self.equal_variance,
            "least_variance": self._range**2 / _VARIANCE_SPAN,
            "most_variance": self._range**2 * _VARIANCE_SPAN,
        }
        super().__init__(
            self.x[None],
            {"weight": (k,), "mean": (k,), "variance": (k,), "beta": ()},
            [self._settings[name] for name in family.CONSTANTS],
            family.TERMS,
            family.STATISTICS,
        )

    def _dispersed(self, rng: np.random.Generator) -> Params:
        return {
            "weight": rng.dirichlet(np.full(self.k, 5.0)),
            "mean": scattered_points(self.x[:, None], self.k, rng)[:, 0],
            "variance": np.full(self.k, (rng.uniform(0.1, 0.3) * self._range / self.k) ** 2),
        }

    def _completed(self, params: Params) -> Params:
        if "beta" in params or "variance" not in params:
            return params
        # The β at which the precisions' prior mean is their average; a bad variance is named later.
        with np.errstate(all="ignore"):
            typical = self.prior.precision_shape / np.mean(1 / np.asarray(params["variance"]))
        return {**params, "beta": self.prior.beta or typical}

    def _log_prior(self, params: dict[str, Any]) -> float:
        prior, beta = self._settings, self.prior.beta or params["beta"]
        precisions = 1 / params["variance"][: 1 if self.equal_variance else None]
        shape, lost = prior["precision_shape"], family.lost_shape(float(prior["precision_shape"]))
        total = log_weight_prior(params["weight"], float(prior["concentration"]))
        total -= (
            0.5 * prior["mean_precision"] * ((params["mean"] - prior["mean_centre"]) ** 2).sum()
        )
        total += (
            shape * np.log(beta) + (shape - lost) * np.log(precisions) - beta * precisions
        ).sum()
        if self.prior.beta is None:
            total += (prior["beta_shape"] - lost) * np.log(beta) - prior["beta_rate"] * beta
        return float(total)

    def _statistics(self, weights: Floats) -> Floats:
        counts = weights.sum(axis=0)
        averages = self.x[0] + (self.x - self.x[0]) @ weights / np.where(counts > 0, counts, 1)
        scatters = (weights * (self.x[:, None] - averages) ** 2).sum(axis=0)
        return np.column_stack([counts, averages, scatters])

    def _trouble(self, values: Floats) -> str | None:
        least = self._layout.unpack(values)["variance"].min()
        resolution = max(self._settings["least_variance"], np.spacing(np.abs(self.x).max()) ** 2)
        if self.prior.beta is not None or least > _COLLAPSED * resolution:
            return None
        return (
            "A component has collapsed onto tied values, where this prior has no proper "
            "posterior. Use the prior 'fixed_beta'."
        )
