"""Quantiles of all of a chain's draws, in bounded memory.

A block of draws is sorted, and every few of its values stand for the rest. Two neighbouring
stretches of one length are then sorted together and halved again (Munro and Paterson 1980), with a
random choice of the half that stays (Karnin, Lang and Liberty 2016). That assumes nothing of the
distribution, and every value that is kept is one that was drawn.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ..kernels import Array, Floats, Index, SavedArrays

BUDGET = 32_000_000  # bytes, for all chains
_LEAST_WIDTH, _MOST_WIDTH = 16, 512  # the values that stand for a stretch
_STRETCHES = 20  # about so many are held, counting the block that is filling
_BLOCK = 4  # widths
# The longest stretch, as a share of the chain. The first is shorter, so a burn-in can be dropped.
_LONGEST, _LONGEST_FIRST = 1 / 4, 1 / 64
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # spreads any bits over the high ones
_RANK_ERROR = 0.13  # over the width: the root mean square error, as measured on four chains
_VALUES_AT_ONCE = 500_000


class SortedStretch(NamedTuple):
    """Consecutive draws of a chain. Its array is never changed."""

    start: int
    length: int
    points: Floats  # (size, width); if there is one for each draw, they are in the order drawn


class OrderStatistics:
    """What is kept of one chain for its quantiles. How its draws come makes no difference."""

    def __init__(self, size: int, width: int) -> None:
        self.size, self.count, self._width = size, 0, width
        self._settled: list[SortedStretch] = []  # what `after` has left, which merges no more
        self._merging: list[SortedStretch] = []
        self._begin = 0  # the draw at which the merging ones do
        self._block, self._filled = np.empty((size, 0)), 0

    @property
    def rank_error(self) -> float:
        """The typical error in a quantile's rank; 0 while every draw is kept."""
        is_exact = all(each.points.shape[1] == each.length for each in self.stretches())
        return 0.0 if is_exact else _RANK_ERROR / self._width

    def add(self, values: Floats) -> None:
        """Add (draws, size) values."""
        full, done = _BLOCK * self._width, 0
        while done < len(values):
            taken = min(full - self._filled, len(values) - done)
            self._make_room(self._filled + taken)
            self._block[:, self._filled : self._filled + taken] = values[done : done + taken].T
            self._filled, self.count, done = self._filled + taken, self.count + taken, done + taken
            if self._filled == full:
                self._block.sort()
                self._merging.append(self._thinned(self.count - full, full, self._block))
                self._filled = 0
                self._merge()

    def continuation(self) -> OrderStatistics:
        """Return a small copy to which further draws can be added elsewhere, for `rejoin`."""
        other = copy(self)
        vars(other).update(_settled=[], _merging=[], _block=self._block[:, : self._filled].copy())
        return other

    def rejoin(self, continued: OrderStatistics) -> None:
        """Take in the draws that a `continuation` has been given."""
        *closed, last = continued.stretches()
        self._merging += closed
        self.count, self._block, self._filled = continued.count, last.points.copy(), last.length
        self._merge()

    def stretches(self) -> list[SortedStretch]:
        """Return all of the chain. The last stretch is a view of the block that is filling."""
        last = SortedStretch(
            self.count - self._filled, self._filled, self._block[:, : self._filled]
        )
        return [*self._settled, *self._merging, last]

    def after(self, cut: int, numbers: Array, sampled: Floats) -> OrderStatistics:
        """Return those of the draws from `cut` on.

        For what is left of the stretch that the cut falls in, the `sampled` draws stand in. They
        have these `numbers` in the chain.
        """
        left = []
        for start, length, points in self.stretches():
            end = start + length
            if start < cut and points.shape[1] == length:
                points = points[:, cut - start :]
            elif start < cut:
                points = sampled[(numbers >= cut) & (numbers < end)].T
            if points.shape[1]:
                left.append(
                    SortedStretch(max(start - cut, 0), end - max(start, cut), points.copy())
                )
        rest = OrderStatistics(self.size, self._width)
        vars(rest).update(_settled=left, count=self.count - cut, _begin=self.count - cut)
        return rest

    def reordered(self, places: Index) -> OrderStatistics:
        """Return a copy whose values are taken from these places."""
        other = copy(self)
        for name in "_settled", "_merging":
            vars(other)[name] = [x._replace(points=x.points[places]) for x in vars(self)[name]]
        vars(other)["_block"] = self._block[places].copy()
        return other

    def transform(self, move: Callable[[Floats], Floats]) -> None:
        """Apply a map of (draws, size) values, in which each new one is monotone in an old one."""
        for stretches in self._settled, self._merging:
            stretches[:] = [x._replace(points=move(x.points.T).T.copy()) for x in stretches]
        filled = self._block[:, : self._filled]
        filled[:] = move(filled.T).T

    def saved(self) -> dict[str, Array]:
        """Return what a checkpoint holds of a chain from which nothing was dropped."""
        stretches = self.stretches()
        return {
            "lengths": np.array([each.length for each in stretches], np.int64),
            "points": np.hstack([each.points for each in stretches]),
            "width": np.array([self._width], np.int64),
        }

    def restore(self, arrays: SavedArrays, prefix: str, count: int) -> None:
        """Take what `saved` gave, for a chain of `count` draws. This one must have none yet."""
        fresh = self.saved()
        *lengths, filled = arrays.like(fresh["lengths"], f"{prefix}lengths", grown=0).tolist()
        points = arrays.like(fresh["points"], f"{prefix}points", grown=1)
        (width,) = arrays.like(fresh["width"], f"{prefix}width").tolist()
        is_whole = sum(lengths) + filled == count and len(points.T) == len(lengths) * width + filled
        if not (is_whole and 0 <= filled < _BLOCK * width <= min(lengths, default=_BLOCK * width)):
            raise ValueError("its quantiles do not match its length")
        starts = np.cumsum([0, *lengths]).tolist()
        *parts, block = np.split(points, width * np.arange(1, len(lengths) + 1), axis=1)
        self._merging = [*map(SortedStretch, starts, lengths, parts)]
        self.count, self._width, self._block, self._filled = count, width, block.copy(), filled

    def _make_room(self, draws: int) -> None:
        """Let the block grow with a short chain, so that many such chains take little memory."""
        if draws > (room := self._block.shape[1]):
            block = np.empty((self.size, min(max(2 * room, draws), _BLOCK * self._width)))
            block[:, : self._filled] = self._block[:, : self._filled]
            self._block = block

    def _merge(self) -> None:
        """Join neighbours for as long as any may be, as in a binary counter."""
        merged: list[SortedStretch] = []
        for later in self._merging:
            while merged and self._may_join(merged[-1], later):
                earlier = merged.pop()
                both = np.concatenate([earlier.points, later.points], axis=1)
                both.sort()
                later = self._thinned(earlier.start, 2 * earlier.length, both)
            merged.append(later)
        self._merging = merged

    def _may_join(self, earlier: SortedStretch, later: SortedStretch) -> bool:
        start, length = earlier.start - self._begin, 2 * earlier.length
        longest = (_LONGEST if start else _LONGEST_FIRST) * (self.count - self._begin)
        return earlier.length == later.length and start % length == 0 and length <= longest

    def _thinned(self, start: int, length: int, ordered: Floats) -> SortedStretch:
        """Keep every few sorted values. Their own bits choose the first, so no seed is needed."""
        step = ordered.shape[1] // self._width
        bits = ordered[:, ordered.shape[1] // 2].view(np.uint64)
        mixed = ((bits ^ (bits >> np.uint64(32))) + np.uint64(start + length)) * _GOLDEN
        firsts = (mixed >> np.uint64(60)) % np.uint64(step)
        grouped = ordered.reshape(self.size, self._width, step)
        return SortedStretch(start, length, grouped[np.arange(self.size), :, firsts])


def new_order_statistics(chains: int, size: int, budget: int = BUDGET) -> list[OrderStatistics]:
    """Return those of chains without draws, as fine as a budget of bytes allows."""
    width = _MOST_WIDTH
    while width > _LEAST_WIDTH and 8 * _STRETCHES * width * size * chains > budget:
        width //= 2
    return [OrderStatistics(size, width) for _ in range(chains)]


def saved_order_statistics(chains: Sequence[OrderStatistics] | None) -> dict[str, Array]:
    """Return what a checkpoint holds of several chains."""
    return {
        f"quantiles.{nth}.{key}": array
        for nth, chain in enumerate(chains or ())
        for key, array in chain.saved().items()
    }


def restored_order_statistics(
    arrays: SavedArrays, size: int, counts: Array
) -> list[OrderStatistics] | None:
    """Return what was saved of chains of these lengths, or None if the checkpoint has none."""
    if "quantiles.0.points" not in arrays:
        return None
    chains = new_order_statistics(len(counts), size)
    for nth, chain in enumerate(chains):
        chain.restore(arrays, f"quantiles.{nth}.", int(counts[nth]))
    return chains


def quantiles_of(stretches: Sequence[SortedStretch], size: int, levels: Floats) -> Floats:
    """Return (levels, size): what `np.quantile` gives if each point is repeated for its draws."""
    stretches = [each for each in stretches if each.points.shape[1]]
    found = np.full((len(levels), size), np.nan)
    if not stretches:
        return found
    widths = [each.points.shape[1] for each in stretches]
    weights = np.repeat(np.divide([each.length for each in stretches], widths), widths)
    places = levels * (weights.sum() - 1)
    at_once = max(_VALUES_AT_ONCE // len(weights), 1)
    for first in range(0, size, at_once):
        points = np.hstack([each.points[first : first + at_once] for each in stretches])
        order = points.argsort()
        ends = weights[order].cumsum(axis=1)[:, :-1]
        points, rows = np.take_along_axis(points, order, axis=1), np.arange(len(points))
        for row, place in zip(found, places, strict=True):
            below = np.floor(place)
            low, high = (points[rows, (ends <= rank).sum(axis=1)] for rank in (below, below + 1))
            row[first : first + at_once] = low + (place - below) * (high - low)
    return found
