"""Where relabelled values usually lie, so that a switch shows even where no labels are known.

A draw is a *stray* if some of a variable's values are far from their usual places, and yet their
sizes, once sorted, are ordinary. They have then traded places or flipped their signs. An outlier or
a drift is far out after sorting too.
"""

import math
from collections.abc import Collection

import numpy as np

from ...draws import Packing
from ...kernels import Floats, Ints, Mask
from ...monitor import commonest
from ...symmetry import TINY, Arrays, centre_and_scale, families_in, is_bookkeeping, variance_of

_FALSE_ALARM = 1e-5  # for a normal draw, over all its values
_MARGIN = 1.25  # times the farthest that the sample went
_ORDINARY = 0.75  # times a draw's distance: what it must fall below once it is sorted
_ROUNDING = 1e-9  # of a value
_LEAST_ALLOCATIONS, _MOST_CLASSES = 10, 200


class UsualValues:
    """The centres and spreads of relabelled draws.

    Allocations count as one value: the share of observations that have their commonest label.

    Parameters
    ----------
    relabelled
        A sample of the draws.
    is_sure
        Those of them whose relabelling is beyond doubt.
    labels
        The variables that are known to hold labels.
    """

    def __init__(self, relabelled: Arrays, is_sure: Mask, labels: Collection[str]) -> None:
        arrays = {n: x for n, x in relabelled.items() if x.size and not is_bookkeeping(n)}
        arrays = {n: x for n, x in arrays.items() if np.abs(x).max() < math.inf}
        self._commonest = {
            name: commonest(x.reshape(len(x), -1), int(x.max()) + 1)
            for name, x in arrays.items()
            if _may_be_allocations(x, name in labels)
        }
        shapes = {n: () if n in self._commonest else x.shape[1:] for n, x in arrays.items()}
        self.packing = packing = Packing(shapes)
        whole = self.values_of(relabelled)
        values = whole[is_sure] if is_sure.any() else whole
        self._centre, self.scale = _centre_and_spread(values)
        for name, usual in self._commonest.items():
            span = packing.spans[name]
            self.scale[span] = np.maximum(self.scale[span], 1 / len(usual))

        # A normal tail, widened for the error of spreads that come from few draws.
        reach = math.sqrt(2 * math.log(max(packing.size, 1) / _FALSE_ALARM))
        self._reach = np.full(packing.size, reach * (1 + 1 / math.sqrt(len(values))))
        self._groups = [
            (places, *_centre_and_spread(_sorted_sizes(values[:, places])))
            for places in self._places_to_trade()
        ]
        # What looks like a stray in the sample has been explained by nothing, and is no news.
        distances = self._distances(values)
        for group in self._groups:
            is_stray = self._are_rearranged(values, distances, *group)
            farthest = distances[is_stray][:, group[0]].max(initial=0)
            self._reach[group[0]] = np.maximum(self._reach[group[0]], _MARGIN * farthest)
        self._reach = np.maximum(self._reach, _MARGIN * distances.max(axis=0))
        self._limits = self._reach * self.scale

    def values_of(self, arrays: Arrays) -> Floats:
        """Return the (draws, size) values that it watches."""
        count = len(next(iter(arrays.values())))
        values = np.empty((count, self.packing.size))
        for name, span in self.packing.spans.items():
            own = arrays[name].reshape(count, -1)
            if name in self._commonest:
                own = (own == self._commonest[name]).mean(axis=1, keepdims=True)
            values[:, span] = own
        return values

    def is_ordinary(self, arrays: Arrays) -> bool:
        """Tell whether none of one draw's values is far out."""
        values = np.empty(self.packing.size)
        for name, span in self.packing.spans.items():
            if name in self._commonest:
                usual = self._commonest[name]
                values[span] = np.count_nonzero(arrays[name].ravel() == usual) / len(usual)
            else:
                values[span] = arrays[name].ravel()
        return not np.count_nonzero(np.abs(values - self._centre) > self._limits)

    @property
    def watches_allocations(self) -> bool:
        """Whether some variable is judged as a whole, which `limits_in` cannot express."""
        return bool(self._commonest)

    def limits_in(self, packing: Packing) -> Floats:
        """Return (2, size): each packed value's centre, and how far from it is far out."""
        limits = np.array([np.zeros(packing.size), np.full(packing.size, np.inf)])
        for name, span in self.packing.spans.items():
            if name not in self._commonest:
                limits[:, packing.spans[name]] = self._centre[span], self._limits[span]
        return limits

    def are_far(self, values: Floats) -> Mask:
        """Tell which of (draws, size) values are far out."""
        return np.asarray(np.abs(values - self._centre) > self._limits)

    def are_strays(self, values: Floats) -> Mask:
        """Tell which draws have values that seem to have traded places, or flipped their signs."""
        is_stray = np.zeros(len(values), bool)
        rows = np.flatnonzero(self.are_far(values).any(axis=1))
        if not len(rows):
            return is_stray
        values, distances = values[rows], self._distances(values[rows])
        for group in self._groups:
            is_stray[rows] |= self._are_rearranged(values, distances, *group)
        for name in self._commonest:
            at = self.packing.spans[name].start
            is_stray[rows] |= values[:, at] < self._centre[at] - self._limits[at]
        return is_stray

    def names_at(self, is_marked: Mask) -> list[str]:
        """Return the variables of which any value is marked."""
        return [name for name, span in self.packing.spans.items() if is_marked[span].any()]

    def _distances(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.abs(values - self._centre) / self.scale

    def _are_rearranged(
        self, values: Floats, distances: Floats, places: Ints, centre: Floats, scale: Floats
    ) -> Mask:
        own = distances[:, places]
        is_far = np.asarray((own > self._reach[places]).any(axis=1))
        if not is_far.any():
            return is_far
        with np.errstate(over="ignore"):
            once_sorted = np.abs(_sorted_sizes(values[:, places]) - centre) / scale
        return is_far & (once_sorted.max(axis=1) < _ORDINARY * own.max(axis=1))  # type: ignore[no-any-return]

    def _places_to_trade(self) -> list[Ints]:
        """Return the positions of each variable's values, and those of each family's."""
        spans = {n: np.r_[x] for n, x in self.packing.spans.items() if n not in self._commonest}
        families = families_in({name: self.packing.shapes[name] for name in spans})
        return [*spans.values(), *(np.concatenate([spans[n] for n in x.names]) for x in families)]


def _may_be_allocations(values: Floats, is_known: bool) -> bool:
    is_in_range = 0 <= values.min() <= values.max() <= _MOST_CLASSES
    is_long = is_known or values[0].size >= _LEAST_ALLOCATIONS
    return bool(is_in_range and is_long and (values % 1 == 0).all())


def _sorted_sizes(values: Floats) -> Floats:
    return np.sort(np.abs(values), axis=1)


def _centre_and_spread(values: Floats) -> tuple[Floats, Floats]:
    centre = centre_and_scale(values)[0]
    return centre, np.sqrt(variance_of(values)) + _ROUNDING * np.abs(centre) + TINY
