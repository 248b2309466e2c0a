"""How each variable of separate fits follows their labels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...draws import are_weights, is_location, sums_to_about_one
from ...kernels import Floats
from ...symmetry import Labels, Role, is_named_like_a_component, is_named_like_labels
from ..discovery import is_whole, likely_carries, named, options_for, traits_of
from ..joint import are_covariances
from ..request import Option, OptionError, Request
from .components import (
    MOST_SLICES,
    anchor_of,
    holds_memberships,
    k_of,
    label_set_of,
    labels_by,
    subjects_of,
)
from .fit import Fit, grouped, stacked
from .narrowing import narrowing

_DECISIVE = 4.0  # standard errors, to overturn what names and shapes suggest
_TELLING = 2.0  # to settle what they leave open
_SUSPECT = 3.0  # to doubt them
_SUGGESTIVE = 1.5  # to suspect logits, which nearly any numbers could be
_STAND_IN = 0.5  # for an infinite value, where traits are judged: finite, and no whole number
_MOST_FITS = 200  # of each k, that are weighed

Labelled = list[tuple[list[Fit], Labels]]  # groups of like fits, each with the anchor's labels
Versions = dict[Option, list[Floats]]  # a variable in each such group, as each option leaves it


class Tie(NamedTuple):
    """What was done with a variable, and something else that the fits cannot rule out."""

    chosen: Option
    rival: Option


class Roles(NamedTuple):
    """What holds for all fits, whatever their k."""

    ks: list[int]  # of each fit
    anchor: Role  # of the variable that shows the components best
    roles: list[Role]
    ties: list[Tie]


def roles_of(fits: Sequence[Fit], request: Request) -> Roles:
    """Find the components in one variable, and hold each other against that one's labels."""
    anchor, is_shown = anchor_of(fits, request)
    ks = [k_of(fit, anchor) for fit in fits]
    if fits[0].axes:
        roles = [Role((name,), axes=axes) for name, axes in fits[0].axes.items() if axes]
        return Roles(ks, anchor, roles, [])
    has_others = bool(fits[0].arrays.keys() - anchor.names)
    # Labels that are fitted to noise would make all else seem to stay.
    labelled = _labelled(fits, ks, anchor) if is_shown and has_others else []
    chooser = _Chooser(fits, ks, anchor, labelled, request)
    roles, ties = [anchor], []
    taken = set(anchor.names)
    for subject in subjects_of(fits[0], request):
        if not taken.isdisjoint(subject.names):
            continue
        chosen, rival = chooser.choice(subject)
        if chosen:
            roles.extend(chosen)
            taken.update(subject.names)
        if rival is not None:
            ties.append(Tie(chosen, rival))
    return Roles(ks, anchor, roles, ties)


def _labelled(fits: Sequence[Fit], ks: list[int], anchor: Role) -> Labelled:
    """Return each group of fits that the anchor can compare, with the labels that it gives."""
    usable = [place for place, fit in enumerate(fits) if fit.is_finite(anchor.names)]
    groups = grouped((ks[place], fits[place].shape_of(anchor)) for place in usable)
    alike = ([fits[usable[nth]] for nth in each[:_MOST_FITS]] for each in groups.values())
    return [(each, labels_by(anchor, each)) for each in alike if each[1:]]


