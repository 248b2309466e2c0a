"""The running totals of several chains, from which every estimate is read."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..draws import Packing
from ..kernels import Floats, Ints
from . import moments
from .clarity import LabelRecord, new_label_counts, new_record
from .kept_draws import KeptDraws
from .statistics import Statistics


class DrawLabels(NamedTuple):
    """What is known of some draws under one set of labels. Both parts have been checked."""

    permutations: Ints | None  # (draws, k)
    z: Ints | None  # (draws, n), relabelled


@dataclass
class Totals:
    """What is kept of draws that are not kept.

    Draws come in through `add` alone. A compiled sampler calls the same kernels on arrays of its
    own, and makes a `Totals` of those after each round.
    """

    packing: Packing | None  # None until the first draw
    counts: Ints  # these two have an entry for each chain
    moments: list[Floats]
    labels: list[LabelRecord] = field(default_factory=list)  # for each set of labels
    sample: KeptDraws | None = None
    # The positions of values that are known to be wrong, and that the verdict leaves out.
    ignored: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def add(self, chain: int, values: Floats, labels: Sequence[DrawLabels] = ()) -> None:
        """Add (draws, size) values to a chain, unchecked: a NaN makes that value's estimates NaN.

        `labels` has an entry for each set of labels.
        """
        seen = self.counts[chain]
        for record, (permutations, z) in zip(self.labels, labels, strict=True):
            record.add(chain, seen, permutations, z, values)
        moments.add_rows(self.moments[chain], seen, values)
        self.counts[chain] += len(values)

    def add_chains(self, other: Totals) -> None:
        """Take in copies of another's chains, after these. It has the same variables, or none."""
        first = len(self.counts)
        if self.packing is None:
            self._begin_like(other)
        self._make_room(first + len(other.counts))
        self.counts[first:] = other.counts
        if self.packing is None or other.packing is None:
            return
        spans = [other.packing.spans[name] for name in self.packing.spans]  # in our order
        places = np.concatenate([np.arange(0), *(np.r_[span] for span in spans)])
        for ours, theirs in zip(self.moments[first:], other.moments, strict=True):
            ours[:] = theirs[..., places]
        self._add_records(deepcopy(other.labels), first, places)

    def statistics(self, chains: Sequence[int] | None = None) -> Statistics:
        """Return the statistics of these chains, or of all."""
        chains = range(len(self.counts)) if chains is None else chains
        return Statistics([self.moments[chain] for chain in chains], self.counts[list(chains)])

    def _begin_like(self, other: Totals) -> None:
        chains = len(self.counts)
        self.packing, self.moments = other.packing, new_totals(chains, other.packing).moments
        for record in other.labels:
            n = None if record.allocations is None else len(record.allocations)
            self.labels.append(new_record(record.components, record.method, chains, n))

    def _make_room(self, chains: int) -> None:
        more = chains - len(self.counts)
        self.counts = np.pad(self.counts, (0, more))
        self.moments += [np.zeros_like(self.moments[0]) for _ in range(more)]
        for record in self.labels:
            record.counts += [new_label_counts(record.components.k) for _ in range(more)]

    def _add_records(self, records: list[LabelRecord], first: int, places: Ints) -> None:
        for ours, theirs in zip(self.labels, records, strict=False):
            if not (ours.components.grids or theirs.components.grids):  # then k is only a least one
                ours.make_room(theirs.components.k)
                theirs.make_room(ours.components.k)
        if [each.components.k for each in self.labels] != [each.components.k for each in records]:
            self.labels = []
        for ours, theirs in zip(self.labels, records, strict=False):
            ours.add_chains(theirs, first, places)


def new_totals(
    chains: int, packing: Packing | None = None, labels: Sequence[LabelRecord] = ()
) -> Totals:
    """Return the totals of no draws."""
    size = 0 if packing is None else packing.size
    each = [moments.new_moments(size) for _ in range(chains)]
    return Totals(packing, np.zeros(chains, np.int64), each, list(labels))
