"""Values that rise and fall together, as k free logits do. Only their contrasts show any labels."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..kernels import Floats, Mask
from .evidence import variance_of
from .switching import SHORTEST_CHAIN

# The variance of an offset, over that of the contrasts. Independent values have 1 / (k - 1).
_WIDE = 4.0


class Offset(NamedTuple):
    """Where the values of a (draws, ...) block share an offset."""

    axis: int  # of the block, along which they share it
    is_common: Mask  # for each line of values along that axis

    def of(self, block: Floats) -> Floats:
        """Return each line's offset in each draw, or 0 for a line that has none."""
        return np.where(self.is_common, block.mean(axis=self.axis, keepdims=True), 0.0)

    def contrasts(self, block: Floats) -> Floats:
        """Return the block without its offsets."""
        return block - self.of(block)


def common_offset(versions: Sequence[Floats], axes: Iterable[int]) -> Offset | None:
    """Return the first of some axes along which an offset is wide, in any version of a block."""
    if len(versions[0]) < SHORTEST_CHAIN:
        return None
    for axis in axes:
        is_common = np.any([_is_wide(block, axis) for block in versions], axis=0)
        if np.any(is_common):
            return Offset(axis, np.asarray(is_common))
    return None


def axes_of_length(shape: Sequence[int], lengths: Iterable[int]) -> list[int]:
    """Return the axes of a (draws, *shape) block that could run over so many components."""
    wanted = set(lengths) - {1}
    return [axis for axis, length in enumerate(shape, start=1) if length in wanted]


def _is_wide(block: Floats, axis: int) -> Mask:
    offset = block.mean(axis=axis, keepdims=True)
    rest = variance_of(block - offset).mean(axis=axis - 1, keepdims=True)
    return np.asarray((variance_of(offset) > _WIDE * rest) & (rest > 0))
