"""Giving one label to a component that several modes have in common.

Under least squares, a mode's merged or split components may push a sound one off its label.
"""

from collections.abc import Sequence

import numpy as np

from ...kernels import Floats, Ints
from ...symmetry import Labels, LabelSet, cheapest
from .columns import Columns
from .modes import squared_distances, squared_gaps

_TWINS = 0.4  # of the usual way to the nearest neighbour; likeness falls off fast beyond it
_PASSES = 20  # seldom reached
_MOST_COMPONENTS = 3000  # in all modes together; each two are compared
_LEAST_GAP = 1e-100  # so that there is something to divide by if all components coincide
_TIE = 1e-9  # of a mode's likeness to the others: a smaller gain is rounding


def with_twins_together(
    columns: Columns, labels: Labels, weights: Floats, modes: Sequence[Ints]
) -> Labels:
    """Rename whole modes, so that components which nearly coincide count the most."""
    k = labels.k
    modes = modes[: _MOST_COMPONENTS // k]
    if len(modes) < 2 or k < 2:
        return labels
    values = columns.relabelled(columns.values, labels) * np.sqrt(weights)[columns.scale]
    means = np.array([values[rows].mean(axis=0) for rows in modes])
    sizes = np.array([len(rows) for rows in modes])
    orders = _best_orders(_Likeness(means), sizes)
    labels = labels.take(np.arange(len(values)))  # a copy
    for rows, order in zip(modes, orders, strict=True):
        labels.put(rows, labels.take(rows).then(Labels.permuting(order[None])))
    return labels


class _Likeness:
    """Tells how nearly two of (modes, k, p) components coincide, from 0 to 1."""

    def __init__(self, means: Floats) -> None:
        self.modes, self.k, _ = means.shape
        self._means = means - means.mean(axis=(0, 1))
        itself = np.diag([np.inf] * self.k)
        gaps = [(squared_distances(own) + itself).min(axis=1) for own in means]
        self._gap = np.median(gaps) + _LEAST_GAP
        # Empty components are all alike, in that nothing sets them apart from the average.
        self._say = np.minimum(2 * np.square(self._means).sum(axis=2) / self._gap, 1.0)

    def to(self, mode: int) -> Floats:
        """Return (modes, k, k): the likeness of all components to those of one mode."""
        every = self._means.reshape(self.modes * self.k, -1)
        distances = squared_gaps(every, self._means[mode]).reshape(self.modes, self.k, self.k)
        likeness = (1 + distances / (_TWINS**2 * self._gap)) ** -2.0
        return np.asarray(likeness * self._say[..., None] * self._say[mode])


def _best_orders(likeness: _Likeness, sizes: Ints) -> Ints:
    """Return a permutation for each mode: match each to all others in turn, until none moves."""
    modes, k = likeness.modes, likeness.k
    every = np.arange(modes)
    orders = np.tile(np.arange(k), (modes, 1))
    for _ in range(_PASSES):
        before = orders.copy()
        for mode in every[::-1]:
            own = likeness.to(mode)[every[:, None], orders]  # (modes, labels, its components)
            gains = np.tensordot(np.where(every == mode, 0, sizes), own, 1)
            best = cheapest(-gains[None], np.zeros((1, k, k)), LabelSet(k)).permutations[0]
            if gains[range(k), best].sum() > gains[range(k), orders[mode]].sum() * (1 + _TIE):
                orders[mode] = best
        if np.array_equal(before, orders):
            break
    return orders
