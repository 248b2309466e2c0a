"""Some evenly spaced draws of every variable, in bounded memory."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..draws import LARGEST, LOG_POSTERIOR_NAMES
from ..kernels import Floats, Index, Ints
from .roles import Arrays

TINY = 1e-300  # added to what may be zero, before dividing by it or taking its log
MAD_TO_SD = 1.4826  # a normal sd, over the median absolute deviation

_MOST_DRAWS = 2000  # enough to show a shift of a quarter of an sd
_MOST_VALUES = 2_500_000  # 20 MB
_LEAST_OF_A_CHAIN = 24  # enough for its means and spreads, however large a draw is
_LEAST_COUNTED = 8  # steps; in fewer, a parameter may rise throughout by chance
_RISING = 0.95  # no parameter rises in so large a share of its steps
_BOOKKEEPING = re.compile(
    r"(accept_stat|stepsize|treedepth|n_leapfrog|n_?divergent|divergent|energy|int_time|log_[pg]"
    r"|lp_approx|path)__|\.?(chain|iter|iteration|draw)(__)?|index|unnamed: ?[\d.]+|\.\.\.1|"
    r"|__index_level_\d__"
    r"|(nom_)?step_size|n_steps|is_accept|acceptance_rate|tree_depth|numerical_error|log_density"
    r"|(max_)?hamiltonian_energy(_error)?|" + "|".join(LOG_POSTERIOR_NAMES),
    re.IGNORECASE,
)


class Sample(NamedTuple):
    """Draws in order of chain. Every value is finite."""

    arrays: dict[str, Floats]
    chain: Ints
    draw: Ints
    patched: frozenset[str] = frozenset()  # variables in which some values had to be filled in

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each variable in one draw."""
        return {name: array.shape[1:] for name, array in self.arrays.items()}

    def take(self, rows: Index) -> Sample:
        """Return some of the draws."""
        arrays = {name: array[rows] for name, array in self.arrays.items()}
        return Sample(arrays, self.chain[rows], self.draw[rows], self.patched)


def new_sample(arrays: Arrays, chain: Ints, draw: Ints) -> Sample:
    """Return the sample of these draws. A value that is not finite gives way to a neighbour."""
    order = np.lexsort([draw, chain])
    found, patched = {}, set()
    for name, array in arrays.items():
        values = np.require(array[order], np.float64, "C")
        if not -LARGEST <= values.min(initial=0) <= values.max(initial=0) <= LARGEST:
            values = _with_gaps_filled(values)
            patched.add(name)
        found[name] = values
    return Sample(found, chain[order], draw[order], frozenset(patched))


def _with_gaps_filled(values: Floats) -> Floats:
    """Replace each unusable value by the last usable one, or else by the first, or else by 0."""
    is_usable = np.abs(values) <= LARGEST
    rows = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    latest = np.maximum.accumulate(np.where(is_usable, rows, is_usable.argmax(0)), axis=0)
    return np.take_along_axis(np.where(is_usable, values, 0.0), latest, axis=0)


def stride_for(length: int, chains: int, size: int) -> int:
    """Return how far apart the sampled draws of a chain are, if a draw has `size` values."""
    room = room_for(chains, size)
    return max(-(-length // room), 1) | 1  # odd, as a sampler may swap labels in every draw


def room_for(chains: int, size: int) -> int:
    """Return the most draws of each chain that a sample holds, if a draw has `size` values."""
    return max(min(_MOST_DRAWS, _MOST_VALUES // max(size, 1)) // chains, _LEAST_OF_A_CHAIN)


def thinned(count: int, most: int) -> slice:
    """Return a slice that takes at most `most` of `count` draws or columns, evenly spaced."""
    return slice(None, None, -(-count // max(most, 1)) | 1)  # odd, as in `stride_for`


def is_bookkeeping(name: Any) -> bool:
    """Tell whether samplers use this name for their own diagnostics and counters."""
    return bool(_BOOKKEEPING.fullmatch(str(name)))


def row_counters(sample: Sample) -> list[str]:
    """Return the scalars that only count rows: whole numbers that rise, but for a few restarts."""
    is_step = np.diff(sample.chain) == 0
    if is_step.sum() < _LEAST_COUNTED:
        return []
    found = []
    for name, values in sample.arrays.items():
        is_whole = values.ndim == 1 and values[0].is_integer() and (values % 1 == 0).all()
        if is_whole and (np.diff(values)[is_step] > 0).mean() > _RISING:
            found.append(name)
    return found


def spans_of(chain: Ints) -> Iterator[slice]:
    """Yield the rows of each chain."""
    edges = [0, *(np.flatnonzero(np.diff(chain)) + 1).tolist(), len(chain)]
    return (slice(start, stop) for start, stop in pairwise(edges))


def flattened(arrays: Iterable[Floats]) -> Floats:
    """Return all values of some (draws, ...) arrays side by side, with a row for each draw."""
    parts = [array.reshape(len(array), -1) for array in arrays]
    return np.hstack(parts) if parts[1:] else parts[0]


def centre_and_scale(values: Floats) -> tuple[Floats, Floats]:
    """Return the median of the draws, and an sd that outliers leave alone; 0 for a constant."""
    middle = len(values) // 2
    centre = np.partition(values, middle, axis=0)[middle]
    gaps = np.abs(values - centre)
    scale = MAD_TO_SD * np.partition(gaps, middle, axis=0)[middle]
    if not scale.all():  # most draws of some value are equal
        scale = np.where(scale > 0, scale, gaps.max(axis=0))
    return centre, scale
