"""The verdict and the summary of a monitor, a run or an alignment."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import counted
from ..extras import optional
from ..finding import Finding
from ..kernels import Floats, Ints
from . import ranks
from .clarity import Clarity
from .comparison import Comparison, compare_chains
from .findings import Voice, about_chains, about_components, about_sample, named_components
from .readings import INTERVAL, Readings
from .statistics import largest, smallest
from .summary import Column, Report, count_column, format_rhat, percent, rhat_column, value_column
from .totals import Totals
from .verdict import Verdict, verdict_from
from .waic import NoWaicError, waic_of

_CAPPED = 1 / 3  # of a thinned sample; an ESS below this has lost next to nothing by the thinning


class Estimates(Readings):
    """Estimates with a verdict. A monitor, a run and an alignment each add their `_findings`."""

    _first = 0  # the number of the first element, component and chain, in a summary
    _compared: tuple[Totals, list[int], Comparison] | None = None

    @property
    def clarity(self) -> Clarity | None:
        """How often labels switched and components were empty, and which cannot be told apart.

        It has ``switched``, ``empty``, ``confused`` and ``unused``, and is None without draws that
        have components.
        """
        if not (self.totals.labels and self.totals.counts.any()):
            return None
        return deepcopy(self._comparison().clarities[0])

    @property
    def suggested_burn_in(self) -> int:
        """How many first draws of each chain lie so far off that they seem to be burn-in."""
        return self._comparison().burn_in.length if self.totals.counts.any() else 0

    @property
    def trusted(self) -> bool:
        """False if the chains disagree or are too short to tell, or if components are confused."""
        return bool(self.totals.counts.any()) and self._verdict().trusted

    @property
    def odd_chains(self) -> list[int]:
        """The chains that sit in another mode than the rest, counted from 0."""
        return self._verdict().odd_chains if self.totals.counts.any() else []

    @property
    def verdict(self) -> Verdict | None:
        """The verdict, which has ``trusted``, ``reason`` and ``odd_chains``; None without draws."""
        return self._verdict() if self.totals.counts.any() else None

    @property
    def warnings(self) -> list[str]:
        """The warnings under the summary."""
        return self._verdict().warnings if self.totals.counts.any() else []

    def summary(self, *, warnings: bool = True) -> str:
        """Return a table of the estimates and diagnostics, with a verdict and any `warnings`."""
        report = self._report()
        return (report if warnings else replace(report, warnings=[])).as_text()

    def to_pandas(self) -> Any:
        """Return the whole table, with a row for each value.

        Returns
        -------
        pandas.DataFrame
            With ``mean``, ``sd``, ``2.5%``, ``97.5%``, ``mcse``, ``ess``, ``rhat`` and
            ``split_rhat``, which cover every draw. Kept draws add ``rank_rhat``, ``ess_bulk`` and
            ``ess_tail``, and allocations add ``occupied_mean`` and ``occupied_sd``.

        Examples
        --------
        >>> from online_relabel import Monitor
        >>> monitor = Monitor()
        >>> monitor.update({"mean": [1.0, 5.0]})
        >>> monitor.to_pandas()["mean"].to_dict()
        {'mean[0]': 1.0, 'mean[1]': 5.0}
        """
        pandas, found, shown = optional("pandas", "pandas"), self._statistics(), self._shown()
        columns = {"mean": found.mean, "sd": found.sd}
        if (limits := self._limits(False)) is not None:
            columns |= dict(zip(INTERVAL, limits, strict=True))
        columns |= {name: getattr(found, name) for name in ("mcse", "ess", "rhat", "split_rhat")}
        if self.totals.sample and self.totals.sample.count:
            columns["rank_rhat"] = self._rank_rhats()
            columns["ess_bulk"] = self._sampled_ess("ess_bulk", ranks.ess_bulk)
            columns["ess_tail"] = self._sampled_ess("ess_tail", ranks.ess_tail)
        if held := self._occupied():
            columns |= {"occupied_mean": held[0], "occupied_sd": held[1]}
        return pandas.DataFrame({n: x[shown] for n, x in columns.items()}, self._row_names(shown))

    def _repr_html_(self) -> str:
        return self._report().as_html()

    def _verdict(self) -> Verdict:
        comparison = self._comparison()
        findings, usable = self._findings(comparison), self._usable(comparison)
        return verdict_from(findings, comparison.grounds, usable, comparison)

    def _comparison(self) -> Comparison:
        """Compare the chains, unless that has been done since the last draw."""
        totals, counts, last = self.totals, self.totals.counts.tolist(), self._compared
        if last is None or last[0] is not totals or last[1] != counts:
            last = self._compared = totals, counts, compare_chains(totals, self._heights)
        return last[2]

    def _findings(self, comparison: Comparison) -> list[Finding]:
        """Return all that the summary says under its table, in that order."""
        methods = [record.method for record in self.totals.labels]
        return [
            *about_chains(comparison, self._voice(), self.totals.counts, self.min_ess),
            *about_components(comparison, methods, self._first, self._skips_empty()),
            *about_sample(self.totals),
            *self._about_waic(),
        ]

    def _about_waic(self) -> list[Finding]:
        if not self.totals.likelihoods:
            return []
        try:
            waic = waic_of(self.totals)
        except NoWaicError as error:
            return [Finding("WAIC", note=str(error))]
        return [Finding("WAIC", note=str(waic)), *waic.findings]

    def _voice(self) -> Voice:
        """Return how findings are to name things, and what they are to advise, at this door."""
        return Voice(self._chain_names(), self._value_name, self._first)

    def _value_name(self, position: int) -> str:
        assert self.totals.packing is not None
        return self.totals.packing.name_at(position, self._first)

    def _usable(self, comparison: Comparison) -> list[str]:
        """Name what can be used even if the whole is not trusted."""
        return [named_components(comparison.clear, self._first)] if comparison.clear else []

    def _report(self) -> Report:
        if not self.totals.counts.any():
            return Report("No draws yet.")
        verdict = self._verdict()
        assert verdict.comparison is not None
        return Report(
            self._headline(),
            self._columns(),
            verdict.notes,
            verdict.warnings,
            [*self._about_ranks(verdict.comparison), *self._details(verdict.comparison)],
            self._appendix(verdict.comparison),
        )

    def _headline(self) -> str:
        return self._lengths()

    def _columns(self) -> list[Column]:
        return self._columns_for(self._shown())

    def _columns_for(self, shown: Ints) -> list[Column]:
        found, held = self._statistics(), self._occupied()
        mean, sd = (x[shown] for x in (held[:2] if held else (found.mean, found.sd)))
        mcse = np.where(mean == found.mean[shown], found.mcse[shown], np.nan)  # it covers all draws
        limits = self._limits(self._skips_empty())
        intervals = () if limits is None else zip(INTERVAL, limits, strict=True)
        return [
            Column("", self._row_names(shown)),
            value_column("mean", mean, sd),
            value_column("sd", sd, sd),
            *(value_column(title, limit[shown], sd) for title, limit in intervals),
            value_column("MCSE", mcse, mcse, digits=2),
            count_column("ESS", found.ess[shown]),
            *self._rhat_columns(shown),
        ]

    def _rhat_columns(self, shown: Ints) -> list[Column]:
        found = self._statistics()
        return [
            rhat_column("R-hat", found.rhat[shown]),
            rhat_column("split R-hat", found.split_rhat[shown]),
        ]

    def _details(self, comparison: Comparison) -> list[str]:
        """Return the remarks that a short summary leaves out."""
        return [
            f"Within chains, labels switched in {percent(each.switched)} of the sampler's draws."
            for record, each in zip(self.totals.labels, comparison.clarities, strict=True)
            if each.switched >= 0 and record.method.name != "Identity"
        ]

    def _about_ranks(self, comparison: Comparison) -> list[str]:
        """Give the worst of ArviZ's diagnostics, among the values that are shown and judged."""
        shown, sample = self._shown(), self.totals.sample
        positions = shown[comparison.counted[shown]]
        if sample is None or np.isnan(rhat := largest(self.totals.rank_rhats()[positions])):
            return []
        draws, sizes = sample.rectangle()[..., positions], []
        count, is_thinned = draws[..., 0].size, sample.count < self.totals.counts.sum()
        for ess in ranks.ess_bulk, ranks.ess_tail:
            size = smallest(ess([*draws]))
            is_capped = is_thinned and size > _CAPPED * count
            sizes.append(f"at least {size:,.0f}" if is_capped else f"{size:,.0f}")
        start = f"In a sample of {sample.count:,} draws, the" if is_thinned else "The"
        return [
            f"{start} largest rank-normalised R-hat is {format_rhat(rhat)}. The smallest bulk ESS "
            f"is {sizes[0]}, and the smallest tail ESS {sizes[1]}."
        ]

    def _without_odd_draws(self, odd: list[tuple[int, int]]) -> Report:
        sample, shown, parts = self._sample("This table"), self._shown(), []
        for chain, values in enumerate(sample.values()):
            is_odd = np.isin(sample.numbers(chain), [draw for own, draw in odd if own == chain])
            parts.append(values[:, shown][~is_odd])
        mean, sd = np.concatenate(parts).mean(axis=0), np.concatenate(parts).std(axis=0, ddof=1)
        columns = [
            Column("", self._row_names(shown)),
            value_column("mean", mean, sd),
            value_column("sd", sd, sd),
        ]
        return Report(f"Without the {len(odd)} draws that fit no labelling", columns)

    def _appendix(self, comparison: Comparison) -> Report | None:
        """Return the estimates without any odd draws or odd chains."""
        if comparison.odd_draws:
            return self._without_odd_draws(comparison.odd_draws)
        if not comparison.odd_chains:
            return None
        rest, shown = self.totals.statistics(comparison.other_chains), self._shown()
        names = self._chain_names()
        return Report(
            f"Without {', '.join(names[chain] for chain in comparison.odd_chains)}; largest "
            f"R-hat {format_rhat(comparison.rhat_without)}",
            [
                Column("", self._row_names(shown)),
                value_column("mean", rest.mean[shown], rest.sd[shown]),
                value_column("sd", rest.sd[shown], rest.sd[shown]),
                rhat_column("R-hat", rest.rhat[shown]),
            ],
        )

    def _heights(self) -> Floats | None:
        """Return each chain's mean log posterior, but for a constant, if it is known."""
        return self.totals.heights()

    def _shown(self) -> Ints:
        """Return the positions of the values that the table lists."""
        return np.arange(self.totals.moments[0].shape[-1])

    def _chain_names(self) -> list[str]:
        return [f"chain {chain + self._first}" for chain in range(len(self.totals.counts))]

    def _row_names(self, positions: Ints) -> list[str]:
        return [self._value_name(position) for position in positions]

    def _lengths(self) -> str:
        """Say how many draws there are."""
        counts = self.totals.counts
        least, most = counts.min(), counts.max()
        length = f"{most:,}" if least == most else f"{least:,} to {most:,}"
        return f"{counted(len(counts), 'chain')} of {length} draws"
