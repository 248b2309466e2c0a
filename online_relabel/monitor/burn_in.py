"""Finding a start that lies far from the posterior. It reads the batches, so no draw is missed."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels import Floats, Ints, Mask
from ..symmetry import chi_squared_limit
from .moments import Groups, joined
from .statistics import Statistics

_LEAST_BATCHES, _LEAST_LATE = 10, 20  # of a chain; and in the second halves of all chains
_FARTHEST = 20  # late batches, from which the weight of the tail is judged
_LIGHTEST_TAIL = 12  # its exponent; batches that follow each other may make it seem lighter
_FAR = 2  # times the usual distance; a slow drift stays nearer, and no cut would mend it
_FALSE_ALARM = 1e-4
_WIDENING = 1.05  # of an sd; a start that does less harm than this is not worth dropping


class BurnIn(NamedTuple):
    """The first draws of each chain that seem to be burn-in, and the values that show it."""

    length: int = 0
    positions: tuple[int, ...] = ()  # the worst first
    widening: float = 1.0  # by how much those draws widen the worst one's sd


def burn_in_of(found: Statistics, counted: Mask) -> BurnIn:
    """Return how long the chains take to come in from a start that no tail would explain."""
    positions = np.flatnonzero(counted)
    chains = [_columns(x, positions) for x in found.batches if len(x.lengths) >= _LEAST_BATCHES]
    distances = [_distances(batches) for batches in chains]
    if not len(positions) or sum(len(each) // 2 for each in distances) < _LEAST_LATE:
        return BurnIn()
    late = np.sort(np.concatenate([each[len(each) // 2 :] for each in distances]), axis=0)
    farthest = min(_FARTHEST, len(late) // 4)
    usual = late[-farthest - 1]
    surprises = _surprises(np.array([each[0] for each in distances]), late, farthest)
    if not (is_far := _is_beyond_chance(surprises)).any():
        return BurnIn()
    length = max(
        int(batches.lengths[0]) * _batches_away(own[:, is_far] > usual[is_far])
        for batches, own in zip(chains, distances, strict=True)
    )
    widening = np.where(is_far, _widening(chains, length), 1.0)
    worst = np.argsort(-widening, kind="stable")[: np.count_nonzero(widening > _WIDENING)]
    if not len(worst):
        return BurnIn()
    return BurnIn(length, tuple(positions[worst].tolist()), float(widening[worst[0]]))


def _columns(batches: Groups, positions: Ints) -> Groups:
    return Groups(batches.lengths, batches.means[:, positions], batches.squares[:, positions])


def _distances(batches: Groups) -> Floats:
    """Return each batch's root mean square distance from the centre of the chain's second half."""
    centre = np.median(batches.means[len(batches.means) // 2 :], axis=0)
    return np.sqrt((batches.means - centre) ** 2 + batches.squares / batches.lengths[:, None])


def _surprises(firsts: Floats, late: Floats, farthest: int) -> Floats:
    """Return -log of the chance of each chain's first distance, if the late ones have a power tail.

    The tail's exponent is Hill's estimate, and its uncertainty is integrated out.
    """
    usual = late[-farthest - 1]
    with np.errstate(all="ignore"):  # a value that seldom changes has no tail to go by
        spread = np.maximum(np.log(late[-farthest:] / usual).sum(axis=0), farthest / _LIGHTEST_TAIL)
        beyond = math.log(len(late) / farthest) + farthest * np.log1p(
            np.log(firsts / usual) / spread
        )
    return np.where((usual > 0) & (firsts > _FAR * usual), beyond, 0.0)


def _is_beyond_chance(surprises: Floats) -> Mask:
    """Tell in which values one chain starts too far away, or all do together by Fisher's test."""
    chains, values = surprises.shape
    limit = math.log(values / _FALSE_ALARM)
    is_one_far = surprises.max(axis=0) > limit + math.log(chains)
    return np.asarray(
        is_one_far | (2 * surprises.sum(axis=0) > chi_squared_limit(2 * chains, limit))
    )


def _batches_away(is_away: Mask) -> int:
    """Count a chain's batches until all its values have come in, but at most half of them."""
    return int(np.logical_and.accumulate(is_away[: len(is_away) // 2]).sum(axis=0).max())


def _widening(chains: list[Groups], length: int) -> Floats:
    """Return each value's sd over its sd without the first `length` draws of each chain."""
    cuts = [-(-length // int(batches.lengths[0])) for batches in chains]
    rest = [batches.take(slice(cut, None)) for batches, cut in zip(chains, cuts, strict=True)]
    whole, later = joined(chains).pooled(), joined(rest).pooled()
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = whole.squares[0] / whole.lengths * later.lengths / later.squares[0]
    return np.sqrt(np.nan_to_num(ratio, nan=1.0))  # type: ignore[no-any-return]
