"""Where a hook's relabelled draws go: to its monitor, and to any store."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..draws import Draw, LiveFindings, Origin, mapped
from ..kernels import Index, Ints
from ..monitor import Monitor, Totals, new_record
from ..store import Store

Derived = Callable[[Draw], Mapping[str, Any]]


class Outlet:
    """Counts and stores each draw once, even if it is offered again after an error.

    The first draw settles what a monitor and a store take from each. So all are given to them with
    that draw's `Origin`, whatever is learnt later.

    Attributes
    ----------
    findings
        The hook's own, as its monitor and its store are to keep them.
    """

    def __init__(self, monitor: Monitor, store: Store | None, thin: int) -> None:
        self.monitor, self.store, self._thin = monitor, store, thin
        self._stored_before = None if store is None else store.counts
        self.findings = LiveFindings()
        self._first: Origin | None = None
        self._latest: Origin | None = None

    @property
    def totals(self) -> Totals:
        """The monitor's totals, with the components as they are known by now."""
        totals, first, latest = self.monitor.totals, self._first, self._latest
        if not (first and latest and latest.watched and totals.packing):
            return totals
        watched, components = latest.watched
        if components is None or _grids(latest) == _grids(first):
            return totals
        packing, spans = totals.packing, totals.packing.spans
        if not watched.shapes.keys() <= spans.keys():
            return totals
        places = np.concatenate([np.r_[spans[name]] for name in watched.shapes])
        grids = [grid._replace(positions=places[grid.positions]) for grid in components.grids]
        record = new_record(
            components._replace(grids=grids), latest.method, len(totals.counts), None
        )
        # Allocations that were taken for parameters at first have no means worth comparing.
        assert first.watched is not None
        labels = [name for name in first.watched.packing.shapes if name not in watched.shapes]
        ignored = np.concatenate([np.arange(0), *(np.r_[packing.spans[name]] for name in labels)])
        return replace(totals, labels=[record], ignored=ignored)

    def expect(self, origin: Origin) -> None:
        """Take note of the origin of the draws to come."""
        self._latest = origin._replace(findings=self.findings)
        if not self.monitor.totals.counts.any():
            self._first = self._latest

    def has_counted(self, chain: int, number: int) -> bool:
        """Tell whether the monitor has some draw of a chain."""
        return bool(number < self.monitor.totals.counts[chain])

    def add_one(self, draw: Draw, chain: int, number: int) -> None:
        """Count and store the next draw of a chain."""
        draw.origin = self._latest
        taken = self._as_first(draw)
        self.monitor.update(taken, chain)
        if self.store is not None and number % self._thin == 0:
            self.store.update(taken, chain)

    def add(self, stack: Draw, chain: Ints, number: Ints) -> None:
        """Count and store those of a stack of draws that have not been yet."""
        stack = self._as_first(stack)
        counts = self.monitor.counts
        steps, rest = _in_steps(np.flatnonzero(number >= counts[chain]), chain, len(counts))
        if steps.size:
            self.monitor.extend(_taken(stack, steps))
        for each in np.unique(chain[rest]).tolist():
            self.monitor.extend(_taken(stack, rest[chain[rest] == each][None]), each)
        if self.store is None:
            return
        stored = (self.store.counts - self._stored_before)[chain]
        is_due = (number % self._thin == 0) & (number // self._thin >= stored)
        steps, rest = _in_steps(np.flatnonzero(is_due), chain, len(counts))
        if steps.size:
            self.store.extend(_taken(stack, steps))
        for row in rest.tolist():
            self.store.update(_taken(stack, row), int(chain[row]))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"store": None}  # it has one writer

    def _as_first(self, draw: Draw) -> Draw:
        """Return a draw or a stack with the first origin, and with labels that fit it."""
        first, latest = self._first, self._latest
        assert first is not None
        assert latest is not None
        if draw.origin is first and _has_components(first):
            return draw
        taken = copy(draw)
        taken.origin = first
        if not _has_components(first):
            taken.permutation = None
        elif latest.layout.k != first.layout.k and first.yardstick is None:
            shape = (*draw.permutation.shape[:-1], first.layout.k)
            taken.permutation, taken.z = np.broadcast_to(np.arange(first.layout.k), shape), None
        return taken


def _in_steps(rows: Ints, chain: Ints, chains: int) -> tuple[Ints, Ints]:
    """Return (chains, steps): as many of some rows as every chain has; and then the rest."""
    ordered = rows[chain[rows].argsort(kind="stable")]
    lengths = np.bincount(chain[rows], minlength=chains)
    places = (lengths.cumsum() - lengths)[:, None] + np.arange(lengths.min())
    return ordered[places], np.delete(ordered, places.ravel())


def _has_components(origin: Origin) -> bool:
    return bool(origin.watched and origin.watched.components)


def _grids(origin: Origin) -> object:
    """Return what tells one origin's components from another's."""
    if not (origin.watched and (components := origin.watched.components)):
        return None
    if not components.grids:  # with allocations alone, k may grow
        return []
    return components.k, [(grid.name, grid.axes) for grid in components.grids]


def _taken(stack: Draw, rows: Index | int) -> Draw:
    """Return some draws of a stack, with their permutations."""
    out = mapped(stack, lambda array: array[rows])
    out.origin = stack.origin
    if stack.permutation is not None:
        out.permutation = stack.permutation[rows]
    return out
