"""The multivariate normal mixture that users build."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from online_relabel.checks import InputError, one_of
from online_relabel.kernels import Floats, Params
from online_relabel.method import Clouds, FitCurves
from online_relabel.warning import warn

from ..common.inputs.far_values import AS_NAN
from ..common.inputs.missing import marked
from ..common.inputs.names import names_of, shown
from ..common.inputs.observations import column_called, new_table, table_data
from ..common.passes import blocks
from ..common.passes.skeleton import build_kernels
from ..common.priors.k_prior import Count
from ..common.priors.prior import PriorChoice
from ..common.priors.starts import dispersed_weights
from . import cautions, diagonal, family, gaps, general
from .forms import CovarianceForm, Diagonal, Full
from .gaussians import GaussianMixture
from .points import point_width

_MOST_PLOTTED = 300  # columns among which a plot may choose
_MOST_KEPT = 4_000_000  # log densities that a chain holds
_USERS_CALL = 3


class MultivariateNormalMixture(GaussianMixture):
    """A mixture of k normals in d dimensions.

    Its draws have ``weight`` ``(k,)``, ``mean`` ``(k, d)``, and ``covariance`` ``(k, d, d)`` or, if
    that is diagonal, ``variance`` ``(k, d)``.

    Parameters
    ----------
    x : array_like, shape (n, d)
        The data, with no column constant. NaN marks a cell that is missing at random. Full
        covariances need more rows than columns, and no column collinear with others.
    k : int, range, or mapping of int to float
        The number of components; or the numbers that it may have, equally likely or with weights.
    prior : {"richardson_green", "fixed_beta"} or NormalPrior
        As for `NormalMixture`, scaled to each column's range.
    covariance : {"full", "diagonal"}
        Whether columns may be correlated within a component.
    equal_variance : bool
        Whether the components share one covariance, which the draws then repeat k times.

    Examples
    --------
    >>> import samplers
    >>> x = samplers.datasets.faithful().copy()
    >>> x[::10, 0] = np.nan
    >>> model = MultivariateNormalMixture(x, k=2, covariance="diagonal")
    >>> samplers.sample(model, draws=1000, seed=1).mean["mean"][:, 0].round(1)
    array([2. , 4.3])
    """

    _complete, _general, _diagonal = map(build_kernels, (family, general, diagonal))
    _remedy = f" If each is, use {cautions.DIAGONAL}."

    def __init__(
        self,
        x: ArrayLike,
        k: Count,
        prior: PriorChoice = "richardson_green",
        covariance: Literal["full", "diagonal"] = "full",
        equal_variance: bool = False,
    ) -> None:
        k, self.x = self._largest_k(k), table_data("x", x, may_lack=True)
        self._columns = names_of(x) or self._columns
        self._covariance = one_of("covariance", covariance, ("full", "diagonal"))
        self._is_equal, is_gap, d = bool(equal_variance), np.isnan(self.x), self.x.shape[1]
        if (is_empty := is_gap.all(axis=0)).any():
            raise InputError(f"{column_called('x', self.columns, is_empty.argmax())} has no value.")
        is_used = ~is_gap.all(axis=1)
        used = self.x if is_used.all() else self.x[is_used]
        form = self._chosen_form(used, k, prior)
        shapes = {"weight": (k,), "mean": (k, d), form.parameter: (k, *form.shape)}
        super().__init__(form, self._laid_out(used), shapes)
        own = self.sweeper
        own.mark_count = len(own.observations) - d
        if not is_used.all():
            self.presenter.rows = np.where(is_used, is_used.cumsum() - 1, -1)
            self.presenter.row_counts = np.where(is_used, 1, 0)
        if self._covariance == "full":
            own.point_width = 0 if self._is_equal else point_width(d)
            self.predictor.for_gaps = self._general, gaps.term_count(d)
        if self._family is self._general:
            own.constants, own.term_count = np.r_[own.constants, self._is_equal], gaps.term_count(d)
            own.density_work *= 3 if is_gap[is_used].any() else 1
            if not self.k_prior and k * self.n <= _MOST_KEPT:
                own.room = blocks.room_for_logs(k)
        if isinstance(prior, str):  # a prior of the user's own may well allow for these
            self._caution(prior)
        self._warn_of_codes(self.x, AS_NAN)

    def _chosen_form(self, x: Floats, k: int, prior: PriorChoice) -> CovarianceForm:
        """Return the form of the covariances, and note the family that goes with it."""
        if self._covariance == "diagonal":
            self._family = self._diagonal
            return Diagonal(x, self.columns, k, prior, self._is_equal)
        self._family = self._general if self._is_equal or np.isnan(x).any() else self._complete
        return Full("x", x, self.columns, k, prior, self._remedy)

    def _laid_out(self, x: Floats) -> Floats:
        return marked(x) if self._family is self._general or np.isnan(x).any() else x.T

    def _caution(self, prior: str) -> None:
        x, found = self._form.x, []
        if self._covariance == "full":
            fewest = min(max(min(self.k_prior or [self.k]), 2), self.k)
            found.append(cautions.about_size(x, fewest, self._is_equal))
        if prior == "richardson_green" and self.k > 1:
            names = shown(self.columns, x.shape[1])
            found.append(cautions.about_ties(x, names, self.k, self._is_equal))
        for message in filter(None, found):
            warn(message, stacklevel=_USERS_CALL)

    def _fit_curves(self, params: dict[str, Any]) -> FitCurves | None:
        names, spreads = shown(self.columns, self.x.shape[1]), params[self._form.parameter]
        if len(names) == 1:
            grid = np.linspace(self._points.min(), self._points.max(), 500)
            return FitCurves((names[0], "density"), self._points[:, 0], grid=grid)
        within = np.median(self._form.variances(spreads), axis=0) / self._points.var(axis=0)
        kept = np.sort(within.argsort()[:_MOST_PLOTTED])
        means, covariances = params["mean"][:, kept], self._form.covariances(spreads, kept)
        points = self.x[:, kept]
        if np.isnan(points).any():
            labels = np.r_[self.log_probs(params).argmax(axis=1), params["weight"].argmax()]
            labels = labels[:-1] if self.presenter.rows is None else labels[self.presenter.rows]
            _fill_as_expected(points, labels, means, covariances)
        clouds = Clouds([names[at] for at in kept], points, means, covariances)
        return FitCurves((clouds.names[0], clouds.names[1]), points[:, 0], clouds=clouds)

    def _observations_of(self, x: Any, more: Any = None) -> Floats:
        return self._laid_out(new_table(x, self.columns, self.x.shape[1], more, may_lack=True))

    def _arguments(self) -> dict[str, Any]:
        form = {"covariance": self._covariance, "equal_variance": self._is_equal}
        return {"x": self.x, "prior": self.prior, **form}

    def _dispersed(self, rng: np.random.Generator) -> Params:
        return {"weight": dispersed_weights(self.k, rng), **self._starting_components(rng)}


def _fill_as_expected(x: Floats, labels: Any, means: Floats, covariances: Floats) -> None:
    """Put each missing cell at its mean, given its row's other cells and component."""
    for i in np.flatnonzero(np.isnan(x).any(axis=1)):
        mean, covariance, is_seen = means[labels[i]], covariances[labels[i]], ~np.isnan(x[i])
        pull = np.linalg.solve(covariance[np.ix_(is_seen, is_seen)], (x[i] - mean)[is_seen])
        x[i, ~is_seen] = (mean + covariance[:, is_seen] @ pull)[~is_seen]
