"""The check of the outcome: all that is wrong or in doubt, as data."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..draws import are_weights
from ..kernels import Mask
from ..symmetry import (
    SHORTEST_CHAIN,
    Dependence,
    Labels,
    Leftover,
    Role,
    applied,
    flattened,
    flipping_values,
    is_bookkeeping,
    leftovers,
)
from .discovery import (
    Choice,
    has_named_dims,
    is_a_components_own,
    without_chains,
)
from .planning import AlignmentPlan
from .posing import faults_as_fits
from .request import Option

_MANY_FLIP = 0.2  # of its values; an empty component, pushed aside by the others, may flip a few
_MOST_TRIED, _MOST_SIBLINGS = 12, 4  # stale variables, and components: up to 495 families


class Stale(NamedTuple):
    """A variable that depends on the labels, and was not made right."""

    name: str
    remedy: Option  # what the draws call for, if the user's words prevented that
    likeliest: Option  # what narrows it most, though not enough to be carried out
    was_moved: bool
    has_gaps: bool  # values that are not finite


class Unconverged(NamedTuple):
    """Variables that mix so slowly that they differ between any stretches of the draws."""

    names: Sequence[str]


class TooFewToShow(NamedTuple):
    """So few draws that they cannot show any labels by themselves."""


class Undecided(NamedTuple):
    """A choice that the draws could not make, and a rival that would have given other values."""

    choice: Choice
    rival: Role
    was_moved: bool
    k: int


class Rotation(NamedTuple):
    """A matrix that turns by any angle."""

    name: str
    axis: int


class StillFlipping(NamedTuple):
    """Variables that were relabelled, but in which values still take both signs."""

    names: Sequence[str]


class SignsOrSwaps(NamedTuple):
    """Values that may be negated or swapped with the same effect on their means."""

    rejected: Role


class UnprovenLogits(NamedTuple):
    """Values that were recomputed, though no chain shows how."""

    role: Role


class LeftBehind(NamedTuple):
    """Variables that stayed while components moved in a way that no chain shows."""

    names: Sequence[str]


class MovedUnseen(NamedTuple):
    """Variables that moved with such components only because they have an axis of length k."""

    names: Sequence[str]


class NotSorted(NamedTuple):
    """Named variables that sorting would have left behind."""

    names: Sequence[str]


class UnusualNames(NamedTuple):
    """Nothing permuted looks like a mixture's parameter, and something that stayed does."""

    moved: Sequence[str]
    stayed: Sequence[str]


class UnclearPairing(NamedTuple):
    """With an earlier fit: another is nearly as close, or some variables would have another."""

    dissenters: Sequence[str]
    are_points: bool = False


class MayBeFits(NamedTuple):
    """The draws of one short chain, which taken for separate fits would show a fault."""

    apart: Sequence[int]  # in another mode
    doubtful: Sequence[int]  # whose labels would be others, or are unclear


Finding = (
    Stale | Unconverged | TooFewToShow | Undecided | Rotation
    | SignsOrSwaps | UnprovenLogits | LeftBehind | MovedUnseen | NotSorted
    | StillFlipping | UnusualNames | UnclearPairing | MayBeFits
)  # fmt: skip


def findings_of(
    plan: AlignmentPlan, labels: Sequence[Labels], has_moved: Sequence[Mask]
) -> list[Finding]:
    """Return them, given the sample's final labels and the components that any draw has moved."""
    discovery, moves_unseen = plan.discovery, plan.moves_unseen(labels, has_moved)
    found: list[Finding] = [Rotation(*each) for each in discovery.rotations.items()]
    found += [Unconverged(plan.unconverged)] if plan.unconverged else []
    is_too_few = 1 < len(discovery.sample.chain) < SHORTEST_CHAIN
    found += [TooFewToShow()] * (
        is_too_few and not (discovery.request.expects_components or plan.earlier)
    )
    found += [SignsOrSwaps(discovery.runner_up)] if discovery.runner_up else []
    found += [NotSorted(plan.unsortable)] if plan.unsortable else []
    found += [*_about_pairings(plan), *stale_findings(plan)]
    found += [
        UnprovenLogits(role)
        for role in plan.unproven_logits()
        if has_moved[role.label_set][role.origin]
    ]
    found += _still_flipping(plan, labels)
    found += [MayBeFits(*faults)] if any(faults := faults_as_fits(plan, labels)) else []
    found += _unusual_names(plan) if has_moved[discovery.main].any() else []
    undecided = list(_undecided(plan, labels, moves_unseen))
    left = _left_behind(plan, undecided) if moves_unseen else []
    guessed = _moved_on_a_guess(plan, undecided) if moves_unseen else []
    found += [MovedUnseen(guessed)] if guessed else []
    return [*found, *undecided, *[LeftBehind(left)] * bool(left)]


