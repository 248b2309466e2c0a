"""The monitor that users feed and read."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from .. import checks
from ..arrays import Floats, Ints
from ..checks import InputError, chain_number, listed, whole_number
from ..draw import Draw, DrawLike, arrays_of, as_draw
from ..layout import Layout
from ..packing import Packing, shapes_of
from . import moments
from .clarity import LabelRecord, new_label_counts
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
        draw = as_draw(draw)
        arrays = arrays_of(draw)
        packing = self._packing or Packing(shapes_of(arrays))
        values = np.empty(packing.size)
        packing.pack(arrays, values)
        labels = _labels_of(draw, self._labels.layout if self._labels else draw._layout)
        if self._packing is None:
            self._begin(packing)
            if labels and draw._layout and draw._layout.shapes == packing.shapes:
                self._begin_labels(
                    draw._layout, draw._method, None if draw.z is None else draw.z.size
                )
        if self._labels and labels:
            self._labels.add(chain, self._counts[chain], *labels)
        else:
            self._labels = None  # shares need every draw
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
            if record := other._labels:
                n = None if record.allocations is None else len(record.allocations)
                self._begin_labels(record.layout, record.method, n)
        first = len(self._counts)
        self._extend(first + len(other._counts))
        self._counts[first:] = other._counts
        if ours and theirs:
            for mine, given in zip(self._moments[first:], other._moments, strict=True):
                for name, span in ours.spans.items():  # their order may differ
                    mine[..., span] = given[..., theirs.spans[name]]
            if (
                self._labels
                and other._labels
                and self._labels.layout.axes == other._labels.layout.axes
            ):
                self._labels.add_chains(other._labels, first)
            else:
                self._labels = None
        return self

    def _begin(self, packing: Packing) -> None:
        self._packing = packing
        self._moments = [moments.new_moments(packing.size) for _ in self._counts]

    def _begin_labels(self, layout: Layout, method: Any, n: int | None) -> None:
        assert self._packing is not None
        layout = Layout(self._packing.shapes, layout.axes, layout.k)
        counts = [new_label_counts(layout.k) for _ in self._counts]
        allocations = None if n is None else np.zeros((n, layout.k), np.int64)
        self._labels = LabelRecord(layout, method, counts, allocations)

    def _add_labels(self, chain: int, permutations: Ints, z: Ints | None) -> None:
        """Count the labels of the checked draws that `_add_rows` is about to be given."""
        assert self._labels is not None
        for row, permutation in enumerate(permutations):
            seen = self._counts[chain] + row
            self._labels.add(chain, seen, permutation, None if z is None else z[row])

    def _add_rows(self, chain: int, values: Floats) -> None:
        """Add packed draws, unchecked: a NaN makes that value's estimates NaN."""
        moments.add_rows(self._moments[chain], self._counts[chain], values)
        self._counts[chain] += len(values)

    def _extend(self, chains: int) -> None:
        """Make room for at least this many chains."""
        if (more := chains - len(self._counts)) > 0:
            self._counts = np.pad(self._counts, (0, more))
            self._moments += [np.zeros_like(self._moments[0]) for _ in range(more)]
            if self._labels:
                self._labels.counts += [
                    new_label_counts(self._labels.layout.k) for _ in range(more)
                ]


def _labels_of(draw: Draw, layout: Layout | None) -> tuple[Ints, Ints | None] | None:
    """Return a relabelled draw's permutation and any allocations, fit for a kernel."""
    if layout is None or draw.permutation is None:
        return None
    z = None if draw.z is None else checks.labels("z", draw.z, layout.k).ravel()
    return checks.permutation(draw.permutation, layout.k), z
