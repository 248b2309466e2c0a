"""The multivariate normal mixture that users build."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from online_relabel.arrays import Params
from online_relabel.checks import whole_number

from ..observations import table_data
from ..prior import PriorChoice
from ..skeleton import build_kernels
from ..starts import dispersed_weights
from . import family
from .gaussians import GaussianMixture


class MultivariateNormalMixture(GaussianMixture):
    """A mixture of k normals in d dimensions, under a hierarchical Wishart prior.

    Its draws have ``weight`` ``(k,)``, ``mean`` ``(k, d)`` and ``covariance`` ``(k, d, d)``.

    Parameters
    ----------
    x : array_like, shape (n, d)
        The data, with more rows than columns, and no column constant or collinear with others.
    k : int
        The number of components.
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

    def __init__(self, x: ArrayLike, k: int, prior: PriorChoice = "richardson_green") -> None:
        k, self.x = whole_number("k", k, least=1), table_data("x", x)
        d = self.x.shape[1]
        super().__init__(
            "x", self.x, {"weight": (k,), "mean": (k, d), "covariance": (k, d, d)}, prior
        )

    def _arguments(self) -> dict[str, Any]:
        return {"x": self.x, "prior": self.prior}

    def _dispersed(self, rng: np.random.Generator) -> Params:
        return {"weight": dispersed_weights(self.k, rng), **self._starting_components(rng)}