def stale_findings(plan: AlignmentPlan) -> list[Stale]:
    """Return one for each stale variable."""
    found, moved = plan.explanation, set(plan.symmetry.names)
    remedies, likeliest = dict[str, Option](), dict[str, Option]()
    for choice in found.choices:
        names = choice.subject.names
        if remedy := choice.overruled or (choice.chosen if names[0] in found.mendable else ()):
            remedies |= dict.fromkeys(names, remedy)
        elif choice.is_shown and not choice.chosen[0].values and names[0] not in found.formulas:
            likeliest[names[0]] = choice.chosen
    lost = [name for name in plan.left_stale if name not in {*remedies, *likeliest}]
    for family in _would_be_siblings(plan, lost):
        remedies |= dict.fromkeys(family.names, (family,))
    patched = plan.discovery.sample.patched
    return [
        Stale(name, remedies.get(name, ()), likeliest.get(name, ()), name in moved, name in patched)
        for name in plan.stale
    ]


def _would_be_siblings(plan: AlignmentPlan, names: Sequence[str]) -> Iterator[Role]:
    """Yield families among stale variables whose names do not show them, but whose draws do."""
    discovery, main = plan.discovery, plan.discovery.main
    sample, labels = without_chains(plan.explanation.odd_chains, discovery.sample, discovery.labels)
    k, left = labels[main].k, list(names[:_MOST_TRIED])
    if not (1 < k <= _MOST_SIBLINGS and left[1:] and plan.symmetry.sets[main].permutes):
        return
    dependence = Dependence(labels, sample.chain)
    for members in combinations(list(left), k):
        if set(members) <= set(left) and len({sample.arrays[n].shape for n in members}) == 1:
            family = Role(members, main, (0,), (k,))
            moved = applied([family], {name: sample.arrays[name] for name in members}, labels)
            if max(leftovers(moved, dependence).values(), default=1) <= Leftover().allowed(
                (), dependence
            ):
                left = [name for name in left if name not in members]
                yield family


def _about_pairings(plan: AlignmentPlan) -> list[UnclearPairing]:
    request, arrays = plan.discovery.request, plan.discovery.sample.arrays
    sure = {c.subject.names for c in plan.explanation.choices if c.basis in ("draws", "user")}
    dissenters = [
        role.name
        for each in plan.pairings
        for role in each.dissenters
        if not request.on or not (role.names in sure or are_weights(role.block(arrays)))
    ]
    is_close = any(each.is_close for each in plan.pairings)
    are_points = any(each.are_points for each in plan.pairings)
    causes = [list[str]()] * is_close + [dissenters] * bool(dissenters)
    return [UnclearPairing(names, are_points) for names in causes]


def _still_flipping(plan: AlignmentPlan, labels: Sequence[Labels]) -> list[StillFlipping]:
    """Find signs that no role can express, such as those of factors within mixture components."""
    sample = plan.discovery.sample
    roles = (role for role in plan.symmetry.roles if not role.values)
    matrices = [
        n for r in roles for n in r.names if sample.arrays[n].ndim > 2 and n not in plan.stale
    ]
    moved = plan.relabelled_sample(labels) if matrices else {}
    names = [n for n in matrices if flipping_values(flattened([moved[n]])).mean() > _MANY_FLIP]
    return [StillFlipping(names)] if names else []


def _unusual_names(plan: AlignmentPlan) -> list[UnusualNames]:
    request, arrays, symmetry = plan.discovery.request, plan.discovery.sample.arrays, plan.symmetry
    is_vouched = request.named or request.on or request.dim_axes or any(request.axes.values())
    if is_vouched or any(
        r.flips or is_a_components_own(r, r.block(arrays)) for r in symmetry.roles
    ):
        return []
    aside = {*symmetry.names, *request.axes, *request.followers}
    stayed = [
        name
        for name, array in arrays.items()
        if array[0].size > 1 and name not in aside and is_a_components_own(Role((name,)), array)
    ]
    return [UnusualNames(symmetry.names, stayed)] if symmetry.roles and stayed else []


