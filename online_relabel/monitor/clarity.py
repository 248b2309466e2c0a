"""How clear the labels are: how often they switch, stand empty, or cannot be told apart."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..draws import Components, LabelledBy
from ..kernels import Array, Floats, Ints, Mask, SavedArrays, ints, kernel
from ..symmetry import centre_and_scale
from . import occupied
from .kept_draws import KeptDraws
from .statistics import Statistics

# A chain's label counts are (3, k). Of the last row only the first entry is used.
_PREVIOUS, _EMPTY, _SWITCHES = range(3)

APART = 3.0  # sds between two labels' values; folding one normal in two leaves 1.3 to 2.5
_SHARING = 0.3  # the cosine between two labels' classification probabilities
_TWINS = 0.5  # the same without parameters; clusters that are 2 sds apart have about 0.3
_NEARLY_ALWAYS = 0.75  # of the draws, in which an unused component is empty
OBSERVATIONS_EACH = 5  # for each component; with fewer, one may be empty by chance
_SMALL, _TINY = 0.25, 0.02  # a weight: against that of a typical observation's component; outright
_AS_THE_PRIOR = 10  # times the least sd of any label
_MOST_DISCRIMINATED, _DRAWS_A_VALUE = (
    50,
    20,
)  # values of a component, and what their covariance needs
_TAIL = 0.05  # of the draws, at either end; drawing them in narrows a normal by only a tenth
_MOST_EXAMINED = 300  # confused pairs; a closer look at yet more would change no verdict


@dataclass(frozen=True, eq=False)
class Clarity:
    """What the draws so far say about the labels.

    Attributes
    ----------
    switched : float
        The share of draws whose permutation differs from that of the chain's draw before; NaN if
        the draws came without permutations.
    empty : ndarray of shape (k,)
        The share of draws in which each component had no observation; NaN without allocations.
    confused : list of (int, int)
        The pairs of components that cannot be told apart: weights aside, no parameter's means are
        three standard deviations apart and, if allocations are known, the two claim the same
        observations.
    unused : list of int
        The components that are nearly always empty. They are in no confused pair.
    """

    switched: float
    empty: Floats
    confused: list[tuple[int, int]]
    unused: list[int] = field(default_factory=list)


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


class SampleOfChains:
    """The sampled draws of some chains, which can show more than their means and sds do."""

    def __init__(self, sample: KeptDraws | None, chains: Sequence[int]) -> None:
        values = sample.values() if sample else []
        self._chains = [own for chain, own in enumerate(values) if chain in chains]

    def are_apart(self, first: Ints, second: Ints) -> bool:
        """Tell whether some combination of two components' values sets them well apart."""
        if not (self._chains and 0 < len(first) <= _MOST_DISCRIMINATED):
            return False
        values = np.concatenate([chain[:, [*first, *second]] for chain in self._chains])
        values = values[np.isfinite(values).all(axis=1)]
        if len(values) < _DRAWS_A_VALUE * len(first):
            return False
        # Heavy tails widen a component's sd, and leave its label clear in nearly every draw.
        limits = np.quantile(values, [_TAIL, 1 - _TAIL], axis=0, method="nearest")
        one, other = np.hsplit(values.clip(*limits), 2)
        scale = np.hypot(one.std(axis=0), other.std(axis=0))
        scale = np.maximum(scale, 1e-9 * (np.abs(one[0]) + np.abs(other[0])) + 1e-300)  # constants
        gap = (one.mean(axis=0) - other.mean(axis=0)) / scale
        # Twins pull each other to opposite sides, which only the spread of their difference shows.
        spreads = (
            np.cov((one / scale).T) + np.cov((other / scale).T),
            np.cov(((one - other) / scale).T),
        )
        ridge = 1e-8 * np.eye(len(gap))
        return all(gap @ np.linalg.solve(spread + ridge, gap) > APART**2 for spread in spreads)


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


def unused(record: LabelRecord, mean: Floats, sd: Floats, is_disputed: Mask) -> list[int]:
    """Return the components that are nearly always empty, by the best sign that there is.

    A value `is_disputed` if the chains, or their halves, disagree on its mean.
    """
    components = record.components
    weights, positions = components.weights(mean), components.positions()
    if (
        record.allocations is not None
        and len(record.allocations) >= OBSERVATIONS_EACH * components.k
    ):
        is_unused = empty_shares(record) >= _NEARLY_ALWAYS
    elif weights is not None:
        share = mean[weights]
        is_unused = (share < _SMALL * share @ share) & (share < np.fmax(2 * sd[weights], _TINY))
    else:
        sds = sd[positions][:, (sd[positions] > 0).all(axis=0)]
        is_wide = sds > _AS_THE_PRIOR * sds.min(axis=0)
        is_unused = is_wide.any(axis=1) & (2 * is_wide.sum(axis=1) >= sds.shape[1])
        is_alike = _are_alike(mean[positions], sd[positions])
        is_unused &= is_alike.any(axis=1)
        # A real component can be wide too. Chains disagree on draws from the prior only where
        # several components share those out, under labels that are arbitrary.
        is_shared_out = is_alike[:, is_unused].any(axis=1)
        is_unused &= is_shared_out | ~is_disputed[positions].any(axis=1)
    return np.flatnonzero(is_unused).tolist()


