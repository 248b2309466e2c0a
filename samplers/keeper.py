"""The evenly spaced draws that stay in memory."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from online_relabel.arrays import Floats, Ints

from .chain import multiples
from .loop import Kept


class Keeper:
    """Keeps every `stride`-th draw of each chain, and at most `capacity` of them.

    The stride starts at `thin` and grows by small factors as the chains do, so a run that stops
    early has kept a good share of its capacity too. The factors are those of the stride that the
    whole run needs.
    """

    def __init__(self, chains: int, size: int, k: int, draws: int, thin: int, most: int) -> None:
        self._capacity = min(most, multiples(thin, 0, draws))
        self._values = np.empty((chains, self._capacity, size))
        self._permutations = np.empty((chains, self._capacity, k), np.int64)
        self._rows = [0] * chains
        self.stride = thin if most else draws
        least_growth = -(-multiples(thin, 0, draws) // most) if most else 1
        self._growth = _small_factors(least_growth)

    @property
    def values(self) -> Floats:
        """(chain, draw, size), as far as every chain has come."""
        return self._values[:, : min(self._rows)]

    @property
    def permutations(self) -> Ints:
        """(chain, draw, k), likewise."""
        return self._permutations[:, : min(self._rows)]

    def make_room(self, draws: int) -> None:
        """Widen the stride until chains of this length fit."""
        while self._growth and multiples(self.stride, 0, draws) > self._capacity:
            factor = self._growth.pop()
            self.stride *= factor
            self._rows = [multiples(factor, 0, rows) for rows in self._rows]
            # New arrays, since a callback may hold views of the old ones.
            self._values = _thinned(self._values, factor)
            self._permutations = _thinned(self._permutations, factor)

    def add(self, chain: int, kept: Kept) -> None:
        """Append what a chain kept in one round."""
        if self._capacity:
            rows = slice(self._rows[chain], self._rows[chain] + len(kept.values))
            self._values[chain, rows], self._permutations[chain, rows] = kept[:2]
            self._rows[chain] = rows.stop


def _thinned(array: Any, factor: int) -> Any:
    out, chosen = np.empty_like(array), array[:, ::factor]
    out[:, : chosen.shape[1]] = chosen
    return out


def _small_factors(least: int) -> list[int]:
    """Return the twos, threes and fives with the smallest product that is at least `least`."""
    options = []
    for threes, fives in product(range(least.bit_length() + 1), repeat=2):
        odd = 3**threes * 5**fives
        twos = (-(-least // odd) - 1).bit_length()
        options.append((odd << twos, twos, threes, fives))
    _, twos, threes, fives = min(options)
    return [2] * twos + [3] * threes + [5] * fives
