"""Taking draws through a plan, block by block: label, move, count."""

from collections.abc import Sequence

import numpy as np

from ...draws import LARGEST, LOG_POSTERIOR_NAMES, Components, Packing
from ...kernels import Floats, Index
from ...monitor import (
    KEEP,
    OBSERVATIONS_EACH,
    Classification,
    DrawLabels,
    LabelRecord,
    commonest,
    new_full_totals,
    new_record,
    new_totals,
)
from ...symmetry import Arrays, Labels, Role, Symmetry, components_in, is_bookkeeping
from ..discovery import Discovery
from ..labelling.sources import Block, LabelSource, keys_of
from .own_methods import OwnMethod
from .plan import AlignmentPlan
from .requirements import Requirements


def allocations_in(symmetry: Symmetry, nth: int, discovery: Discovery) -> Role | None:
    """Return the role of a set's allocations, unless they are too few to show emptiness."""
    request, least = discovery.request, OBSERVATIONS_EACH * symmetry.sets[nth].k
    roles = [r for r in symmetry.roles_in(nth) if r.values == "labels" and not r.axes]
    roles = [role for role in roles if role.names[0] not in request.followers]
    many = [role for role in roles if discovery.sample.arrays[role.names[0]][0].size >= least]
    return next(iter([role for role in roles if role.names[0] in request.z] + many), None)


def wanted_in(plan: AlignmentPlan) -> list[str]:
    """Return the variables that the user has named, or else all that are made right."""
    request, names = plan.discovery.request, plan.discovery.sample.arrays
    if request.params is not None:
        return request.named
    aside = {*plan.left_stale, *request.followers} - set(request.named)
    return [name for name in names if name not in aside and not is_bookkeeping(name)]


