"""The short way for a chunk that is like those before it, once their roles are beyond doubt."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...checks import InputError
from ...draws import Origin
from ...kernels import Floats, Ints
from ...method import Relabeller, stepper_of
from ...monitor import Groups, rhat_limit, rhat_of
from ...symmetry import Arrays, Labels, Symmetry, joined
from ..following import ShownLabels, UsualValues
from ..labelling.sources import Block
from ..planning import AlignmentPlan, Requirements
from ..planning.own_methods import View
from ..reading import ArrayDraws
from ..request import Request
from .method import Renamed


class _SuspectError(Exception):
    """A chunk needs the whole check."""


class Routine(NamedTuple):
    """Labels and moves a chunk, and only looks whether anything in it is unusual.

    Attributes
    ----------
    order
        As in `Series`.
    was_trusted
        Whether the last chunk that was checked had converged. If not, the user has been warned.
    """

    request: Request
    symmetry: Symmetry
    view: View
    order: Ints | None
    shown: ShownLabels
    usual: UsualValues
    origin: Origin
    was_trusted: bool

    def has_relabelled(self, held: ArrayDraws, relabeller: Relabeller) -> bool:
        """Relabel a chunk, and say so; or change nothing, if it is suspect or cannot be used."""
        blocks, stepper = held.plain_blocks(), stepper_of(relabeller)
        if blocks is None or stepper is None:
            return False
        with suppress(_SuspectError, InputError), stepper.undoing_on_error():
            method = Renamed(relabeller, self.view, self.order)
            moved, labels = zip(*(self._relabelled(each, method) for each in blocks), strict=True)
            held.put_blocks(moved, labels)
            return True
        return False

    def _relabelled(self, block: Block, method: Renamed) -> tuple[Arrays, Labels]:
        """Return the variables that move in a block, and its labels."""
        Requirements(self.symmetry, self.request, [method]).required(block)
        labels = method.label(block)
        moved = self.symmetry.applied(block.arrays, [labels])
        if self._is_suspect(block, moved, labels):
            raise _SuspectError
        return {name: moved[name] for name in self.symmetry.names}, labels

    def _is_suspect(self, block: Block, moved: Arrays, labels: Labels) -> bool:
        values = self.usual.values_of(moved)
        if not (np.isfinite(values).all() and self.shown.has_each(labels.permutations).all()):
            return True
        if self.usual.are_strays(values).any():
            return True
        return self.was_trusted and _halves_disagree(values, int(block.chain[-1]) + 1)


def routine_after(
    plan: AlignmentPlan, view: View, order: Ints | None, origin: Origin, was_trusted: bool
) -> Routine:
    """Return the routine for chunks like one whose plan has left nothing in doubt."""
    labels, symmetry = plan.renamed(plan.labels), plan.symmetry
    rows, relabelled = joined(labels), plan.relabelled_sample(labels)
    shown = ShownLabels(rows, rows[-1], symmetry.sets)
    allocations = [name for x in symmetry.roles if x.values == "labels" for name in x.names]
    usual = UsualValues(relabelled, shown.has_each(rows), allocations)
    return Routine(plan.discovery.request, symmetry, view, order, shown, usual, origin, was_trusted)


def _halves_disagree(values: Floats, chains: int) -> bool:
    """Tell whether split R-hat is high, for (draws, size) values of chains that take turns."""
    steps, size = len(values) // chains, values.shape[1]
    if (length := steps // 2) < 2:
        return False
    by_half = values[: 2 * length * chains].reshape(2, length, chains, size)
    halves = by_half.swapaxes(0, 1).reshape(length, 2 * chains, size)
    means, lengths = halves.mean(axis=0), np.full(2 * chains, length)
    rhat = rhat_of(Groups(lengths, means, ((halves - means) ** 2).sum(axis=0)))
    return bool((rhat > rhat_limit(lengths, size)).any())
