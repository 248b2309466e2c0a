"""Running means and variances of one chain: in all, and in a bounded number of batches.

Batches double in length whenever they are all used, so their places follow from the chain's length.
 Everything is held about the first draw, so that a mean near 1e9 is not rounded anew with
every draw.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels import Floats, Index, Ints, floats, helper, inlined, kernel
from ..kernels.lanes import LANES, load_some, store_some

# A chain's moments are (slots, 2, size). The open slot is the batch that is still filling, and the
# closed one sums up the complete batches after it.
_ORIGIN, _OPEN, _CLOSED, _BATCHES = range(4)
_MEAN, _SQUARES = range(2)
_LEAST_LENGTH = _ORIGIN, _SQUARES, 0  # of a batch; it is set when first draws are dropped
_FEW_VALUES, _MANY_BATCHES, _FEW_BATCHES = 500, 256, 32


class Groups(NamedTuple):
    """The moments of several groups of draws, about one origin."""

    lengths: Ints  # (groups,)
    means: Floats  # (groups, size)
    squares: Floats  # (groups, size): sums of squares about the means

    def pooled(self) -> Groups:
        """Return all the draws as one group."""
        n = self.lengths[:, None]
        mean = (n * self.means).sum(axis=0, keepdims=True) / max(n.sum(), 1)
        squares = (self.squares + n * (self.means - mean) ** 2).sum(axis=0, keepdims=True)
        return Groups(n.sum(axis=0), mean, squares)

    def take(self, chosen: Index) -> Groups:
        """Return some of the groups."""
        return Groups(self.lengths[chosen], self.means[chosen], self.squares[chosen])


def joined(parts: list[Groups]) -> Groups:
    """Return the groups of all parts, side by side."""
    return Groups(*map(np.concatenate, zip(*parts, strict=True)))


def new_moments(size: int) -> Floats:
    """Return the moments of a chain that has no draws yet."""
    return floats(_BATCHES + (_MANY_BATCHES if size <= _FEW_VALUES else _FEW_BATCHES), 2, size)


def origin(moments: Floats) -> Floats:
    """Return the chain's first draw."""
    return moments[_ORIGIN, _MEAN]  # type: ignore[no-any-return]


def whole(moments: Floats, seen: int, about: Floats) -> Groups:
    """Return a chain as one group."""
    rest = seen % batch_length(moments, seen)
    return _groups(moments, slice(_OPEN, _BATCHES), np.array([rest, seen - rest]), about).pooled()


def batches(moments: Floats, seen: int, about: Floats) -> Groups:
    """Return a chain's complete batches, in order."""
    length = batch_length(moments, seen)
    count = seen // length
    return _groups(moments, slice(_BATCHES, _BATCHES + count), np.full(count, length), about)


def whole_batches(moments: Floats, seen: int, draws: int) -> int:
    """Round a number of first draws up to whole batches, or to the whole chain."""
    length = batch_length(moments, seen)
    return int(min(-(-draws // length) * length, seen))


def after(moments: Floats, seen: int, cut: int, places: Ints) -> Floats:
    """Return the moments of the values at `places`, without the first `cut`: `whole_batches`."""
    rest, length = np.zeros_like(moments), batch_length(moments, seen)
    if cut == seen or not moments.size:
        return rest
    rest[:] = moments[..., places]
    rest[_ORIGIN, _SQUARES] = moments[_ORIGIN, _SQUARES]
    if cut:
        kept = batches(rest, seen, origin(rest)).take(slice(cut // length, None))
        each, together = np.stack(kept[1:], axis=1), np.concatenate(kept.pooled()[1:])
        rest[_BATCHES:] = 0.0
        rest[_BATCHES : _BATCHES + len(each)], rest[_CLOSED] = each, together
        rest[_LEAST_LENGTH] = length
    return rest


def move(moments: Floats, places: Ints, signs: Floats, offsets: Floats) -> None:
    """Make them the moments of ``offsets + signs * values[places]``."""
    moments[_OPEN:, _SQUARES] = moments[_OPEN:, _SQUARES][:, places]
    moments[:, _MEAN] = signs * moments[:, _MEAN][:, places]
    moments[_ORIGIN, _MEAN] += offsets


def _groups(moments: Floats, slots: slice, lengths: Ints, about: Floats) -> Groups:
    means = (origin(moments) - about) + moments[slots, _MEAN]
    return Groups(lengths, means, moments[slots, _SQUARES])


@inlined
def batch_length(moments: Floats, seen: int) -> int:
    """Return the least power of two at which `seen` draws leave a batch unused."""
    below = seen // _MANY_BATCHES if len(moments) > _MANY_BATCHES else seen // _FEW_BATCHES
    for shift in 1, 2, 4, 8, 16, 32:  # set every bit under the highest
        below |= below >> shift
    least = int(moments[_LEAST_LENGTH]) if moments.size else 0
    return max(below + 1, least)


@kernel
def add(moments: Floats, seen: int, values: Floats) -> None:
    """Add a draw to the moments of `seen` earlier ones, by Welford's update."""
    length = batch_length(moments, seen)
    filled = (seen & (length - 1)) + 1
    first, mean, squares = moments[_ORIGIN, _MEAN], moments[_OPEN, _MEAN], moments[_OPEN, _SQUARES]
    if seen == 0:
        for position in range(len(values)):
            first[position] = values[position]
    share = 1.0 / filled
    for at in range(0, len(values), LANES):
        value, before = load_some(values, at) - load_some(first, at), load_some(mean, at)
        after = before + share * (value - before)
        store_some(mean, at, after)
        store_some(squares, at, load_some(squares, at) + (value - before) * (value - after))
    if filled == length:
        _close_batch(moments, seen // length, length)


@kernel
def add_rows(moments: Floats, seen: int, rows: Floats) -> None:
    """Add several draws."""
    for row in range(len(rows)):
        add(moments, seen + row, rows[row])


@helper
def _close_batch(moments: Floats, index: int, length: int) -> None:
    stored = moments[_BATCHES:]
    _merge(moments[_CLOSED], index * length, moments[_OPEN], length, moments[_CLOSED])
    for position in range(moments.shape[2]):
        for row in (_MEAN, _SQUARES):
            stored[index, row, position] = moments[_OPEN, row, position]
            moments[_OPEN, row, position] = 0.0
    if index == len(stored) - 1:
        for pair in range(len(stored) // 2):
            _merge(stored[2 * pair], length, stored[2 * pair + 1], length, stored[pair])


@helper
def _merge(first: Floats, m: int, second: Floats, n: int, out: Floats) -> None:
    """Write the moments of m and n draws together (Chan, Golub and LeVeque 1979)."""
    share = n / (m + n)
    for position in range(out.shape[1]):
        gap = second[_MEAN, position] - first[_MEAN, position]
        squares = first[_SQUARES, position] + second[_SQUARES, position]
        out[_SQUARES, position] = squares + m * share * gap * gap
        out[_MEAN, position] = first[_MEAN, position] + share * gap
