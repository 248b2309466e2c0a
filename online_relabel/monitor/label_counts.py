"""What is counted of the labels: their switches, their empty draws, and the allocations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..draws import Components, LabelledBy
from ..kernels import Array, Floats, Ints, SavedArrays, ints, kernel
from . import occupied

# A chain's label counts are (3, k). Of the last row only the first entry is used.
_PREVIOUS, _EMPTY, _SWITCHES = range(3)


@dataclass
class LabelRecord:
    """What is counted of the labels of relabelled draws."""

    components: Components
    method: LabelledBy
    counts: list[Ints]  # of each chain
    allocations: Ints | None  # (n, k): how often each observation had each label
    has_permutations: bool = True
    occupied: list[Floats] = field(default_factory=list)  # see occupied; they are pooled when read
    takes_allocations: bool = True  # not once draws have differed in their number of observations
    is_from_sample: bool = False  # its earlier allocations are those of the sample alone
    _owners: Ints | None = None

    @property
    def allocated(self) -> int:
        """The number of draws whose allocations have been counted."""
        return 0 if self.allocations is None else int(self.allocations[:1].sum())

    def add(
        self, chain: int, seen: int, permutations: Ints | None, z: Ints | None, values: Floats
    ) -> None:
        """Count draws: checked (m, k) permutations, and relabelled allocations and flat values."""
        k = self.components.k
        if z is not None and not self._expect(z.shape[1]):
            z = None
        if permutations is None:
            self.has_permutations = False
            if z is None:
                return
            permutations = np.tile(np.arange(k), (len(z), 1))
        if z is None:
            z, allocations = np.empty((len(permutations), 0), np.int64), np.empty((0, k), np.int64)
        else:
            self._add_occupied(values, z)
            assert self.allocations is not None
            allocations = self.allocations
        sizes = np.empty(k if len(allocations) else 0)
        _add_rows(self.counts[chain], seen, permutations, z, allocations, sizes)

    def _expect(self, n: int) -> bool:
        """Make ready for the allocations of n observations, and tell whether they count."""
        if self.allocations is None and self.takes_allocations:
            self.allocations = np.zeros((n, self.components.k), np.int64)
        elif self.allocations is not None and len(self.allocations) != n:
            self.allocations, self.takes_allocations = None, False
        return self.takes_allocations

    def make_room(self, k: int) -> None:
        """Have at least k labels, in a record that has allocations alone."""
        if (old := self.components.k) >= k or self.allocations is None:
            return
        self.components = Components(k, [])
        self.allocations = np.pad(self.allocations, [(0, 0), (0, k - old)])
        self.counts = [np.pad(counts, [(0, 0), (0, k - old)]) for counts in self.counts]
        for counts in self.counts:
            counts[_PREVIOUS, old:] = range(old, k)
        self.counts[0][_EMPTY, old:] = self.allocations[0].sum()  # only the chains' sum is read

    def _add_occupied(self, values: Floats, z: Ints) -> None:
        if self._owners is None:
            self._owners = self.components.owners(values.shape[1])
            self.occupied.insert(0, occupied.new_occupied(values.shape[1]))
        is_held = np.empty(self.components.k, np.bool_)
        occupied.add_rows(self.occupied[0], self._owners, np.ascontiguousarray(values), z, is_held)

    def saved(self) -> dict[str, Array]:
        """Return what a checkpoint holds of a record that has only ever been added to."""
        arrays = {
            "counts": np.array(self.counts),
            "has_permutations": np.array(self.has_permutations),
            "takes_allocations": np.array(self.takes_allocations),
        }
        if self.allocations is not None:
            arrays["allocations"] = self.allocations
        if self.occupied:
            arrays["occupied"] = self.occupied[0]
        return arrays

    def restore(self, arrays: SavedArrays, size: int) -> None:
        """Replace its counts by those that `saved` gave, for draws of so many values."""
        self.make_room(arrays["counts"].shape[-1])
        self.counts = list(arrays.like(np.array(self.counts), "counts"))
        self.has_permutations = bool(arrays["has_permutations"])
        self.takes_allocations = bool(arrays["takes_allocations"])
        self.allocations, self.occupied, self._owners = None, [], None
        if "allocations" in arrays:
            no_rows = np.empty((0, self.components.k), np.int64)
            self.allocations = arrays.like(no_rows, "allocations", grown=0)
        if "occupied" in arrays:
            self.occupied = [arrays.like(occupied.new_occupied(size), "occupied")]
            self._owners = self.components.owners(size)

    def rename(self, order: Ints) -> None:
        """Call the component ``order[j]`` j. The moments in `occupied` are left to the caller."""
        for counts in self.counts:
            counts[:_SWITCHES] = counts[:_SWITCHES, order]
        if self.allocations is not None:
            self.allocations[:] = self.allocations[:, order]

    def add_chains(self, other: LabelRecord, places: Ints) -> None:
        """Take over another record as further chains. Our values are at `places` in it."""
        self.occupied += [moments[:, places] for moments in other.occupied]
        self.counts += other.counts
        self.has_permutations &= other.has_permutations
        self.is_from_sample |= other.is_from_sample
        if not other.takes_allocations:
            self.allocations, self.takes_allocations = None, False
        elif other.allocations is not None and self._expect(len(other.allocations)):
            assert self.allocations is not None
            self.allocations += other.allocations


def new_record(
    components: Components, method: LabelledBy, chains: int, n: int | None
) -> LabelRecord:
    """Return the record of no draws. Those to come allocate n observations, or none."""
    counts = [new_label_counts(components.k) for _ in range(chains)]
    allocations = None if n is None else np.zeros((n, components.k), np.int64)
    return LabelRecord(components, method, counts, allocations)


def with_sampled_allocations(record: LabelRecord, labels: Sequence[Floats]) -> LabelRecord:
    """Return a record that lacks allocations with each chain's sampled (draws, n) `labels`."""
    k, pooled = record.components.k, np.concatenate(labels)
    if record.allocations is not None or not (len(pooled) and np.isin(pooled, range(k)).all()):
        return record
    counts = [own.copy() for own in record.counts]
    for own, z in zip(counts, labels, strict=True):
        own[_EMPTY] = [(z != label).all(axis=1).sum() for label in range(k)]
    allocations = np.stack([(pooled == label).sum(axis=0) for label in range(k)], axis=1)
    return replace(record, counts=counts, allocations=allocations, is_from_sample=True)


