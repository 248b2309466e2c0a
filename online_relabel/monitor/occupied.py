"""Each component's moments over the draws in which it holds data.

An empty component is drawn from the prior, and a few such draws can swamp its average.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels import Floats, Ints, Mask, floats, kernel
from ..kernels.lanes import LANES, load_some, store_some, where

# The moments are these rows, held about the first value that counts. The last is working memory.
_COUNT, _ORIGIN, _MEAN, _SQUARES, _IS_HELD, _ROWS = range(6)


@dataclass(frozen=True, eq=False)
class Occupied:
    """Estimates over the draws in which a component holds data. Shared values cover every draw.

    Attributes
    ----------
    mean, sd : dict of str to ndarray
        NaN for a component that never held any.
    share : ndarray of shape (k,)
        The share of such draws.
    kept : ndarray of shape (chain, draw, k), or None
        For a run: which components hold data in each of its kept `draws`.
    """

    mean: dict[str, Any]
    sd: dict[str, Any]
    share: Floats
    kept: Mask | None = None


def new_occupied(size: int) -> Floats:
    """Return the moments of no draws."""
    return floats(_ROWS, size)


@kernel
def add(moments: Floats, owners: Ints, values: Floats, is_held: Mask) -> None:
    """Add the values whose component, in `owners`, holds data. A shared value's is -1."""
    for at in range(len(values)):
        moments[_IS_HELD, at] = (owners[at] >= 0) & is_held[np.uint64(max(owners[at], 0))]
    for at in range(0, len(values), LANES):
        held, count = load_some(moments[_IS_HELD], at), load_some(moments[_COUNT], at)
        value, mean = load_some(values, at), load_some(moments[_MEAN], at)
        origin = where(count < 0.5, value, load_some(moments[_ORIGIN], at))
        gap = where(held < 0.5, 0.0, value - origin - mean)
        step = gap / (count + 1.0)
        store_some(moments[_COUNT], at, count + held)
        store_some(moments[_ORIGIN], at, origin)
        store_some(moments[_MEAN], at, mean + step)
        store_some(moments[_SQUARES], at, load_some(moments[_SQUARES], at) + gap * (gap - step))


@kernel
def add_rows(moments: Floats, owners: Ints, rows: Floats, z: Ints, is_held: Mask) -> None:
    """Add draws with their allocations. The last argument is working memory."""
    for row in range(len(rows)):
        for label in range(len(is_held)):
            is_held[label] = False
        for label in z[row]:
            is_held[label] = True
        add(moments, owners, rows[row], is_held)


def move(moments: Floats, places: Ints, signs: Floats, offsets: Floats) -> None:
    """Make them the moments of ``offsets + signs * values[places]``."""
    moments[:] = moments[:, places]
    moments[[_ORIGIN, _MEAN]] *= signs
    moments[_ORIGIN] += offsets


def pooled(parts: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Return the mean and sd over several sets of moments."""
    counts, origins, means, squares = np.array(parts).swapaxes(0, 1)[:_IS_HELD]
    origin = np.take_along_axis(origins, counts.argmax(axis=0)[None], 0)[0]
    means, total = np.where(counts > 0, means + (origins - origin), 0), counts.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = (counts * means).sum(axis=0) / total
        return origin + mean, np.sqrt((squares + counts * (means - mean) ** 2).sum(0) / (total - 1))
