"""Giving one label to a component that several modes have in common.

Under least squares, a mode's merged or split components may push a sound one off its label.
"""

from collections.abc import Sequence

import numpy as np

from ...kernels import Floats, Ints
from ...symmetry import Labels, LabelSet, cheapest
from .columns import Columns
from .modes import squared_distances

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
    means = np.concatenate([values[rows].mean(axis=0) for rows in modes])
    sizes = np.array([len(rows) for rows in modes])
    orders = _best_orders(_likeness(means, k), sizes)
    labels = labels.take(np.arange(len(values)))  # a copy
    for rows, order in zip(modes, orders, strict=True):
        labels.put(rows, labels.take(rows).then(Labels.permuting(order[None])))
    return labels


def _likeness(means: Floats, k: int) -> Floats:
    """Return (modes, k, modes, k): how nearly each two components coincide, from 0 to 1."""
    modes = len(means) // k
    distances = squared_distances(means).reshape(modes, k, modes, k)
    gaps = (np.einsum("mjml->mjl", distances) + np.diag([np.inf] * k)).min(axis=2)
    gap = np.median(gaps) + _LEAST_GAP
    likeness = (1 + distances / (_TWINS**2 * gap)) ** -2.0
    # Empty components are all alike, in that nothing sets them apart from the average.
    apartness = np.square(means - means.mean(axis=0)).sum(axis=1).reshape(-1, k)
    say = np.minimum(2 * apartness / gap, 1.0)
    likeness *= say[:, :, None, None] * say
    return np.asarray(likeness)


def _best_orders(likeness: Floats, sizes: Ints) -> Ints:
    """Return a permutation for each mode: match each to all others in turn, until none moves."""
    modes, k = likeness.shape[:2]
    every = np.arange(modes)
    orders = np.tile(np.arange(k), (modes, 1))
    for _ in range(_PASSES):
        before = orders.copy()
        for mode in every[::-1]:
            own = likeness[every[:, None], orders, mode]  # (modes, labels, this mode's components)
            gains = np.tensordot(np.where(every == mode, 0, sizes), own, 1)
            best = cheapest(-gains[None], np.zeros((1, k, k)), LabelSet(k)).permutations[0]
            if gains[range(k), best].sum() > gains[range(k), orders[mode]].sum() * (1 + _TIE):
                orders[mode] = best
        if np.array_equal(before, orders):
            break
    return orders
