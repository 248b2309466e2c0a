"""What a run's kept draws say of new observations."""

from collections.abc import Callable
from typing import Any

import numpy as np

from online_relabel.checks import InputError
from online_relabel.kernels import Floats
from online_relabel.monitor import Estimates, Totals

from ..models import predicted
from .contents import RunResults


class Predictive(Estimates):
    """Estimates that come with a model and kept draws."""

    def __init__(self, results: Callable[[], RunResults]) -> None:
        self._results, found = results, results()
        self.model, self.seed = found.model, found.plan.seed
        self._layout = self.model.sweeper.layout

    @property
    def totals(self) -> Totals:  # type: ignore[override]
        """The totals after the latest round, for the library's own use."""
        return self._results().totals

    def predict_proba(self, x: Any, more: Any = None, /) -> Floats:
        """Return each component's probability for new observations, averaged over the kept draws.

        Parameters
        ----------
        x : array_like or DataFrame
            Like the model's data. If both have named columns, they are matched by name.
        more : array_like or DataFrame, optional
            A regression's predictors, or each row's sequence for `HiddenMarkov`.

        Returns
        -------
        ndarray of shape (m, k)

        Examples
        --------
        >>> import samplers
        >>> model = samplers.NormalMixture(samplers.datasets.acidity(), k=2)
        >>> samplers.sample(model, draws=1000, seed=1).predict_proba([4.0, 7.0]).round(2)
        array([[1., 0.],
               [0., 1.]])
        """
        return self.model.predictor.probabilities(self._kept_values(), x, more)

    def log_density(self, x: Any, more: Any = None, /, *, each_draw: bool = False) -> Floats:
        """Return the log of the posterior predictive density of each new observation.

        Parameters
        ----------
        x, more
            As for `predict_proba`.
        each_draw : bool
            Give the log density under each kept draw, and not that of their average.

        Returns
        -------
        ndarray of shape (m,), or (chain, draw, m)

        Examples
        --------
        >>> import samplers
        >>> model = samplers.NormalMixture(samplers.datasets.acidity(), k=2)
        >>> np.exp(samplers.sample(model, draws=1000, seed=1).log_density([4.3, 5.3])).round(1)
        array([0.6, 0.1])
        """
        observations, rows = self.model.predictor.encoded(x, more)
        found = self._log_density(observations, each_draw)
        return found if rows is None else found[..., rows]

    def _kept_values(self) -> Floats:
        if not (values := self._results().kept["values"]).size:
            raise InputError(
                "This needs kept draws, and the run has none. Sample with keep= above 0; for a "
                "rare number of clusters, raise it."
            )
        return values.reshape(-1, values.shape[-1])

    def _log_density(self, observations: Floats, each_draw: bool) -> Floats:
        wanted: Any = "each_log_density" if each_draw else "log_density"
        found = predicted(self.model.predictor, self._kept_values(), observations, wanted)
        return found.reshape(*self._results().kept["values"].shape[:2], -1) if each_draw else found

    def _log_likelihood_group(self) -> dict[str, Any]:
        model = self.model.sweeper
        if model.is_sequential or model.remembers_labels:
            raise InputError(
                f"The observations of {self.model!r} depend on each other, so a log likelihood for "
                "each would mislead leave-one-out estimates."
            )
        found = self._log_density(model.observations[:, : model.n], True)
        if (rows := self.model.presenter.rows) is not None:
            found = found[..., np.repeat(rows, self.model.presenter.row_counts)]
        return {"log_likelihood": {"observations": found}}
