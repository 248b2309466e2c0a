"""The labels under which fits lie closest together, over all pairs of them."""

from typing import NamedTuple

import numpy as np

from ...interrupts import unique_rows
from ...kernels import Floats, Mask
from ...symmetry import Labels, LabelSet, Summary, cheapest, match, unchanged
from .columns import Columns

_PIVOTS = 12  # fits to start from, since any may sit in another optimum
_OWN_PIVOTS = 2  # fits to start from when one variable is matched alone
_MOST_VARIABLES = 8  # that are matched alone, since each takes a search
_PASSES, _REWEIGHINGS = 50, 4  # limits that are seldom reached
_TIE = 1e-10  # of a fit's squared length: a smaller gain is rounding
_SIGN_VOTE = 0.1  # agreeing in a sign counts for less than agreeing in a place
_MOST_CELLS = 1 << 16  # in the (k, k) tables that are held at once


class Joint(NamedTuple):
    """The labels of fits that have one k."""

    labels: Labels
    weights: Floats  # of the columns' scales
    alone: dict[str, Labels]  # what each variable would choose by itself, if there are several


def matched_jointly(columns: Columns, label_set: LabelSet) -> Joint:
    """Match and weigh in turns, from several starts, and keep what leaves the least noise."""
    fits = len(columns.values)
    hopeful = columns.weights(columns.hopeful_noise())
    if fits == 1 or label_set == LabelSet(1):
        labels = unchanged(label_set.k, fits)
        return Joint(labels, columns.weights(columns.noise(labels)), {})
    search = _Search(columns, hopeful, label_set)
    starts = search.from_pivots(_PIVOTS)
    alone = _by_each_variable(columns, hopeful, label_set)
    distinct = {_as_first(x).codes.tobytes(): x for x in [*starts, *alone.values()]}
    if len(columns.votes) == 1:  # there is nothing to weigh
        labels = min(distinct.values(), key=search.distance)
    else:
        found = [_reweighed(columns, labels, label_set) for labels in distinct.values()]
        labels = min(found, key=lambda each: columns.losses(columns.noise(each)).sum())
    weights = columns.weights(columns.noise(labels))
    labels = _Search(columns, weights, label_set).with_groups_moved(labels)
    if columns.pairs.size and label_set.permutes and not label_set.flips:
        labels = _with_matrices(columns, labels, weights, label_set)
    return Joint(_as_first(labels), weights, alone)


def _by_each_variable(columns: Columns, weights: Floats, label_set: LabelSet) -> dict[str, Labels]:
    """Return the labels that each variable would choose by itself, if there are several."""
    names = list(dict.fromkeys(columns.variables.tolist()))
    if len(names) < 2:
        return {}
    found = {}
    for name in names[:_MOST_VARIABLES]:
        search = _Search(columns, np.where(columns.variables == name, weights, 0.0), label_set)
        found[name] = min(search.from_pivots(_OWN_PIVOTS), key=search.distance)
    return found


def agreeing_renaming(labels: Labels, wanted: Labels, label_set: LabelSet) -> Labels:
    """Return the one renaming after which `labels` agree most with those that are `wanted`."""
    k, rows = labels.k, np.arange(len(labels.signs))[:, None]
    places = labels.permutations.argsort()[rows, wanted.permutations]  # what would suit each row
    cells = (np.arange(k) * k + places).ravel()
    counts = np.bincount(cells, minlength=k * k).reshape(1, k, k)
    flips = wanted.signs * labels.signs[rows, places]
    signs = np.bincount(cells, flips.ravel(), k * k).reshape(1, k, k)
    return cheapest(-counts.astype(float), _SIGN_VOTE * signs.astype(float), label_set)


def _as_first(labels: Labels) -> Labels:
    """Rename the components so that the first fit keeps its labels."""
    return labels.then(labels.take([0]).inverse())


def _reweighed(columns: Columns, labels: Labels, label_set: LabelSet) -> Labels:
    """Weigh the scales by their noise and match the fits, in turns, until the labels settle."""
    for _ in range(_REWEIGHINGS):
        before = labels
        weights = columns.weights(columns.noise(labels))
        labels = _Search(columns, weights, label_set).settled(labels)
        if np.array_equal(before.codes, labels.codes):
            break
    return labels


class _Matches(NamedTuple):
    """Each fit's best labels against a target, and its inner product with that target."""

    labels: Labels
    products: Floats


