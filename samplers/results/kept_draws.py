"""The evenly spaced draws that stay in memory."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from online_relabel.kernels import Array, SavedArrays

from ..chains import Kept, Plan, multiples


class KeptDraws:
    """Every `stride`-th draw of each chain, and at most as many as the plan allows.

    The stride starts at `thin` and grows by small factors as the chains do, so a run that stops
    early has kept a good share of its allowance too. The factors are those of the stride that the
    whole run needs.
    """

    def __init__(self, plan: Plan, stride: int, earlier: dict[str, Array]) -> None:
        """`earlier` has the (chain, draw, ...) arrays so far, named like the fields of `Kept`."""
        self._plan, wanted = plan, multiples(stride, 0, plan.draws)
        self._capacity = wanted if plan.keep == "all" else min(plan.keep, wanted)
        self._growth = _small_factors(-(-wanted // self._capacity)) if self._capacity else []
        self._rows, self.stride = next(iter(earlier.values())).shape[1], stride
        self._arrays = {name: self._with_room(array) for name, array in earlier.items()}

    @property
    def arrays(self) -> dict[str, Array]:
        """What is kept so far."""
        return {name: array[:, : self._rows] for name, array in self._arrays.items()}

    def stride_for(self, draws: int) -> int:
        """Return the stride at which chains of this length fit."""
        stride = self.stride if self._capacity else draws
        for factor in reversed(self._growth):
            stride *= factor if multiples(stride, 0, draws) > self._capacity else 1
        return stride

    def add(self, kept: Sequence[Kept], start: int, stop: int, given_stride: int) -> None:
        """Choose from each chain's draws between `start` and `stop` that `given_stride` divides."""
        if not self._capacity:
            return
        while self.stride < self.stride_for(stop):
            factor = self._growth.pop()
            # New arrays, since a callback may hold views of the old ones.
            self._arrays = {n: self._with_room(x[:, ::factor]) for n, x in self.arrays.items()}
            self.stride, self._rows = self.stride * factor, multiples(factor, 0, self._rows)
        skipped = multiples(given_stride, start, start + -start % self.stride)
        rows = slice(self._rows, multiples(self.stride, 0, stop))
        for name, (chain, each) in product(self._arrays, enumerate(kept)):
            chosen = getattr(each, name)[skipped :: self.stride // given_stride]
            if (more := chosen.shape[1] - self._arrays[name].shape[2]) > 0:  # k has grown
                self._arrays[name] = np.pad(self._arrays[name], [(0, 0), (0, 0), (0, more)])
            self._arrays[name][chain, rows, : chosen.shape[1]] = chosen
        self._rows = rows.stop

    def saved(self) -> dict[str, Array]:
        """Return what a checkpoint holds."""
        return {f"kept.{name}": array for name, array in self.arrays.items()}

    def restored(self, arrays: SavedArrays, stride: int, drawn: int) -> KeptDraws:
        """Return the saved draws of chains of this length. These must have none yet."""
        fresh = self.arrays
        for name in "values", "modes":  # k may have grown; a user's relabeller is not rebuilt
            width = min(arrays[f"kept.{name}"].shape[2], 1 if name == "modes" else 2**62)
            fresh[name] = np.empty((self._plan.chains, 0, width), fresh[name].dtype)
        if "is_held" in fresh:  # format 1 lacks it, and then no draw is left out
            arrays.setdefault("kept.is_held", np.ones(arrays["kept.permutations"].shape, np.bool_))
        kept = {name: arrays.like(array, f"kept.{name}", grown=1) for name, array in fresh.items()}
        rows = multiples(stride, 0, drawn) if self._plan.keep else 0
        if stride % self._plan.thin or any(array.shape[1] != rows for array in kept.values()):
            raise ValueError("its kept draws do not match its length")
        return KeptDraws(self._plan, stride, kept)

    def _with_room(self, array: Array) -> Array:
        out = np.zeros((len(array), self._capacity, *array.shape[2:]), array.dtype)
        out[:, : array.shape[1]] = array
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