class _Chooser:
    """Gives a variable the role that its name and shape suggest, unless the fits show another."""

    def __init__(
        self, fits: Sequence[Fit], ks: list[int], anchor: Role, labelled: Labelled, request: Request
    ) -> None:
        self._fits, self._ks, self._anchor, self._request = fits, ks, anchor, request
        self._labelled = labelled

    def choice(self, subject: Role) -> tuple[Option, Option | None]:
        """Return what is to be done, and any rival that is left."""
        chosen, rival = self._choice_by_shape(subject)
        if partly := self._with_signs_by_slice(subject):
            versions = self._versions(subject, [chosen, partly])
            if narrowing(versions[chosen], versions[partly]).score > _DECISIVE:
                return partly, None
        return chosen, rival

    def _with_signs_by_slice(self, subject: Role) -> Option:
        """Return the role in which each column takes its own sign, as slopes beside intercepts do.

        There is none unless signs flip, and all fits have one k and this variable in one shape.
        """
        name, blocks = subject.names[0], list(self._blocks(subject)) if self._anchor.flips else []
        kinds = {(k, fit.shape_of(subject)) for k, fit in zip(self._ks, self._fits, strict=True)}
        if subject.family or len(blocks) != 1 or len(kinds) > 1:
            return ()
        block, labels = blocks[0]
        if not 0 < min(block.shape[1:], default=1) <= MOST_SLICES:
            return ()
        option = (replace(subject, carries=_carries_by_slice(block, labels)),)
        return option if any(option[0].carries) and self._request.allows(name, option) else ()

    def _choice_by_shape(self, subject: Role) -> tuple[Option, Option | None]:
        """Choose among the roles that the variable's shape allows."""
        options = self._options(subject)
        if len(options) <= 1:
            return next(iter(options), ()), None
        favourite, is_usual = self._favourite(subject, options)
        versions = self._versions(subject, options)
        gains = {x: narrowing(versions[favourite], versions[x]) for x in options}
        best = max(options, key=lambda option: gains[option].nats)
        needed = _DECISIVE if is_usual else _TELLING
        chosen = best if gains[best].score > needed else favourite
        # A location that stays while others move is more likely at odds with them than shared.
        is_at_odds = not chosen and is_location(str(subject.name).strip("_"))
        if chosen != favourite and (is_at_odds or gains[best].score <= _DECISIVE):
            return chosen, favourite
        return chosen, _rival_of(chosen, versions, is_usual)

    def _options(self, subject: Role) -> list[Option]:
        """Return the options that suit a variable in every fit, and that the user allows."""
        fits, request, name = self._fits, self._request, subject.names[0]
        if not all(fit.arrays[n].size for fit in fits for n in subject.names):
            return []
        options = self._suiting_all_fits(subject)
        if subject.family:  # its members have their turn if it stays
            may_stay = list(subject.names) not in map(list, request.siblings)
            return [x for x in options if (request.permits(x) if x else may_stay)]
        options = [x for x in options if request.allows(name, x) and (x or name not in request.on)]
        if not options and (name in request.named or request.required_axes(name)):
            raise OptionError(
                f"{name!r} cannot follow the labels as was asked: the fits have "
                f"{' or '.join(map(str, sorted(set(self._ks))))} components, and in "
                f"{fits[0].name} it has the shape {fits[0].shape_of(subject)}. Check <axes>, <z>, "
                "<complement> and <signs>."
            )
        return options

    def _suiting_all_fits(self, subject: Role) -> list[Option]:
        """Return the options that a variable has under each of its shapes and each k."""
        fits = self._fits
        groups = grouped(zip(self._ks, (fit.shape_of(subject) for fit in fits), strict=True))
        is_complete = all(fit.is_finite(subject.names) for fit in fits)
        each_shape = []
        for (k, _), places in groups.items():
            if k > 1 or len(groups) == 1:  # beside others, fits of one component have no say
                block = subject.block(stacked([fits[place] for place in places], subject.names))
                each_shape.append(self._suiting_block(subject, block, k, is_complete))
        if not each_shape:
            return []
        return [x for x in each_shape[0] if all(x in own for own in each_shape)]

    def _suiting_block(
        self, subject: Role, block: Floats, k: int, is_complete: bool
    ) -> list[Option]:
        """Return the options for a variable's (fits, ...) values. Labels must be complete."""
        sets = (label_set_of(self._anchor, k),)
        finite = np.nan_to_num(block, posinf=_STAND_IN, neginf=_STAND_IN)
        traits = traits_of(subject, finite, sets, self._request)
        origins = []
        is_many_or_named = block.ndim > 1 or subject.names[0] in self._request.z
        if is_complete and is_whole(block) and is_many_or_named:
            origins = [x for x in (0, 1) if x <= block.min() <= block.max() < x + k]
        traits = traits._replace(label_origins=(tuple(origins),))
        return [named(option, subject) for option in options_for(traits, sets)]

    def _favourite(self, subject: Role, options: Sequence[Option]) -> tuple[Option, bool]:
        """Return the likeliest option, and whether a name or a shape makes it more than a guess."""
        renamings = [x for x in options if x and x[0].values == "labels" and not x[0].axes]
        moves = [option for option in options if option and not option[0].values]
        if renamings and (is_named_like_labels(subject) or not moves):
            return renamings[0], is_named_like_labels(subject)
        if not moves:
            return options[0], False
        return self._favourite_move(subject, moves, may_stay=() in options)

    def _favourite_move(
        self, subject: Role, moves: Sequence[Option], may_stay: bool
    ) -> tuple[Option, bool]:
        """Return the likeliest way to move along axes, or to stay; and whether it is usual."""
        fit = self._fits[int(np.argmax(self._ks))]
        block = subject.block(stacked([fit], subject.names))
        is_matrix = block.ndim == 3
        is_named = is_named_like_a_component(subject)
        if tables := [x for x in moves if holds_memberships(x[0], fit)]:
            return tables[0], True
        widest = max(moves, key=lambda option: (not option[0].flips, len(option[0].axes)))
        if is_matrix and widest[0].axes == (0, 1) and sums_to_about_one(block, 2):  # transitions
            return widest, True
        if len(set(self._ks) - {1}) > 1:  # those axes grow with k
            return widest, not self._anchor.flips
        if is_matrix and may_stay and are_covariances(block):  # a tied covariance
            return (), is_named
        if signed := [option for option in moves if option[0].flips]:
            return signed[0], False
        return moves[0], is_named or are_weights(block)

    def _versions(self, subject: Role, options: Sequence[Option]) -> Versions:
        """Return a variable as each option would leave it, under the anchor's labels."""
        blocks = list(self._blocks(subject))
        return {
            option: [
                option[0].moved(block, labels) if option else block for block, labels in blocks
            ]
            for option in options
        }

    def _blocks(self, subject: Role) -> Iterator[tuple[Floats, Labels]]:
        """Yield the variable in fits that can be compared, with the anchor's labels."""
        for fits, labels in self._labelled:
            places = [place for place, fit in enumerate(fits) if fit.is_finite(subject.names)]
            if len({fits[place].shape_of(subject) for place in places}) == 1:
                arrays = stacked([fits[place] for place in places], subject.names)
                yield subject.block(arrays), labels.take(places)


def _carries_by_slice(block: Floats, labels: Labels) -> tuple[tuple[int, ...], ...]:
    """Return whose signs each value takes, if those in a slice of the shortest axis go together."""
    block = block if block.ndim > 1 else block[:, None]
    shape = block.shape[1:]
    axis, each = int(np.argmin(shape)), []
    for own in np.moveaxis(block, axis + 1, 0):
        carries = likely_carries(own, labels).whole
        flipped = Role((), carries=carries).moved(own, labels)
        each.append(carries[0] if narrowing([own], [flipped]).nats > 0 else ())
    return tuple(each[at] for at in np.indices(shape)[axis].ravel())


def _rival_of(chosen: Option, versions: Versions, is_usual: bool) -> Option | None:
    """Return the first other option that the fits leave open. Against a usual role it must lead."""
    for rival, version in versions.items():
        if rival == chosen:
            continue
        lead = narrowing(version, versions[chosen]).score
        if is_usual:
            is_open = lead < -_SUSPECT
        elif any(role.values == "logits" for role in rival):
            is_open = lead < -_SUGGESTIVE
        else:
            is_open = not lead > _TELLING  # also if it is NaN, as nothing tells them apart
        if is_open:
            return rival
    return None
