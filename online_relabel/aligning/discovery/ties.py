"""Breaking the ties that the draws leave, by dimensions and names."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...draws import are_weights, sums_to_one
from ...kernels import Floats
from ...symmetry import (
    TINY,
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
_PARTNER_VALUES = 2  # of each partner, for each component
_MOST_MIRRORED = 3  # components; more are seldom symmetric about zero by chance

_Scalar = tuple[tuple[str, ...], Option]  # the indices in its name, and whose sign it takes, if any


def is_a_components_own(subject: Role, block: Floats) -> bool:
    """Tell whether a variable is plainly a parameter of components, whatever the draws show."""
    return are_weights(block) or is_named_like_a_component(subject)


def has_named_dims(dims: Sequence[str]) -> bool:
    """Tell whether the user named these dimensions, rather than ArviZ for want of a name."""
    return not any(re.search(r"_dim_\d+$", str(dim)) for dim in dims)


def prefers_signs(subject: Role, k: int) -> tuple[bool, bool]:
    """Return whether values such as (a, -a) are negated, not swapped; and whether that is sure."""
    if is_named_like_loadings(subject):
        return True, k > 2  # two values named lambda may as well be a mixture's log rates
    if is_named_like_a_component(subject) and k <= _MOST_MIRRORED:
        return False, True
    return k > 2, False


def _has_rows_of_transitions(block: Floats) -> bool:
    """Tell whether it is a square matrix of transition probabilities, their logs, or rates."""
    if block.ndim != 3 or block.shape[1] != block.shape[2]:
        return False
    if sums_to_one(block) or (block.max() <= 0 and sums_to_one(np.exp(block))):
        return True
    # A generator's rates out of a state sum to minus its diagonal entry.
    is_diagonal = np.eye(block.shape[-1], dtype=bool)
    leaving = -block[:, is_diagonal][..., None]
    return bool(leaving.min() > 0) and sums_to_one(np.where(is_diagonal, 0, block) / leaving)


class TieBreaker:
    """Orders the rivals of a choice.

    Parameters
    ----------
    choices
        The choices of all variables, from which it learns what dimensions and indices mean.
    showing
        The roles from which the labels were found.
    """

    def __init__(
        self, weigher: Weigher, choices: Sequence[Choice], showing: Sequence[Role]
    ) -> None:
        self._weigher, self._showing = weigher, showing
        self._request = weigher.request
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
        has_signs = any(each.flips for each in weigher.sets)
        self._signed = self._settled_scalars(choices) if has_signs else {}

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

    def _settled_scalars(self, choices: Sequence[Choice]) -> dict[object, list[_Scalar]]:
        """Return the scalars that have only one option left, by the stems of their names."""
        by_name = {choice.subject.names[0]: choice.rivals for choice in choices}
        found: dict[object, list[_Scalar]] = {}
        for name, array in self._arrays.items():
            rivals = by_name.get(name, ((),))
            if array.ndim == 1 and len(rivals) == 1:
                stem, indices = stem_and_indices(name)
                option = tuple(replace(role, names=()) for role in rivals[0])
                found.setdefault(stem, []).append((indices, option))
        return found

    def _favourite(self, choice: Choice) -> tuple[Option | None, Basis]:
        """Return the rival that the strongest hint points to, if any, and what that rests on."""
        subject, basis = choice.subject, choice.basis
        moving = [option for option in choice.rivals if option]
        plain = [option for option in moving if is_plain(option)]
        if subject.names[0] in self._request.z:
            return self._renaming(moving), basis
        if option := next(filter(self._has_zero_row, moving), None):
            return option, basis
        if option := next(filter(self._fits_dims, plain), None):
            return option, "draws" if basis == "draws" else "dimensions"
        usual = self._usual(subject, plain) if plain else None
        if () not in choice.rivals:  # something must be done
            return usual, basis
        if option := next(filter(self._is_paired, plain), None):
            return option, "draws"
        if option := next(filter(set(self._showing).issuperset, moving), None):
            return option, basis
        if option := self._by_name(subject, usual, self._renaming(moving)):
            return option, "names"
        if self._moves_on_a_guess(subject):
            return usual, basis
        return None, basis

    def _renaming(self, options: Sequence[Option]) -> Option | None:
        """Return the option that only renames allocations; from the usual first label, if two."""
        found = [x for x in options if len(x) == 1 and x[0].values == "labels" and not x[0].axes]
        found.sort(key=lambda option: option[0].origin != self._request.first_label)
        return found[0] if found else None

    def _by_name(
        self, subject: Role, usual: Option | None, renaming: Option | None
    ) -> Option | None:
        """Return the `usual` move for what looks like a parameter, or else the `renaming`."""
        may_guess = self._request.dim_axes is None
        is_alone = not subject.family or self._arrays[subject.names[0]].ndim == 1
        is_own = is_alone and is_named_like_a_component(subject)
        if usual and may_guess and (is_own or self._holds_shares_of_components(subject)):
            return usual
        if renaming is None:
            return None
        arrays = [name for name, array in self._arrays.items() if array.ndim > 1]
        is_only_array = arrays == list(subject.names)
        return renaming if is_named_like_labels(subject) or is_only_array else None

    def _holds_shares_of_components(self, subject: Role) -> bool:
        """Tell whether a variable holds weights or transitions, beside labels that do switch."""
        block = subject.block(self._arrays)
        return self._varies and (are_weights(block) or _has_rows_of_transitions(block))

    def _moves_on_a_guess(self, subject: Role) -> bool:
        """Tell whether a variable is to move for no better reason than an axis of length k."""
        if self._request.dim_axes is not None or subject.family:
            return False
        # Components that are to be sorted, or whose labels never differ, show nothing either way.
        return self._request.order == "location" or not self._varies

    def _usual(self, subject: Role, plain: list[Option]) -> Option:
        """Return the first axis of length k, or both axes of a likely transition matrix."""
        block, request = subject.block(self._arrays), self._request
        takes_all = request.params_move_whole and subject.names[0] in (request.params or ())
        if takes_all or (_has_rows_of_transitions(block) and request.dim_axes is None):
            return max(plain, key=lambda option: (len(option) == 1, len(option[0].axes)))
        return plain[0]

    def _fits_dims(self, option: Option) -> bool:
        """Tell whether an option moves just the dimensions that are known to be components'."""
        name, request = option[0].names[0], self._request
        dims = () if option[0].family else request.dims.get(name, ())
        known = {(nth, axis) for nth, dim in self._dims for axis, x in enumerate(dims) if x == dim}
        moved = {(role.label_set, axis) for role in option for axis in role.axes}
        given = set((request.dim_axes or {}).get(name, ()))
        return moved == known or {axis for _, axis in moved} == given

    def _has_zero_row(self, option: Option) -> bool:
        """Tell whether an option is that of k logits, whose reference is a row of zeros."""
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
            by_index = dict(pairs)
            flips = any(role.flips for _, option in pairs for role in option)
            settles_sign = len(by_index) == len(pairs)
            is_shared = len(pairs) < len(siblings)
            if flips and settles_sign and is_shared and indices[at] in by_index:
                return tuple(replace(role, names=subject.names) for role in by_index[indices[at]])
        return None

    def _is_paired(self, option: Option) -> bool:
        """Tell whether values narrow, given their own component's others, only if they move."""
        role, *more = option
        chain = self._weigher.sample.chain
        partners = [r for r in self._partners if r.label_set == role.label_set]
        partners = [partner for partner in partners if partner.names != role.names]
        if more or len(role.axes) > 1 or not partners or len(chain) < _LEAST_STEPS:
            return False
        known = np.dstack([self._steps(x, is_moved=True)[..., :_PARTNER_VALUES] for x in partners])
        known = (known / (np.abs(known).max(axis=0) + TINY)).swapaxes(0, 1)
        spreads = []  # of what a regression on the partners leaves, for each component
        for is_moved in False, True:
            own = self._steps(role, is_moved).swapaxes(0, 1)
            residuals = (own - known @ (np.linalg.pinv(known) @ own)).swapaxes(0, 1)
            spreads.append(spread_of(residuals.reshape(len(residuals), -1), chain[1:]))
        return self._varies and bool(gain(*spreads).is_decisive)

    def _steps(self, role: Role, is_moved: bool) -> Floats:
        """Return (draws - 1, k, p) differences, which shed the chains' slowness."""
        labels, block = self._weigher.labels[role.label_set], role.block(self._arrays)
        if is_moved:
            block = role.moved(block, labels)
        block = np.moveaxis(block, role.axes[0] + 1, 1)
        rows = block.reshape(len(block), labels.k, -1)[..., :_PAIRED_VALUES]
        return tamed(np.diff(rows, axis=0))
