"""What decides a set of labels: a row of numbers for each component, and any matrices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...draws import Draw, permuted_along
from ...kernels import Floats, Index, Ints
from ...monitor import sums_to_one
from ..roles import Arrays, Role

MATRIX_AXES = {"pairs": (0, 1)}
_MOST_MATRICES = 4
_DITHER = 0.5  # observations


class Rows(NamedTuple):
    """The features of some draws."""

    own: Floats  # (draws, k, p)
    pairs: Floats  # (draws, k, k, q): what belongs to two components, as transitions do

    def take(self, draws: Index, columns: Index = slice(None)) -> Rows:
        """Return some draws, and some of each component's own values."""
        return Rows(self.own[draws][..., columns], self.pairs[draws])

    def permuted(self, permutations: Ints) -> Rows:
        """Return the draws under new labels."""
        own, pairs = self
        return Rows(
            permuted_along(own, (0,), permutations) if own.size else own,
            permuted_along(pairs, (0, 1), permutations) if pairs.size else pairs,
        )

    def by_component(self) -> Floats:
        """Return (draws, k, p): what can be said of a component without the others' labels."""
        if not self.pairs.size:
            return self.own
        count, k = self.own.shape[:2]
        diagonal = self.pairs[:, np.arange(k), np.arange(k)]
        ranked = (np.sort(x, axis=2)[:, :, -3:] for x in (self.pairs, self.pairs.swapaxes(1, 2)))
        return np.dstack([self.own, diagonal, *(x.reshape(count, k, -1) for x in ranked)])

    def as_stack(self) -> Draw:
        """Return them as a relabeller takes them."""
        return Draw({name: x for name, x in self._asdict().items() if x.size})


class Features:
    """Makes the features of one set of labels from the variables that follow it.

    Parameters
    ----------
    roles
        Those that decide. They move axes, or rename allocations.
    others
        Roles under other sets of labels. Values are sorted along their axes, so that those labels
        do not matter.
    example
        Some draws. The last one's classification is the yardstick for all others.
    as_shares
        Whether classification probabilities are reduced to shares, as allocations are.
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
        self._sorted_axes = {
            role: [axis for other in others if other.names == role.names for axis in other.axes]
            for role in roles
        }
        self._classes = {
            role: self._memberships(role, role.block(example)[-1:])[0]
            for role in roles
            if role.values == "labels" or (as_shares and self._is_table(role, role.block(example)))
        }

    def __call__(self, arrays: Arrays) -> Rows:
        """Return the features of checked draws."""
        k, count = self.k, len(arrays[self.roles[0].names[0]])
        own, pairs = [np.empty((count, k, 0))], [np.empty((count, k, k, 0))]
        for role in self.roles:
            block = role.block(arrays)
            if role in self._classes:
                # A count that is mostly 0 would seem so precise that one observation outvotes all.
                shares = self._shares(role, block)
                own.append(shares + np.random.default_rng(0).normal(0, _DITHER, shares.shape))
                continue
            for axis in self._sorted_axes[role]:
                block = np.sort(block, axis=axis + 1)
            block = np.moveaxis(block, np.add(role.axes, 1), range(1, len(role.axes) + 1))
            if len(role.axes) == 2:
                pairs.append(block.reshape(count, k, k, -1))
            else:
                diagonal = (
                    block
                    if len(role.axes) == 1
                    else np.einsum(block, [0, *[1] * len(role.axes), ...], [0, 1, ...])
                )
                own.append(diagonal.reshape(count, k, -1))
        return Rows(np.concatenate(own, -1), np.concatenate(pairs, -1)[..., :_MOST_MATRICES])

    def _shares(self, role: Role, block: Floats) -> Floats:
        """Return (draws, k, k): how much of each of the yardstick's classes a component holds."""
        classes = self._classes[role]
        if role.values != "labels":
            return self._memberships(role, block).swapaxes(1, 2) @ classes  # type: ignore[no-any-return]
        k, z = self.k, role.as_labels(block, self.k)
        cells = (np.arange(len(z))[:, None] * k + z) * k + classes.argmax(axis=1)
        return np.bincount(cells.ravel(), minlength=len(z) * k * k).reshape(-1, k, k).astype(float)

    def _memberships(self, role: Role, block: Floats) -> Floats:
        """Return (draws, n, k)."""
        if role.values == "labels":
            return np.eye(self.k)[role.as_labels(block, self.k)]
        return np.moveaxis(block, role.axes[0] + 1, -1)

    def _is_table(self, role: Role, block: Floats) -> bool:
        """Tell whether a variable holds the classification probabilities of many observations."""
        is_long = block.ndim == 3 and len(role.axes) == 1 and block[0].size > 5 * self.k**2
        return is_long and sums_to_one(self._memberships(role, block[-2:]))
