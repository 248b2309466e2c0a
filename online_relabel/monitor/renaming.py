"""Totals under other labels, as if every draw had been given one further relabelling."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from ..draws import Packing
from ..kernels import Array, Floats, Ints
from ..symmetry import Labels, Symmetry, applied
from . import moments, occupied
from .totals import Totals


class ValueMove(NamedTuple):
    """New value i is ``offsets[i] + signs[i] * old[places[i]]``."""

    places: Ints
    signs: Floats
    offsets: Floats

    def applied(self, values: Floats) -> Floats:
        """Return values that run along the last axis, moved."""
        return self.offsets + self.signs * values[..., self.places]


def value_move(packing: Packing, symmetry: Symmetry, labels: Sequence[Labels]) -> ValueMove:
    """Return what one relabelling of each set does to packed values.

    Logits against another class are differences of two values, whose spreads no totals hold. So
    those stay as they are.
    """
    roles = [x for x in symmetry.roles if x.values != "labels" and x.logit_axis is None]

    def moved(values: Floats) -> Floats:
        arrays = applied(roles, packing.unpack(values[None]), labels)
        return np.concatenate([arrays[name].ravel() for name in packing.shapes])

    offsets = moved(np.zeros(packing.size))
    numbers = moved(np.arange(1.0, packing.size + 1)) - offsets
    return ValueMove(np.abs(numbers).astype(np.int64) - 1, np.sign(numbers), offsets)


def renamed(totals: Totals, move: ValueMove, order: Ints) -> Totals:
    """Return a copy whose values have moved, and whose component j is the old ``order[j]``."""
    out = deepcopy(totals)
    for own in out.moments:
        moments.move(own, *move)
    for quantiles in out.quantiles or ():
        quantiles.transform(move.applied)
    has_labels = any(record.components.k == len(order) for record in out.labels)
    for record in out.labels:
        for own in record.occupied:
            occupied.move(own, *move)
        if has_labels:
            record.rename(order)
    assert out.sample is not None
    for chain in range(len(out.counts)):
        arrays = out.sample.of_chain(chain)
        arrays["values"][:] = move.applied(arrays["values"])
        if has_labels:
            _rename_sampled(arrays, order)
    return out


def _rename_sampled(arrays: dict[str, Array], order: Ints) -> None:
    for name in arrays.keys() & {"permutations", "is_held"}:
        arrays[name][:] = arrays[name][:, order]
    if "z" in arrays:
        arrays["z"][:] = np.append(order.argsort(), -1)[arrays["z"]]  # an unknown label stays -1
