"""A model's symmetry: how each of its variables follows a signed permutation."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..draws import Components, Grid, Packing, permuted_along
from ..kernels import Array, Ints
from .labels import Labels, LabelSet

Arrays = Mapping[str, Array]  # each of shape (draws, ...)


@dataclass(frozen=True)
class Role:
    """How one variable, or one family of siblings, follows one set of labels.

    Attributes
    ----------
    label_set
        Which of the symmetry's sets.
    axes
        Those that are permuted, of the `block`: the family's axes, then each sibling's own.
    family
        The shape in which siblings are laid out.
    values
        What the numbers mean, if they are computed anew.
    origin
        The first label, or the logits' reference class. A description may have -1 for unknown.
    logit_axis
        The axis that runs over classes. Two classes need none.
    signed_axes
        Along each of these, a value takes its component's sign.
    carries
        For signs that follow no axis: the components whose signs a value takes. One entry serves
        the whole variable, or there is one for each value.
    """

    names: tuple[str, ...]
    label_set: int = 0
    axes: tuple[int, ...] = ()
    family: tuple[int, ...] = ()
    values: Literal["labels", "complement", "logits"] | None = None
    origin: int = 0
    logit_axis: int | None = None
    signed_axes: tuple[int, ...] = ()
    carries: tuple[tuple[int, ...], ...] = ()

    @property
    def name(self) -> str:
        """The variable's name, or what its siblings' names share."""
        return re.sub(r"_?\d+", "", self.names[0]) if self.family else self.names[0]

    @property
    def component_axes(self) -> tuple[int, ...]:
        """The axes that are permuted or signed."""
        return self.axes or self.signed_axes

    @property
    def flips(self) -> bool:
        """Whether values take their components' signs."""
        return bool(self.signed_axes or self.carries)

    @property
    def is_computed(self) -> bool:
        """Whether new values are worked out from the old, as complements and logits are."""
        return self.values in ("complement", "logits")

    @property
    def only_moves(self) -> bool:
        """Whether values change places and nothing else."""
        return self.values is None and not self.flips

    def block(self, arrays: Arrays) -> Array:
        """Return the variable, or its siblings as one array."""
        if not self.family:
            return arrays[self.names[0]]
        joined = np.stack([arrays[name] for name in self.names], axis=1)
        return joined.reshape(len(joined), *self.family, *joined.shape[2:])

    def split(self, block: Array) -> dict[str, Array]:
        """Return the variables, by name, of which a block is made."""
        own = block.reshape(len(block), len(self.names), *block.shape[1 + len(self.family) :])
        return {name: own[:, nth] for nth, name in enumerate(self.names)}

    def as_labels(self, block: Array, k: int) -> Ints:
        """Return (draws, n) labels from 0. Stray ones in a sample are refused later."""
        labels = block.reshape(len(block), -1).clip(self.origin, self.origin + k - 1)
        return labels.astype(np.int64) - self.origin

    def moved(self, block: Array, labels: Labels) -> Array:
        """Return a block under new labels."""
        permutations = labels.permutations
        block = permuted_along(block, self.axes, permutations)
        if self.values == "labels":
            old = self.as_labels(block, labels.k)
            new = np.take_along_axis(permutations.argsort(), old, axis=1) + self.origin
            return new.reshape(block.shape).astype(block.dtype)
        if self.values == "complement":
            is_swapped = permutations[:, 0].reshape(-1, *[1] * (block.ndim - 1)) > 0
            return np.where(is_swapped, 1 - block, block).astype(block.dtype)
        if self.values == "logits":
            return self._against_new_reference(block, permutations)
        return self._signed(block, labels.signs) if self.flips else block

    def described(self, first: int = 0) -> str:
        """Say in a few words what is done. Components are numbered from `first`."""
        own = [axis - len(self.family) for axis in self.axes if axis >= len(self.family)]
        parts = []
        if len(own) < len(self.axes):
            parts.append(f"swapped among {', '.join(self.names)}")
        if own:
            parts.append(f"permuted along {_axes(own)}")
        if self.values == "labels":
            parts.append(f"renamed, as labels from {self.origin}")
        elif self.values == "complement":
            parts.append("turned to 1 − p where the labels swap")
        elif self.values == "logits" and self.logit_axis is None:
            parts.append("negated where the labels swap, as the log odds of one of two classes is")
        elif self.values == "logits" and self.origin < 0:
            parts.append("recomputed as logits against the first or the last class")
        elif self.values == "logits":
            parts.append(f"recomputed as logits against class {self.origin + first}")
        elif self.signed_axes and not (self.axes or self.family):
            parts.append(f"negated along {_axes(self.signed_axes)} where a component's sign flips")
        elif self.flips:
            parts.append("negated where a component's sign flips")
        return " and ".join(parts)

    def _signed(self, block: Array, signs: Array) -> Array:
        """Return a block in which each value has taken the signs of its components."""
        if self.carries:
            products = {own: signs[:, own].prod(axis=1, dtype=np.int8) for own in {*self.carries}}
            factors = np.column_stack([products[own] for own in self.carries])[..., None]
            out = (block.reshape(len(block), len(self.carries), -1) * factors).reshape(block.shape)
        else:
            out = block
            for axis in self.signed_axes:
                shape = [-1 if each == axis else 1 for each in range(block.ndim - 1)]
                out = out * signs.reshape(len(block), *shape)
        out += 0  # a fixed zero does not become -0
        return out  # type: ignore[no-any-return]

    def _against_new_reference(self, block: Array, permutations: Ints) -> Array:
        """Return permuted logits, less that of the class which is now the reference."""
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


