"""The forms that components' covariances take: each one's prior, statistics and checks."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from online_relabel.checks import InputError
from online_relabel.kernels import Floats

from ..common.inputs.missing import filled
from ..common.inputs.names import Names
from ..common.inputs.observations import (
    require_few_columns,
    require_independent_columns,
    weighted_averages,
)
from ..common.priors.prior import (
    NormalPrior,
    PriorChoice,
    of_each_column,
    per_dimension,
    scaled_prior,
)
from ..common.priors.variances import VARIANCE_SPAN, has_collapsed, variance_constants
from ..common.reading import about_correlations
from . import components, diagonal

_COLLINEAR = 1e-6  # of a column's spread; covariances square it
_ROUNDING = 1e-8  # in a correlation
_FLAT = 1e-13  # a variance in some direction, relative to the data's squared ranges
_MOST_VARIANCES = 1_000_000


class CovarianceForm(ABC):
    """One form, on (n, d) data that may have NaN. A spread is the parameter that it names."""

    parameter: str
    shape: tuple[int, ...]  # of one component's spread
    prior: NormalPrior
    constants: Floats
    sizes: tuple[int, int]  # of the terms and the statistics
    work: tuple[int, int]  # of a density and of a component, as in Sweeper

    def __init__(self, x: Floats) -> None:
        self.x, self.points = x, filled(x)

    @abstractmethod
    def with_variances(self, variances: Floats) -> Floats:
        """Return the spread of independent columns."""

    @abstractmethod
    def variances(self, spreads: Floats) -> Floats:
        """Return (k, d)."""

    @abstractmethod
    def covariances(self, spreads: Floats, columns: Any) -> Floats:
        """Return each component's matrix for some columns."""

    @abstractmethod
    def statistics(self, weights: Floats) -> Floats:
        """Return the finished statistics under (n, k) weights."""

    @abstractmethod
    def check(self, spreads: Floats, least: float) -> None:
        """Refuse impossible ones."""

    @abstractmethod
    def has_collapsed(self, spreads: Floats) -> bool:
        """Tell whether one has sunk to its floor in some direction."""

    def remarks(self, spreads: Floats, names: list[str]) -> list[str]:
        """Return what the summary says under each component."""
        return []


class Full(CovarianceForm):
    """Covariance matrices under a hierarchical Wishart prior. `remedy` ends errors about size."""

    parameter = "covariance"

    def __init__(
        self, name: str, x: Floats, names: Names, k: int, prior: PriorChoice, remedy: str = ""
    ) -> None:
        super().__init__(x)
        n, d = x.shape
        require_few_columns(name, d, k, remedy)
        if n <= d:
            raise InputError(
                f"{name} has {d} columns but only {n} rows; covariances need more rows than "
                f"columns. Each row must be one observation.{remedy}"
            )
        self.prior = scaled_prior(prior, self.points, name, names)
        rows = x[~np.isnan(x).any(axis=1)]
        if len(rows) <= 2 * d or not np.ptp(rows, axis=0).all():  # too few complete rows to judge
            rows = self.points
        require_independent_columns(name, rows - rows.mean(axis=0), _COLLINEAR, names)
        self._ranges = np.ptp(self.points, axis=0)
        centre, sd, beta, beta_rate = (
            per_dimension(self.prior, setting, d)
            for setting in ("mean_centre", "mean_sd", "beta", "beta_rate")
        )
        scalars = self.prior.concentration, self.prior.precision_shape, self.prior.beta_shape
        least = self._ranges**2 / VARIANCE_SPAN
        self.constants = np.concatenate([scalars, centre, sd**-2, beta, beta_rate, least])
        self.shape, self.sizes = (d, d), components.sizes(d)
        self.work = 1 + d * d // 4, 60 + 4 * d**3

    def with_variances(self, variances: Floats) -> Floats:
        """Return a diagonal matrix."""
        return np.diag(variances)

    def variances(self, spreads: Floats) -> Floats:
        """Return the diagonals."""
        return spreads.diagonal(axis1=-2, axis2=-1)

    def covariances(self, spreads: Floats, columns: Any) -> Floats:
        """Return parts of the matrices."""
        return spreads[:, columns][:, :, columns]

    def statistics(self, weights: Floats) -> Floats:
        """Return the sufficient statistics of complete data under these weights."""
        rows = []
        for column, average in zip(weights.T, weighted_averages(self.x, weights), strict=True):
            gaps = self.x - average
            rows.append(np.hstack([column.sum(), 0, average, ((gaps.T * column) @ gaps).ravel()]))
        return np.array(rows)

    def check(self, spreads: Floats, least: float) -> None:
        """Refuse matrices that are not positive definite."""
        variances = self.variances(spreads)
        if variances.min() >= least:
            correlations = spreads / np.sqrt(variances[..., None] * variances[..., None, :])
            asymmetry = np.abs(correlations - correlations.swapaxes(-1, -2)).max()
            if asymmetry < 1e-5 and np.linalg.eigvalsh(correlations).min() > -_ROUNDING:
                return
        raise InputError("Each 'covariance' must be symmetric and positive definite.")

    def has_collapsed(self, spreads: Floats) -> bool:
        """Judge by the least eigenvalues."""
        least = np.linalg.eigvalsh(spreads / np.outer(self._ranges, self._ranges))[:, 0]
        sizes = (self.variances(spreads) / self._ranges**2).max(axis=1)
        is_flat = (least < _FLAT * sizes) | (least < 1e3 / VARIANCE_SPAN)
        return self.prior.beta is None and bool(is_flat.any())

    def remarks(self, spreads: Floats, names: list[str]) -> list[str]:
        """Name the strongest correlations."""
        return [about_correlations(each, names) for each in spreads]


