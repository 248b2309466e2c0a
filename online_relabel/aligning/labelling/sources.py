"""What gives blocks of named draws their labels."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ...draws import LabelledBy
from ...kernels import Ints, Mask
from ...symmetry import Arrays, Features, Labels, LabelSet, Role, unchanged
from .labeller import Labeller

_DRAW_BITS = 40  # no chain has 2⁴⁰ draws


class Block(NamedTuple):
    """Some draws on their way through."""

    arrays: Arrays
    chain: Ints
    draw: Ints  # from 0 in each chain; negative in the warm-up
    place: Callable[[int], str]  # says where a row came from

    def take(self, rows: Ints) -> Block:
        """Return some of the draws."""
        arrays = {name: array[rows] for name, array in self.arrays.items()}
        return Block(arrays, self.chain[rows], self.draw[rows], lambda row: self.place(rows[row]))


class LabelSource(Protocol):
    """Gives draws their labels under one set."""

    method: LabelledBy
    deciding: list[str]  # the variables whose values must be finite

    def label(self, block: Block) -> Labels:
        """Return the labels of the next checked draws."""
        ...

    def peek(self, block: Block) -> Labels:
        """Return the labels of some checked draws, and learn nothing from them."""
        ...


class SetLabeller:
    """The default `LabelSource`: a `Labeller` of some variables' features.

    Attributes
    ----------
    roles
        The roles that decide the labels.
    label_set, labels, switches, evidence
        As the `Labeller` has them.
    """

    method = LabelledBy("Robust")

    def __init__(self, features: Features, labeller: Labeller) -> None:
        self.features, self._labeller = features, labeller
        self.roles, self.deciding = features.roles, features.names
        self.label_set, self.labels = labeller.label_set, labeller.labels
        self.switches, self.evidence = labeller.switches, labeller.evidence

    def label(self, block: Block) -> Labels:
        """Return the labels of the next checked draws."""
        return self._labeller.label(self.features(block.arrays), block.chain)

    def peek(self, block: Block) -> Labels:
        """Return the labels of draws from the warm-up."""
        return self._labeller.label_warm_up(self.features(block.arrays))

    def switches_at(self, chain: Ints) -> Mask:
        """Tell at which steps within the sample's chains the labels change."""
        return np.diff(self.labels.codes, axis=0).any(axis=1) & (np.diff(chain) == 0)  # type: ignore[no-any-return]


class Still(SetLabeller):
    """A labeller that leaves all draws as they are."""

    def __init__(self, label_set: LabelSet, draws: int) -> None:
        self.roles, self.deciding = list[Role](), list[str]()
        self.label_set, self.labels = label_set, unchanged(label_set.k, draws)
        self.switches, self.evidence = False, 0.0

    def label(self, block: Block) -> Labels:
        """Return the labels that change nothing."""
        return unchanged(self.label_set.k, len(block.chain))

    peek = label


def keys_of(chain: Ints, draw: Ints) -> Ints:
    """Return a number for each draw, which rises with the chain and then with the draw."""
    return (chain << _DRAW_BITS) + draw
