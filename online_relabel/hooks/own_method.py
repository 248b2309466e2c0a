"""The user's choice of method, as the source of a hook's permutations."""

from copy import deepcopy
from typing import Protocol

import numpy as np

from ..aligning import PRIMING_DRAWS, Block, Discovery, view_for
from ..draws import draw_at
from ..kernels import Ints
from ..method import (
    CompiledRelabeller,
    Relabeller,
    chosen_permutation,
    has_compiled_step,
    label_stack,
    stepper_of,
)
from ..streaming.identity import Identity
from ..streaming.order_constraint import OrderConstraint
from ..symmetry import Arrays, thinned
from .evidence import RawDraws

_NOWHERE = np.empty(0, np.int64)


class PermutationSource(Protocol):
    """Gives the main set of labels, in place of the hook's own choice of method.

    Attributes
    ----------
    has_own_order
        Whether the user has chosen which component is called the first, by a reference or a rule.
    """

    has_own_order: bool

    @property
    def relabeller(self) -> Relabeller | None:
        """The user's relabeller, if that is what gives the labels."""
        ...

    def label(self, draws: RawDraws) -> Ints:
        """Return the permutations of the next draws."""
        ...

    def label_one(self, arrays: Arrays, chain: int, number: int) -> Ints:
        """Return the permutation of the next draw, which has this number in its chain."""
        ...


class UsersMethod:
    """A copy of the user's relabeller, which has taken its reference from a discovery's sample."""

    def __init__(self, given: Relabeller, discovery: Discovery) -> None:
        self.relabeller = relabeller = _copy_of(given)
        self._view = view = view_for(relabeller, discovery)
        self.has_own_order = True
        if isinstance(relabeller, CompiledRelabeller):
            stepper = relabeller.stepper
            stepper.settings.least_k = view.k
            is_rule = isinstance(relabeller, OrderConstraint | Identity)
            if stepper.workspace is None and stepper.settings.reference is None and not is_rule:
                self.has_own_order = False
                self._find_reference(relabeller, discovery)

    def label(self, draws: RawDraws) -> Ints:
        """Return the permutations of the next draws."""
        stack = self._view.stack(Block(*draws, str))
        return label_stack(self.relabeller, stack, (draws.count,), self._view.k, _any_draw)

    def label_one(self, arrays: Arrays, chain: int, number: int) -> Ints:
        """Return the permutation of the next draw, which has this number in its chain."""
        stack = {name: array[None] for name, array in arrays.items()}
        draw = draw_at(self._view.stack(Block(stack, _NOWHERE, _NOWHERE, str)), (0,))
        stepper = stepper_of(self.relabeller) if has_compiled_step(self.relabeller) else None
        if stepper is None or stepper.workspace is None:
            return chosen_permutation(self.relabeller, draw, self._view.k)
        # The hook checks the relabelled draws, so the relabeller's own check is left out.
        return stepper.workspace.run(stepper.workspace.load(draw))

    def _find_reference(self, relabeller: CompiledRelabeller, discovery: Discovery) -> None:
        """Start from draws under discovery's labels, since some methods take them as they are."""
        sample, symmetry = discovery.sample, discovery.explanation.symmetry
        is_usual = ~np.isin(sample.chain, discovery.explanation.odd_chains)
        rows = np.flatnonzero(is_usual)[thinned(int(is_usual.sum()), PRIMING_DRAWS)]
        labels = [each.take(rows) for each in discovery.labels]
        arrays = symmetry.applied(sample.take(rows).arrays, labels)
        stack = self._view.stack(Block(arrays, _NOWHERE, _NOWHERE, str))
        relabeller.find_reference([draw_at(stack, (row,)) for row in range(len(rows))])


def _copy_of(relabeller: Relabeller) -> Relabeller:
    """Return a copy that shares any model, whose data may be large."""
    stepper = stepper_of(relabeller)
    model = stepper.settings.model if stepper else None
    return deepcopy(relabeller, {} if model is None else {id(model): model})


def _any_draw(_: int) -> str:
    return "The relabeller refuses a draw"