class Diagonal(CovarianceForm):
    """Independent columns, each under the univariate prior."""

    parameter = "variance"

    def __init__(self, x: Floats, names: Names, k: int, prior: PriorChoice, equal: bool) -> None:
        super().__init__(x)
        d = x.shape[1]
        if k * d > _MOST_VARIANCES:
            raise InputError(f"x has {d} columns. k times that may be {_MOST_VARIANCES:,} at most.")
        self.prior, rows = scaled_prior(prior, self.points, "x", names, is_diagonal=True), []
        for own, column in zip(of_each_column(self.prior, d), self.points.T, strict=True):
            rows.append([*variance_constants(own, equal, column), own.mean_centre, own.mean_sd**-2])
        self.constants, self.shape, self.sizes = np.ravel(rows), (d,), diagonal.sizes(d)
        self.work = 1 + d // 2, 60 * d

    def with_variances(self, variances: Floats) -> Floats:
        """Return the variances themselves, which are this form's spreads."""
        return variances

    def variances(self, spreads: Floats) -> Floats:
        """Return the spreads themselves, which are the (k, d) variances."""
        return spreads

    def covariances(self, spreads: Floats, columns: Any) -> Floats:
        """Return diagonal matrices."""
        return np.array([np.diag(own[columns]) for own in spreads])

    def statistics(self, weights: Floats) -> Floats:
        """Return the count, and each column's from the cells that are seen."""
        parts = [weights.sum(axis=0)]
        for column, is_seen in zip(self.points.T, ~np.isnan(self.x.T), strict=True):
            own = np.where(is_seen[:, None], weights, 0.0)
            counts, averages = own.sum(axis=0), weighted_averages(column[:, None], own)[:, 0]
            squares = (own * (column[:, None] - averages) ** 2).sum(axis=0)
            parts += [counts, squares, averages, counts]
        return np.column_stack(parts)

    def check(self, spreads: Floats, least: float) -> None:
        """Refuse variances that are not positive."""
        if not spreads.min() >= least:
            raise InputError(
                f"'variance' must be positive, and not tiny, but holds {spreads.min()}."
            )

    def has_collapsed(self, spreads: Floats) -> bool:
        """Judge each column on its own."""
        priors = self.constants.reshape(self.shape[0], -1)
        return any(map(has_collapsed, priors, spreads.T, self.points.T))