class _Search:
    """Lowers the sum of squared distances between all pairs of fits, under fixed weights.

    That is to raise the inner product of each fit with the sum of the others.
    """

    def __init__(self, columns: Columns, weights: Floats, label_set: LabelSet) -> None:
        self._columns, self._label_set = columns, label_set
        self._values = np.ascontiguousarray(columns.centred * np.sqrt(weights)[columns.scale])
        self._squares = np.square(self._values).sum(axis=(1, 2))
        self._ties = _TIE * self._squares

    def distance(self, labels: Labels) -> float:
        """Return the sum of squared distances between all pairs of fits, but for a constant."""
        return -float(np.square(self._moved(labels).sum(axis=0)).sum())

    def from_pivots(self, count: int) -> list[Labels]:
        """Start from several fits, each the least like those before it."""
        found, pivot = [], 0
        nearest = np.full(len(self._values), np.inf)  # each fit's distance from any pivot so far
        for _ in range(min(count, len(self._values))):
            targets = np.broadcast_to(self._values[pivot], self._values.shape)
            labels, products = self._matched(targets, self._values)
            gaps = self._squares + self._squares[pivot] - 2 * products
            nearest = np.minimum(nearest, gaps)
            found.append(self.settled(labels))
            pivot = int(nearest.argmax())
        return found

    def settled(self, labels: Labels) -> Labels:
        """Match each fit to the sum of the others, until none moves."""
        moved = self._moved(labels)
        labels = labels.take(np.arange(len(self._values)))  # a copy
        for _ in range(_PASSES):
            total = moved.sum(axis=0)
            others = total - moved
            gains = self._matched(others, self._values).products - _inner(others, moved)
            if not (restless := np.flatnonzero(gains > self._ties).tolist()):
                break
            for fit in restless:  # in turn, or two could trade labels for ever
                total -= moved[fit]
                own = self._matched(total[None], self._values[[fit]]).labels
                labels.put([fit], own)  # type: ignore[arg-type]
                moved[fit] = self._columns.relabelled(self._values[[fit]], own)[0]
                total += moved[fit]
        return labels

    def with_groups_moved(self, labels: Labels) -> Labels:
        """Rename like fits together. One at a time they cannot move: each holds the others."""
        for _ in range(_PASSES):
            moved = self._moved(labels)
            groups, total = self._groups(moved), moved.sum(axis=0)
            sums = np.tensordot(groups.astype(float), moved, 1)
            others = total - sums
            renamings, products = self._matched(others, sums)
            gains = products - _inner(others, sums)
            if not gains.max() > len(moved) * self._ties.sum():
                break
            best = int(gains.argmax())
            labels.put(groups[best], labels.take(groups[best]).then(renamings.take([best])))
            labels = self.settled(labels)
        return labels

    def _groups(self, moved: Floats) -> Mask:
        """Return (groups, fits): some fits, each with more and more of its nearest neighbours."""
        rows, fits = moved.reshape(len(moved), -1), len(moved)
        centres = rows[np.unique(np.linspace(0, fits - 1, _PIVOTS).astype(int))]
        ranks = (np.square(rows).sum(axis=1) - 2 * centres @ rows.T).argsort().argsort()
        sizes = np.unique(np.linspace(1, fits // 2, _PIVOTS).astype(int))
        return np.asarray(unique_rows((ranks[:, None] < sizes[:, None]).reshape(-1, fits)))

    def _moved(self, labels: Labels) -> Floats:
        return self._columns.relabelled(self._values, labels)

    def _matched(self, targets: Floats, values: Floats) -> _Matches:
        """Match (fits, k, p) values each to its target, a few at a time to bound the memory."""
        fits, k, _ = values.shape
        is_signed, labels = self._columns.is_signed, unchanged(k, fits)
        step = max(_MOST_CELLS // k**2, 1)
        for start in range(0, fits, step):
            some = slice(start, start + step)
            transposed = values[some].swapaxes(1, 2)
            products = targets[some] @ transposed
            if is_signed.any():
                signed = np.where(is_signed, targets[some], 0.0) @ transposed
            else:
                signed = np.zeros_like(products)
            labels.put(some, cheapest(signed - products, signed, self._label_set))
        return _Matches(labels, _inner(targets, self._columns.relabelled(values, labels)))


def _inner(one: Floats, other: Floats) -> Floats:
    """Return for each fit the inner product of two (fits, k, p) arrays."""
    return np.asarray(np.einsum("fjp,fjp->f", one, other))


def _with_matrices(
    columns: Columns, labels: Labels, weights: Floats, label_set: LabelSet
) -> Labels:
    """Let whole matrices have a say, as states may differ only in where they lead."""
    own = columns.relabelled(columns.centred, labels) * np.sqrt(weights)[columns.scale]
    pairs = columns.moved_pairs(labels)
    pairs = pairs * np.sqrt(columns.pair_weights(pairs))

    def summary(own: Floats, pairs: Floats) -> Summary:
        return Summary(*(np.array([x, np.ones_like(x)]) for x in (own, own[:, :0], pairs)))

    own_sum, pair_sum = own[0].copy(), pairs[0].copy()
    for fit in range(1, len(own)):  # to those before it, as the mean of all may be a blur
        target = summary(own_sum / fit, pair_sum / fit)
        renaming = match(target, summary(own[fit], pairs[fit]), label_set, inertia=0.0).labels
        order = renaming.permutations[0]
        own_sum += own[fit][order]
        pair_sum += pairs[fit][order][:, order]
        labels.put(slice(fit, fit + 1), labels.take([fit]).then(renaming))
    return labels
