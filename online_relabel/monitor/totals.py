"""The running totals of several chains, from which every estimate is read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..draws import LOG_POSTERIOR_NAMES, Packing
from ..kernels import Array, Floats, Ints
from . import moments, ranks
from .kept_draws import KeptDraws, affordable, new_sample
from .label_counts import LabelRecord
from .likelihoods import LikelihoodSums, Observations
from .order_statistics import OrderStatistics, SortedStretch, new_order_statistics, quantiles_of
from .statistics import Statistics

_LEAST_WITH_Z = 250  # draws of each chain; allocations are kept if they leave room for so many


class DrawLabels(NamedTuple):
    """What is known of some draws under one set of labels. Both parts have been checked."""

    permutations: Ints | None  # (draws, k)
    z: Ints | None  # (draws, n), relabelled


@dataclass
class Totals:
    """What is kept of draws that are not kept.

    Draws come in through `add` alone, and their log likelihoods through `likelihoods`. A compiled
    sampler calls the same kernels on arrays of its own, and makes a `Totals` of those each round.
    """

    packing: Packing | None  # None until the first draw
    counts: Ints  # these two have an entry for each chain
    moments: list[Floats]
    labels: list[LabelRecord] = field(default_factory=list)  # for each set of labels
    sample: KeptDraws | None = None
    quantiles: list[OrderStatistics] | None = None  # for each chain; an old store has none
    # The positions of values that the verdict leaves out, such as those known to be wrong.
    ignored: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    likelihoods: list[LikelihoodSums] = field(default_factory=list)  # for each chain, or for none
    observations: Observations | None = None  # those of a bundled model's likelihoods
    _ranked: tuple[object, Floats] | None = field(default=None, init=False)

    def add(self, chain: int, values: Floats, labels: Sequence[DrawLabels] = ()) -> None:
        """Add (draws, size) values to a chain, unchecked: a NaN makes that value's estimates NaN.

        `labels` has an entry for each set of labels.
        """
        seen = int(self.counts[chain])
        for record, (permutations, z) in zip(self.labels, labels, strict=True):
            record.add(chain, seen, permutations, z, values)
        moments.add_rows(self.moments[chain], seen, values)
        if self.quantiles is not None:
            self.quantiles[chain].add(values)
        if self.sample is not None and self.sample.wants(chain, seen + len(values)):
            arrays = _as_sampled(self.sample, values, labels)
            self.sample.add(chain, arrays, seen, seen + len(values))
        self.counts[chain] += len(values)

    def statistics(self, chains: Sequence[int] | None = None) -> Statistics:
        """Return the statistics of these chains, or of all."""
        chains = range(len(self.counts)) if chains is None else chains
        return Statistics([self.moments[chain] for chain in chains], self.counts[list(chains)])

    def quantile(self, levels: Floats) -> Floats:
        """Return (levels, size). Without order statistics they come from the sample, or are NaN."""
        mean = self.statistics().mean
        if self.quantiles is not None:
            stretches = [each for chain in self.quantiles for each in chain.stretches()]
        else:
            sampled = self.sample.values() if self.sample else []
            stretches = [SortedStretch(0, len(values), values.T) for values in sampled]
        return np.where(np.isnan(mean), np.nan, quantiles_of(stretches, len(mean), levels))

    def places_in(self, other: Totals) -> Ints:
        """Return where these values stand among those of other totals with the same variables."""
        assert self.packing is not None
        assert other.packing is not None
        spans = [other.packing.spans[name] for name in self.packing.spans]
        return np.concatenate([np.arange(0), *(np.r_[span] for span in spans)])

    def heights(self) -> Floats | None:
        """Return each chain's mean log posterior, but for a constant, if a variable holds it."""
        for name in LOG_POSTERIOR_NAMES:
            if self.packing is not None and self.packing.shapes.get(name) == ():
                heights = self.statistics().by_chain.means[:, self.packing.spans[name].start]
                if heights.any():  # Stan writes zeros if it has none
                    return heights
        return None

    def rank_rhats(self) -> Floats:
        """Return the sample's rank-normalised R-hats, which are worked out only when it changes."""
        if self.sample is None:
            return np.full(self.moments[0].shape[-1], np.nan)
        chains = self.sample.values()
        state = [(len(own), self.sample.stride_of(chain)) for chain, own in enumerate(chains)]
        if self._ranked is None or self._ranked[0] != state:
            self._ranked = state, ranks.rank_rhat(chains)
        return self._ranked[1].copy()


def new_totals(
    chains: int, packing: Packing | None = None, labels: Sequence[LabelRecord] = ()
) -> Totals:
    """Return the totals of no draws, which will hold only moments and counts of labels."""
    size = 0 if packing is None else packing.size
    each = [moments.new_moments(size) for _ in range(chains)]
    return Totals(packing, np.zeros(chains, np.int64), each, list(labels))


def new_full_totals(
    chains: int,
    packing: Packing,
    labels: Sequence[LabelRecord],
    keep: int,
    keeps_labels: bool = False,
) -> Totals:
    """Return the totals of no draws, which will hold their quantiles and a sample as well.

    With `keeps_labels`, the sample has the first set's permutations and allocations too.
    """
    totals = new_totals(chains, packing, labels)
    example: dict[str, Array] = {"values": np.empty((0, packing.size))}
    record = labels[0] if labels else None
    if record and record.components.grids:  # otherwise k may grow
        example["is_held"] = np.empty((0, record.components.k), np.bool_)
        if keeps_labels:
            example["permutations"] = np.empty((0, record.components.k), np.int16)
    if record and record.allocations is not None and keeps_labels:
        with_z = example | {"z": np.empty((0, len(record.allocations)), np.int16)}
        example = with_z if affordable(chains, with_z) >= min(keep, _LEAST_WITH_Z) else example
    totals.sample = new_sample(chains, example, keep)
    totals.quantiles = new_order_statistics(chains, packing.size)
    return totals


def _as_sampled(
    sample: KeptDraws, values: Floats, labels: Sequence[DrawLabels]
) -> dict[str, Array]:
    """Return the sample's arrays for some draws. A label that is not known is -1."""
    permutations, z = labels[0] if labels else (None, None)
    given = {"permutations": permutations, "z": z}
    arrays: dict[str, Array] = {"values": values}
    for name, width in sample.widths().items():
        if name == "is_held":
            arrays[name] = _is_held(z, (len(values), width))
        elif name in given and (array := given[name]) is not None and array.shape[1] == width:
            arrays[name] = array
        elif name in given:
            arrays[name] = np.broadcast_to(-1, (len(values), width))
    return arrays


def _is_held(z: Ints | None, shape: tuple[int, int]) -> Array:
    """Tell which components hold data in each draw. Without allocations all are taken to."""
    if z is None:
        return np.ones(shape, np.bool_)
    is_held = np.zeros(shape, np.bool_)
    is_held[np.arange(len(z))[:, None], z] = True
    return is_held
