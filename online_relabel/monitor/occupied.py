"""Each component's moments over the draws in which it holds data.

An empty component is drawn from the prior, and a few such draws can swamp its average.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels import Floats, Ints, Mask, floats, kernel

# The moments are (size, 4), and held about the first value that counts.
_COUNT, _ORIGIN, _MEAN, _SQUARES, _COLUMNS = range(5)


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
    return floats(size, _COLUMNS)


@kernel
def add(moments: Floats, owners: Ints, values: Floats, is_held: Mask) -> None:
    """Add the values whose component, in `owners`, holds data. A shared value's is -1."""
    for at in range(len(values)):
        if owners[at] >= 0 and is_held[np.uint64(owners[at])]:
            own = moments[at]
            if own[_COUNT] == 0.0:
                own[_ORIGIN] = values[at]
            own[_COUNT] += 1.0
            gap = values[at] - own[_ORIGIN] - own[_MEAN]
            step = gap / own[_COUNT]
            own[_MEAN] += step
            own[_SQUARES] += gap * (gap - step)


@kernel
def add_rows(moments: Floats, owners: Ints, rows: Floats, z: Ints, is_held: Mask) -> None:
    """Add draws with their allocations. The last argument is working memory."""
    for row in range(len(rows)):
        for label in range(len(is_held)):
            is_held[label] = False
        for label in z[row]:
            is_held[label] = True
        add(moments, owners, rows[row], is_held)


def pooled(parts: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Return the mean and sd over several sets of moments."""
    counts, origins, means, squares = np.moveaxis(np.array(parts), -1, 0)
    origin = np.take_along_axis(origins, counts.argmax(axis=0)[None], 0)[0]
    means, total = np.where(counts > 0, means + (origins - origin), 0), counts.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = (counts * means).sum(axis=0) / total
        return origin + mean, np.sqrt((squares + counts * (means - mean) ** 2).sum(0) / (total - 1))
