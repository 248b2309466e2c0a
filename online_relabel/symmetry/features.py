"""What decides a set of labels: a row of numbers for each component, and any matrices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..draws import permuted_along, sums_to_one
from ..kernels import Floats, Index
from .labels import Labels
from .offsets import Offset, common_offset
from .roles import Arrays, Role

_MOST_MATRICES = 4  # each makes the search for a draw's labels slower
_EXTREMES = 3  # of a matrix's row or column: enough to tell it from the others
_DITHER = 0.5  # the sd, in observations, of the noise that is added to counts
_LONG = 5  # times k: a table with more rows than that runs over observations


class Rows(NamedTuple):
    """The features of some draws."""

    own: Floats  # (draws, k, p)
    signed: Floats  # (draws, k, s): what also takes its component's sign
    pairs: Floats  # (draws, k, k, q): what belongs to two components, as transitions do

    def take(self, draws: Index) -> Rows:
        """Return some draws."""
        return Rows(*(part[draws] for part in self))

    def relabelled(self, labels: Labels) -> Rows:
        """Return the draws under new labels."""
        own, signed, pairs = (
            permuted_along(part, axes, labels.permutations) if part.size else part
            for part, axes in zip(self, [(0,), (0,), (0, 1)], strict=True)
        )
        return Rows(own, signed * labels.signs[..., None], pairs)

    def unsigned(self) -> Floats:
        """Return what can be said of a component without its sign or the others' labels."""
        if not self.pairs.size:
            return self.own
        count, k = self.own.shape[:2]
        diagonal = self.pairs[:, np.arange(k), np.arange(k)]
        lines = self.pairs, self.pairs.swapaxes(1, 2)
        largest = (np.sort(each, axis=2)[:, :, -_EXTREMES:].reshape(count, k, -1) for each in lines)
        return np.dstack([self.own, diagonal, *largest])

    def by_component(self) -> Floats:
        """Return (draws, k, columns): the unsigned values, and then the signed."""
        return _side_by_side([self.unsigned(), self.signed])


class Features:
    """Makes the features of one set of labels from the variables that follow it.

    Parameters
    ----------
    roles
        The roles that decide the labels. They move or flip values, or rename allocations.
    others
        Roles under other sets of labels. Values are sorted along their axes, so that those labels
        do not matter.
    example
        Some draws. The last one's classification is the yardstick for all others.
    as_shares
        Whether classification probabilities are reduced to shares, as allocations are, and values
        with a wide common offset to their contrasts. Both depend on the `example`.
    """

    def __init__(
        self,
        roles: Sequence[Role],
        others: Sequence[Role],
        example: Arrays,
        k: int,
        as_shares: bool = True,
    ) -> None:
        self.roles, self.k = list(roles), k
        self.names = list(dict.fromkeys(name for role in roles for name in role.names))
        self._others = {role: [x for x in others if x.names == role.names] for role in roles}
        last = {name: example[name][-2:] for name in self.names}
        self._classes = {
            role: self._memberships(role, role.block(last))[-1]
            for role in roles
            if role.values == "labels" or (as_shares and is_table(role, role.block(last), k))
        }
        self._offsets = dict[Role, Offset | None]()
        for role in roles:
            is_plain = role.only_moves and len(role.axes) == 1 and not self._others[role]
            if as_shares and is_plain and role not in self._classes:
                self._offsets[role] = common_offset([role.block(example)], [role.axes[0] + 1])

    def __call__(self, arrays: Arrays) -> Rows:
        """Return the features of checked draws."""
        k, count = self.k, len(arrays[self.names[0]])
        own = [np.empty((count, k, 0))]
        signed = [np.empty((count, k, 0))]
        pairs = [np.empty((count, k, k, 0))]
        for role in self.roles:
            block = role.block(arrays)
            if role in self._classes:
                # A count that is mostly 0 would seem so precise that one observation outvotes all.
                shares = self._shares(role, block)
                own.append(shares + np.random.default_rng(0).normal(0, _DITHER, shares.shape))
                continue
            if offset := self._offsets.get(role):
                block = offset.contrasts(block)
            block = self._free_of_other_sets(role, block)
            axes = role.component_axes
            block = np.moveaxis(block, [axis + 1 for axis in axes], range(1, len(axes) + 1))
            if role.carries:
                signed.append(self._by_carrier(role, block.reshape(count, -1)))
            elif len(axes) == 1 and role.flips:
                signed.append(block.reshape(count, k, -1))
            elif len(axes) == 1:
                own.append(block.reshape(count, k, -1))
            elif len(axes) == 2 and not role.flips:
                pairs.append(block.reshape(count, k, k, -1))
            else:
                diagonal = np.einsum(f"d{'j' * len(axes)}...->dj...", block)
                own.append(diagonal.reshape(count, k, -1))
        return Rows(
            _side_by_side(own), _side_by_side(signed), _side_by_side(pairs)[..., :_MOST_MATRICES]
        )

    def _free_of_other_sets(self, role: Role, block: Floats) -> Floats:
        """Drop the signs, and sort along the axes, that belong to other sets of labels."""
        for other in self._others[role]:
            if other.flips:
                block = np.abs(block)
            for axis in other.axes:
                block = np.sort(block, axis=axis + 1)
        return block

    def _by_carrier(self, role: Role, values: Floats) -> Floats:
        """Give each value that takes one sign a column, in the row of that component."""
        carries = role.carries
        if len(carries) == 1:  # one entry serves all values
            carries *= values.shape[1]
        columns = [at for at, components in enumerate(carries) if len(components) == 1]
        rows = np.zeros((len(values), self.k, len(columns)))
        rows[:, [carries[at][0] for at in columns], range(len(columns))] = values[:, columns]
        return rows

    def _shares(self, role: Role, block: Floats) -> Floats:
        """Return (draws, k, k): how much of each of the yardstick's classes a component holds."""
        classes = self._classes[role]
        if role.values != "labels":
            return self._memberships(role, block).swapaxes(1, 2) @ classes  # type: ignore[no-any-return]
        k, z = self.k, role.as_labels(block, self.k)
        cells = (np.arange(len(z))[:, None] * k + z) * k + classes.argmax(axis=1)
        return np.bincount(cells.ravel(), minlength=len(z) * k * k).reshape(-1, k, k).astype(float)

    def _memberships(self, role: Role, block: Floats) -> Floats:
        """Return (draws, n, k): how far each observation belongs to each component."""
        if role.values == "labels":
            return np.eye(self.k)[role.as_labels(block, self.k)]
        return np.moveaxis(block, role.axes[0] + 1, -1)


def is_table(role: Role, block: Floats, k: int) -> bool:
    """Tell whether a variable holds the classification probabilities of many observations."""
    is_long = block.ndim == 3 and len(role.axes) == 1 and block[0].size > _LONG * k**2
    return is_long and sums_to_one(np.moveaxis(block, role.axes[0] + 1, -1))


def _side_by_side(parts: list[Floats]) -> Floats:
    """Join along the last axis, without a copy where one part holds everything."""
    filled = [part for part in parts if part.size] or parts[:1]
    if len(filled) == 1:
        return np.asarray(filled[0], float)
    return np.concatenate(filled, -1, dtype=float)
