"""The ways in which a variable can follow a set of labels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..draws import permuted_along
from ..kernels import Array, Ints

Arrays = Mapping[str, Array]  # each of shape (draws, ...)
Permutations = Sequence[Ints]  # (draws, k) for each set of labels


@dataclass(frozen=True)
class Role:
    """How one variable, or a family of siblings, follows one set of labels."""

    names: tuple[str, ...]
    labels: int  # which set
    axes: tuple[int, ...] = ()  # of the block: the family's axes, then each sibling's own
    family: tuple[int, ...] = ()  # the shape in which siblings are laid out
    values: Literal["labels", "complement", "logits"] | None = None  # what the numbers mean
    origin: int = 0  # the first label, or the logits' reference class
    logit_axis: int | None = None  # two classes need none

    @property
    def name(self) -> str:
        """The variable's name, or what its siblings' names share."""
        return re.sub(r"_?\d+", "", self.names[0]) if self.family else self.names[0]

    @property
    def only_moves(self) -> bool:
        """Whether values change places and are never computed anew."""
        return self.values is None

    def has_implicit_class(self, arrays: Arrays, k: int) -> bool:
        """Tell whether these are k - 1 logits: until their reference moves, they just permute."""
        return self.logit_axis is not None and self.block(arrays).shape[1 + self.logit_axis] < k

    def block(self, arrays: Arrays) -> Array:
        """Return the variable, or its siblings as one array."""
        if not self.family:
            return arrays[self.names[0]]
        joined = np.stack([arrays[name] for name in self.names], axis=1)
        return joined.reshape(len(joined), *self.family, *joined.shape[2:])

    def split(self, block: Array) -> dict[str, Array]:
        """Undo `block`."""
        own = block.reshape(len(block), len(self.names), *block.shape[1 + len(self.family) :])
        return {name: own[:, nth] for nth, name in enumerate(self.names)}

    def as_labels(self, block: Array, k: int) -> Ints:
        """Return (draws, n) labels from 0. Stray ones in a sample are refused later."""
        labels = block.reshape(len(block), -1).clip(self.origin, self.origin + k - 1)
        return labels.astype(np.int64) - self.origin

    def moved(self, block: Array, permutations: Ints) -> Array:
        """Return a block under the new labels."""
        block = permuted_along(block, self.axes, permutations)
        if self.values == "labels":
            old = self.as_labels(block, permutations.shape[1])
            new = np.take_along_axis(permutations.argsort(), old, axis=1) + self.origin
            return new.reshape(block.shape).astype(block.dtype)
        if self.values == "complement":
            is_swapped = permutations[:, 0].reshape(-1, *[1] * (block.ndim - 1)) > 0
            return np.where(is_swapped, 1 - block, block).astype(block.dtype)
        return self._against_new_reference(block, permutations) if self.values else block

    def _against_new_reference(self, block: Array, permutations: Ints) -> Array:
        axis = self.logit_axis
        logits = block[:, None] if axis is None else np.moveaxis(block, axis + 1, 1)
        is_implicit = logits.shape[1] < permutations.shape[1]
        if is_implicit:
            logits = np.insert(logits, self.origin, 0, axis=1)
        logits = permuted_along(logits, (0,), permutations)
        with np.errstate(invalid="ignore"):
            logits = logits - logits[:, self.origin, None]
        if is_implicit:
            logits = np.delete(logits, self.origin, axis=1)
        return logits[:, 0] if axis is None else np.moveaxis(logits, 1, axis + 1)

    def as_permuted(self) -> "Role":
        """Return what logits come to while their reference class stays in its place."""
        axes = tuple(sorted({*self.axes, self.logit_axis or 0}))
        return Role(self.names, self.labels, axes, self.family)

    def described(self, first: int) -> str:
        """Say in a few words what is done. Classes are numbered from `first`."""
        own = [axis - len(self.family) for axis in self.axes if axis >= len(self.family)]
        parts = [f"swapped among {', '.join(self.names)}"] * (len(own) < len(self.axes))
        if own:
            parts.append(
                f"permuted along ax{'e' if own[1:] else 'i'}s {' and '.join(map(str, own))}"
            )
        if self.values == "labels":
            parts.append(f"renamed, as labels from {self.origin}")
        elif self.values == "complement":
            parts.append("turned to 1 − p where the labels swap")
        elif self.values == "logits":
            parts.append(f"recomputed as logits against class {self.origin + first}")
        return " and ".join(parts)


Option = tuple[Role, ...]  # all that is done with some variables; nothing, if it is empty


def applied(roles: Sequence[Role], arrays: Arrays, permutations: Permutations) -> dict[str, Any]:
    """Return the arrays, with those that have roles under their new labels."""
    out = dict(arrays)
    for role in roles:
        if role.names[0] in out:
            moved = role.split(role.moved(role.block(out), permutations[role.labels]))
            out |= {name: x.astype(out[name].dtype, copy=False) for name, x in moved.items()}
    return out