@dataclass(frozen=True)
class Symmetry:
    """The sets of labels, and the roles of the variables that follow them. It holds no draws.

    Examples
    --------
    >>> loadings = Role(("loadings",), axes=(1,), signed_axes=(1,))
    >>> symmetry = Symmetry((LabelSet(2, flips=True),), (loadings,))
    >>> labels = Labels(np.array([[1, 0]]), np.array([[-1, 1]]))
    >>> symmetry.applied({"loadings": np.array([[[1, 2], [3, 4]]])}, [labels])["loadings"][0]
    array([[-2,  1],
           [-4,  3]])
    >>> symmetry.described()
    {'loadings': "permuted along axis 1 and negated where a component's sign flips"}
    """

    sets: tuple[LabelSet, ...] = ()
    roles: tuple[Role, ...] = ()

    @property
    def names(self) -> list[str]:
        """The variables that have a role."""
        return list(dict.fromkeys(name for role in self.roles for name in role.names))

    def roles_in(self, label_set: int) -> list[Role]:
        """Return the roles under one set of labels."""
        return [role for role in self.roles if role.label_set == label_set]

    def applied(self, arrays: Arrays, labels: Sequence[Labels]) -> dict[str, Any]:
        """Return the draws under new labels, of which there is an entry for each set."""
        return applied(self.roles, arrays, labels)

    def described(self, first: int = 0) -> dict[str, str]:
        """Say what is done with each variable that has a role."""
        words: dict[str, list[str]] = {}
        for role in self.roles:
            which = f", by label set {role.label_set + 1}" if len(self.sets) > 1 else ""
            for name in role.names:
                words.setdefault(name, []).append(role.described(first) + which)
        return {name: "; ".join(parts) for name, parts in words.items()}


def applied(roles: Iterable[Role], arrays: Arrays, labels: Sequence[Labels]) -> dict[str, Any]:
    """Return the arrays, with those that have roles under their new labels."""
    out = dict(arrays)
    for role in roles:
        if role.names[0] in out:
            moved = role.split(role.moved(role.block(out), labels[role.label_set]))
            out |= {name: x.astype(out[name].dtype, copy=False) for name, x in moved.items()}
    return out


def components_in(packing: Packing, roles: Iterable[Role], k: int) -> Components:
    """Return where the components' parameters stand among packed values."""
    places = packing.unpack(np.arange(packing.size)[None])
    grids = [
        Grid(role.name, role.block(places)[0], role.axes)
        for role in roles
        if role.axes and not role.values and set(role.names) <= places.keys()
    ]
    return Components(k, grids)


def _axes(axes: Sequence[int]) -> str:
    noun = "axes" if len(axes) > 1 else "axis"
    return f"{noun} {' and '.join(map(str, axes))}"
