"""The monitor that users feed and read."""

from __future__ import annotations

from typing import Self

import numpy as np

from ..arrays import Floats
from ..checks import InputError, chain_number, listed, whole_number
from ..draw import DrawLike, arrays_of, as_draw
from ..packing import Packing, shapes_of
from . import moments
from .estimates import Estimates


class Monitor(Estimates):
    """Running mean, sd, R-hat and effective sample size of every parameter, in constant memory.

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

    _moments: list[Floats]

    def __init__(self, chains: int = 1) -> None:
        self._counts = np.zeros(whole_number("chains", chains, least=1), np.int64)
        self._moments = [moments.new_moments(0) for _ in self._counts]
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
        chain = chain_number(chain, len(self._counts))
        arrays = arrays_of(as_draw(draw))
        packing = self._packing or Packing(shapes_of(arrays))
        values = np.empty(packing.size)
        packing.pack(arrays, values)
        if self._packing is None:
            self._begin(packing)
        moments.add(self._moments[chain], self._counts[chain], values)
        self._counts[chain] += 1

    def merge(self, other: Monitor) -> Self:
        """Take in copies of another monitor's chains, as further chains after this one's.

        Parameters
        ----------
        other : Monitor
            One that has seen the same parameters under the same labelling.

        Returns
        -------
        self

        Examples
        --------
        >>> here, there = Monitor(), Monitor()
        >>> here.update({"mean": [1.0]})
        >>> there.update({"mean": [2.0]})
        >>> here.merge(there).counts, here.mean["mean"]
        (array([1, 1]), array([1.5]))
        """
        if not isinstance(other, Monitor) or other is self:
            raise InputError("A monitor can merge only with another Monitor.")
        ours, theirs = self._packing or other._packing, other._packing
        if ours and theirs and ours.shapes != theirs.shapes:
            raise InputError(
                f"The monitors have different parameters: {listed(ours.shapes.items())} and "
                f"{listed(theirs.shapes.items())}."
            )
        if ours and self._packing is None:
            self._begin(ours)
        first = len(self._counts)
        self._extend(first + len(other._counts))
        self._counts[first:] = other._counts
        if ours and theirs:
            for mine, given in zip(self._moments[first:], other._moments, strict=True):
                for name, span in ours.spans.items():  # their order may differ
                    mine[..., span] = given[..., theirs.spans[name]]
        return self

    def _begin(self, packing: Packing) -> None:
        self._packing = packing
        self._moments = [moments.new_moments(packing.size) for _ in self._counts]

    def _add_rows(self, chain: int, values: Floats) -> None:
        """Add packed draws, unchecked: a NaN makes that value's estimates NaN."""
        moments.add_rows(self._moments[chain], self._counts[chain], values)
        self._counts[chain] += len(values)

    def _extend(self, chains: int) -> None:
        """Make room for at least this many chains."""
        if (more := chains - len(self._counts)) > 0:
            self._counts = np.pad(self._counts, (0, more))
            self._moments += [np.zeros_like(self._moments[0]) for _ in range(more)]