def _undecided(
    plan: AlignmentPlan, labels: Sequence[Labels], moves_unseen: bool
) -> Iterator[Undecided]:
    request, aside = (
        plan.discovery.request,
        {*plan.stale, *plan.unconverged, *plan.discovery.rotations},
    )
    if not any(each.changes().any() for each in labels):
        return
    for choice in plan.explanation.choices:
        is_free = all(map(request.may_move, choice.subject.names))
        is_open = (choice.rivals[1:] or not is_free) and aside.isdisjoint(choice.subject.names)
        if is_open and (rival := _open_rival(plan, choice, labels, moves_unseen)):
            k = plan.symmetry.sets[rival[0].label_set].k
            yield Undecided(choice, rival[0], bool(choice.chosen) and is_free, k)


def _open_rival(
    plan: AlignmentPlan, choice: Choice, labels: Sequence[Labels], moves_unseen: bool
) -> Option | None:
    """Return an option that is as good as what was done, and would have given other values."""
    names, request = choice.subject.names, plan.discovery.request
    done = tuple(role for role in plan.symmetry.roles if role.names[0] in names)
    arrays = {name: plan.discovery.sample.arrays[name] for name in names}
    rivals = [option for option in choice.rivals if option and option != done]
    if done and (choice.chosen or not choice.subject.family):
        if choice.basis == "dimensions" and has_named_dims(request.dims.get(names[0], ())):
            return None
        # Without evidence nearly anything could be logits, so only moves and flips count then.
        is_weighed = choice.basis == "draws" and not moves_unseen
        is_weighed &= not (
            done[0].only_moves and is_a_components_own(done[0], done[0].block(arrays))
        )
        rivals = [
            option
            for option in rivals
            if (is_weighed and not option[0].axes) or not any(r.values for r in (*option, *done))
        ]
    else:
        # A symmetric weight is right either way, but for how it varies with the rest.
        harmless = ("logits",) if moves_unseen else ("logits", "complement")
        rivals = [option for option in rivals if not any(r.values in harmless for r in option)]
    result = applied(done, arrays, labels) if rivals else {}
    for rival in rivals:
        other = applied(rival, arrays, labels)
        if not all(np.allclose(other[n], result[n], 1e-3, 1e-3 * result[n].std()) for n in names):
            return rival
    return None


def _moved_on_a_guess(plan: AlignmentPlan, undecided: Sequence[Undecided]) -> list[str]:
    """Return those without a component's usual name, beside some that have one."""
    request, arrays = plan.discovery.request, plan.discovery.sample.arrays
    roles = [role for role in plan.symmetry.roles if role.only_moves and not role.family]
    usual = [role.name for role in roles if is_a_components_own(role, role.block(arrays))]
    settled = {*usual, *request.named, *request.axes, *(request.on or ()), *plan.stale}
    settled.update(name for each in undecided for name in each.choice.subject.names)
    settled.update(plan.earlier.shown if plan.earlier else ())
    settled.update(c.subject.names[0] for c in plan.explanation.choices if c.basis != "guess")
    return [role.name for role in roles if usual and role.name not in settled]


def _left_behind(plan: AlignmentPlan, undecided: Sequence[Undecided]) -> list[str]:
    """Return the variables of which nothing else is said, and which could depend on the labels."""
    discovery = plan.discovery
    spoken_of = {*plan.symmetry.names, *plan.stale, *discovery.request.axes, *discovery.rotations}
    spoken_of.update(name for each in undecided for name in each.choice.subject.names)
    spoken_of.update(plan.earlier.shown if plan.earlier else ())
    labels = range(max(each.k for each in plan.symmetry.sets) + 1)
    return [
        name
        for name, array in discovery.sample.arrays.items()
        if name not in spoken_of and not is_bookkeeping(name)
        if array.size and (np.ptp(array) or len(array) == 1 or array.flat[0] in labels)
    ]