class Aligner:
    """Labels draws as a plan says, and keeps their totals before and after.

    Attributes
    ----------
    raw, totals : Totals
        Of the reported variables.
    hidden : tuple of str
        The log posterior, if the draws have it. It is judged with them, but not shown.
    order : list of int
        The sets of labels as they are reported, the main one first.
    held : list of dict
        For each set: each chain's one relabelling, or None if it has had several.
    has_moved : list of ndarray
        For each set: the components that any draw at all has moved or flipped.
    sampled : list of Labels
        The final labels of the sample.
    """

    def __init__(self, plan: AlignmentPlan, chains: int, own: OwnMethod | None = None) -> None:
        self.plan, self.own, discovery = plan, own, plan.discovery
        self._sample, self._request, sets = discovery.sample, discovery.request, plan.symmetry.sets
        self._sources: list[LabelSource] = [*discovery.labellers]
        if own is not None:
            self._sources[discovery.main] = own
        self.requirements = Requirements(plan.symmetry, self._request, self._sources)
        self.order = sorted(range(len(sets)), key=lambda nth: nth != discovery.main)
        self._z = [allocations_in(plan.symmetry, nth, discovery) for nth in range(len(sets))]
        self.reported = self._reported()
        self.hidden = tuple(
            name
            for name in LOG_POSTERIOR_NAMES
            if self._sample.shapes.get(name) == () and name not in self.reported
        )
        self.reported += self.hidden
        self._classes = self._classification()
        shapes = {name: self._sample.arrays[name].shape[1:] for name in self.reported}
        self.packing = Packing(shapes | (self._classes.shapes if self._classes else {}))
        records = [self._new_record(nth, chains) for nth in self.order]
        self.totals = new_full_totals(chains, self.packing, records, KEEP)
        self.raw = new_totals(chains, self.packing)
        self.held: list[dict[int, Labels | None]] = [{} for _ in sets]
        self.has_moved = [np.zeros(each.k, bool) for each in sets]
        self.sampled = plan.renamed(plan.labels)
        self._keys = keys_of(self._sample.chain, self._sample.draw)

    def labels(self, block: Block, is_warm_up: bool = False) -> list[Labels]:
        """Return the final labels of usable draws, for each set."""
        return self.plan.renamed(
            [(x.peek if is_warm_up else x.label)(block) for x in self._sources]
        )

    def count(
        self, block: Block, moved: Arrays, labels: Sequence[Labels], with_raw: bool = True
    ) -> None:
        """Add relabelled draws, and the same as they were, to the totals."""
        keys = keys_of(block.chain, block.draw)
        places = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        is_sampled = self._keys[places] == keys
        for sampled, each in zip(self.sampled, labels, strict=True):
            sampled.put(places[is_sampled], each.take(is_sampled))
        chains = np.flatnonzero(np.bincount(block.chain)).tolist()
        for chain in chains:
            rows: Index = slice(None) if len(chains) == 1 else block.chain == chain
            values = self._packed(moved, rows)
            self.totals.add(
                chain, values, [self._labels_of(x, moved, labels, rows) for x in self.order]
            )
            for nth in self.order:
                self._note(nth, chain, labels[nth].take(rows))
            if with_raw:
                self.raw.add(chain, self._packed(block.arrays, rows))

    def _labels_of(
        self, nth: int, moved: Arrays, labels: Sequence[Labels], rows: Index
    ) -> DrawLabels:
        """Return what the totals count of some relabelled draws, under one set of labels."""
        own, role = labels[nth].take(rows), self._z[nth]
        z = role.as_labels(role.block(moved)[rows], own.k) if role else None
        has_components = self.totals.labels[self.order.index(nth)].components.k == own.k
        return DrawLabels(np.ascontiguousarray(own.permutations) if has_components else None, z)

    def _reported(self) -> list[str]:
        roles = self.plan.symmetry.roles
        labels = {name for role in roles if role.values == "labels" for name in role.names}
        return [n for n in wanted_in(self.plan) if n not in {*labels, *self._request.tables}]

    def _classification(self) -> Classification | None:
        """Return what stands in for the components' parameters, if the draws have only labels."""
        main, symmetry = self.order[0], self.plan.symmetry
        z, with_axes = self._z[main], (r for r in symmetry.roles_in(main) if r.axes)
        if z is None or any(role.names[0] in self.reported for role in with_axes):
            return None
        moved = self.plan.relabelled_sample(self.plan.renamed(self.plan.labels))
        k = symmetry.sets[main].k
        return Classification(commonest(z.as_labels(z.block(moved), k), k), k, z.name)

    def _note(self, nth: int, chain: int, labels: Labels) -> None:
        held = self.held[nth].setdefault(chain, labels.take([0]))
        if held is not None and any((x != y).any() for x, y in zip(labels, held, strict=True)):
            self.held[nth][chain] = held = None
        if not self.has_moved[nth].all():
            self.has_moved[nth] |= (held or labels).changes()

    def _packed(self, arrays: Arrays, rows: Index) -> Floats:
        count = len(next(iter(arrays.values()))[rows])
        values = np.empty((count, self.packing.size))
        if self._classes and (z := self._z[self.order[0]]):
            k = self.plan.symmetry.sets[z.label_set].k
            arrays = {**arrays, **self._classes(z.as_labels(z.block(arrays), k))}
        for name, span in self.packing.spans.items():
            values[:, span] = arrays[name][rows].reshape(count, -1)
        if not -LARGEST <= values.min(initial=0) <= values.max(initial=0) <= LARGEST:
            values[np.abs(values) > LARGEST] = np.nan  # it spoils the same estimates, but quietly
        return values

    def _new_record(self, nth: int, chains: int) -> LabelRecord:
        """Return the record of a set's components; or of none, if they may be mere items."""
        symmetry, method, z = self.plan.symmetry, self._sources[nth].method, self._z[nth]
        if not symmetry.sets[nth].permutes or not (
            self.plan.earlier or self.plan.discovery.shows_components(nth)
        ):
            self._z[nth] = None
            return new_record(Components(1, []), method, chains, None)
        components = components_in(self.packing, symmetry.roles_in(nth), symmetry.sets[nth].k)
        n = self._sample.arrays[z.names[0]][0].size if z else None
        return new_record(components, method, chains, n)
