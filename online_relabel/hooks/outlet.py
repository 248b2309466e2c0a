"""Where a hook's relabelled draws go: to its monitor, and to any store."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import InputError, real_array
from ..draws import (
    Draw,
    LiveFindings,
    Origin,
    chains_and_draws,
    mapped,
    parts_of,
)
from ..kernels import Array, Index, Ints
from ..monitor import (
    Monitor,
    Totals,
    new_record,
    restore_monitor,
    saved_monitor,
    with_sampled_allocations,
)
from ..store import Store
from ..symmetry import Role
from .saving import origin_from, saved_origin

Derived = Callable[[Any], Mapping[str, Any]]
LogLikelihood = Callable[[Any], Any]

_MOST_TERMS = 500_000  # log likelihoods that are gathered before they are counted


class Outlet:
    """Counts and stores each draw once, even if it is offered again after an error.

    The first draw settles what a monitor and a store take from each. So all are given to them with
    that draw's `Origin`, whatever is learnt later.

    Attributes
    ----------
    findings
        The hook's own, as its monitor and its store are to keep them.
    derives_from_params
        Whether the user's functions get a draw's `params`, because draws come flat or nested.
    first, latest
        The origins of the first draw that was counted, and of those that come now.
    takes_records
        Whether nothing needs a draw's arrays, so that its record may go straight to the monitor.
    """

    def __init__(
        self,
        monitor: Monitor,
        store: Store | None,
        thin: int,
        derived: Derived | None = None,
        log_likelihood: LogLikelihood | None = None,
    ) -> None:
        self.monitor, self.store, self.derived, self._thin = monitor, store, derived, thin
        self.log_likelihood = log_likelihood
        self._stored_before = None if store is None else store.counts
        self.findings, self.derives_from_params = LiveFindings(), False
        self.first: Origin | None = None
        self.latest: Origin | None = None
        self._allocations: Role | None = None
        self.takes_records = False

    def totals(self) -> Totals:
        """Return the monitor's totals, with the components as they are known by now."""
        totals = self._under_latest_roles(self.monitor.totals)
        if not (self.late_allocations and totals.labels and totals.sample and totals.packing):
            return totals
        name, first_label = self.late_allocations.names[0], self.late_allocations.origin
        labels = [
            own[:, totals.packing.spans[name]] - first_label for own in totals.sample.values()
        ]
        return replace(totals, labels=[with_sampled_allocations(totals.labels[0], labels)])

    @property
    def late_allocations(self) -> Role | None:
        """The role of a variable that was taken for a parameter before it proved to hold labels."""
        role, packing = self._allocations, self.monitor.totals.packing
        if role is None or role.family or packing is None or role.names[0] not in packing.spans:
            return None
        return role

    def _under_latest_roles(self, totals: Totals) -> Totals:
        first, latest = self.first, self.latest
        if not (first and first.watched and latest and latest.watched and totals.packing):
            return totals
        (watched, components), spans = latest.watched, totals.packing.spans
        is_same = _grids(latest) == _grids(first)
        if components is None or is_same or not watched.shapes.keys() <= spans.keys():
            return totals
        places = np.concatenate([np.arange(0), *(np.r_[spans[name]] for name in watched.shapes)])
        grids = [grid._replace(positions=places[grid.positions]) for grid in components.grids]
        chains = len(totals.counts)
        record = new_record(components._replace(grids=grids), latest.method, chains, None)
        if totals.labels and latest.layout.k == first.layout.k:  # its counts of labels still hold
            record = replace(totals.labels[0], components=record.components)
        else:
            record.has_permutations = False
            totals = replace(totals, sample=totals.sample and totals.sample.without_labels())
        # Allocations that were taken for parameters at first have no means worth comparing.
        labels = [name for name in first.watched.packing.shapes if name not in watched.shapes]
        ignored = np.concatenate([totals.ignored, *(np.r_[spans[name]] for name in labels)])
        return replace(totals, labels=[record], ignored=ignored)

    def expect(self, origin: Origin, allocations: Role | None = None) -> None:
        """Take note of the origin of the draws to come, and of the role of their allocations."""
        self._allocations = allocations
        self.latest = origin._replace(findings=self.findings)
        if not self.monitor.counts.any():
            self.first = self.latest
        assert self.first is not None
        if self.store is not None:
            self.store.keep_roles(origin.roles)
        is_alike = _has_components(self.first) and self.first.layout.k == origin.layout.k
        needs_arrays = any(x is not None for x in (self.store, self.derived, self.log_likelihood))
        self.takes_records = is_alike and not needs_arrays

    @property
    def stores_less(self) -> bool:
        """Whether it has a store that lacks some of what the monitor has judged."""
        intake = self.monitor.intake
        if self.store is None or intake is None:
            return False
        return self._thin > 1 or self.derived is not None or intake.n is not None

    def has_counted(self, chain: int, number: int) -> bool:
        """Tell whether the monitor has some draw of a chain."""
        return bool(number < self.monitor.counts[chain])

    def add_one(self, draw: Draw, chain: int, number: int) -> None:
        """Count and store the next draw of a chain."""
        draw.origin = self.latest
        taken = self._as_first(draw)
        derived, terms = self._derived_of(draw), self._log_likelihood_of(draw)
        self.monitor.update(taken, chain, derived=derived, log_likelihood=terms)
        if self.store is not None and number % self._thin == 0:
            self.store.update(taken, chain)

    def add(self, stack: Draw, chain: Ints, number: Ints) -> None:
        """Count and store those of a stack of draws that have not been yet."""
        stack = self._as_first(stack)
        counts = self.monitor.counts
        steps, rest = _in_steps(np.flatnonzero(number >= counts[chain]), chain, len(counts))
        if steps.size:
            self._count(stack, steps, 0)
        for each in np.unique(chain[rest]).tolist():
            self._count(stack, rest[chain[rest] == each][None], each)
        if self.store is None:
            return
        stored = (self.store.counts - self._stored_before)[chain]
        is_due = (number % self._thin == 0) & (number // self._thin >= stored)
        steps, rest = _in_steps(np.flatnonzero(is_due), chain, len(counts))
        if steps.size:
            self.store.extend(_taken(stack, steps))
        for row in rest.tolist():
            self.store.update(_taken(stack, row), int(chain[row]))

    def saved(self) -> dict[str, Any] | None:
        """Return what a checkpoint holds of the counted draws, or None if there are none."""
        if self.first is None or not self.monitor.counts.any():
            return None
        return {"origin": saved_origin(self.first), "monitor": saved_monitor(self.monitor)}

    def restore(self, saved: dict[str, Any] | None) -> None:
        """Go on from what `saved` gave, with a store that has gone back to that moment."""
        self._stored_before = np.zeros_like(self.monitor.counts)
        if saved is not None:
            self.first = origin_from(saved["origin"])._replace(findings=self.findings)
            restore_monitor(self.monitor, saved["monitor"], self.first)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"store": None}  # it has one writer

    def _count(self, stack: Draw, rows: Ints, first_chain: int) -> None:
        """Add (chains, steps) of a stack's draws to the monitor, with few likelihoods at a time."""
        while rows.size:
            steps = rows.shape[1]
            if self.log_likelihood is not None:
                known = self.monitor.intake
                steps = max(_MOST_TERMS // (known.terms * len(rows)), 1) if known else 1
            self._count_chunk(_taken(stack, rows[:, :steps]), first_chain)
            rows = rows[:, steps:]

    def _count_chunk(self, chunk: Draw, first_chain: int) -> None:
        """Add (chain, draw, ...) arrays to the monitor."""
        derived, terms, leading = None, None, chains_and_draws(parts_of(chunk))
        if self.derived is not None:
            each = [self._derived_of(_taken(chunk, at)) or {} for at in np.ndindex(leading)]
            if any(own.keys() != each[0].keys() for own in each):
                raise InputError("derived must return the same names for every draw.")
            stacked = {name: real_array(name, [own[name] for own in each]) for name in each[0]}
            derived = {name: x.reshape(*leading, *x.shape[1:]) for name, x in stacked.items()}
        if self.log_likelihood is not None:
            rows = [self._log_likelihood_of(_taken(chunk, at)) for at in np.ndindex(leading)]
            terms = real_array("log_likelihood", rows)
            terms = terms.reshape(*leading, *terms.shape[1:])
        self.monitor.extend(chunk, first_chain, derived=derived, log_likelihood=terms)

    def _log_likelihood_of(self, draw: Draw) -> Array | None:
        if self.log_likelihood is None:
            return None
        if (found := self.log_likelihood(self._as_given(draw))) is None:
            raise InputError("log_likelihood must return a number for each observation, not None.")
        return np.copy(real_array("log_likelihood", found))

    def _as_given(self, draw: Draw) -> Any:
        """Return a draw for one of the user's functions, which may change it."""
        own = mapped(draw, np.copy)
        return own.params if self.derives_from_params else own

    def _derived_of(self, draw: Draw) -> Mapping[str, Any] | None:
        if self.derived is None:
            return None
        found = self.derived(self._as_given(draw))
        if not isinstance(found, Mapping):
            raise InputError(f"derived must return a dict of names and values, not {found!r}.")
        return {name: np.copy(real_array(name, value)) for name, value in found.items()}

    def _as_first(self, draw: Draw) -> Draw:
        """Return a draw or a stack with the first origin, and with labels that fit it."""
        first, latest = self.first, self.latest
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


def _taken(stack: Draw, rows: Index | int | tuple[int, ...]) -> Draw:
    """Return some draws of a stack, with their permutations."""
    out = mapped(stack, lambda array: array[rows])
    out.origin = stack.origin
    if stack.permutation is not None:
        out.permutation = stack.permutation[rows]
    return out
