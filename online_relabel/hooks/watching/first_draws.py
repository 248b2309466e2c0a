"""The first draws of a run, kept so that what was learnt from fewer can be undone.

A hook learns from a burn-in, but files may have none. A role that 25 draws suggest must not stand
all night, and the files are not to be read twice.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...io.growing import ChainKey
from ...symmetry import Arrays

_MOST_VALUES = 2_000_000  # 16 MB
_LEAST_DRAWS = 400  # in all, however wide; from 120, a slightly stale scalar has passed for right
_GROWTH = 2  # of a chain between two lessons, so that each draw is counted only a few times
_MOST_PARTS = 64  # of a chain; single rows take far more memory than their values


class FirstDraws:
    """Holds every draw until there are too many, and from then on none."""

    def __init__(self) -> None:
        self._parts: dict[ChainKey, list[Arrays]] = {}
        self._values = self._draws = 0
        self._learnt: dict[ChainKey, int] = {}  # each chain's length at the last lesson

    @property
    def _is_full(self) -> bool:
        return self._values > _MOST_VALUES and self._draws >= _LEAST_DRAWS

    def add(self, news: Mapping[ChainKey, Arrays]) -> None:
        """Take the next draws of some chains."""
        if self._is_full:
            return
        for key, arrays in news.items():
            parts = [*self._parts.get(key, ()), arrays]
            self._parts[key] = parts if len(parts) < _MOST_PARTS else [joined_parts(parts)]
            self._values += sum(array.size for array in arrays.values())
            self._draws += length_of(arrays)

    def to_learn_from(self, is_last: bool) -> dict[ChainKey, Arrays]:
        """Return all the run's draws if it is time to start anew from them, and else none."""
        lengths = {key: sum(map(length_of, parts)) for key, parts in self._parts.items()}
        has_grown = any(n >= _GROWTH * self._learnt.get(key, 0) for key, n in lengths.items())
        if lengths == self._learnt or not (has_grown or self._is_full or is_last):
            return {}
        everything = {key: joined_parts(parts) for key, parts in self._parts.items()}
        self._parts, self._learnt = ({}, {}) if self._is_full else (self._parts, lengths)
        return everything


def length_of(arrays: Arrays) -> int:
    """Return the number of some draws."""
    return len(next(iter(arrays.values())))


def joined_parts(parts: Sequence[Arrays]) -> Arrays:
    """Return successive draws of one chain as one lot."""
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
