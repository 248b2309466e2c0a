"""A bounded sample of all draws so far, as they came, with the labels that they were given."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..draws import Packing
from ..kernels import Array, Floats, Ints
from ..symmetry import LabelSet, Symmetry, new_sample, parted
from .relabelled import RelabelledSample

_SEEN, _KEPT, _NEXT = range(3)
_LEAST_DRAWS, _MOST_DRAWS, _MOST_VALUES = 32, 512, 1_000_000
_GOLDEN, _SILVER = 0.6180339887498949, 0.41421356237309515
# The first draws are left out: a share may be burn-in, and for so many a relabeller is learning.
_BURN_IN, _LEARNING = 0.1, 50


class Reservoir(NamedTuple):
    """Each row is a draw."""

    values: Floats
    labels: Ints  # `joined`
    numbers: Ints  # the draws' places in the stream
    counts: Ints

    @property
    def seen(self) -> int:
        """How many draws have been offered or passed over."""
        return int(self.counts[_SEEN])


def new_reservoir(size: int, sets: Sequence[LabelSet]) -> Reservoir:
    """Return room for draws with so many values."""
    rows = min(max(_MOST_VALUES // max(size, 1), _LEAST_DRAWS), _MOST_DRAWS)
    labels = np.zeros((rows, sum(each.k for each in sets)), np.int64)
    return Reservoir(
        np.zeros((rows, size)), labels, np.zeros(rows, np.int64), np.zeros(3, np.int64)
    )


def pass_over(reservoir: Reservoir, draws: int) -> None:
    """Count draws that it had no use for."""
    reservoir.counts[_SEEN] += draws


@register_jitable  # type: ignore[untyped-decorator]
def offer(reservoir: Reservoir, values: Floats, labels: Array) -> int:
    """Count a draw, and perhaps keep it. Return how many more can be passed over.

    The gaps are uneven, since a stride could fall in step with chains that take turns.
    """
    counts, rows = reservoir.counts, len(reservoir.numbers)
    seen, kept = int(counts[_SEEN]), int(counts[_KEPT])
    if seen >= counts[_NEXT]:
        row, gap = kept, 0
        if kept >= rows:
            row = int(rows * (kept * kept * _GOLDEN % 1.0))
            gap = int((2 * seen / rows - 1) * (kept * kept * _SILVER % 1.0))
        reservoir.values[row], reservoir.labels[row] = values, labels
        reservoir.numbers[row] = seen
        counts[_KEPT], counts[_NEXT] = kept + 1, seen + 1 + gap
    counts[_SEEN] = seen + 1
    return int(counts[_NEXT]) - seen - 1


def sample_of(reservoir: Reservoir, packing: Packing, symmetry: Symmetry) -> RelabelledSample:
    """Return the kept draws in the order in which they came, as one chain."""
    numbers, seen = reservoir.numbers[: reservoir.counts[_KEPT]], reservoir.seen
    rows = np.flatnonzero(numbers >= max(_BURN_IN * seen, min(_LEARNING, seen / 3)))
    rows = rows[numbers[rows].argsort()]
    labels = parted(reservoir.labels[rows], symmetry.sets)
    arrays = {name: x for name, x in packing.unpack(reservoir.values[rows]).items() if x.size}
    raw = new_sample(arrays, np.zeros(len(rows), np.int64), numbers[rows])
    return RelabelledSample(raw, symmetry.applied(raw.arrays, labels), labels)
