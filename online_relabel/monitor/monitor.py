"""The monitor that users feed and read."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..checks import InputError, whole_number
from ..draw import DrawLike, arrays_of, as_draw
from ..packing import Packing, shapes_of
from . import moments
from .summary import table


class Estimates:
    """Estimates over every draw so far, which can be read at any time."""

    _packing: Packing | None
    _moments: Floats  # (chains, moments.ROWS, size)
    _counts: Ints

    @property
    def counts(self) -> Ints:
        """The number of draws of each chain."""
        return self._counts.copy()

    @property
    def mean(self) -> dict[str, Any]:
        """Each parameter's mean over all chains."""
        return self._by_name(moments.mean)

    @property
    def sd(self) -> dict[str, Any]:
        """Each parameter's standard deviation over all chains."""
        return self._by_name(moments.sd)

    @property
    def rhat(self) -> dict[str, Any]:
        """Each parameter's Gelman–Rubin R-hat.

        It is NaN for a constant, and until two chains have two draws each. It is infinite for
        a parameter that is stuck at different values in different chains.
        """
        return self._by_name(moments.rhat)

    @property
    def max_rhat(self) -> float:
        """The largest R-hat that is defined, or NaN if none is."""
        return float(np.fmax.reduce(moments.rhat(self._moments, self._counts), initial=math.nan))

    def summary(self) -> str:
        """Return a table of each value's mean, sd and R-hat."""
        if self._packing is None:
            return "No draws yet."
        return self._table({})

    def _table(self, others: Mapping[str, Estimates], first: int = 0) -> str:
        """Return the table, with a further column for the R-hat of each of `others`.

        Elements are numbered from `first`.
        """
        assert self._packing is not None
        means, sds = (f(self._moments, self._counts) for f in (moments.mean, moments.sd))
        sources = {**others, "R-hat": self}
        rhats = {title: moments.rhat(e._moments, e._counts) for title, e in sources.items()}
        return table(self._packing, means, sds, rhats, first)

    def _lengths(self) -> str:
        """Say how many draws there are."""
        least, most = self._counts.min(), self._counts.max()
        length = f"{most:,}" if least == most else f"{least:,} to {most:,}"
        return f"{len(self._counts)} chain{'s' * (len(self._counts) > 1)} of {length} draws"

    def _by_name(self, statistic: Callable[[Floats, Ints], Floats]) -> dict[str, Any]:
        if self._packing is None:
            return {}
        return self._packing.unpack(statistic(self._moments, self._counts))


class Monitor(Estimates):
    """Running mean, sd and Gelman–Rubin R-hat of every parameter, in constant memory.

    Parameters
    ----------
    chains : int
        The number of chains. They may be fed in any order and differ in length.

    Examples
    --------
    >>> monitor = Monitor(chains=2)
    >>> for first, second in [(1.0, 2.0), (2.0, 4.0), (3.0, 3.0)]:
    ...     monitor.update({"mean": [first]}, chain=0)
    ...     monitor.update({"mean": [second]}, chain=1)
    >>> monitor.mean["mean"], round(monitor.max_rhat, 3)
    (array([2.5]), 1.08)
    """

    def __init__(self, chains: int = 1) -> None:
        self._counts = np.zeros(whole_number("chains", chains, least=1), np.int64)
        self._moments = np.zeros((len(self._counts), moments.ROWS, 0))
        self._packing = None

    def update(self, draw: DrawLike, chain: int = 0) -> None:
        """Add a draw's parameters to one chain.

        Parameters
        ----------
        draw : Draw, mapping of str to array_like, or array_like
            Usually what a relabeller has just returned.
        chain : int
            From 0 to ``chains - 1``.

        Raises
        ------
        InputError
            If the draw cannot be used. The monitor is then as it was before.
        """
        if type(chain) is not int or chain < 0:
            chain = whole_number("chain", chain, least=0)
        if chain >= len(self._counts):
            raise InputError(
                f"There is no chain {chain}: Monitor(chains={len(self._counts)}) counts from 0."
            )
        arrays = arrays_of(as_draw(draw))
        packing = self._packing or Packing(shapes_of(arrays))
        values = np.empty(packing.size)
        packing.pack(arrays, values)
        if self._packing is None:
            self._begin(packing)
        moments.add(self._moments[chain], self._counts[chain], values)
        self._counts[chain] += 1

    def _begin(self, packing: Packing) -> None:
        self._packing = packing
        self._moments = np.zeros((len(self._counts), moments.ROWS, packing.size))

    def _add_rows(self, chain: int, values: Floats) -> None:
        """Add packed draws, unchecked: a NaN makes that value's estimates NaN."""
        moments.add_rows(self._moments[chain], self._counts[chain], values)
        self._counts[chain] += len(values)

    def _extend(self, chains: int) -> None:
        """Make room for at least this many chains."""
        if (more := chains - len(self._counts)) > 0:
            self._counts = np.pad(self._counts, (0, more))
            self._moments = np.pad(self._moments, [(0, more), (0, 0), (0, 0)])
