"""What the models with multivariate normal components share."""

from typing import Any

import numpy as np

from online_relabel.draws import Shapes
from online_relabel.kernels import Floats

from ..common.inputs.names import shown
from ..common.mixture import Mixture
from ..common.priors.starts import scattered_points
from ..common.priors.variances import COLLAPSE
from ..common.reading import Line, Reading, weight_lines
from .forms import CovarianceForm


class GaussianMixture(Mixture):
    """A mixture of normals in several columns, whose covariances have some form."""

    _positive = ()

    def __init__(self, form: CovarianceForm, observations: Floats, shapes: Shapes) -> None:
        self._form, self._points, self.prior = form, form.points, form.prior
        super().__init__(observations, shapes, form.constants, *form.sizes)
        self.sweeper.density_work, self.sweeper.component_work = form.work

    def _starting_components(self, rng: np.random.Generator) -> dict[str, Floats]:
        """Return scattered means, with the data's variances shrunk."""
        centre, sds = self._points.mean(axis=0), self._points.std(axis=0)
        means = centre + sds * scattered_points((self._points - centre) / sds, self.k, rng)
        spread = self._form.with_variances((rng.uniform(0.5, 1) * sds) ** 2 / self.k)
        return {"mean": means, self._form.parameter: np.array([spread] * self.k)}

    def _column_count(self) -> int:
        return int(self._points.shape[1])

    def _reading(self, mean: dict[str, Any]) -> Reading:
        at, names = self._positions(), shown(self.columns, self._points.shape[1])
        spreads = mean[self._form.parameter]
        sds = np.sqrt(self._form.variances(spreads))
        lines = [Line(f"mean of {x}", at["mean"][:, a], sds[:, a]) for a, x in enumerate(names)]
        lines += [Line("kappa", at["kappa"])] if "kappa" in at else []
        return Reading([*weight_lines(at), *lines], remarks=self._form.remarks(spreads, names))

    def _axis_names(self) -> dict[tuple[str, int], list[str]]:
        form = self._form
        axes = ("mean", 1), *((form.parameter, 1 + axis) for axis in range(len(form.shape)))
        return {axis: [*self.columns] for axis in axes} if self.columns else {}

    def _statistics(self, weights: Floats) -> Floats:
        if not self._family.has_statistics:
            return super()._statistics(weights)
        return self._form.statistics(weights)

    def _check_support(self, values: Floats) -> None:
        super()._check_support(values)
        self._form.check(self._layout.unpack(values)[self._form.parameter], self._least_positive)

    def _trouble(self, params: dict[str, Any]) -> str | None:
        return COLLAPSE if self._form.has_collapsed(params[self._form.parameter]) else None
