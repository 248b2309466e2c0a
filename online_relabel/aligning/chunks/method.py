"""The user's relabeller as a source of labels, laid out for the roles that the draws have shown."""

import numpy as np

from ...draws import draw_at
from ...kernels import Ints
from ...method import CompiledRelabeller, Relabeller, stepper_of
from ...symmetry import Labels, Sample, thinned
from ..labelling.sources import Block
from ..planning.own_methods import PRIMING_DRAWS, Streaming, View


class Renamed(Streaming):
    """A relabeller whose components are put in another `order`, if one is given."""

    def __init__(self, relabeller: Relabeller, view: View, order: Ints | None) -> None:
        stepper = stepper_of(relabeller)
        if stepper and stepper.workspace is None:
            stepper.settings.axes = dict(view.layout.axes)
        super().__init__(relabeller, view, ())
        self._order = slice(None) if order is None else order

    def label(self, block: Block) -> Labels:
        """Return the labels of the next checked draws."""
        return Labels.permuting(super().label(block).permutations[:, self._order])


def is_laid_out_for(relabeller: Relabeller, view: View) -> bool:
    """Tell whether a relabeller takes the same axes for those of components as a view does."""
    stepper = stepper_of(relabeller)
    return not (stepper and stepper.workspace) or stepper.workspace.layout.matches(view.layout)


def restart(relabeller: Relabeller, view: View, sample: Sample) -> None:
    """Let a bundled relabeller forget its layout, and start from some draws under a new one."""
    if isinstance(relabeller, CompiledRelabeller):
        stack = view.stack(_block_of(sample))
        rows = range(len(sample.chain))[thinned(len(sample.chain), PRIMING_DRAWS)]
        relabeller.stepper.settings.axes = dict(view.layout.axes)
        relabeller.find_reference([draw_at(stack, (row,)) for row in rows])


def permutations_by(relabeller: Relabeller, view: View, sample: Sample) -> Ints:
    """Return the permutations that a copy of a relabeller gives some draws."""
    return Streaming(relabeller, view, ()).peek(_block_of(sample)).permutations


def usual_renaming(new: Ints, old: Ints) -> Ints:
    """Return the order of the `new` labels in which they are the `old` ones for most draws."""
    orders, counts = np.unique(
        np.take_along_axis(new.argsort(), old, axis=1), axis=0, return_counts=True
    )
    return orders[counts.argmax()]  # type: ignore[no-any-return]


def _block_of(sample: Sample) -> Block:
    return Block(sample.arrays, sample.chain, sample.draw, lambda _: "A sampled draw")
