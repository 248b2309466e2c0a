"""The sample: evenly spaced draws of each chain, in bounded memory."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np

from ..kernels import Array


class KeptDraws:
    """Every `stride`-th draw of each chain, and at most `capacity` of them.

    The stride grows by small factors as the chains do, so a run that stops early has kept a good
    share of its allowance too. The factors are those of the stride that the whole run needs.

    Parameters
    ----------
    earlier
        The (chain, draw, ...) arrays so far. The one called "values" has the packed parameters.
    length
        The draws that each chain will have in the end.
    """

    def __init__(
        self, earlier: Mapping[str, Array], capacity: int, stride: int, length: int
    ) -> None:
        wanted = multiples(stride, 0, length)
        self._capacity = min(capacity, wanted)
        self._growth = _small_factors(-(-wanted // self._capacity)) if self._capacity else []
        self._rows, self.stride = earlier["values"].shape[1], stride
        self._arrays = {name: self._with_room(array) for name, array in earlier.items()}

    @property
    def arrays(self) -> dict[str, Array]:
        """What is kept so far."""
        return {name: array[:, : self._rows] for name, array in self._arrays.items()}

    def stride_for(self, draws: int) -> int:
        """Return the stride at which chains of this length fit."""
        stride = self.stride if self._capacity else draws
        for factor in reversed(self._growth):
            if multiples(stride, 0, draws) > self._capacity:
                stride *= factor
        return stride

    def add(self, chains: list[Mapping[str, Array]], start: int, stop: int, given: int) -> None:
        """Choose from each chain's draws between `start` and `stop` that `given` divides."""
        if not self._capacity:
            return
        while self.stride < self.stride_for(stop):
            factor = self._growth.pop()
            # New arrays, since a callback may hold views of the old ones.
            self._arrays = {n: self._with_room(x[:, ::factor]) for n, x in self.arrays.items()}
            self.stride, self._rows = self.stride * factor, multiples(factor, 0, self._rows)
        skipped = multiples(given, start, start + -start % self.stride)
        rows = slice(self._rows, multiples(self.stride, 0, stop))
        for name, (chain, arrays) in product(self._arrays, enumerate(chains)):
            chosen = arrays[name][skipped :: self.stride // given]
            if (more := chosen.shape[1] - self._arrays[name].shape[2]) > 0:  # k has grown
                self._arrays[name] = np.pad(self._arrays[name], [(0, 0), (0, 0), (0, more)])
            self._arrays[name][chain, rows, : chosen.shape[1]] = chosen
        self._rows = rows.stop

    def _with_room(self, array: Array) -> Array:
        out = np.zeros((len(array), self._capacity, *array.shape[2:]), array.dtype)
        out[:, : array.shape[1]] = array
        return out


def multiples(stride: int, start: int, stop: int) -> int:
    """Count the multiples of `stride` in ``range(start, stop)``."""
    return len(range(start + -start % stride, stop, stride))


def _small_factors(least: int) -> list[int]:
    """Return the twos, threes and fives with the smallest product that is at least `least`."""
    options = []
    for threes, fives in product(range(least.bit_length() + 1), repeat=2):
        odd = 3**threes * 5**fives
        twos = (-(-least // odd) - 1).bit_length()
        options.append((odd << twos, twos, threes, fives))
    _, twos, threes, fives = min(options)
    return [2] * twos + [3] * threes + [5] * fives
