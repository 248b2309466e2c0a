"""What a draw needs in order to be labelled."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ... import checks
from ...draws import LARGEST, advice_on_padding
from ...kernels import Ints, Mask
from ...symmetry import Arrays, Symmetry
from ..labelling.sources import Block
from ..request import OptionError, Request


class BadValueError(Exception):
    """A value on which labels depend. Whoever read it knows where it stands."""

    def __init__(self, row: int, name: str, index: Sequence[int], labels: range | None) -> None:
        super().__init__(row, name, index, labels)
        self.row, self.name, self.index, self.labels = row, name, tuple(index), labels


class Deciding(Protocol):
    """A source of labels, of which only the variables that decide them matter here."""

    deciding: list[str]


class Requirements:
    """Finite values in all that decides, labels in range, and probabilities that sum to one.

    Attributes
    ----------
    names
        The variables that are moved or looked at.
    """

    def __init__(self, symmetry: Symmetry, request: Request, sources: Sequence[Deciding]) -> None:
        self._request = request
        deciding = _to_be_finite(symmetry, request, sources)
        # For allocations, their labels; and None for what need only be finite.
        self._ranges: dict[str, range | None] = dict.fromkeys(deciding) | {
            name: range(role.origin, role.origin + symmetry.sets[role.label_set].k)
            for role in symmetry.roles
            if role.values == "labels"
            for name in role.names
        }
        self.names = list(dict.fromkeys([*symmetry.names, *deciding]))

    def usable(self, block: Block, drops_missing: bool = False) -> Ints:
        """Return the draws that can be labelled. Others are errors, or dropped for a NaN."""
        arrays, count = block.arrays, len(block.chain)
        names = [name for name in self._ranges if name in arrays]
        is_kept = np.ones(count, bool)
        if drops_missing:
            for name in [*names, *self._request.tables]:
                is_kept &= ~np.isnan(arrays[name].reshape(count, -1)).any(axis=1)
        for name in names:
            self._require_in_range(arrays, name, is_kept)
        if self._request.probs and not self._request.has_own_method:
            _require_probabilities(block, self._request.probs, is_kept)
        return np.flatnonzero(is_kept)

    def required(self, block: Block) -> Block:
        """Return a block if all its draws can be labelled, and otherwise say which cannot."""
        try:
            self.usable(block)
        except BadValueError as bad:
            value = block.arrays[bad.name][(bad.row, *bad.index)]
            element = f"{bad.name}[{','.join(map(str, bad.index))}]" if bad.index else bad.name
            if bad.labels:
                cause = (
                    f"{bad.name!r} must hold labels from {bad.labels[0]} to {bad.labels[-1]}, but "
                    f"{element} is {value}."
                )
            else:
                cause = (
                    f"{element} is {value}. What decides the labels must be finite and within "
                    f"±{LARGEST:g}: leave out this draw, or let others decide with <on>."
                    + advice_on_padding(bad.name, block.arrays[bad.name][bad.row])
                )
            raise OptionError(f"{block.place(bad.row)}: {cause}") from None
        return block

    def _require_in_range(self, arrays: Arrays, name: str, is_kept: Mask) -> None:
        """Refuse the first value of a kept draw that is no label, or is not finite."""
        array, labels = arrays[name], self._ranges[name]
        if labels:
            is_good = np.isin(array, labels)
        elif -LARGEST <= float(array.min(initial=0)) <= float(array.max(initial=0)) <= LARGEST:
            return
        else:
            is_good = np.abs(array.astype(float)) <= LARGEST
        is_good[~is_kept] = True
        if not is_good.all():
            row, *index = np.argwhere(~is_good)[0].tolist()
            raise BadValueError(row, name, index, labels)


def _to_be_finite(symmetry: Symmetry, request: Request, sources: Sequence[Deciding]) -> list[str]:
    """Return the variables that decide labels; and for the command, all the `params` that move."""
    names = [name for source in sources for name in source.deciding]
    if request.has_own_method:  # it checks its own tables, in which -inf is a value
        return [name for name in names if name != request.log_probs]
    if request.params_move_whole and not request.on:
        moved = (name for role in symmetry.roles if role.axes for name in role.names)
        names += [name for name in moved if name in (request.params or ())]
    return names


def _require_probabilities(block: Block, name: str, is_kept: Mask) -> None:
    """Refuse the first kept draw in which a row of the table is no distribution."""
    tables = block.arrays[name]
    is_near = (np.abs(tables.sum(axis=-1) - 1) <= checks.SUM_TOLERANCE) & (tables >= 0).all(axis=-1)
    for row in np.flatnonzero(is_kept & ~is_near.all(axis=1)).tolist():
        try:
            checks.probabilities("probs", tables[row], tables.shape[-1])
        except checks.InputError as error:
            raise checks.InputError(f"{block.place(row)}: {error}") from None
