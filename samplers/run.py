"""The result of sampling."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from online_relabel import PosteriorMode
from online_relabel.arrays import Floats, Ints
from online_relabel.monitor.clarity import LabelRecord
from online_relabel.monitor.components import components_of
from online_relabel.monitor.estimates import Estimates
from online_relabel.monitor.summary import Column, Report, format_rhat, value_column
from online_relabel.monitor.totals import Totals, new_totals
from online_relabel.stack import permuted_along

from .keeper import Keeper, new_keeper
from .rounds import Ensemble

StopReason = Literal["draws", "converged", "callback", "interrupt"]

_HISTORY_GROWTH = 1.05  # between entries, so that no run has more than 900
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
    stop_reason : {"draws", "converged", "callback", "interrupt"} or None
        Why the run ended; None while it goes on, or if it was killed.

    Examples
    --------
    >>> import samplers
    >>> model = samplers.NormalMixture(samplers.datasets.acidity(), k=2)
    >>> run = samplers.sample(model, draws=10_000, seed=1)
    >>> run.mean["mean"].round(), run.draws["mean"].shape
    (array([4., 6.]), (4, 2000, 2))
    """

    def __init__(self, ensemble: Ensemble) -> None:
        self.model, self.seed = ensemble.model, ensemble.plan.seed
        self.stop_reason: StopReason | None = None
        self._ensemble = ensemble
        self._keeper: Keeper = new_keeper(
            ensemble.plan, self.model._layout.size, self.model.k, ensemble.labels.finds_modes
        )
        self._history = np.empty((0, 2))  # draws, and the largest R-hat then
        self._refresh()

    @property
    def relabeller(self) -> Any:
        """The run's copy, with its reference. Passing it to `sample` continues its labelling."""
        return self._ensemble.labels.relabeller

    @property
    def draws(self) -> dict[str, Any]:
        """Each parameter's kept, relabelled draws, of shape (chain, draw, ...)."""
        return self.model._layout.unpack(self._keeper.arrays["values"])

    @property
    def permutations(self) -> Ints:
        """(chain, draw, k): kept component ``j`` was the sampler's ``permutations[..., j]``."""
        return self._keeper.arrays["permutations"]  # type: ignore[no-any-return]

    @property
    def draw_modes(self) -> Ints | None:
        """(chain, draw): with `PosteriorMode`, each kept draw's place in ``relabeller.modes``."""
        modes = self._keeper.arrays["modes"]
        return modes[..., 0] if modes.shape[-1] else None

    @property
    def probabilities(self) -> Floats:
        """(n, k): the share of draws in which each observation had each label."""
        return self._ensemble.allocations / (self.totals.counts.sum() or np.nan)

    @property
    def rhat_history(self) -> tuple[Ints, Floats]:
        """Chain lengths at least 5% apart, ending with the present, and `max_rhat` at each."""
        earlier = self._history[self._history[:, 0] < self.totals.counts[0]]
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
        from online_relabel.io.xarrays import to_arviz

        return to_arviz(self.model._layout, self.draws, self.permutations)

    def __repr__(self) -> str:
        return f"<Run: {self._headline()}>"

    def _headline(self) -> str:
        return (
            f"{self._lengths()}{' (interrupted)' * (self.stop_reason == 'interrupt')}, "
            f"labelled by {type(self.relabeller).__name__}; "
            f"largest R-hat {format_rhat(self.max_rhat)}"
        )

    def _report(self, first: int = 0) -> Report:
        report, kept = super()._report(first), self.permutations[..., 0].size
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
        if isinstance(self.relabeller, PosteriorMode) and self.totals.counts.any():
            report.notes.insert(-1, _about_modes(self.relabeller))
        if (until := self._ensemble.plan.until) and self.stop_reason == "draws":
            report.warnings.append(
                f"The limit on draws came before the targets, R-hat {until.rhat:g} and ESS "
                f"{until.ess:g}, were met."
            )
        return report

    def _raw_max_rhat(self) -> float:
        layout, back = self.model._layout, self.permutations.argsort()
        raw = [permuted_along(x, layout.axes[name], back) for name, x in self.draws.items()]
        totals = new_totals(len(back), layout)
        for chain, rows in enumerate(np.dstack([x.reshape(*back.shape[:2], -1) for x in raw])):
            totals.add_rows(chain, np.ascontiguousarray(rows))
        return float(np.fmax.reduce(totals.statistics().rhat))

    def _heights(self) -> Floats:
        kept, unpack = self._keeper.arrays["values"], self.model._layout.unpack
        if not kept.size:
            kept = np.array([[chain.values] for chain in self._ensemble.chains])
        spaced = kept[:, :: -(-kept.shape[1] // _HEIGHT_DRAWS)]
        return np.mean([[self.model.log_posterior(unpack(x)) for x in c] for c in spaced], axis=1)  # type: ignore[no-any-return]

    def _interval_columns(self, sd: Floats) -> list[Column]:
        values = self._keeper.arrays["values"]
        if not values.size:
            return []
        low, high = np.quantile(values, [0.025, 0.975], axis=(0, 1))
        return [value_column("2.5%", low, sd), value_column("97.5%", high, sd)]

    def _refresh(self) -> None:
        """Take in the chains' totals, between rounds."""
        ensemble = self._ensemble
        layout, tallies = self.model._layout, [chain.tally for chain in ensemble.chains]
        labels = LabelRecord(
            components_of(layout, layout.axes, layout.k),
            type(self.relabeller),
            [tally.labels for tally in tallies],
            ensemble.allocations,
        )
        counts = np.full(len(tallies), ensemble.drawn)
        self.totals = Totals(layout, counts, [tally.moments for tally in tallies], [labels])
        if ensemble.drawn > _HISTORY_GROWTH * self._history[-1:, 0].sum():
            self._history = np.vstack([self._history, [ensemble.drawn, self.max_rhat]])


def _about_modes(relabeller: PosteriorMode) -> str:
    reference, *others = (mode.share for mode in relabeller.modes)
    text = f"{reference:.1%} of the draws ascend to the reference mode"
    if others:
        text += f", and {max(others):.1%} to the most visited of {len(others)} other(s)"
    if not np.isnan(credibility := relabeller.credibility):
        text += f". At most {credibility:.0%} have a natural labelling (the upper credibility)"
    return text + "."
