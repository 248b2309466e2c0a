"""The relabellings under which some draws have shown how every variable moves.

Roles that are right under two relabellings are right under their product, so these form a group.
A value belongs to at most two components. So a relabelling counts as shown if it takes each pair of
signed components to a pair that the group takes it to.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...interrupts import unique_rows
from ...kernels import Ints, Mask
from ...symmetry import LabelSet, parted

# A few draws under some labels show little. So the draws are dealt into hands, each of which must
# show a relabelling by itself. Their number is odd, as labels may swap at every draw.
_HANDS = 15
_MOST_PAIRED = 64  # components; of more, only the single ones are followed
_MOST_REMEMBERED = 1000


class ShownLabels:
    """Tells whether later draws' labels are among those that a sample's labels generate.

    Parameters
    ----------
    rows
        The sample's labels, as `joined` rows.
    usual
        The row against which the others are held. It counts as shown.

    Attributes
    ----------
    has_all
        Whether every relabelling is shown.
    """

    def __init__(self, rows: Ints, usual: Ints, sets: Sequence[LabelSet]) -> None:
        self._sets, self._answers = sets, dict[bytes, bool]()
        self._undoing = self._images(usual[None])[0].argsort()
        self._is_paired = len(usual) <= _MOST_PAIRED
        moves = self._undoing[self._images(rows)]
        self._orbits = np.array([self._orbits_of(moves[hand::_HANDS]) for hand in range(_HANDS)])
        self.has_all = all(self._keeps(self._orbits, x) for x in self._images(_generators(sets)))

    def has(self, row: Ints) -> bool:
        """Tell whether one row of labels is shown."""
        key = row.tobytes()
        if (answer := self._answers.get(key)) is None:
            if len(self._answers) >= _MOST_REMEMBERED:
                self._answers.clear()
            move = self._undoing[self._images(row[None])[0]]
            answer = self._answers[key] = self._keeps(self._orbits, move)
        return answer

    def has_each(self, rows: Ints) -> Mask:
        """Tell which rows of labels are shown."""
        if self.has_all:
            return np.ones(len(rows), bool)
        is_new = np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)]
        distinct, which = unique_rows(rows[is_new], return_inverse=True)
        answers = np.array([self.has(row) for row in distinct])
        return answers[which.ravel()][is_new.cumsum() - 1]  # type: ignore[no-any-return]

    def _images(self, rows: Ints) -> Ints:
        """Return where rows take each signed component: 2 j for +j and 2 j + 1 for -j."""
        parts, start = [], 0
        for labels in parted(rows, self._sets):
            parts.append(2 * start + labels.codes)
            start += labels.k
        codes = np.hstack(parts)
        return np.stack([codes, codes ^ 1], axis=2).reshape(len(rows), 2 * start)

    def _orbits_of(self, moves: Ints) -> Ints:
        """Return for each pair the number of the first pair that these moves can take it to."""
        points = moves.shape[1]
        width = points if self._is_paired else 1
        orbits, needed = np.arange(points * width).reshape(points, width), []
        for move in unique_rows(moves):
            if not self._keeps(orbits, move):
                needed.append(move)
            while not all(self._keeps(orbits, each) for each in needed):
                for each in needed:
                    orbits = np.minimum(orbits, self._moved(orbits, each))
                orbits = orbits.ravel()[orbits]
        return orbits

    def _moved(self, orbits: Ints, move: Ints) -> Ints:
        moved = orbits.take(move, axis=-2)
        return moved.take(move, axis=-1) if self._is_paired else moved

    def _keeps(self, orbits: Ints, move: Ints) -> bool:
        return np.array_equal(orbits, self._moved(orbits, move))


def _generators(sets: Sequence[LabelSet]) -> Ints:
    """Return rows whose products are all relabellings."""
    unmoved = [np.arange(each.k) for each in sets]
    rows = [np.concatenate(unmoved)]
    for nth, label_set in enumerate(sets):
        for own in _generators_of(label_set):
            rows.append(np.concatenate([*unmoved[:nth], own, *unmoved[nth + 1 :]]))
    return np.array(rows)


def _generators_of(label_set: LabelSet) -> Iterator[Ints]:
    labels = np.arange(label_set.k)
    if label_set.permutes and label_set.k > 1:
        yield np.roll(labels, 1)
        yield np.r_[1, 0, labels[2:]]
    if label_set.flips:
        for flipped in labels:
            yield np.where(labels == flipped, ~labels, labels)
