"""The result of sampling."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from online_relabel.checks import InputError
from online_relabel.draws import ChainDraws, permuted_along
from online_relabel.finding import Finding
from online_relabel.io import xarrays
from online_relabel.kernels import Floats, Ints
from online_relabel.monitor import (
    Comparison,
    Occupied,
    Report,
    Voice,
    format_rhat,
    largest,
    new_totals,
)
from online_relabel.streaming.posterior_mode import PosteriorMode

from .blocks import BlockContents, write_blocks
from .contents import StopReason
from .predictive import Predictive

_HEIGHT_DRAWS = 20  # of each chain, for its log posterior
_FEW_DRAWS = 100
_STOPPED = {
    None: "The run has not finished.",
    "converged": "Stopped because the targets for R-hat and ESS were met.",
    "callback": "Stopped by the callback.",
}


class Shares(dict[int, float]):
    """Posterior probabilities, with their Monte Carlo errors in `mcse`."""

    mcse: dict[int, float]


class _OnlyForUnknownKError(InputError, AttributeError):
    """So that tools which look at every attribute pass over these."""


class Run(Predictive):
    """What `sample` returns, and hands to its callback after each round.

    `mean`, `sd`, `rhat` and the other diagnostics are as on `Monitor`, and cover every draw after
    the burn-in. So does `probabilities`. Only `draws` and `permutations` are thinned, and with
    them `rank_rhat`, `ess_bulk` and `ess_tail`.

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

    @property
    def stop_reason(self) -> StopReason | None:
        """Why the run ended: "draws", "converged", "callback" or "interrupt".

        It is None while the run goes on, or if it was killed.
        """
        return self._results().stop_reason

    @property
    def relabeller(self) -> Any:
        """The run's copy, with its reference. Passing it to `sample` continues its labelling."""
        return self._results().relabeller

    @property
    def draws(self) -> dict[str, Any]:
        """A copy of each parameter's kept, relabelled draws, of shape (chain, draw, ...)."""
        return ChainDraws(self._layout, self._results().kept["values"].copy())

    @property
    def permutations(self) -> Ints:
        """(chain, draw, k): kept component ``j`` was the sampler's ``permutations[..., j]``."""
        return self._results().kept["permutations"].copy()

    @property
    def draw_modes(self) -> Ints | None:
        """(chain, draw): with `PosteriorMode`, each kept draw's place in ``relabeller.modes``."""
        modes = self._results().kept["modes"]
        return modes[..., 0].copy() if modes.shape[-1] else None

    @property
    def probabilities(self) -> Floats:
        """(n, k): the share of draws in which each observation had each label."""
        shares = self._results().allocations / (self.totals.counts.sum() or np.nan)
        return self.model.presenter.by_row(shares, self.mean)

    @property
    def rhat_history(self) -> tuple[Ints, Floats]:
        """Chain lengths at least 5% apart, ending with the present, and `max_rhat` at each."""
        history = self._results().history
        earlier = history[history[:, 0] < self.totals.counts[0]]
        return (
            np.append(earlier[:, 0].astype(np.int64), self.totals.counts[0]),
            np.append(earlier[:, 1], self.max_rhat),
        )

    @property
    def k_shares(self) -> Shares:
        """With an unknown k: ``{k: probability}``, whose ``mcse`` has the Monte Carlo errors."""
        raise self._k_is_known("k_shares")

    @property
    def cluster_shares(self) -> Shares:
        """With an unknown k: the probability of each number of components that hold data."""
        raise self._k_is_known("cluster_shares")

    def given(self, clusters: int | None = None) -> "Run":
        """With an unknown k, return the draws so far that have this number of clusters.

        Parameters
        ----------
        clusters : int, optional
            By default the most probable number.

        Returns
        -------
        Run
            Of those clusters alone, relabelled, with weights that sum to one. Its chains differ in
            length, and its `draws` are thinned to the shortest but for any far shorter.

        Examples
        --------
        >>> import samplers
        >>> model = samplers.NormalMixture(samplers.datasets.acidity(), k=range(1, 11))
        >>> samplers.sample(model, draws=5000, seed=1).given(2).mean["mean"].round()
        array([4., 6.])
        """
        raise self._k_is_known("given()")

    def _k_is_known(self, name: str) -> InputError:
        return _OnlyForUnknownKError(
            f"{name} needs an unknown k, such as k=range(1, 31). This run has k={self.model.k}."
        )

    @property
    def occupied(self) -> Occupied | None:
        """Estimates over the draws in which a component holds data, and not over the prior's.

        It has ``mean`` and ``sd``, each component's ``share`` of such draws, and ``kept``: which
        components hold data in each of the kept `draws`.
        """
        found = super().occupied
        return found and replace(found, kept=self._results().kept["is_held"].copy())

    def to_arviz(self, *, log_likelihood: bool = False) -> Any:
        """Return the kept draws as ArviZ holds them.

        Parameters
        ----------
        log_likelihood : bool
            Add each observation's under each draw, for ``az.loo`` and ``az.compare``.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first with ArviZ 0.x, the second with 1.x. The ``posterior`` group has a
            ``component`` dimension, and ``sample_stats`` has the ``permutation``.
        """
        groups = {
            "posterior": dict(self.draws),
            "sample_stats": {"permutation": self.permutations},
        }
        groups |= self._log_likelihood_group() if log_likelihood else {}
        return xarrays.to_arviz(self._layout, groups, self.model.presenter.axis_names())

    def summary(self, *, warnings: bool = True, full: bool = False) -> str:
        """Return a page with a block for each component, a verdict and any `warnings`.

        With `full`, a table of every value and its diagnostics replaces the blocks.
        """
        report = self._report() if full else self._short_report()
        return (report if warnings else replace(report, warnings=[])).as_text()

    def _repr_html_(self) -> str:
        return self._short_report().as_html()

    def _short_report(self, taken: int = 0) -> Report:
        report, clarity = self._report(), self.clarity
        if clarity is not None:
            found, model, held = self._statistics(), self.model.sweeper, self._occupied()
            mean, sd = held[:2] if held else (found.mean, found.sd)
            with np.errstate(invalid="ignore"):
                reading = self.model.presenter.reading(self._layout.unpack(mean))
            counts = np.ones(model.n) if model.counts is None else model.counts
            sizes = counts @ self._results().allocations / self.totals.counts.sum()
            table = BlockContents(
                reading, mean, sd, self._limits(True), sizes, clarity.empty, clarity.unused
            )
            report.details = []
            if report.appendix:
                report.appendix = Report(
                    f"{report.appendix.headline}. For those estimates, use --full or full=True."
                )
            write_blocks(report, table, taken)
        return report

    def __repr__(self) -> str:
        return f"<Run: {self._title()}>"

    def _title(self) -> str:
        lengths = self._lengths()
        if self.stop_reason == "interrupt":
            lengths += " (interrupted)"
        method = type(self.relabeller).__name__
        return f"{lengths}, labelled by {method}; largest R-hat {format_rhat(self.max_rhat)}"

    def _headline(self) -> str:
        if not self._kept_count():
            return self._title()
        return f"{self._title()} ({format_rhat(self._raw_max_rhat())} before relabelling)"

    def _report(self) -> Report:
        if not self.totals.counts.any():
            return Report(self._title(), notes=self._opening_notes(), details=self._results().notes)
        return super()._report()

    def _details(self, comparison: Comparison) -> list[str]:
        details = []
        if kept := self._kept_count():
            sampled = "The R-hat before relabelling comes"
            if self._skips_empty():
                sampled = "The R-hat before relabelling and the intervals of components that are "
                sampled += "sometimes empty come"
            details.append(f"{sampled} from the {kept:,} draws that were kept in memory.")
        return [*details, *super()._details(comparison), *self._results().notes]

    def _voice(self) -> Voice:
        return super()._voice()._replace(to_drop_start="Sample again, with a longer burn-in.")

    def _findings(self, comparison: Comparison) -> list[Finding]:
        findings = [Finding("stopped", note=note) for note in self._opening_notes()]
        findings += [*self._about_too_few(comparison), *super()._findings(comparison)]
        if isinstance(self.relabeller, PosteriorMode):
            findings.append(Finding("modes", note=_about_modes(self.relabeller)))
        return [*findings, *self._results().degeneracies(), *self._about_targets()]

    def _kept_count(self) -> int:
        return int(self._results().kept["permutations"][..., 0].size)

    def _about_too_few(self, comparison: Comparison) -> Iterator[Finding]:
        is_told = comparison.is_unconverged and not comparison.is_handful
        if np.isnan(self.min_ess) and self.totals.counts.sum() < _FEW_DRAWS and not is_told:
            yield Finding("too few", "There are too few draws to judge convergence. Make more.")

    def _opening_notes(self) -> list[str]:
        return [_STOPPED[self.stop_reason]] if self.stop_reason in _STOPPED else []

    def _about_targets(self) -> list[Finding]:
        found = self._results()
        if not (until := found.plan.until) or found.stop_reason != "draws":
            return []
        warning = (
            f"The limit on draws came before the targets, R-hat {until.rhat:g} and ESS "
            f"{until.ess:g}, were met. Allow more draws."
        )
        return [Finding("targets", warning)]

    def _raw_max_rhat(self) -> float:
        layout, back = self._layout, self.permutations.argsort()
        raw = [permuted_along(x, layout.axes[name], back) for name, x in self.draws.items()]
        totals = new_totals(len(back), layout)
        for chain, rows in enumerate(np.dstack([x.reshape(*back.shape[:2], -1) for x in raw])):
            totals.add(chain, np.ascontiguousarray(rows))
        return largest(totals.statistics().rhat)

    def _heights(self) -> Floats | None:
        kept, unpack = self._results().kept["values"], self._layout.unpack
        if not kept.size:
            kept = np.array(self._results().examples)[:, None]
        spaced = kept[:, :: -(-kept.shape[1] // _HEIGHT_DRAWS)]
        return np.mean([[self.model.log_posterior(unpack(x)) for x in c] for c in spaced], axis=1)  # type: ignore[no-any-return]

    def _shown(self) -> Ints:
        return np.flatnonzero([name is not None for name in self._value_names()])

    def _row_names(self, positions: Ints) -> list[str]:
        names = self._value_names()
        return [str(names[at]) for at in positions]

    def _value_names(self) -> list[str | None]:
        shapes, name_at = self._layout.shapes.items(), self.model.presenter.name_at
        return [name_at(name, index) for name, shape in shapes for index in np.ndindex(shape)]


def _about_modes(relabeller: PosteriorMode) -> str:
    reference, *others = (mode.share for mode in relabeller.modes)
    text = f"{reference:.1%} of the draws lie under the posterior mode that fixes the labels"
    if others:
        text += f", and {max(others):.1%} under the most visited other mode, of {len(others)} found"
    if not np.isnan(credibility := relabeller.credibility):
        text += f". Yao and Lindsay's upper labelling credibility is {credibility:.0%}"
    return text + "."
