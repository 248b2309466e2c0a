"""The mixture of regressions that users build."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from online_relabel.checks import InputError
from online_relabel.kernels import Floats, Params
from online_relabel.method import FitCurves

from ..common.inputs import observations
from ..common.inputs.far_values import LEAVE_OUT
from ..common.inputs.names import names_of, shown
from ..common.mixture import Mixture
from ..common.passes.skeleton import build_kernels
from ..common.priors.k_prior import Count
from ..common.priors.prior import NormalPrior, PriorChoice, per_dimension, scaled_prior
from ..common.priors.starts import dispersed_weights
from ..common.priors.variances import COLLAPSE, has_collapsed, variance_constants
from ..common.reading import Line, Reading, weight_lines
from . import family

_COLLINEAR = 1e-11  # of a column's size
_START_POINTS, _START_CANDIDATES = 2000, 8


class RegressionMixture(Mixture):
    """A mixture of k linear regressions with normal errors.

    Its draws have ``weight`` ``(k,)``, ``coefficients`` ``(k, p)`` and ``variance`` ``(k,)``.

    Parameters
    ----------
    y : array_like, shape (n,)
        The response.
    X : array_like, shape (n, p)
        The design matrix. Include a column of ones for an intercept.
    k : int, range, or mapping of int to float
        The number of components; or the numbers that it may have, equally likely or with weights.
    prior : {"richardson_green", "fixed_beta"} or NormalPrior
        Weights and variances are as for `NormalMixture`, with R the range of `y`. Coefficients
        are normal about the least-squares fit, with covariance n R² (XᵀX)⁻¹, unless
        ``mean_centre`` or ``mean_sd`` is set.
    equal_variance : bool
        Whether the components share one variance.

    Examples
    --------
    >>> import samplers
    >>> t = np.linspace(1, 2, 40)
    >>> y = np.resize([1, 3], 40) * t + 0.05 * np.sin(100 * t)
    >>> run = samplers.sample(RegressionMixture(y, t, k=2), draws=1000, seed=1)
    >>> run.mean["coefficients"].round(1)
    array([[1.],
           [3.]])
    """

    _family = build_kernels(family)
    _positive = ("variance",)

    def __init__(
        self,
        y: ArrayLike,
        X: ArrayLike,  # noqa: N803
        k: Count,
        prior: PriorChoice = "richardson_green",
        equal_variance: bool = False,
    ) -> None:
        k, self.y, self.X = (
            self._largest_k(k),
            observations.univariate_data("y", y),
            observations.table_data("X", X),
        )
        n, p = self.X.shape
        if predictors := names_of(X):
            self._columns = _response_name(y, predictors), *predictors
        if len(self.y) != n:
            raise InputError(f"y has {len(self.y)} values, but X has {n} rows. They must match.")
        observations.require_few_columns("X", p, k)
        if n <= p:
            raise InputError(
                f"X has {p} columns but only {n} rows; it needs more rows than columns."
            )
        given = prior if isinstance(prior, NormalPrior) else NormalPrior()
        self.prior = replace(
            scaled_prior(prior, self.y, "y"), mean_centre=given.mean_centre, mean_sd=given.mean_sd
        )
        observations.require_independent_columns("X", self.X, _COLLINEAR)
        basis, triangle = np.linalg.qr(self.X)
        self._basis, self._to_slopes = basis * np.sqrt(n), triangle / np.sqrt(n)
        self._from_slopes = np.linalg.inv(self._to_slopes)
        self._centre, self._precision = self._slope_prior()
        matrices = self._to_slopes, self._from_slopes, self._precision
        self._is_equal = bool(equal_variance)
        constants = variance_constants(self.prior, self._is_equal, self.y)
        super().__init__(
            np.vstack([self._basis.T, self.y]),
            {"weight": (k,), "coefficients": (k, p), "variance": (k,)},
            np.concatenate([constants, self._centre, np.ravel(matrices)]),
            *family.sizes(p),
        )
        self.sweeper.density_work, self.sweeper.component_work = 2 + p * p // 4, 60 + p**3
        self.sweeper.point_width, self.sweeper.shares_last = p + 2, self._is_equal
        names = shown(self.columns, p + 1) if self.columns else ["y", *shown(None, p, "X")]
        self._warn_of_codes(np.column_stack([self.y, self.X]), LEAVE_OUT, names)

    def _slope_prior(self) -> tuple[Floats, Floats]:
        n, p = self.X.shape
        centre, precision = self.y @ self._basis / n, np.eye(p) / np.ptp(self.y) ** 2
        if self.prior.mean_centre is not None:
            centre = self._to_slopes @ per_dimension(self.prior, "mean_centre", p)
        if self.prior.mean_sd is not None:
            root = self._from_slopes / per_dimension(self.prior, "mean_sd", p)[:, None]
            precision = root.T @ root
        return centre, precision

    def _fit_curves(self, params: dict[str, Any]) -> FitCurves:
        """Draw lines along the first predictor that varies, with the others at their means."""
        column = int((np.ptp(self.X, axis=0) > 0).argmax())
        ends = np.tile(self.X.mean(axis=0), (2, 1))
        ends[:, column] = self.X[:, column].min(), self.X[:, column].max()
        lines = [(ends[:, column], ends @ each) for each in params["coefficients"]]
        response = shown(self.columns, 0)[0] if self.columns else "y"
        return FitCurves((self._predictors()[column], response), self.X[:, column], self.y, lines)

    def _predictors(self) -> list[str]:
        return shown(self.columns and self.columns[1:], self.X.shape[1], "X")

    def _observations_of(self, x: Any, more: Any = None) -> Floats:
        """Take a response and a design matrix, or one table that has both by name."""
        names, p = self.columns, self.X.shape[1]
        if more is None and isinstance(x, tuple) and len(x) == 2:
            x, more = x
        if more is None and not (names and hasattr(x, "columns")):
            raise InputError("A regression needs two arguments, as in log_density(y_new, X_new).")
        is_named = names and (more is None or names[0] != "y")
        y = observations.new_table(x, names[:1] if names and is_named else None, 1)
        design, given = np.tile(self.X[0], (len(y), 1)), x if more is None else more
        wanted = np.arange(p)
        if names and (own := names_of(given)):  # an intercept may be left out
            wanted = np.flatnonzero((np.ptp(self.X, axis=0) > 0) | np.isin(names[1:], own))
        if len(wanted):
            chosen = names and tuple(names[1 + at] for at in wanted)
            found = observations.new_table(given, chosen, len(wanted))
            if len(found) != len(y):
                raise InputError(f"y_new has {len(y)} values, but X_new has {len(found)} rows.")
            design[:, wanted] = found
        return np.vstack([(design @ self._from_slopes).T, y.T])

    def _column_count(self) -> int:
        return 1 + int(self.X.shape[1])

    def _reading(self, mean: dict[str, Any]) -> Reading:
        at = self._positions()
        lines = [Line(x, at["coefficients"][:, a]) for a, x in enumerate(self._predictors())]
        remarks = [f"residual sd {sd:.3g}" for sd in np.sqrt(mean["variance"])]
        return Reading([*weight_lines(at), *lines], remarks=remarks)

    def _axis_names(self) -> dict[tuple[str, int], list[str]]:
        return {("coefficients", 1): [*self.columns[1:]]} if self.columns else {}

    def _arguments(self) -> dict[str, Any]:
        return {"y": self.y, "X": self.X, "prior": self.prior, "equal_variance": self._is_equal}

    def _dispersed(self, rng: np.random.Generator) -> Params:
        """Choose lines through random points, each the best of a few at covering what is left."""
        rows = rng.choice(self.n, min(self.n, _START_POINTS), replace=False)
        x, y, lines = self._basis[rows], self.y[rows], []
        nearest = np.full(len(y), np.ptp(self.y) / self.k)
        for _ in range(self.k):
            picks = rng.choice(len(y), (_START_CANDIDATES, x.shape[1]), p=nearest / nearest.sum())
            fit = (
                self.y @ self._basis / self.n
            )  # the nearest to this, where the points leave a choice
            candidates = fit + (np.linalg.pinv(x[picks], 1e-6) @ (y - x @ fit)[picks, None])[..., 0]
            options = np.minimum(nearest, np.abs(y - candidates @ x.T) + 1e-3 * np.ptp(self.y))
            best = options.sum(axis=1).argmin()
            lines.append(candidates[best])
            nearest = options[best]
        return {
            "weight": dispersed_weights(self.k, rng),
            "coefficients": np.array(lines) @ self._from_slopes.T,
            "variance": np.full(self.k, np.mean(nearest**2)),
        }

    def _statistics(self, weights: Floats) -> Floats:
        rows = []
        for column in weights.T:
            weighted = self._basis.T * column
            gram = weighted @ self._basis
            pivot = np.linalg.lstsq(gram, weighted @ self.y, rcond=1e-10)[0]
            residuals = self.y - self._basis @ pivot
            sums = column.sum(), column @ residuals**2, pivot, weighted @ residuals, gram.ravel()
            rows.append(np.hstack(sums))
        return np.array(rows)

    def _trouble(self, params: dict[str, Any]) -> str | None:
        return (
            COLLAPSE if has_collapsed(self.sweeper.constants, params["variance"], self.y) else None
        )


def _response_name(y: Any, predictors: tuple[str, ...]) -> str:
    """Return its own name, or y; never that of a predictor."""
    name = (names_of(y) or ("y",))[0]
    while name in predictors:
        name += "_"
    return name
