"""What normal and t mixtures share: their data, prior and starting points."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from online_relabel.draws import Shapes
from online_relabel.kernels import Floats
from online_relabel.method import FitCurves

from ..common.inputs.far_values import LEAVE_OUT
from ..common.inputs.names import names_of, shown
from ..common.inputs.observations import new_table, univariate_data
from ..common.mixture import Mixture
from ..common.priors.prior import PriorChoice, per_dimension, scaled_prior
from ..common.priors.starts import dispersed_weights, scattered_points
from ..common.priors.variances import (
    COLLAPSE,
    has_collapsed,
    rounding_step,
    variance_constants,
    with_least_sd,
)
from ..common.reading import Line, Reading, weight_lines
from . import family

_PRESSED = 1.1  # times the least variance that rounded data allow


class UnivariateMixture(Mixture):
    """A mixture whose components have a location and a variance, or a squared scale."""

    def __init__(
        self, x: ArrayLike, shapes: Shapes, prior: PriorChoice, equal: bool, *more_constants: float
    ) -> None:
        self.x, self._columns = univariate_data("x", x), names_of(x)
        self.prior, self._is_equal = scaled_prior(prior, self.x), bool(equal)
        self._centre, self._sd = (
            per_dimension(self.prior, n, 1)[0] for n in ("mean_centre", "mean_sd")
        )
        constants = variance_constants(self.prior, self._is_equal, self.x)
        constants += [self._centre, self._sd**-2, *more_constants]
        super().__init__(self.x[None], shapes, constants, family.TERMS, family.STATISTICS)
        self.sweeper.point_width, self.sweeper.shares_last = 3, self._is_equal
        own = self.sweeper
        self._step = rounding_step(own.constants, self.x) if self.k_prior else 0.0
        own.cluster_constants = with_least_sd(own.constants, self._step / 2)
        self._warn_of_codes(self.x, LEAVE_OUT)

    def _fit_curves(self, params: dict[str, Any]) -> FitCurves:
        margin = np.ptp(self.x) / 20
        grid = np.linspace(self.x.min() - margin, self.x.max() + margin, 500)
        return FitCurves((shown(self.columns, 1)[0], "density"), self.x, grid=grid)

    def _observations_of(self, x: Any, more: Any = None) -> Floats:
        return new_table(x, self.columns, 1, more).T

    def _location_reading(self, name: str, spreads: Floats, title: str) -> Reading:
        at = self._positions()
        of = f" of {shown(self.columns, 1)[0]}" if self.columns else ""
        return Reading([*weight_lines(at), Line(name + of, at[name], spreads)], title)

    def _arguments(self) -> dict[str, Any]:
        return {"x": self.x, "prior": self.prior, "equal_variance": self._is_equal}

    def _starting_components(self, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Return weights, locations and sds."""
        sds = np.full(self.k, rng.uniform(0.1, 0.3) * np.ptp(self.x) / self.k)
        return (
            dispersed_weights(self.k, rng),
            scattered_points(self.x[:, None], self.k, rng)[:, 0],
            sds,
        )

    def _collapse_warning(self, variances: Floats) -> str | None:
        is_pressed = variances.min() < _PRESSED * (self._step / 2) ** 2
        has_sunk = has_collapsed(self.sweeper.constants, variances, self.x)
        return COLLAPSE if is_pressed or has_sunk else None