def new_label_counts(k: int) -> Ints:
    """Return the counts of a chain that has no draws yet."""
    return ints(3, k)


@kernel
def add(counts: Ints, seen: int, permutation: Ints, sizes: Floats) -> None:
    """Count a draw. `sizes` has the observations of each old label, or nothing."""
    has_switched = False
    for label in range(len(permutation)):
        has_switched |= permutation[label] != counts[_PREVIOUS, label]
        counts[_PREVIOUS, label] = permutation[label]
        if len(sizes):
            counts[_EMPTY, label] += sizes[np.uint64(permutation[label])] == 0
    counts[_SWITCHES, 0] += has_switched & (seen > 0)


@kernel
def _add_rows(
    counts: Ints, seen: int, permutations: Ints, z: Ints, allocations: Ints, sizes: Floats
) -> None:
    for row in range(len(permutations)):
        for label in range(len(sizes)):
            sizes[label] = 0.0
        for i in range(len(allocations)):
            allocations[i, z[row, i]] += 1
            sizes[permutations[row, z[row, i]]] += 1.0
        add(counts, seen + row, permutations[row], sizes)


def empty_shares(record: LabelRecord) -> Floats:
    """Return the share of draws in which each component had no observation."""
    if not record.allocated:
        return np.full(record.components.k, np.nan)
    return np.array(record.counts)[:, _EMPTY].sum(axis=0) / record.allocated  # type: ignore[no-any-return]


def switch_count(record: LabelRecord) -> int:
    """Return how many draws had another permutation than their chain's draw before."""
    return int(np.array(record.counts)[:, _SWITCHES, 0].sum())
