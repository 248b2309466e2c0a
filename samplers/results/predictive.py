"""What a run's kept draws say of new observations."""

from collections.abc import Callable
from typing import Any

import numpy as np

from online_relabel.checks import InputError
from online_relabel.kernels import Floats, ints
from online_relabel.monitor import (
    Estimates,
    NoWaicError,
    Totals,
    Waic,
    new_likelihood_sums,
    waic_from,
    waic_of,
    warned_of,
)

from ..models import add_log_likelihoods, observations_of, predicted, require_terms
from .contents import RunResults


class Predictive(Estimates):
    """Estimates that come with a model and kept draws."""

    _kept_waic: tuple[Totals, Waic] | None = None

    def __init__(self, results: Callable[[], RunResults]) -> None:
        self._results, found = results, results()
        self.model, self.seed = found.model, found.plan.seed
        self._layout = self.model.sweeper.layout

    @property
    def totals(self) -> Totals:  # type: ignore[override]
        """The totals after the latest round, for the library's own use."""
        return self._results().totals

    @property
    def waic(self) -> Waic:
        """WAIC, with ``elpd``, ``se``, ``p`` and ``pointwise``. It warns if it is unreliable.

        It covers every draw of a run with ``waic=True``, and otherwise the kept draws. The terms of
        a hidden Markov model are each given the observations before. See also `compare`.
        """
        return warned_of(self._waic())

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

    def _waic(self) -> Waic:
        require_terms(self.model)
        if (totals := self.totals).likelihoods or not totals.counts.any():
            return waic_of(totals)
        if not self._results().kept["values"].size:
            raise NoWaicError("This run has kept no draws for WAIC. Sample with waic=True.")
        if self._kept_waic is None or self._kept_waic[0] is not totals:
            sums, values = new_likelihood_sums(self.model.n), self._kept_values()
            add_log_likelihoods(self.model.sweeper, np.array(values), sums, ints(1))
            self._kept_waic = totals, waic_from([sums], observations_of(self.model))
        return self._kept_waic[1]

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
