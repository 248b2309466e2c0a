"""What can be read off a monitor or a run."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import counted
from ..draws import LOG_POSTERIOR_NAMES
from ..extras import optional
from ..finding import Finding
from ..kernels import Floats, Ints
from . import clarity, occupied
from .clarity import Clarity
from .comparison import Comparison, compare_chains
from .findings import about_chains, about_components, named_components
from .occupied import Occupied
from .statistics import Statistics, largest
from .summary import Column, Report, count_column, format_rhat, percent, rhat_column, value_column
from .totals import Totals
from .verdict import Verdict, verdict_from


class Estimates:
    """Estimates over every draw so far, which can be read at any time.

    A monitor, a run and an alignment are all of this kind. Each adds its own `_findings`.
    """

    totals: Totals
    _first = 0  # the number of the first element, component and chain, in a summary

    @property
    def counts(self) -> Ints:
        """The number of draws of each chain."""
        return self.totals.counts.copy()

    @property
    def mean(self) -> dict[str, Any]:
        """Each parameter's mean over all chains."""
        return self._by_name(self._statistics().mean)

    @property
    def sd(self) -> dict[str, Any]:
        """Each parameter's standard deviation over all chains."""
        return self._by_name(self._statistics().sd)

    @property
    def rhat(self) -> dict[str, Any]:
        """Each parameter's Gelman–Rubin R-hat.

        It is NaN for a constant, and until two chains have two draws each. It is infinite for
        a parameter that is stuck at different values in different chains.
        """
        return self._by_name(self._statistics().rhat)

    @property
    def split_rhat(self) -> dict[str, Any]:
        """R-hat with each chain cut in two. It sees a drift, even in a single chain."""
        return self._by_name(self._statistics().split_rhat)

    @property
    def ess(self) -> dict[str, Any]:
        """Each parameter's effective sample size for its mean, by batch means."""
        return self._by_name(self._statistics().ess)

    @property
    def mcse(self) -> dict[str, Any]:
        """The Monte Carlo standard error of each parameter's mean."""
        return self._by_name(self._statistics().mcse)

    @property
    def max_rhat(self) -> float:
        """The largest R-hat that is defined, or NaN if none is."""
        return largest(self._statistics().rhat)

    @property
    def max_split_rhat(self) -> float:
        """The largest split R-hat that is defined, or NaN if none is."""
        return largest(self._statistics().split_rhat)

    @property
    def min_ess(self) -> float:
        """The smallest effective sample size that is defined, or NaN if none is."""
        return float(np.fmin.reduce(self._statistics().ess, initial=math.nan))

    @property
    def clarity(self) -> Clarity | None:
        """How often labels switched and components were empty, and which cannot be told apart.

        It has ``switched``, ``empty``, ``confused`` and ``unused``, and is None without draws that
        have components.
        """
        if not (self.totals.labels and self.totals.counts.any()):
            return None
        return self._comparison().clarities[0]

    @property
    def occupied(self) -> Occupied | None:
        """Estimates over the draws in which a component holds data; None without allocations.

        It has ``mean`` and ``sd``, and each component's ``share`` of such draws.
        """
        if (found := self._occupied()) is None:
            return None
        mean, sd, empty = found
        return Occupied(self._by_name(mean), self._by_name(sd), 1 - empty)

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
            With ``mean``, ``sd``, ``mcse``, ``ess``, ``rhat`` and ``split_rhat``, which cover every
            draw. Kept draws add ``2.5%`` and ``97.5%``, and allocations add ``occupied_mean`` and
            ``occupied_sd``.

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
            columns |= {"2.5%": limits[0], "97.5%": limits[1]}
        columns |= {name: getattr(found, name) for name in ("mcse", "ess", "rhat", "split_rhat")}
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
        return compare_chains(self.totals, self._heights)

    def _findings(self, comparison: Comparison) -> list[Finding]:
        """Return all that the summary says under its table, in that order."""
        methods = [record.method for record in self.totals.labels]
        return [
            *about_chains(comparison, self._chain_names(), self.min_ess),
            *about_components(comparison, methods, self._first, self._skips_empty()),
        ]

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
            self._details(verdict.comparison),
            self._appendix(verdict.comparison),
        )

    def _headline(self) -> str:
        return self._lengths()

    def _columns(self) -> list[Column]:
        found, shown, held = self._statistics(), self._shown(), self._occupied()
        mean, sd = (x[shown] for x in (held[:2] if held else (found.mean, found.sd)))
        mcse = np.where(mean == found.mean[shown], found.mcse[shown], np.nan)  # it covers all draws
        limits = self._limits(self._skips_empty())
        intervals = () if limits is None else zip(["2.5%", "97.5%"], limits, strict=True)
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

    def _appendix(self, comparison: Comparison) -> Report | None:
        """Return the estimates without any odd chains."""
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
        packing = self.totals.packing
        for name in LOG_POSTERIOR_NAMES:
            if packing is not None and packing.shapes.get(name) == ():
                return self._statistics().by_chain.means[:, packing.spans[name].start]
        return None

    def _shown(self) -> Ints:
        """Return the positions of the values that the table lists."""
        return np.arange(self.totals.moments[0].shape[-1])

    def _chain_names(self) -> list[str]:
        return [f"chain {chain + self._first}" for chain in range(len(self.totals.counts))]

    def _row_names(self, positions: Ints) -> list[str]:
        packing = self.totals.packing
        return [packing.name_at(at, self._first) for at in positions] if packing else []

    def _limits(self, skips_empty: bool) -> Floats | None:
        """Return the (2, size) 95% intervals, or None: quantiles need draws."""
        return None

    def _occupied(self) -> tuple[Floats, Floats, Floats] | None:
        """Return the flat mean and sd where components hold data, and how often each has none."""
        record, counts = next(iter(self.totals.labels), None), self.totals.counts
        if record is None or record.allocations is None or not counts.any():
            return None
        found, empty = self._statistics(), clarity.empty_shares(record, counts)
        if not empty.any():
            return found.mean, found.sd, empty
        if not record.occupied:
            return None
        is_partial = np.append(empty > 0, False)[record.components.owners(len(found.mean))]
        mean, sd = np.where(is_partial, occupied.pooled(record.occupied), [found.mean, found.sd])
        return mean, sd, empty

    def _skips_empty(self) -> bool:
        """Tell whether the table leaves out some draws, in which a component held no data."""
        held = self._occupied()
        return bool(held and held[2].any())

    def _lengths(self) -> str:
        """Say how many draws there are."""
        counts = self.totals.counts
        least, most = counts.min(), counts.max()
        length = f"{most:,}" if least == most else f"{least:,} to {most:,}"
        return f"{counted(len(counts), 'chain')} of {length} draws"

    def _statistics(self) -> Statistics:
        return self.totals.statistics()

    def _by_name(self, values: Floats) -> dict[str, Any]:
        return {} if self.totals.packing is None else self.totals.packing.unpack(values)
