"""The sample: evenly spaced draws of each chain, in bounded memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from ..kernels import Array, Floats, Ints, SavedArrays

KEEP = 1000  # draws of each chain; 600 give the rank-normalised R-hat to about 0.015
_MOST_BYTES = 48_000_000  # thinning takes a little more for a moment
_ODD_GROWTH = 3  # labels may swap at every draw, which an even stride would never see
_FAR_SHORTER = 4  # times; such a chain is left out of a rectangle, rather than cut all the others


class KeptDraws:
    """Every few draws of each chain, and at most `capacity` of them.

    A chain's stride grows by small factors as the chain does, so a good share of the capacity is
    in use whenever it stops.

    Parameters
    ----------
    earlier
        The (chain, draw, ...) arrays so far. The one called "values" has the packed parameters.
        There may also be "permutations", "is_held", "modes" and "z".
    stride
        That of the draws so far.
    length
        The draws that each chain will have in the end, if that is known. The factors are then
        those of the stride that the whole run needs.
    columns
        The part of "values" that is monitored, if not all.
    """

    def __init__(
        self,
        earlier: Mapping[str, Array],
        capacity: int,
        stride: int = 1,
        length: int | None = None,
        columns: slice = slice(None),
    ) -> None:
        chains, rows = earlier["values"].shape[:2]
        self.capacity, self._columns = capacity, columns
        self._planned = [stride]
        if length is not None and capacity:
            wanted = multiples(stride, 0, length)
            self.capacity = min(capacity, wanted)
            for factor in reversed(_small_factors(-(-wanted // self.capacity))):
                self._planned.append(self._planned[-1] * factor)
        self._arrays = {name: self._with_room(array) for name, array in earlier.items()}
        self._rows, self._strides, self._firsts = [rows] * chains, [stride] * chains, [0] * chains

    @property
    def arrays(self) -> dict[str, Array]:
        """Views of what is kept, if all chains have one length."""
        return {name: array[:, : self._rows[0]] for name, array in self._arrays.items()}

    @property
    def stride(self) -> int:
        """The largest stride of any chain."""
        return max(self._strides)

    @property
    def count(self) -> int:
        """The number of kept draws, in all chains."""
        return sum(self._rows)

    def widths(self) -> dict[str, int]:
        """Return the number of entries that a draw has in each of the arrays."""
        return {name: array.shape[2] for name, array in self._arrays.items()}

    def without_labels(self) -> KeptDraws:
        """Return a view of the values alone, which must not be added to."""
        view = KeptDraws.__new__(KeptDraws)
        vars(view).update(vars(self), _arrays={"values": self._arrays["values"]})
        return view

    def of_chain(self, chain: int) -> dict[str, Array]:
        """Return views of what is kept of one chain."""
        return {name: array[chain, : self._rows[chain]] for name, array in self._arrays.items()}

    def values(self) -> list[Floats]:
        """Return a (draws, size) view of each chain's monitored values."""
        values = self._arrays["values"][..., self._columns]
        return [own[:rows] for own, rows in zip(values, self._rows, strict=True)]

    def numbers(self, chain: int) -> Ints:
        """Return the places in their chain of one chain's kept draws."""
        return self._firsts[chain] + self._strides[chain] * np.arange(self._rows[chain])

    def rectangle(self, name: str = "values") -> Array:
        """Return a (chain, draw, ...) copy, thinned to the shortest chain but the far shorter."""
        lengths = np.array(self._rows)
        chains = np.flatnonzero(_FAR_SHORTER * lengths >= lengths.max())
        length = lengths[chains].min()
        rows = [np.linspace(0, lengths[chain] - 1, length).round().astype(int) for chain in chains]
        array = self._arrays[name][..., self._columns] if name == "values" else self._arrays[name]
        return np.asarray(array[chains[:, None], np.array(rows)])

    def stride_for(self, draws: int, chain: int = 0) -> int:
        """Return the stride at which a chain of this length fits."""
        if not self.capacity:
            return draws
        stride = self._strides[chain]
        while multiples(stride, 0, draws - self._firsts[chain]) > self.capacity:
            stride = next((x for x in self._planned if x > stride), _ODD_GROWTH * stride)
        return stride

    def wants(self, chain: int, stop: int) -> bool:
        """Tell whether it has a use for any of a chain's next draws, up to `stop`."""
        return self.capacity > 0 and self._next(chain) < stop

    def add(
        self, chain: int, arrays: Mapping[str, Array], start: int, stop: int, given: int = 1
    ) -> None:
        """Choose from every `given`-th of a chain's draws between `start` and `stop`."""
        if not self.wants(chain, stop):
            return
        if self._rows[chain] + stop - start > self.capacity:
            self._thin(chain, self.stride_for(stop, chain))
        first, step = multiples(given, start, self._next(chain)), self._strides[chain] // given
        row = self._rows[chain]
        for name, kept in self._arrays.items():
            chosen = arrays[name][first::step]
            if (more := chosen.shape[1] - kept.shape[2]) > 0:  # k has grown
                kept = self._arrays[name] = np.pad(kept, [(0, 0), (0, 0), (0, more)])
            kept[chain, row : row + len(chosen), : chosen.shape[1]] = chosen
        self._rows[chain] += len(chosen)

    def put(self, chain: int, arrays: Mapping[str, Array], numbers: Ints, stride: int) -> None:
        """Give a chain that has no draws yet these, whose places in it are `stride` apart."""
        factor = 1
        while self.capacity and multiples(factor, 0, len(numbers)) > self.capacity:
            factor *= _ODD_GROWTH
        rows = multiples(factor, 0, len(numbers)) if self.capacity else 0
        for name, kept in self._arrays.items():
            kept[chain, :rows] = arrays[name][::factor][:rows]
        self._rows[chain], self._strides[chain] = rows, stride * factor
        self._firsts[chain] = int(numbers[0]) if rows else 0

    def stride_of(self, chain: int) -> int:
        """Return how far apart one chain's kept draws are."""
        return self._strides[chain]

    def begin_at(self, chain: int, draw: int) -> None:
        """Have a chain that has no kept draws keep its first at this place."""
        if not self._rows[chain]:
            self._firsts[chain] = draw

    def saved(self) -> dict[str, Array]:
        """Return what a checkpoint holds of chains from which nothing was dropped."""
        used = {name: array[:, : max(self._rows)] for name, array in self._arrays.items()}
        return used | {"rows": np.array(self._rows), "strides": np.array(self._strides)}

    def restore(self, arrays: SavedArrays) -> None:
        """Replace its draws by those that `saved` gave."""
        fresh = self.saved()
        rows, strides = (arrays.like(fresh[name], name) for name in ("rows", "strides"))
        if rows.min() < 0 or rows.max() > self.capacity or strides.min() < 1:
            raise ValueError("its sample is impossible")
        self._rows, self._strides = rows.tolist(), strides.tolist()
        for name, kept in self._arrays.items():
            self._arrays[name] = self._with_room(arrays.like(kept[:, : rows.max()], name))

    def _next(self, chain: int) -> int:
        return int(self._firsts[chain] + self._rows[chain] * self._strides[chain])

    def _thin(self, chain: int, stride: int) -> None:
        if (factor := stride // self._strides[chain]) > 1:
            rows = multiples(factor, 0, self._rows[chain])
            for kept in self._arrays.values():
                kept[chain, :rows] = kept[chain, : self._rows[chain] : factor]
                kept[chain, rows : self._rows[chain]] = 0  # later draws may have a smaller k
            self._rows[chain], self._strides[chain] = rows, stride

    def _with_room(self, array: Array) -> Array:
        out = np.zeros((len(array), self.capacity, *array.shape[2:]), array.dtype)
        out[:, : array.shape[1]] = array
        return out

    def __getstate__(self) -> dict[str, Any]:
        used = {name: array[:, : max(self._rows)] for name, array in self._arrays.items()}
        return vars(self) | {"_arrays": used}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._arrays = {name: self._with_room(array) for name, array in self._arrays.items()}


def new_sample(chains: int, example: Mapping[str, Array], keep: int) -> KeptDraws:
    """Return room for draws with arrays like these (draws, width) ones.

    Up to the default `keep`, it is capped in bytes too. More than that is the user's own wish.
    """
    capacity = min(keep, affordable(chains, example)) if keep <= KEEP else keep
    empty = {name: np.empty((chains, 0, x.shape[1]), x.dtype) for name, x in example.items()}
    return KeptDraws(empty, capacity)


def affordable(chains: int, example: Mapping[str, Array]) -> int:
    """Return how many draws of each chain fit under the cap, with arrays like these."""
    size = sum(array.shape[1] * array.itemsize for array in example.values())
    return _MOST_BYTES // max(chains * size, 1)


def stacked(sample: KeptDraws, chains: Sequence[int], name: str) -> Array | None:
    """Return one of the arrays for some chains, end to end; or None if it is not kept."""
    parts = [sample.of_chain(chain).get(name) for chain in chains]
    return None if parts[0] is None else np.concatenate(parts)  # type: ignore[arg-type]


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
