"""The result of sampling with an unknown k."""

from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from online_relabel.checks import InputError, counted, whole_number
from online_relabel.draws import Layout
from online_relabel.finding import Finding
from online_relabel.io import xarrays
from online_relabel.kernels import Floats, Ints
from online_relabel.monitor import (
    CONFUSED,
    HIGH_RHAT,
    LOW_ESS,
    Column,
    Comparison,
    KeptDraws,
    NoWaicError,
    Occupied,
    Report,
    Totals,
    Verdict,
    Waic,
    about_chains,
    compare_chains,
    format_rhat,
    named_components,
    percent,
)

from ..chains import Telescoping
from ..chains.telescoping.records import CLUSTERS, HEAD, K
from ..models import UNKNOWN_K, predicted
from .run import Run, Shares
from .state import RunState

_LISTED = 0.01  # the least probability in the table
_NEAR_TIE = 0.75  # of the greatest probability
_AT_THE_LIMIT = 0.01
_OWN_LINES = 8  # of the summary, beside the table of shares


def run_of(state: RunState) -> Run:
    """Return the user's view of a run, which follows it as it goes on."""
    if isinstance(state.ensemble, Telescoping):
        return UnknownKRun(state, state.ensemble)
    return Run(state.results)


class _Overall(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise KeyError(
            f"With an unknown k there are only {', '.join(self)}. For {name!r}, choose the number "
            "of clusters with run.given()."
        )


class ConditionalRun(Run):
    """The draws of a run that have one number of clusters."""

    def report(self, full: bool, taken: int) -> Report:
        """Return the parts of the summary, to follow so many lines about the whole run."""
        return self._report() if full else self._short_report(taken)

    def _heights(self) -> Floats:
        """Return the log posterior at each chain's mean, since some may have no kept draws."""
        totals, heights = self.totals, np.full(len(self.totals.counts), np.nan)
        for chain in np.flatnonzero(totals.counts).tolist():
            mean = self._by_name(totals.statistics([chain]).mean)
            heights[chain] = self.model.log_posterior(mean)
        return heights

    def _waic(self) -> Waic:
        raise NoWaicError(UNKNOWN_K)

    def _opening_notes(self) -> list[str]:
        return []

    def _about_targets(self) -> list[Finding]:
        return []


class UnknownKRun(Run):
    """Its own estimates are those of the number of clusters and of the log likelihood.

    What needs components is answered for the most probable number of clusters.
    """

    def __init__(self, state: RunState, ensemble: Telescoping) -> None:
        super().__init__(state.results)
        self._ensemble, self._clusters = ensemble, None
        self._within: tuple[object, Verdict] | None = None

    def showing(self, clusters: int | None) -> Self:
        """Return a view that takes this number of clusters in place of the most probable."""
        view = copy(self)
        vars(view)["_clusters"] = clusters
        return view

    @property
    def near_ties(self) -> list[int]:
        """The numbers of clusters that are nearly as probable as the most probable."""
        shares = self.cluster_shares
        best, *others = sorted(shares, key=lambda k: -shares[k])
        least = min(_NEAR_TIE * shares[best], shares[best] - 3 * np.nan_to_num(shares.mcse[best]))
        return [k for k in others if shares[k] >= max(least, _LISTED)]

    @property
    def is_at_limit(self) -> bool:
        """Whether k often has the largest value that it may."""
        has_range = len(self.model.k_prior or ()) > 1
        return has_range and self.k_shares.get(self.model.k, 0) >= _AT_THE_LIMIT

    @property
    def k_shares(self) -> Shares:
        """``{k: probability}``, for each k that was visited."""
        return self._shares("k")

    @property
    def cluster_shares(self) -> Shares:
        """``{clusters: probability}``, for each number of clusters that was visited."""
        return self._shares("clusters")

    def given(self, clusters: int | None = None) -> ConditionalRun:
        """Return the draws so far that have this number of clusters."""
        if not (shares := self.cluster_shares):
            raise InputError("The run has no draws yet.")
        if clusters is None:
            clusters = self._clusters or max(shares, key=shares.__getitem__)
        if (count := whole_number("clusters", clusters, least=1)) not in shares:
            seen = ", ".join(map(str, shares))
            raise InputError(f"No draw has {count} clusters. They have {seen}.")
        group, found = self._ensemble.groups[count], self._results()
        rows = [np.flatnonzero(own[:, CLUSTERS] == count) for own in found.kept["values"]]
        # A chain that has far fewer than the others is left out, rather than cut them all.
        lengths = np.sort([len(own) for own in rows])[::-1]
        length = lengths[lengths >= lengths[0] / 4].min()
        chains = [chain for chain, own in enumerate(rows) if len(own) >= length]
        rows = [rows[c][np.linspace(0, len(rows[c]) - 1, length).astype(int)] for c in chains]
        kept = {name: x[np.array(chains)[:, None], rows] for name, x in found.kept.items()}
        kept["values"] = self._ensemble.rows.values(kept["values"], count)
        kept["permutations"] = kept["permutations"][..., :count].astype(np.int64)
        kept["is_held"] = kept["permutations"] >= 0
        group.model.columns = self.model.columns
        part = replace(
            found,
            model=group.model,
            relabeller=group.labels.relabeller,
            totals=self._with_sample(group.totals, count),
            kept=kept,
            history=found.history[:0],
            notes=[],
        )
        return ConditionalRun(lambda: part)

    @property
    def draws(self) -> dict[str, Any]:
        """The kept draws' ``k``, ``clusters`` and ``log_likelihood``."""
        records = self._results().kept["values"]
        head = {name: records[..., at].copy() for at, name in enumerate(HEAD)}
        return _Overall(head | {name: head[name].astype(np.int64) for name in HEAD[:2]})

    @property
    def permutations(self) -> Ints:
        """(chain, draw, largest k), with -1 beyond each draw's clusters."""
        return super().permutations.astype(np.int64)

    @property
    def probabilities(self) -> Floats:
        """The classification probabilities, given the most probable number of clusters."""
        return self.given().probabilities

    @property
    def occupied(self) -> Occupied | None:
        """The estimates given the most probable number of clusters, which all hold data."""
        return self.given().occupied

    def predict_proba(self, x: Any, more: Any = None, /) -> Floats:
        """Return new observations' probabilities, given the most probable number of clusters."""
        return self.given().predict_proba(x, more)

    def to_pandas(self) -> Any:
        """Return the table given the most probable number of clusters."""
        return self.given().to_pandas()

    def to_arviz(self, *, log_likelihood: bool = False) -> Any:
        """Return ``k``, ``clusters`` and ``total_log_likelihood``."""
        self._kept_values()  # refuses a run that has none
        draws = {name.replace("log_", "total_log_"): x for name, x in self.draws.items()}
        groups = {"posterior": draws} | (self._log_likelihood_group() if log_likelihood else {})
        return xarrays.to_arviz(Layout(dict.fromkeys(draws, ()), k=1), groups, {})

    def summary(self, *, warnings: bool = True, full: bool = False) -> str:
        """Return the shares, and then the estimates given the most probable number of clusters."""
        report = self._report(full)
        return (report if warnings else replace(report, warnings=[])).as_text()

    def _short_report(self, taken: int = 0) -> Report:
        return self._report()

    def _log_density(self, observations: Floats, each_draw: bool) -> Floats:
        """Average over every k, with the components that hold no data."""
        records, m = self._kept_values(), observations.shape[1]
        out = np.empty((len(records), m)) if each_draw else np.full(m, -np.inf)
        for k in np.unique(records[:, K]).astype(int).tolist():
            has_k, model = records[:, K] == k, self.model.sweeper.with_k(k).predictor
            values = self._ensemble.rows.values(records[has_k], k)
            if each_draw:
                out[has_k] = predicted(model, values, observations, "each_log_density")
            else:
                own = predicted(model, values, observations, "log_density")
                np.logaddexp(out, np.add(own, np.log(has_k.mean()), out=own), out=out)
        return out.reshape(*self.permutations.shape[:2], m) if each_draw else out

    def _with_sample(self, totals: Totals, clusters: int) -> Totals:
        """Return a group's totals with all of each chain's kept draws that belong to it."""
        records, layout = self._results().kept["values"], self._ensemble.rows
        chains = [layout.values(own[own[:, CLUSTERS] == clusters], clusters) for own in records]
        empty = np.empty((len(chains), 0, chains[0].shape[1]))
        sample = KeptDraws({"values": empty}, max(map(len, chains)))
        for chain, values in enumerate(chains):
            # The gaps are uneven, so this gives their places only roughly.
            stride = max(int(totals.counts[chain]) // max(len(values), 1), 1)
            sample.put(chain, {"values": values}, stride * np.arange(len(values)), stride)
        return replace(totals, sample=sample)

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

    def _comparison(self) -> Comparison:
        """Compare the chains overall, and the components given the chosen number of clusters."""
        assert self.totals.packing is not None
        at = self.totals.packing.spans["log_likelihood"].start
        # Posterior densities of different k do not compare, but likelihoods do.
        overall = compare_chains(self.totals, lambda: self._statistics().by_chain.means[:, at])
        within = self._verdict_within().comparison
        assert within is not None
        return replace(
            overall,
            height="log likelihood",
            clarities=within.clarities,
            are_distinct=within.are_distinct,
            clear=[] if within.is_handful else within.clear,
        )

    def _verdict_within(self) -> Verdict:
        """Return the verdict given the chosen number of clusters, made once for each round."""
        key = self._clusters, self.totals.counts.tolist()
        if self._within is None or self._within[0] != key:
            verdict = self.given().verdict
            assert verdict is not None
            self._within = key, verdict
        return self._within[1]

    def _findings(self, comparison: Comparison) -> list[Finding]:
        overall = about_chains(comparison, self._voice(), self.totals.counts, self.min_ess)
        is_sound = not any(finding.withholds_trust for finding in overall)
        given, within = f"Given {counted(self.given().model.k, 'cluster')}", []
        for finding in self._verdict_within().findings:
            # Chains that disagree overall do so within the clusters too, which is no new reason.
            reason = finding.reason if is_sound or finding.kind == CONFUSED else ""
            warning = finding.warning and f"{given}: {finding.warning}"
            within.append(finding._replace(warning=warning, reason=reason, chains=()))
        own = [*self._about_too_few(comparison), *overall, *self._about_the_limit()]
        return [*own, *within, *self._about_targets()]

    def _usable(self, comparison: Comparison) -> list[str]:
        # The log likelihood is the log density summed over the data, whatever the labels.
        parts = {
            "clusters": "the probability of each number of clusters",
            "log_likelihood": "the density",
        }
        usable = [what for name, what in parts.items() if self._has_converged(name)]
        if comparison.clear and not comparison.is_unconverged:
            k = self.given().model.k
            usable.append(f"given {k} clusters, {named_components(comparison.clear, 0)}")
        return usable

    def _has_converged(self, name: str) -> bool:
        rhat = np.fmax(self.rhat[name], self.split_rhat[name])
        return not (rhat > HIGH_RHAT or self.ess[name] < LOW_ESS)

    def _report(self, full: bool = False) -> Report:
        if not self.totals.counts.any():
            return Report("No draws yet.")
        part, shares, of_k = self.given(), self.cluster_shares, self.k_shares
        verdict = self._verdict()
        listed = [
            k for k in sorted({*shares, *of_k}) if max(shares.get(k, 0), of_k.get(k, 0)) >= _LISTED
        ]
        columns = [Column("number", [*map(str, listed)])]
        for title, each in ("P(clusters)", shares), ("P(components)", of_k):
            columns.append(Column(title, [f"{each.get(k, 0):.3f}" for k in listed]))
            columns.append(Column("MCSE", [format_rhat(each.mcse.get(k, 0)) for k in listed]))
        k, inner = part.model.k, part.report(full, len(listed) + _OWN_LINES)
        headline = f"Given {counted(k, 'cluster')}, as in {percent(shares[k])} of the draws:"
        appendix = replace(inner, headline=headline, notes=[], warnings=[], details=[])
        remarks = [*self._opening_notes(), self._about_convergence(), *self._about_ties()]
        if full:
            details = [*inner.details, *self._results().notes, *remarks]
        else:
            details = [*remarks, *inner.details]
        return Report(self._title(), columns, verdict.notes, verdict.warnings, details, appendix)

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
        shares, close = self.cluster_shares, self.near_ties
        best = max(shares, key=shares.__getitem__)
        if not close:
            return []
        other = best if self._clusters in close else close[0]
        return [
            f"The most probable number, {best}, nearly ties with {' and '.join(map(str, close))}. "
            f"To see the estimates for {other}, use "
            f"--clusters {other} or given({other})."
        ]

    def _about_the_limit(self) -> list[Finding]:
        if not self.is_at_limit:
            return []
        warning = (
            f"k is at its upper limit, {self.model.k}, in {percent(self.k_shares[self.model.k])} "
            "of the draws, so the limit shapes the answer. Raise it, unless you mean that."
        )
        return [Finding("limit of k", warning)]
