"""The result of sampling with an unknown k."""

from dataclasses import replace
from typing import Any

import numpy as np

from online_relabel.checks import InputError, whole_number
from online_relabel.draws import Layout
from online_relabel.io import xarrays
from online_relabel.kernels import Floats, Ints
from online_relabel.monitor import Column, Report, Verdict, format_rhat, judge, percent

from ..chains import Telescoping
from ..chains.telescoping.records import CLUSTERS, HEAD
from .run import Run, Shares
from .state import RunState

_LISTED = 0.005  # the least probability in the table
_NEAR_TIE = 0.75  # of the greatest probability
_AT_THE_LIMIT = 0.01


def run_of(state: RunState) -> Run:
    """Return the user's view of a run, which follows it as it goes on."""
    if isinstance(state.ensemble, Telescoping):
        return UnknownKRun(state, state.ensemble)
    return Run(state.findings)


class _Overall(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise KeyError(
            f"With an unknown k there are only {', '.join(self)}. For {name!r}, choose the number "
            "of clusters with run.given()."
        )


class Part(Run):
    """The draws of a run that have one number of clusters."""

    def report(self) -> Report:
        """Return the parts of the summary, for that of the whole run."""
        return self._report()

    def _heights(self) -> None:
        """Return none: some chains may have no kept draws."""

    def _opening_notes(self) -> list[str]:
        return []

    def _about_targets(self) -> list[str]:
        return []


class UnknownKRun(Run):
    """Its own estimates are those of the number of clusters and of the log likelihood.

    What needs components is answered for the most probable number of clusters.
    """

    def __init__(self, state: RunState, ensemble: Telescoping) -> None:
        super().__init__(state.findings)
        self._ensemble = ensemble

    @property
    def k_shares(self) -> Shares:
        """``{k: probability}``, for each k that was visited."""
        return self._shares("k")

    @property
    def cluster_shares(self) -> Shares:
        """The same for the number of clusters."""
        return self._shares("clusters")

    def given(self, clusters: int | None = None) -> Part:
        """Return the draws so far that have this number of clusters."""
        if not (shares := self.cluster_shares):
            raise InputError("The run has no draws yet.")
        if clusters is None:
            clusters = max(shares, key=shares.__getitem__)
        if (count := whole_number("clusters", clusters, least=1)) not in shares:
            seen = ", ".join(map(str, shares))
            raise InputError(f"No draw has {count} clusters. They have {seen}.")
        group, found = self._ensemble.groups[count], self._findings()
        rows = [np.flatnonzero(own[:, CLUSTERS] == count) for own in found.kept["values"]]
        length = min((len(own) for own in rows if len(own)), default=0)
        chains = [chain for chain, own in enumerate(rows) if len(own) >= length]
        # Evenly from each chain; one without any has no row.
        rows = [rows[c][np.linspace(0, len(rows[c]) - 1, length).astype(int)] for c in chains]
        kept = {name: x[np.array(chains)[:, None], rows] for name, x in found.kept.items()}
        kept["values"] = self._ensemble.rows.values(kept["values"], count)
        kept["permutations"] = kept["permutations"][..., :count].astype(np.int64)
        part = replace(
            found,
            model=group.model,
            relabeller=group.labels.relabeller,
            totals=group.totals,
            kept=kept,
            history=found.history[:0],
            notes=[],
        )
        return Part(lambda: part)

    @property
    def draws(self) -> dict[str, Any]:
        """The kept draws' ``k``, ``clusters`` and ``log_likelihood``."""
        records = self._findings().kept["values"]
        head = {name: records[..., at] for at, name in enumerate(HEAD)}
        return _Overall(head | {name: head[name].astype(np.int64) for name in HEAD[:2]})

    @property
    def permutations(self) -> Ints:
        """(chain, draw, largest k), with -1 beyond each draw's clusters."""
        return super().permutations.astype(np.int64)

    @property
    def probabilities(self) -> Floats:
        """Those given the most probable number of clusters."""
        return self.given().probabilities

    def to_arviz(self) -> Any:
        """Return ``k``, ``clusters`` and ``total_log_likelihood``."""
        draws = {name.replace("log_", "total_log_"): x for name, x in self.draws.items()}
        return xarrays.to_arviz(Layout(dict.fromkeys(draws, ()), k=1), draws, None)

    def _by_name(self, values: Floats) -> dict[str, Any]:
        return _Overall(super()._by_name(values))

    def _shares(self, name: str) -> Shares:
        totals = self._ensemble.shares
        assert totals.packing is not None
        found, span = totals.statistics(), totals.packing.spans[name]
        # A count is exact, where a running mean would leave a trace of rounding.
        counts = np.rint(np.nan_to_num(found.mean[span]) * totals.counts.sum())
        visited = np.flatnonzero(counts).tolist()
        shares = Shares({at + 1: float(counts[at] / counts.sum()) for at in visited})
        shares.mcse = {at + 1: float(found.mcse[span][at]) for at in visited}
        return shares

    def _verdict(self) -> Verdict:
        return self._verdict_with(self.given())

    def _verdict_with(self, part: Run) -> Verdict:
        """Judge the chains overall, or else within these clusters."""
        overall, within = judge(self.totals, lambda: None), part.verdict
        assert within is not None
        if overall.trusted and not within.trusted:
            return replace(within, odd_chains=[]) if within.odd_chains else within
        return replace(overall, clarities=within.clarities)

    def _report(self, clusters: int | None = None) -> Report:
        if not self.totals.counts.any():
            return Report("No draws yet.")
        part, shares, of_k = self.given(clusters), self.cluster_shares, self.k_shares
        inner, verdict = part.report(), self._verdict_with(part)
        listed = [
            k for k in sorted({*shares, *of_k}) if max(shares.get(k, 0), of_k.get(k, 0)) >= _LISTED
        ]
        columns = [Column("number", [*map(str, listed)])]
        for title, each in ("of clusters", shares), ("of components", of_k):
            columns.append(Column(title, [f"{each.get(k, 0):.3f}" for k in listed]))
            columns.append(Column("±", [format_rhat(each.mcse.get(k, 0)) for k in listed]))
        k = part.model.k
        report = Report(self._headline(), columns, self._opening_notes())
        report.appendix = replace(
            inner,
            headline=f"Given {k} cluster{'s' * (k > 1)}, as in {percent(shares[k])} of the draws:",
            notes=[],
            warnings=[],
        )
        report.notes += [self._about_convergence(), *self._about_ties(), *inner.notes[:-1]]
        report.notes += [*self._findings().notes, verdict.sentence]
        overall = judge(self.totals, lambda: None).warnings(self._chain_names())
        report.warnings = (overall or self._about_ess()) + self._about_the_limit()
        report.warnings += [f"Given {k}: {each}" for each in inner.warnings] + self._about_targets()
        return report

    def _about_convergence(self) -> str:
        rhat, ess = self.rhat, self.ess
        parts = [
            f"{what} has R-hat {format_rhat(rhat[name])} and ESS {ess[name]:.0f}"
            if self.sd[name] > 0
            else f"{what} never changed"
            for name, what in (("clusters", "number"), ("log_likelihood", "log likelihood"))
        ]
        return f"Clusters are the components that hold data. Their {', and the '.join(parts)}."

    def _about_ties(self) -> list[str]:
        shares = self.cluster_shares
        best, *others = sorted(shares, key=lambda k: -shares[k])
        least = min(_NEAR_TIE * shares[best], shares[best] - 3 * np.nan_to_num(shares.mcse[best]))
        if not (close := [k for k in others if shares[k] >= least]):
            return []
        return [
            f"{' and '.join(map(str, close))} clusters are nearly as probable as {best}. See those "
            f"with --clusters {close[0]}, or given({close[0]})."
        ]

    def _about_the_limit(self) -> list[str]:
        most, share = self.model.k, self.k_shares.get(self.model.k, 0)
        if share < _AT_THE_LIMIT or len(self.model.k_prior or ()) < 2:
            return []
        return [
            f"k is at its upper limit, {most}, in {percent(share)} of the draws, so the limit "
            "shapes the answer. Raise it, unless you mean that."
        ]
