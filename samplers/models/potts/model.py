"""The spatial mixture that users build."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from online_relabel.checks import InputError, real_array
from online_relabel.kernels import Floats, Params
from online_relabel.method import FitCurves

from ..common.inputs.names import shown
from ..common.inputs.observations import finite_data
from ..common.passes.skeleton import build_kernels
from ..common.priors.k_prior import known_count
from ..common.priors.prior import PriorChoice
from ..multivariate.components import constant_count
from ..multivariate.forms import Full
from ..multivariate.gaussians import GaussianMixture
from . import family, lattice
from .lattice import LARGEST_KAPPA

_SETTLING = 50  # sweeps of a new image before its labels count
_MOST_CHANNELS = 4  # a longer last axis of a 3-D array is taken for a side of a volume


class PottsMixture(GaussianMixture):
    """Normal components on an image, where neighbours tend to share their label.

    The labels have probability ∝ exp(κ × the number of agreeing neighbours), with 4 neighbours
    in 2-D and 6 in 3-D. Its draws have ``mean`` ``(k, d)``, ``covariance`` ``(k, d, d)`` and
    ``kappa``. Observations are the sites in C order.

    Parameters
    ----------
    image : array_like
        A 2-D or 3-D lattice, with an optional last axis of d channels.
    k : int
        The number of components.
    prior : {"richardson_green", "fixed_beta"} or NormalPrior
        As for `MultivariateNormalMixture`.
    kappa : float or (float, float)
        The limits of κ's uniform prior, or its known value. Limits need a table of the
        normalising constant, which takes some seconds to make.
    channels : bool, optional
        Whether the last axis holds channels. By default it does in a 4-D array, and in a 3-D
        one if it has at most four entries.

    Attributes
    ----------
    shape : tuple of int
        The lattice's.

    Examples
    --------
    >>> import samplers
    >>> image, labels = samplers.datasets.potts_image((20, 20), [0, 9], [1, 1], kappa=0.5, seed=1)
    >>> run = samplers.sample(PottsMixture(image, k=2), draws=200, burn_in=100, seed=1)
    >>> bool((run.probabilities.argmax(axis=1).reshape(20, 20) == labels).all())
    True
    """

    _family = build_kernels(family)
    _remembers_labels = True

    def __init__(
        self,
        image: ArrayLike,
        k: int,
        prior: PriorChoice = "richardson_green",
        kappa: float | tuple[float, float] = (0.0, 1.0),
        channels: bool | None = None,
    ) -> None:
        k = known_count(k, "in a Potts model, which has no weights")
        self.image = finite_data("image", image)
        whole = self.image.shape
        if channels is None:
            channels = len(whole) == 4 or (len(whole) == 3 and whole[-1] <= _MOST_CHANNELS)
        self.shape = whole[:-1] if channels else whole
        if len(self.shape) not in (2, 3):
            raise InputError(
                f"image must be a 2-D or 3-D lattice with optional channels, not of shape {whole}."
            )
        self._kappas = least, largest = _kappa_limits(kappa)
        sides, points = lattice.sides_of(self.shape), self.image.reshape(math.prod(self.shape), -1)
        d = points.shape[1]
        shapes = {"mean": (k, d), "covariance": (k, d, d), "kappa": ()}
        super().__init__(Full("image", points, None, k, prior), points.T, shapes)
        table = lattice.agreement_table(sides, k, largest) if least < largest else ()
        step = min(4 / math.sqrt(lattice.pair_count(sides)), (largest - least) / 2)
        self.sweeper.constants = np.concatenate(
            [self.sweeper.constants, sides, [least, largest, step], *table]
        )
        self.sweeper.density_work += 5
        self.predictor.log_weight = -math.log(k)  # by symmetry, for a site on its own
        self._warn_of_codes(points, "crop the image or fill them in", shown(None, d, "image"))

    def _fit_curves(self, params: dict[str, Any]) -> FitCurves:
        sites: Any = np.arange(self.n).reshape(self.shape)
        middle = sites if sites.ndim == 2 else sites[..., sites.shape[2] // 2]
        return FitCurves(("column", "row"), self._points[:, 0], sites=middle)

    def _observations_of(self, x: Any, more: Any = None) -> Floats:
        image, d = finite_data("x_new", x), self._points.shape[1]
        channels = slice(len(self.shape), None)
        is_alike = (image.ndim, image.shape[channels]) == (
            self.image.ndim,
            self.image.shape[channels],
        )
        if more is not None or not is_alike:
            raise InputError(
                f"The new image must have the axes and channels of {self.image.shape}."
            )
        return image.reshape(-1, d).T

    def _probabilities(self, draws: Floats, x: Any, more: Any) -> Floats:
        """Sweep the new image's labels once under each draw, since they depend on each other."""
        observations, rng = self._observations_of(x, more), np.random.default_rng(0)
        data, start = self.sweeper.new_data(observations), constant_count(len(observations))
        data = data._replace(constants=data.constants.copy())
        data.constants[start : start + 3] = lattice.sides_of(np.shape(x)[: len(self.shape)])
        z, counts = np.zeros(data.n, np.int64), np.zeros((data.n, self.k))
        loose = np.r_[draws[0, :-1], 0.0]  # neighbours have no say in the first labels
        for nth, values in enumerate([loose, *[draws[0]] * _SETTLING, *draws]):
            self._family.draw_allocations(data, np.array(values), rng, z)
            counts[np.arange(data.n), z] += nth > _SETTLING
        return counts / len(draws)

    def _arguments(self) -> dict[str, Any]:
        channels = self.image.ndim > len(self.shape)
        return {
            "image": self.image,
            "prior": self.prior,
            "kappa": self._kappas,
            "channels": channels,
        }

    def _dispersed(self, rng: np.random.Generator) -> Params:
        least, largest = self._kappas  # a strong κ at the start would freeze the first labels
        return {
            **self._starting_components(rng),
            "kappa": least + rng.uniform(0, 0.3) * (largest - least),
        }

    def _completed(self, params: Params) -> Params:
        return {"kappa": self._kappas[0], **params}


def _kappa_limits(kappa: ArrayLike) -> tuple[float, float]:
    given = real_array("kappa", kappa)
    if given.shape in ((), (1,), (2,)):
        least, largest = np.resize(given, 2).astype(float).tolist()
        if 0 <= least <= largest <= LARGEST_KAPPA:
            return least, largest
    raise InputError(
        f"kappa must be a value, or two rising limits, from 0 to {LARGEST_KAPPA:g}, not {kappa!r}."
    )
