"""What can be read off a monitor or a run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..packing import Packing
from . import clarity
from .clarity import Clarity, LabelRecord
from .statistics import Statistics
from .summary import Column, Report, count_column, rhat_column, value_column

_HIGH_RHAT, _LOW_ESS = 1.05, 100


class Estimates:
    """Estimates over every draw so far, which can be read at any time."""

    _packing: Packing | None
    _moments: Sequence[Floats]  # of each chain
    _counts: Ints
    _labels: LabelRecord | None = None

    @property
    def counts(self) -> Ints:
        """The number of draws of each chain."""
        return self._counts.copy()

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
        return float(np.fmax.reduce(self._statistics().rhat, initial=math.nan))

    @property
    def max_split_rhat(self) -> float:
        """The largest split R-hat that is defined, or NaN if none is."""
        return float(np.fmax.reduce(self._statistics().split_rhat, initial=math.nan))

    @property
    def min_ess(self) -> float:
        """The smallest effective sample size that is defined, or NaN if none is."""
        return float(np.fmin.reduce(self._statistics().ess, initial=math.nan))

    @property
    def clarity(self) -> Clarity | None:
        """How often labels switched and components were empty, and which cannot be told apart.

        It has ``switched``, ``empty`` and ``confused``, and is None without relabelled draws.
        """
        if self._labels is None or not self._counts.any():
            return None
        found = self._statistics()
        return clarity.assess(self._labels, self._counts, found.mean, found.sd)

    def summary(self) -> str:
        """Return a table of the estimates and diagnostics, with warnings in plain words."""
        return self._report().as_text()

    def _repr_html_(self) -> str:
        return self._report().as_html()

    def _report(self, first: int = 0) -> Report:
        """Return all that a summary says. Elements are numbered from `first`."""
        if self._packing is None or not self._counts.any():
            return Report("No draws yet.")
        found = self._statistics()
        columns = [
            value_column("mean", found.mean, found.sd),
            value_column("sd", found.sd, found.sd),
            *self._interval_columns(found.sd),
            value_column("MCSE", found.mcse, found.mcse, digits=2),
            count_column("ESS", found.ess),
            rhat_column("R-hat", found.rhat),
            rhat_column("split R-hat", found.split_rhat),
        ]
        names = [self._packing.name_at(position, first) for position in range(self._packing.size)]
        report = Report(self._lengths(), [Column("", names), *columns], [], self._warnings())
        if self._labels is not None and (labels := self.clarity) is not None:
            report.notes, doubts = clarity.remarks(labels, self._labels.method, first)
            report.warnings += doubts
        return report

    def _interval_columns(self, sd: Floats) -> list[Column]:
        """Return none: quantiles need draws."""
        return []

    def _warnings(self) -> list[str]:
        if self.max_rhat > _HIGH_RHAT:
            return [
                f"Not converged: the chains disagree (R-hat {self.max_rhat:.3f}), so these "
                "estimates are not reliable. They may need more draws, or sit in different modes."
            ]
        if self.max_split_rhat > _HIGH_RHAT:
            return [
                "Not converged: the first and second halves of the draws disagree (split R-hat "
                f"{self.max_split_rhat:.3f}). Use a longer burn-in, or more draws."
            ]
        if self.min_ess < _LOW_ESS:
            return [
                f"Too few draws to judge convergence: they are worth {self.min_ess:.0f} "
                "independent ones. Make more."
            ]
        return []

    def _lengths(self) -> str:
        """Say how many draws there are."""
        least, most = self._counts.min(), self._counts.max()
        length = f"{most:,}" if least == most else f"{least:,} to {most:,}"
        return f"{len(self._counts)} chain{'s' * (len(self._counts) > 1)} of {length} draws"

    def _statistics(self) -> Statistics:
        return Statistics(self._moments, self._counts)

    def _by_name(self, values: Floats) -> dict[str, Any]:
        return {} if self._packing is None else self._packing.unpack(values)
