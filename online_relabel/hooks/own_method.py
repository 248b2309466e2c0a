"""The user's choice of method, as the source of a hook's permutations."""

from copy import deepcopy

import numpy as np

from ..aligning import PRIMING_DRAWS, Block, Discovery, view_for
from ..draws import draw_at
from ..kernels import Ints
from ..method import CompiledRelabeller, Relabeller, has_compiled_step, label_stack, stepper_of
from ..streaming.identity import Identity
from ..streaming.order_constraint import OrderConstraint
from ..symmetry import Arrays, thinned

_NOWHERE = np.empty(0, np.int64)


class UsersMethod:
    """A copy of the user's relabeller, which has taken its reference from a discovery's sample.

    Attributes
    ----------
    has_own_order
        Whether the user has chosen which component is called the first, by a reference or a rule.
    order
        The renaming that follows the relabeller's permutation.
    """

    def __init__(self, given: Relabeller, discovery: Discovery) -> None:
        self.relabeller = relabeller = _copy_of(given)
        self._view = view = view_for(relabeller, discovery)
        self.order = np.arange(view.k)
        self.has_own_order = True
        if isinstance(relabeller, CompiledRelabeller):
            stepper = relabeller.stepper
            stepper.settings.least_k = view.k
            is_rule = isinstance(relabeller, OrderConstraint | Identity)
            if stepper.workspace is None and stepper.settings.reference is None and not is_rule:
                self.has_own_order = False
                self._find_reference(relabeller, discovery)

    def label(self, arrays: Arrays) -> Ints:
        """Return the permutations of the next draws."""
        count = len(next(iter(arrays.values())))
        stack = self._view.stack(Block(arrays, _NOWHERE, _NOWHERE, str))
        found = label_stack(self.relabeller, stack, (count,), self._view.k, _any_draw)
        return found.take(self.order, axis=1)

    def label_one(self, arrays: Arrays) -> Ints:
        """Return the permutation of the next draw."""
        arrays = {name: array[None] for name, array in arrays.items()}
        stepper = stepper_of(self.relabeller) if has_compiled_step(self.relabeller) else None
        if stepper is None or stepper.workspace is None:
            return self.label(arrays)[0]  # type: ignore[no-any-return]
        draw = draw_at(self._view.stack(Block(arrays, _NOWHERE, _NOWHERE, str)), (0,))
        return stepper.workspace.run(stepper.workspace.load(draw))[self.order]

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
