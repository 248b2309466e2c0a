"""Choosing each variable's role: by the draws, then by what the user said, then by names."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...draws import is_location
from ...kernels import Floats
from ...monitor import sums_to_one
from ..instructions import Instructions
from ..roles import Option, Role, applied
from ..sample import Sample, flattened, is_bookkeeping
from .evidence import Labelling, duel
from .formulas import are_stick_fractions
from .options import options_for
from .siblings import Family, families_in

_MANY_SCALARS = 200
_COMPONENT_WORDS = re.compile(
    r"mu|μ|means?|loc|cent(er|re)s?|sigmas?|σ|sds?|stds?|scales?|tau|var|variances?|precisions?"
    r"|covs?|covars|covariances?|w|weights?|pi|π|theta|θ|rates?|lambda|transitions?|transmat|startprob"
)
_LABEL_WORDS = re.compile(r"z|assignments?|allocations?|labels?|class|category|cluster|states?")


@dataclass
class Choice:
    """What is done with a variable or, beyond what is done with each, with a family."""

    subject: Role  # its names
    rivals: list[Option]  # those that the draws and the user leave open, the chosen one first
    margin: float = 0.0  # by which the draws prefer it to doing nothing
    basis: Literal["draws", "user", "dimensions", "names", "guess"] = "guess"
    overruled: Option | None = None  # what the draws prefer, if the user said otherwise

    @property
    def chosen(self) -> Option:
        """Empty if nothing is done."""
        return self.rivals[0]


class Chooser:
    """Holds the options of every variable against some draws' permutations.

    If `is_eager`, an axis of length k moves unless the draws say otherwise. So do the `seeds`
    that gave the permutations.
    """

    def __init__(
        self,
        sample: Sample,
        said: Instructions,
        labelling: Labelling,
        seeds: Sequence[Role],
        is_eager: bool,
    ) -> None:
        self._sample, self._said, self._labelling = sample, said, labelling
        self._seeds, self._is_eager = seeds, is_eager
        self._ks = [each.shape[1] for each in labelling.permutations]
        self._dims: set[tuple[int, str]] = set()  # that run over each set of labels
        self._partners: list[Role] = []

    def choices(self) -> list[Choice]:
        """Return one for each variable or family that could follow the labels."""
        singles = [self._weighed(Role((name,), 0), ()) for name in self._candidates()]
        singles = [choice for choice in singles if choice.rivals != [()] or choice.overruled]
        self._learn_from(singles)
        for choice in singles:
            self._break_tie(choice)
        families: list[Choice] = []
        for names, shape in self._families():
            if not any(set(names) & set(f.subject.names) for f in families if f.chosen):
                own = (
                    [c for c in singles if c.subject.names[0] in names] if len(names) < 999 else []
                )
                apart = tuple(role for choice in own for role in choice.chosen)
                families.append(self._weighed(Role(names, 0, family=shape), apart))
                self._break_tie(families[-1])
                singles = [c for c in singles if not (families[-1].chosen and c in own)]
        return singles + [choice for choice in families if choice.rivals != [()]]

    def _candidates(self) -> list[str]:
        arrays, named = self._sample.arrays, self._said.named
        names = [name for name in arrays if name in named or not is_bookkeeping(name)]
        scalars = [name for name in names if arrays[name].ndim == 1 and name not in named]
        if len(scalars) <= _MANY_SCALARS:
            return names
        shares = self._labelling.dependence(flattened(arrays[name] for name in scalars))
        idle = {name for name, share in zip(scalars, shares, strict=True) if not share}
        return [name for name in names if name not in idle]

    def _families(self) -> list[Family]:
        given = [Family(tuple(names), (len(names),)) for names in self._said.siblings]
        taken = {*self._said.axes, *self._said.tables, *(n for f in given for n in f.names)}
        shapes = {n: s for n, s in self._sample.shapes.items() if n not in taken}
        lengths = {k - short for k in self._ks for short in (0, 1)}
        return given + [f for f in families_in(shapes) if lengths & set(f.shape)]

    def _weighed(self, subject: Role, otherwise: Option) -> Choice:
        """Rule options out. Doing nothing with a family means doing what `otherwise` says."""
        said, arrays = self._said, {name: self._sample.arrays[name] for name in subject.names}
        block, name = subject.block(arrays), subject.names[0]
        options = options_for(subject, block, self._ks, name in said.z, name in said.complement)
        if not subject.family and are_stick_fractions(block, self._sample.arrays):
            options = [()]
        allowed = [o for o in options if all(said.allows(n, o or otherwise) for n in arrays)]
        if name in (said.params or ()) and not subject.family:
            must_move = any(_is_plain(option) for option in allowed)
            allowed = [option for option in allowed if option or not must_move]
        if not self._labelling.varies or len(options) == 1:
            return Choice(subject, allowed or [()], basis="user" if () not in allowed else "guess")
        distances = self._labelling.distances(arrays, [option or otherwise for option in options])
        gaps = dict(zip(options, distances, strict=True))
        rivals = self._unbeaten(options, gaps, arrays, otherwise)
        obedient = [option for option in rivals if option in allowed]
        choice = Choice(
            subject, obedient or self._unbeaten(allowed or [()], gaps, arrays, otherwise)
        )
        choice.basis = "draws" if () not in rivals else "user" if () not in allowed else "guess"
        choice.margin = duel(gaps[choice.chosen], gaps[()]).margin
        if allowed and not obedient:
            choice.basis, choice.overruled = "user", rivals[0]
        return choice

    def _unbeaten(
        self,
        options: list[Option],
        gaps: dict[Option, Floats],
        arrays: dict[str, Floats],
        otherwise: Option,
    ) -> list[Option]:
        best = options[0]
        for option in options[1:] + options[1:-1]:
            if option != best and duel(gaps[option], gaps[best]).is_won:
                best = option
        rivals = [o for o in options if o == best or not duel(gaps[best], gaps[o]).is_won]
        if len(rivals) == 1:
            return rivals
        # Shifts of a fraction of an sd are lost on pairs of draws, but not on their means.
        moved = (applied(o or otherwise, arrays, self._labelling.permutations) for o in rivals)
        shares = self._labelling.dependence(flattened(x for each in moved for x in each.values()))
        is_free = [not own.any() for own in shares.reshape(len(rivals), -1)]
        return [option for option, free in zip(rivals, is_free, strict=True) if free] or rivals

    def _learn_from(self, choices: Iterable[Choice]) -> None:
        sure = [r for c in choices if c.basis != "guess" and len(c.rivals) == 1 for r in c.chosen]
        self._partners = [r for r in dict.fromkeys([*self._seeds, *sure]) if len(r.axes) == 1][:4]
        for role in [*sure, *(r for r in self._seeds if self._labelling.varies)]:
            if not role.family and (dims := self._said.dims.get(role.names[0])):
                self._dims |= {(role.labels, dims[axis]) for axis in role.axes}

    def _break_tie(self, choice: Choice) -> None:
        moving = [option for option in choice.rivals if option]
        if len(choice.rivals) == 1 or not moving:
            return
        subject, said = choice.subject, self._said
        plain = [option for option in moving if _is_plain(option)]
        usual = self._usual(subject, plain) if plain else None
        is_free = said.dim_axes is None
        is_alone = self._sample.arrays[subject.names[0]].ndim == 1 or not subject.family
        favourite: Option | None = None
        if zeros := [o for o in moving if self._has_zero_row(o)]:
            favourite = zeros[0]
        elif by_dims := [option for option in plain if self._fits_dims(option)]:
            favourite, choice.basis = (
                by_dims[0],
                "dimensions" if choice.basis != "draws" else "draws",
            )
        elif () not in choice.rivals:
            favourite = usual
        elif paired := [option for option in plain if self._is_paired(option)]:
            favourite, choice.basis = paired[0], "draws"
        elif seeded := [option for option in moving if set(option) <= set(self._seeds)]:
            favourite = seeded[0]
        elif usual and is_free and is_alone and is_named_like_a_component(subject):
            favourite, choice.basis = usual, "names"
        elif any(map(_LABEL_WORDS.fullmatch, _words(subject))) and (renaming := _renamings(moving)):
            favourite = min(renaming, key=lambda option: option[0].origin != said.is_command)
            choice.basis = "names"
        elif is_free and self._is_eager and not subject.family:
            favourite = usual
        if subject.names[0] in said.z:
            favourite = min(moving, key=lambda option: option[0].origin != said.is_command)
        if favourite:
            choice.rivals.sort(key=lambda option: option != favourite)

    def _usual(self, subject: Role, plain: list[Option]) -> Option:
        """Return the first axis of length k, or both axes of a likely transition matrix."""
        block, said = subject.block(self._sample.arrays), self._said
        is_square = block.ndim == 3 and block.shape[1] == block.shape[2]
        takes_all = said.is_command and subject.names[0] in (said.params or ())
        if takes_all or (is_square and sums_to_one(block) and said.dim_axes is None):
            return max(plain, key=lambda option: (len(option) == 1, len(option[0].axes)))
        return plain[0]

    def _fits_dims(self, option: Option) -> bool:
        name = option[0].names[0]
        dims = () if option[0].family else self._said.dims.get(name, ())
        known = {
            (labels, axis)
            for labels in range(len(self._ks))
            for axis, dim in enumerate(dims)
            if (labels, dim) in self._dims
        }
        moved = {(role.labels, axis) for role in option for axis in role.axes}
        return moved == known or {axis for _, axis in moved} == {
            *(self._said.dim_axes or {}).get(name, ())
        }

    def _has_zero_row(self, option: Option) -> bool:
        role = option[0]
        if len(option) > 1 or role.axes or role.logit_axis is None:
            return False
        return bool(
            role.block(self._sample.arrays).shape[1 + role.logit_axis] == self._ks[role.labels]
        )

    def _is_paired(self, option: Option) -> bool:
        role, *more = option
        partners = [r for r in self._partners if r.labels == role.labels and r.names != role.names]
        if more or len(role.axes) > 1 or not (partners and self._labelling.varies):
            return False
        rows = np.dstack([self._rows(partner)[..., :2] for partner in partners])
        return self._labelling.are_paired(self._rows(role), rows)

    def _rows(self, role: Role) -> Floats:
        permutations = self._labelling.permutations[role.labels]
        block = role.moved(role.block(self._sample.arrays), permutations)
        return np.moveaxis(block, role.axes[0] + 1, 1).reshape(*permutations.shape, -1)


def _is_plain(option: Option) -> bool:
    return bool(option) and all(role.only_moves for role in option)


def _renamings(options: Iterable[Option]) -> list[Option]:
    return [o for o in options if len(o) == 1 and o[0].values == "labels" and not o[0].axes]


def is_named_like_a_component(subject: Role) -> bool:
    """Tell whether a word in the name is one that mixtures' parameters often have."""
    return any(is_location(word) or _COMPONENT_WORDS.fullmatch(word) for word in _words(subject))


def _words(subject: Role) -> list[str]:
    return re.findall(r"[^\W\d_]+", str(subject.names[0]).lower())
