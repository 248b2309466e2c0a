"""Raw draws with their places in the run, and the bounded sample that a hook learns from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..kernels import Index, Ints, Mask
from ..symmetry import Arrays, Sample, new_sample, room_for, stride_for, thinned

_DRAW_BITS = 41  # no chain has 2⁴⁰ draws, in its burn-in or after it


class RawDraws(NamedTuple):
    """Draws of any chains as the sampler made them, in the order in which they came."""

    arrays: Arrays
    chain: Ints
    draw: Ints  # from 0 in each chain; negative in the burn-in

    @property
    def count(self) -> int:  # type: ignore[override]
        """The number of draws."""
        return len(self.chain)

    def take(self, rows: Index) -> RawDraws:
        """Return some of the draws."""
        arrays = {name: array[rows] for name, array in self.arrays.items()}
        return RawDraws(arrays, self.chain[rows], self.draw[rows])


def alone(arrays: Arrays, chain: int, draw: int) -> RawDraws:
    """Return a copy of one draw."""
    copies = {name: array[None].copy() for name, array in arrays.items()}
    return RawDraws(copies, np.array([chain]), np.array([draw]))


def in_turns(arrays: Arrays, firsts: Ints) -> RawDraws:
    """Return a copy of (chain, draw, ...) arrays: the first draw of each chain, the second, ..."""
    chains, length = next(iter(arrays.values())).shape[:2]
    copies = {
        name: np.array(array.swapaxes(0, 1), order="C").reshape(chains * length, *array.shape[2:])
        for name, array in arrays.items()
    }
    numbers = np.arange(length)[:, None] + firsts
    return RawDraws(copies, np.tile(np.arange(chains), length), numbers.ravel())


def together(parts: Sequence[RawDraws]) -> RawDraws:
    """Return several lots of draws as one."""
    if len(parts) == 1:
        return parts[0]
    arrays = {name: np.concatenate([x.arrays[name] for x in parts]) for name in parts[0].arrays}
    chain, draw = np.concatenate([x.chain for x in parts]), np.concatenate([x.draw for x in parts])
    return RawDraws(arrays, chain, draw)


def saved_draws(parts: Sequence[RawDraws]) -> dict[str, Any] | None:
    """Return what a checkpoint holds of any number of lots of draws."""
    return together(parts)._asdict() if parts else None


def draws_from(saved: dict[str, Any] | None) -> list[RawDraws]:
    """Return the draws that `saved_draws` was given."""
    return [] if saved is None else [RawDraws(**saved)]


def places_of(draws: RawDraws | Sample) -> Ints:
    """Return a number for each draw, which no other draw of the run has."""
    return (draws.chain << _DRAW_BITS) + draws.draw


class Evidence:
    """Evenly spaced draws from the later half of each burn-in, and the draws that were held back.

    Attributes
    ----------
    pilot_lengths
        How many draws each chain's burn-in has given.
    """

    def __init__(self, chains: int, burn_in: int, size: int) -> None:
        self._late = burn_in - burn_in // 2
        self._stride = stride_for(self._late, chains, size)
        self._chains, self._size = chains, size
        self._parts: list[RawDraws] = []
        self.pilot_lengths = np.zeros(chains, np.int64)

    def add_chain(self) -> None:
        """Share its room with one more chain."""
        self._chains, self.pilot_lengths = self._chains + 1, np.append(self.pilot_lengths, 0)

    def wants(self, draw: Ints | int) -> Mask | bool:
        """Tell which draws of the burn-in belong to the pilot. They end with the last."""
        return (-self._late <= draw) & (draw < 0) & ((draw + 1) % self._stride == 0)

    def add_to_pilot(self, draws: RawDraws) -> None:
        """Keep some draws that it `wants`."""
        if draws.count:
            self._parts.append(draws)
            np.add.at(self.pilot_lengths, draws.chain, 1)

    def add_held(self, draws: RawDraws) -> None:
        """Keep draws that were held back, but none twice."""
        whole = together([*self._parts, draws])
        self._parts = [whole.take(np.unique(places_of(whole), return_index=True)[1])]

    def draws(self) -> RawDraws:
        """Return all that it holds, as they came."""
        self._parts = [together(self._parts)]
        return self._parts[0]

    def sample(self) -> Sample:
        """Return all that it holds, chain by chain."""
        return new_sample(*self.draws())

    def saved(self) -> dict[str, Any]:
        """Return what a checkpoint holds of it."""
        return {"draws": saved_draws(self._parts), "pilot_lengths": self.pilot_lengths}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from what `saved` gave."""
        self._parts = draws_from(saved["draws"])
        self.pilot_lengths[:] = saved["pilot_lengths"]

    @property
    def room(self) -> int:
        """How many more draws of each chain would make it as large as `align`'s sample."""
        most = room_for(self._chains, self._size)
        return most - sum(part.count for part in self._parts) // self._chains

    def examples(self, count: int) -> Arrays:
        """Return a few evenly spaced draws, with their own types of number."""
        draws = together(self._parts)
        return draws.take(np.linspace(0, draws.count - 1, count).astype(np.int64)).arrays

    def thin(self, sample: Sample, is_rare: Mask) -> None:
        """Go back within its bounds. The sampled draws of a rare kind are thinned by themselves."""
        draws, length = together(self._parts), -(-len(sample.chain) // self._chains)
        stride = stride_for(length, self._chains, self._size)
        if stride == 1:
            return
        is_kept = np.zeros(len(sample.chain), bool)
        for rows in np.flatnonzero(is_rare), np.flatnonzero(~is_rare):
            is_kept[rows[thinned(max(len(rows), 1), len(is_kept) // stride)]] = True
        self._parts = [draws.take(np.isin(places_of(draws), places_of(sample)[is_kept]))]