def assess(
    record: LabelRecord,
    found: Statistics,
    sample: SampleOfChains,
    lengths: Ints,
    left_out: list[int],
) -> Clarity:
    """Sum up a record from some chains' statistics and sample. Unused ones are `left_out`."""
    components, mean, sd = record.components, found.mean, found.sd
    positions = _telling_positions(components, mean)
    finite = positions[:, np.isfinite(mean[positions]).all(axis=0)]
    is_confused = np.triu(_are_alike(mean[finite], sd[finite]))
    is_confused &= bool(finite.size) or record.allocations is not None
    is_confused[left_out] = is_confused[:, left_out] = False
    if record.allocations is not None:
        products = np.einsum("ij,il->jl", record.allocations, record.allocations, dtype=np.float64)
        sizes = np.sqrt(products.diagonal().clip(1))
        # Without parameters, a small class that borrows from a large one is not its twin.
        scales = np.outer(sizes, sizes) if finite.size else np.maximum.outer(sizes, sizes) ** 2
        is_confused &= products / scales > (_SHARING if finite.size else _TWINS)
    # Two that are known to claim the same observations get no second chance from the sample.
    confused: list[tuple[int, int]] = []
    for a, b in np.argwhere(is_confused).tolist():
        is_apart = len(confused) < _MOST_EXAMINED and (
            _differ_off_diagonal(components, a, b, mean, sd)
            or (record.allocations is None and sample.are_apart(positions[a], positions[b]))
        )
        if not is_apart:
            confused.append((a, b))
    steps = (lengths - 1).clip(0).sum() if record.has_permutations else 0
    switched = np.array(record.counts)[:, _SWITCHES, 0].sum() / steps if steps else np.nan
    return Clarity(float(switched), empty_shares(record), confused, left_out)


def _telling_positions(components: Components, mean: Floats) -> Ints:
    """Return (k, p): the positions of the values that can tell components apart."""
    positions, weights = components.positions(), components.weights(mean)
    if weights is not None and positions.shape[1] > 1:
        # A large and a small share of one cluster are twins.
        return positions[:, positions[0] != weights[0]]
    return positions


def twins_in_most_draws(
    components: Components, found: Clarity, sample: KeptDraws, mean: Floats
) -> list[int]:
    """Return the confused components that are alike by medians too, which odd draws cannot sway."""
    positions = _telling_positions(components, mean)
    values = np.concatenate([chain[:, positions.ravel()] for chain in sample.values()])
    centre, scale = centre_and_scale(np.nan_to_num(values))
    is_alike = _are_alike(centre.reshape(positions.shape), scale.reshape(positions.shape))
    return sorted({label for pair in found.confused if is_alike[pair] for label in pair})


def can_compare_components(record: LabelRecord) -> bool:
    """Tell whether two components could be found to be confused."""
    has_values = bool(record.components.grids) or record.allocations is not None
    return has_values and record.components.k > 1


def clear(record: LabelRecord, found: Clarity, has_converged: Callable[[Ints], bool]) -> list[int]:
    """Return the components that hold data, are confused with no other, and have converged."""
    doubtful = {*found.unused, *(label for pair in found.confused for label in pair)}
    positions = record.components.positions()
    own = enumerate(positions if positions.size and len(positions) > 1 else ())
    return [label for label, values in own if label not in doubtful and has_converged(values)]


def _are_alike(means: Floats, sds: Floats) -> Any:
    """Return (k, k): whether two different components are close in all their (k, p) values."""
    rows = [
        (np.abs(own - means) <= APART * np.hypot(sd, sds)).all(axis=1)
        for own, sd in zip(means, sds, strict=True)
    ]
    return np.array(rows) & ~np.eye(len(means), dtype=bool)


def _differ_off_diagonal(components: Components, a: int, b: int, mean: Floats, sd: Floats) -> bool:
    swap = np.arange(components.k)
    swap[[a, b]] = b, a
    pairs = ((g.positions, g.reordered(swap)) for g in components.grids if len(g.axes) > 1)
    return any((np.abs(mean[x] - mean[y]) > APART * np.hypot(sd[x], sd[y])).any() for x, y in pairs)
