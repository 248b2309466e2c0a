"""The normal mixture that users build."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from online_relabel.checks import real_array
from online_relabel.kernels import Floats, Params

from ..common.inputs.observations import weighted_averages
from ..common.passes.skeleton import build_kernels
from ..common.priors.k_prior import Count
from ..common.priors.prior import PriorChoice
from ..common.priors.variances import update_beta
from ..common.reading import Reading
from . import family
from .univariate import UnivariateMixture


class NormalMixture(UnivariateMixture):
    """A mixture of k univariate normals, with the Gibbs sampler of Richardson and Green (1997).

    Its draws have ``weight``, ``mean`` and ``variance``, each of shape ``(k,)``, and ``beta``,
    the rate of the precisions' prior. It is a `Model` for the relabellers that need one.

    Parameters
    ----------
    x : array_like, shape (n,)
        The data.
    k : int, range, or mapping of int to float
        The number of components; or the numbers that it may have, equally likely or with weights.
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
        k: Count,
        prior: PriorChoice = "richardson_green",
        equal_variance: bool = False,
    ) -> None:
        k = self._largest_k(k)
        shapes = {"weight": (k,), "mean": (k,), "variance": (k,), "beta": ()}
        super().__init__(x, shapes, prior, equal_variance)

    def _dispersed(self, rng: np.random.Generator) -> Params:
        weights, means, sds = self._starting_components(rng)
        return {"weight": weights, "mean": means, "variance": sds**2}

    def _completed(self, params: Params) -> Params:
        if "beta" in params or "variance" not in params:
            return params
        variances = np.resize(real_array("variance", params["variance"]), self.k).astype(np.float64)
        return {**params, "beta": update_beta(self.sweeper.constants, variances, None)}

    def _statistics(self, weights: Floats) -> Floats:
        counts, averages = weights.sum(axis=0), weighted_averages(self.x[:, None], weights)[:, 0]
        squares = (weights * (self.x[:, None] - averages) ** 2).sum(axis=0)
        return np.column_stack([counts, squares, averages, counts])

    def _reading(self, mean: dict[str, Any]) -> Reading:
        return self._location_reading("mean", np.sqrt(mean["variance"]), "sd within")

    def _trouble(self, params: dict[str, Any]) -> str | None:
        return self._collapse_warning(params["variance"])
