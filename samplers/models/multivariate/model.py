"""The multivariate normal mixture that users build."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from online_relabel.kernels import Params
from online_relabel.method import FitCurves

from ..k_prior import Count
from ..normal.model import NormalMixture
from ..observations import table_data
from ..prior import PriorChoice
from ..skeleton import build_kernels
from ..starts import dispersed_weights
from . import family
from .gaussians import GaussianMixture
from .points import point_width


class MultivariateNormalMixture(GaussianMixture):
    """A mixture of k normals in d dimensions, under a hierarchical Wishart prior.

    Its draws have ``weight`` ``(k,)``, ``mean`` ``(k, d)`` and ``covariance`` ``(k, d, d)``.

    Parameters
    ----------
    x : array_like, shape (n, d)
        The data, with more rows than columns, and no column constant or collinear with others.
    k : int, range, or mapping of int to float
        The number of components; or the numbers that it may have, equally likely or with weights.
    prior : {"richardson_green", "fixed_beta"} or NormalPrior
        As for `NormalMixture`, scaled to each column's range.

    Examples
    --------
    >>> import samplers
    >>> model = MultivariateNormalMixture(samplers.datasets.faithful(), k=2)
    >>> samplers.sample(model, draws=1000, seed=1).mean["mean"][:, 0].round(1)
    array([2. , 4.3])
    """

    _family = build_kernels(family)

    def __init__(self, x: ArrayLike, k: Count, prior: PriorChoice = "richardson_green") -> None:
        k, self.x = self._largest_k(k), table_data("x", x)
        d = self.x.shape[1]
        super().__init__(
            "x", self.x, {"weight": (k,), "mean": (k, d), "covariance": (k, d, d)}, prior
        )
        self.sweeper.point_width = point_width(d)

    def _fit_curves(self, params: dict[str, Any]) -> FitCurves | None:
        means, covariances = params["mean"][:, :2], params["covariance"][:, :2, :2]
        if self.x.shape[1] == 1:
            flat = {**params, "mean": means.ravel(), "variance": covariances.ravel()}
            return NormalMixture(self.x, self.k).sweeper.fit_curves(flat)
        angles = np.linspace(0, 2 * np.pi, 100)
        circle = np.sqrt(-2 * np.log(0.05)) * np.stack(
            [np.cos(angles), np.sin(angles)]
        )  # holds 95%
        ellipses = means[:, :, None] + np.linalg.cholesky(covariances) @ circle
        return FitCurves(("x[0]", "x[1]"), self.x[:, 0], self.x[:, 1], [*map(tuple, ellipses)])

    def _arguments(self) -> dict[str, Any]:
        return {"x": self.x, "prior": self.prior}

    def _dispersed(self, rng: np.random.Generator) -> Params:
        return {"weight": dispersed_weights(self.k, rng), **self._starting_components(rng)}
