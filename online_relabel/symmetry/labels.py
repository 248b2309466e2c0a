"""Signed permutations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..kernels import Array, Index, Ints, Mask


class LabelSet(NamedTuple):
    """k components, and what they may do without changing the model."""

    k: int
    permutes: bool = True
    flips: bool = False

    def log_count(self, moved: int) -> float:
        """Return the log of the number of ways to relabel so many of the components."""
        total = 0.0
        if self.permutes:
            total += math.lgamma(self.k + 1) - math.lgamma(self.k - moved + 1)
        if self.flips:
            total += moved * math.log(2)
        return total


class Labels(NamedTuple):
    """New component j is ``signs[j]`` times old component ``permutations[j]``.

    Both arrays are (draws, k). A single relabelling has one row.
    """

    permutations: Ints
    signs: Array  # of 1 and -1, in one byte each

    @classmethod
    def permuting(cls, permutations: Ints) -> Labels:
        """Return labels that flip no sign."""
        return cls(permutations, np.ones(permutations.shape, np.int8))

    @property
    def k(self) -> int:
        """The number of components."""
        return int(self.permutations.shape[1])

    @property
    def codes(self) -> Ints:
        """(draws, k): one number for each new component's old place and sign."""
        return 2 * self.permutations + (self.signs < 0)

    @property
    def varies(self) -> bool:
        """Whether the draws differ in their labels."""
        return bool(np.ptp(self.codes, axis=0).any())

    def changes(self) -> Mask:
        """Tell which components any draw moves or flips."""
        return np.asarray((self.codes != 2 * np.arange(self.k)).any(axis=0))

    def take(self, draws: Index | list[int]) -> Labels:
        """Return the labels of some draws."""
        return Labels(self.permutations[draws], self.signs[draws])

    def put(self, draws: Index, labels: Labels) -> None:
        """Overwrite the labels of some draws."""
        self.permutations[draws], self.signs[draws] = labels

    def then(self, renaming: Labels) -> Labels:
        """Return these labels followed by a single relabelling."""
        order = renaming.permutations[0]
        return Labels(self.permutations[:, order], self.signs[:, order] * renaming.signs)

    def inverse(self) -> Labels:
        """Return the labels that undo these."""
        places = self.permutations.argsort()
        return Labels(places, np.take_along_axis(self.signs, places, axis=1))


def joined(labels: Sequence[Labels]) -> Ints:
    """Return a row for each draw: all sets' permutations, with ``~j`` for a negated component."""
    return np.hstack([np.where(x.signs < 0, ~x.permutations, x.permutations) for x in labels])


def parted(rows: Ints, sets: Sequence[LabelSet]) -> list[Labels]:
    """Return each set's labels from rows of permutations, with ``~j`` for a negated component."""
    is_negated = rows < 0
    permutations = np.where(is_negated, ~rows, rows)
    signs = np.where(is_negated, np.int8(-1), np.int8(1))
    found, start = [], 0
    for each in sets:
        span = slice(start, start + each.k)
        found.append(Labels(np.ascontiguousarray(permutations[:, span]), signs[:, span]))
        start += each.k
    return found


def unchanged(k: int, draws: int = 1) -> Labels:
    """Return the labels that leave draws as they are."""
    return Labels.permuting(np.tile(np.arange(k), (draws, 1)))
