"""The result of sampling."""

from typing import Any

import numpy as np

from online_relabel.draws import permuted_along
from online_relabel.io import xarrays
from online_relabel.kernels import Floats, Ints
from online_relabel.monitor import (
    Column,
    Estimates,
    Report,
    format_rhat,
    largest,
    new_totals,
    value_column,
)
from online_relabel.streaming.posterior_mode import PosteriorMode

from .state import RunState, StopReason

_HEIGHT_DRAWS = 20  # of each chain, for its log posterior
_STOPPED = {
    None: "The run has not finished.",
    "converged": "Stopped because the targets for R-hat and ESS were met.",
    "callback": "Stopped by the callback.",
}


class Run(Estimates):
    """What `sample` returns, and hands to its callback after each round.

    `mean`, `sd`, `rhat` and the other diagnostics are as on `Monitor`, and cover every draw after
    the burn-in. So does `probabilities`. Only `draws` and `permutations` are thinned.

    Attributes
    ----------
    model
        The model that was sampled.
    seed : int
        The seed that repeats this run, also if none was given.

    Examples
    --------
    >>> import samplers
    >>> model = samplers.NormalMixture(samplers.datasets.acidity(), k=2)
    >>> run = samplers.sample(model, draws=10_000, seed=1)
    >>> run.mean["mean"].round(), run.draws["mean"].shape
    (array([4., 6.]), (4, 2000, 2))
    """

    def __init__(self, state: RunState) -> None:
        self.model, self.seed = state.ensemble.model, state.ensemble.plan.seed
        self.totals, self._state, self._layout = state.totals, state, self.model.sweeper.layout

    @property
    def stop_reason(self) -> StopReason | None:
        """Why the run ended: "draws", "converged", "callback" or "interrupt".

        It is None while the run goes on, or if it was killed.
        """
        return self._state.stop_reason

    @property
    def relabeller(self) -> Any:
        """The run's copy, with its reference. Passing it to `sample` continues its labelling."""
        return self._state.ensemble.labels.relabeller

    @property
    def draws(self) -> dict[str, Any]:
        """Each parameter's kept, relabelled draws, of shape (chain, draw, ...)."""
        return self._layout.unpack(self._state.kept.arrays["values"])

    @property
    def permutations(self) -> Ints:
        """(chain, draw, k): kept component ``j`` was the sampler's ``permutations[..., j]``."""
        return self._state.kept.arrays["permutations"]

    @property
    def draw_modes(self) -> Ints | None:
        """(chain, draw): with `PosteriorMode`, each kept draw's place in ``relabeller.modes``."""
        modes = self._state.kept.arrays["modes"]
        return modes[..., 0] if modes.shape[-1] else None

    @property
    def probabilities(self) -> Floats:
        """(n, k): the share of draws in which each observation had each label."""
        return self._state.ensemble.allocations / (self.totals.counts.sum() or np.nan)

    @property
    def rhat_history(self) -> tuple[Ints, Floats]:
        """Chain lengths at least 5% apart, ending with the present, and `max_rhat` at each."""
        earlier = self._state.history[self._state.history[:, 0] < self.totals.counts[0]]
        return (
            np.append(earlier[:, 0].astype(np.int64), self.totals.counts[0]),
            np.append(earlier[:, 1], self.max_rhat),
        )

    def to_arviz(self) -> Any:
        """Return the kept draws as ArviZ holds them.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first with ArviZ 0.x, the second with 1.x. The ``posterior`` group has a
            ``component`` dimension, and ``sample_stats`` has the ``permutation``.
        """
        return xarrays.to_arviz(self._layout, self.draws, self.permutations)

    def __repr__(self) -> str:
        return f"<Run: {self._headline()}>"

    def _headline(self) -> str:
        return (
            f"{self._lengths()}{' (interrupted)' * (self.stop_reason == 'interrupt')}, "
            f"labelled by {type(self.relabeller).__name__}; "
            f"largest R-hat {format_rhat(self.max_rhat)}"
        )

    def _report(self) -> Report:
        report, kept = super()._report(), self.permutations[..., 0].size
        report.headline = self._headline()
        if self.stop_reason in _STOPPED:
            report.notes.insert(0, _STOPPED[self.stop_reason])
        if kept:
            report.headline += f" ({format_rhat(self._raw_max_rhat())} before relabelling)"
            report.notes.insert(
                0,
                f"The 95% intervals and the R-hat before relabelling come from the {kept:,} kept "
                "draws, all else from every draw.",
            )
        if note := self._state.ensemble.moves_note:
            report.notes.insert(-1, note)
        if isinstance(self.relabeller, PosteriorMode) and self.totals.counts.any():
            report.notes.insert(-1, _about_modes(self.relabeller))
        if (until := self._state.ensemble.plan.until) and self.stop_reason == "draws":
            report.warnings.append(
                f"The limit on draws came before the targets, R-hat {until.rhat:g} and ESS "
                f"{until.ess:g}, were met."
            )
        return report

    def _raw_max_rhat(self) -> float:
        layout, back = self._layout, self.permutations.argsort()
        raw = [permuted_along(x, layout.axes[name], back) for name, x in self.draws.items()]
        totals = new_totals(len(back), layout)
        for chain, rows in enumerate(np.dstack([x.reshape(*back.shape[:2], -1) for x in raw])):
            totals.add_rows(chain, np.ascontiguousarray(rows))
        return largest(totals.statistics().rhat)

    def _heights(self) -> Floats:
        kept, unpack = self._state.kept.arrays["values"], self._layout.unpack
        if not kept.size:
            kept = np.array([[chain.values] for chain in self._state.ensemble.chains])
        spaced = kept[:, :: -(-kept.shape[1] // _HEIGHT_DRAWS)]
        return np.mean([[self.model.log_posterior(unpack(x)) for x in c] for c in spaced], axis=1)  # type: ignore[no-any-return]

    def _interval_columns(self, sd: Floats) -> list[Column]:
        values = self._state.kept.arrays["values"]
        if not values.size:
            return []
        low, high = np.quantile(values, [0.025, 0.975], axis=(0, 1))
        return [value_column("2.5%", low, sd), value_column("97.5%", high, sd)]


def _about_modes(relabeller: PosteriorMode) -> str:
    reference, *others = (mode.share for mode in relabeller.modes)
    text = f"{reference:.1%} of the draws ascend to the reference mode"
    if others:
        text += f", and {max(others):.1%} to the most visited of {len(others)} other(s)"
    if not np.isnan(credibility := relabeller.credibility):
        text += f". At most {credibility:.0%} have a natural labelling (the upper credibility)"
    return text + "."
