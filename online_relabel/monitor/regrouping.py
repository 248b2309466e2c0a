"""New totals from old ones: with further chains, with fewer, or without their first draws."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..kernels import Array
from . import moments
from .kept_draws import KeptDraws, new_sample
from .label_counts import LabelRecord, new_record
from .likelihoods import LikelihoodSums, new_likelihood_sums
from .order_statistics import new_order_statistics
from .totals import Totals, new_totals


class ChainPart(NamedTuple):
    """One chain of some totals, from a draw on."""

    totals: Totals
    chain: int
    cut: int = 0


def with_chains_of(ours: Totals, theirs: Totals, keep: int) -> Totals:
    """Return copies of both, side by side. They have the same variables, unless one has none."""
    parts = [ChainPart(each, chain) for each in (ours, theirs) for chain in range(len(each.counts))]
    if ours.packing is None and theirs.packing is None:
        return new_totals(len(parts))
    like = theirs if ours.packing is None else ours
    totals = _of_parts(parts, like, keep)
    totals.labels = _joined_records(ours, theirs, like)
    return totals


def part_of(totals: Totals, chains: Sequence[int], dropped: int, keep: int) -> Totals:
    """Return copies of some chains, without their first `dropped` draws or a few more.

    Counts of labels are pooled over chains and time, so they are made anew from the sample.
    """
    if totals.packing is None:
        return new_totals(len(chains))
    parts = [
        ChainPart(totals, c, moments.whole_batches(totals.moments[c], totals.counts[c], dropped))
        for c in chains
    ]
    rest = _of_parts(parts, totals, keep)
    assert rest.sample is not None
    if dropped or len(chains) < len(totals.counts):
        rest.labels = [_from_sample(record, rest.sample, len(chains)) for record in totals.labels]
    else:
        rest.labels = deepcopy(totals.labels)
    return rest


def _of_parts(parts: Sequence[ChainPart], like: Totals, keep: int) -> Totals:
    """Return the totals of these chains but for their labels, with the values in `like`'s order."""
    assert like.packing is not None
    assert like.sample is not None
    totals = replace(new_totals(len(parts), like.packing), ignored=like.ignored)
    totals.sample = new_sample(len(parts), like.sample.of_chain(0), keep)
    totals.quantiles = new_order_statistics(len(parts), like.packing.size)
    totals.likelihoods = _likelihoods_of(parts, like)
    for nth, (source, chain, cut) in enumerate(parts):
        if source.sample is None or source.quantiles is None:  # it has no draws
            continue
        places, count = like.places_in(source), int(source.counts[chain])
        totals.counts[nth] = count - cut
        totals.moments[nth][:] = moments.after(source.moments[chain], count, cut, places)
        arrays, numbers = source.sample.of_chain(chain), source.sample.numbers(chain)
        quantiles = source.quantiles[chain]
        if cut:
            quantiles = quantiles.after(cut, numbers, arrays["values"])
        totals.quantiles[nth] = quantiles.reordered(places)
        first = int(np.searchsorted(numbers, cut))
        later = {name: array[first:] for name, array in arrays.items()}
        later = _as_wide(later | {"values": later["values"][:, places]}, totals.sample)
        totals.sample.put(nth, later, numbers[first:] - cut, source.sample.stride_of(chain))
        totals.sample.begin_at(nth, count - cut)
    if any(source.sample and not source.sample.capacity for source, _, _ in parts):
        totals.sample = new_sample(len(parts), like.sample.of_chain(0), 0)  # half a sample misleads
    return totals


def _likelihoods_of(parts: Sequence[ChainPart], like: Totals) -> list[LikelihoodSums]:
    """Return copies of the chains' sums. Those of a cut chain start anew, and so give no WAIC."""
    if not like.likelihoods:
        return []
    return [
        source.likelihoods[chain].copy()
        if source.likelihoods and not cut
        else new_likelihood_sums(like.likelihoods[0].n)
        for source, chain, cut in parts
    ]


def _as_wide(arrays: dict[str, Array], sample: KeptDraws) -> dict[str, Array]:
    """Fill in the labels that another monitor has not kept: -1, or True for holding data."""
    rows = len(arrays["values"])
    return {
        name: arrays[name]
        if name in arrays and arrays[name].shape[1] == width
        else np.full((rows, width), -1)
        for name, width in sample.widths().items()
    }


def _from_sample(record: LabelRecord, sample: KeptDraws, chains: int) -> LabelRecord:
    has_z = "z" in sample.widths() and record.allocations is not None
    n = sample.widths()["z"] if has_z else None
    anew = new_record(record.components, record.method, chains, n)
    anew.has_permutations = False  # draws that are far apart do not show how often labels switch
    anew.is_from_sample = record.allocations is not None
    for chain in range(chains if has_z else 0):
        arrays = sample.of_chain(chain)
        rows = (arrays["z"] >= 0).all(axis=1)
        anew.add(chain, 0, None, arrays["z"][rows].astype(np.int64), arrays["values"][rows])
    if not anew.allocated:
        anew.allocations, anew.takes_allocations = None, not anew.is_from_sample
    return anew


def _joined_records(ours: Totals, theirs: Totals, like: Totals) -> list[LabelRecord]:
    """Return the record of both monitors' labels, or none if they differ in their components."""
    if not like.labels:
        return []
    first, second = (_record_of(each, like.labels[0]) for each in (ours, theirs))
    if first is None or second is None:
        return []
    if not (first.components.grids or second.components.grids):  # then k is only a least one
        first.make_room(second.components.k)
        second.make_room(first.components.k)
    if first.components.k != second.components.k:
        return []
    first.add_chains(second, like.places_in(theirs if theirs.packing else like))
    return [first]


def _record_of(totals: Totals, like: LabelRecord) -> LabelRecord | None:
    if totals.packing is not None:
        return deepcopy(totals.labels[0]) if totals.labels else None
    n = None if like.allocations is None else len(like.allocations)
    return new_record(like.components, like.method, len(totals.counts), n)
