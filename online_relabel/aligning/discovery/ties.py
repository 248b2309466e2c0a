"""Breaking the ties that the draws leave, by dimensions and names."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...draws import are_weights, sums_to_one
from ...kernels import Floats
from ...symmetry import (
    Role,
    gain,
    is_named_like_a_component,
    is_named_like_labels,
    is_named_like_loadings,
    spread_of,
    stem_and_indices,
    tamed,
)
from ..request import Option
from .choosing import Basis, Choice, Weigher, is_plain

_PARTNERS, _PAIRED_VALUES = 4, 8  # variables, and values of a component: this keeps it quick
_LEAST_STEPS = 100  # a regression on so many partners' values needs them


def is_a_components_own(subject: Role, block: Floats) -> bool:
    """Tell whether a variable is plainly a parameter of components, whatever the draws show."""
    return are_weights(block) or is_named_like_a_component(subject)


def has_named_dims(dims: Sequence[str]) -> bool:
    """Tell whether the user named these dimensions, rather than ArviZ for want of a name."""
    return not any(re.search(r"_dim_\d+$", str(dim)) for dim in dims)


def prefers_signs(subject: Role, k: int) -> tuple[bool, bool]:
    """Settle whether values such as (a, -a) are negated or swapped; and whether names tell."""
    if is_named_like_loadings(subject):
        return True, k > 2  # two values named lambda may as well be a mixture's log rates
    if is_named_like_a_component(subject) and k <= 3:  # more are seldom symmetric by chance
        return False, True
    return k > 2, False


class TieBreaker:
    """Orders the rivals of a choice.

    Parameters
    ----------
    choices
        Of all variables, from which it learns what dimensions and indices mean.
    showing
        The roles from which the labels were found.
    """

    def __init__(
        self, weigher: Weigher, choices: Sequence[Choice], showing: Sequence[Role]
    ) -> None:
        self._weigher, self._request, self._showing = weigher, weigher.request, showing
        self._arrays, self._varies = weigher.sample.arrays, weigher.dependence.varies
        sure = [r for c in choices if c.basis != "guess" and len(c.rivals) == 1 for r in c.chosen]
        known = list(dict.fromkeys([*showing, *sure] if self._varies else sure))
        self._partners = [role for role in known if len(role.axes) == 1][:_PARTNERS]
        self._dims = {
            (role.label_set, dims[axis])
            for role in known
            if not role.family and (dims := self._request.dims.get(role.names[0]))
            for axis in role.component_axes
        }
        # Of scalars by their stems: each one's indices, and whose sign it takes, if any.
        self._signed: dict[object, list[tuple[tuple[str, ...], Option]]] = {}
        if any(each.flips for each in weigher.sets):
            by_name = {choice.subject.names[0]: choice.rivals for choice in choices}
            for name, array in self._arrays.items():
                if array.ndim == 1 and len(rivals := by_name.get(name, ((),))) == 1:
                    stem, indices = stem_and_indices(name)
                    option = tuple(replace(role, names=()) for role in rivals[0])
                    self._signed.setdefault(stem, []).append((indices, option))

    def settled(self, choice: Choice) -> Choice:
        """Return the choice with its likeliest rival first."""
        if len(choice.rivals) == 1:
            return choice
        by_index = self._by_siblings_index(choice.subject)
        is_untried = by_index not in choice.scores and () in choice.rivals  # so it is near zero
        if by_index is not None and (by_index in choice.rivals or is_untried):
            return replace(choice, rivals=(by_index,), basis="names")
        favourite, basis = self._favourite(choice)
        rivals = sorted(choice.rivals, key=lambda option: option != favourite)
        return replace(choice, rivals=tuple(rivals), basis=basis)

    def _favourite(self, choice: Choice) -> tuple[Option | None, Basis]:
        """Go down the kinds of hint, the strongest first."""
        subject, request, basis = choice.subject, self._request, choice.basis
        moving = [option for option in choice.rivals if option]
        plain = [option for option in moving if is_plain(option)]
        usual = self._usual(subject, plain) if plain else None
        renamings = [o for o in moving if [(r.values, r.axes) for r in o] == [("labels", ())]]
        renamings.sort(key=lambda option: option[0].origin != request.first_label)
        may_guess = request.dim_axes is None
        if subject.names[0] in request.z:
            return next(iter(renamings), None), basis
        if zeros := [option for option in moving if self._has_zero_row(option)]:
            return zeros[0], basis
        if by_dims := [option for option in plain if self._fits_dims(option)]:
            return by_dims[0], "draws" if basis == "draws" else "dimensions"
        if () not in choice.rivals:
            return usual, basis
        if paired := [option for option in plain if self._is_paired(option)]:
            return paired[0], "draws"
        if showing := [option for option in moving if set(option) <= set(self._showing)]:
            return showing[0], basis
        is_alone = not subject.family or self._arrays[subject.names[0]].ndim == 1
        if usual and may_guess and is_alone and is_named_like_a_component(subject):
            return usual, "names"
        is_only_array = (
            [n for n, x in self._arrays.items() if x.ndim > 1] == list(subject.names)
            if renamings
            else False
        )
        if renamings and (is_named_like_labels(subject) or is_only_array):
            return renamings[0], "names"
        # Components that are to be sorted, or whose labels never differ, show nothing either way.
        if may_guess and not subject.family and (request.order == "location" or not self._varies):
            return usual, basis
        return None, basis

    def _usual(self, subject: Role, plain: list[Option]) -> Option:
        """Return the first axis of length k, or both axes of a likely transition matrix."""
        block, request = subject.block(self._arrays), self._request
        is_square = block.ndim == 3 and block.shape[1] == block.shape[2]
        takes_all = request.params_move_whole and subject.names[0] in (request.params or ())
        if takes_all or (is_square and sums_to_one(block) and request.dim_axes is None):
            return max(plain, key=lambda option: (len(option) == 1, len(option[0].axes)))
        return plain[0]

    def _fits_dims(self, option: Option) -> bool:
        name, request = option[0].names[0], self._request
        dims = () if option[0].family else request.dims.get(name, ())
        known = {(nth, axis) for nth, dim in self._dims for axis, x in enumerate(dims) if x == dim}
        moved = {(role.label_set, axis) for role in option for axis in role.axes}
        given = set((request.dim_axes or {}).get(name, ()))
        return moved == known or {axis for _, axis in moved} == given

    def _has_zero_row(self, option: Option) -> bool:
        role, *more = option
        if more or role.axes or role.logit_axis is None:
            return False
        k = self._weigher.sets[role.label_set].k
        return bool(role.block(self._arrays).shape[1 + role.logit_axis] == k)

    def _by_siblings_index(self, subject: Role) -> Option | None:
        """Give a loading near zero the sign of the others that have its factor's number."""
        stem, indices = stem_and_indices(subject.names[0])
        siblings = [] if subject.family else self._signed.get(stem, [])
        meanings = [{(own[at], x) for own, x in siblings} for at in range(len(indices))]
        # In Lambdaitem2_1 either index may be the factor's. One is if it settles the sign, as
        # {1: first sign, 2: second sign} does, and some siblings share a value of it.
        # Items' numbers may sort the loadings as well as factors' do, but there are more of them.
        for at, pairs in sorted(enumerate(meanings), key=lambda each: len(each[1])):
            by_index, flips = dict(pairs), any(role.flips for _, x in pairs for role in x)
            if flips and len(by_index) == len(pairs) < len(siblings) and indices[at] in by_index:
                return tuple(replace(role, names=subject.names) for role in by_index[indices[at]])
        return None

    def _is_paired(self, option: Option) -> bool:
        """Tell whether values narrow, given their own component's others, only if they move."""
        (role, *more), chain = option, self._weigher.sample.chain
        partners = [r for r in self._partners if r.label_set == role.label_set]
        partners = [partner for partner in partners if partner.names != role.names]
        if more or len(role.axes) > 1 or not partners or len(chain) < _LEAST_STEPS:
            return False
        known = np.dstack([self._steps(partner, True)[..., :2] for partner in partners])
        known, spreads = (known / (np.abs(known).max(axis=0) + 1e-300)).swapaxes(0, 1), []
        for is_moved in False, True:
            own = self._steps(role, is_moved).swapaxes(0, 1)
            residuals = (own - known @ (np.linalg.pinv(known) @ own)).swapaxes(0, 1)
            spreads.append(spread_of(residuals.reshape(len(residuals), -1), chain[1:]))
        return self._varies and bool(gain(*spreads).is_decisive)

    def _steps(self, role: Role, is_moved: bool) -> Floats:
        """Return (draws - 1, k, p) differences, which shed the chains' slowness."""
        labels, block = self._weigher.labels[role.label_set], role.block(self._arrays)
        block = np.moveaxis(role.moved(block, labels) if is_moved else block, role.axes[0] + 1, 1)
        rows = block.reshape(len(block), labels.k, -1)[..., :_PAIRED_VALUES]
        return tamed(np.diff(rows, axis=0))
