"""Taking the labels of an earlier fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...checks import listed
from ...draws import are_weights, is_location
from ...kernels import Floats
from ...symmetry import (
    Arrays,
    Features,
    Labels,
    LabelSet,
    Match,
    Role,
    Sample,
    Summary,
    Symmetry,
    centre_and_scale,
    match,
    unchanged,
)
from ..discovery import Choice, Explanation, Score, Weigher, discover, explained
from ..joint import close_pairs, columns_of, dissenters, matched_jointly, telling
from ..request import MOST_OFFERED, OptionError, Request

_BETWEEN_FITS = 0.1  # of the components' spread: fits differ by more than their posteriors say
# A pairing is clear if the runner-up's χ² is so many times the best one's, and 4 sds beyond it.
_CLEAR_RATIO, _CLEAR_GAP = 2.0, 16.0
_LONG = 5  # times k: a component with more values than that has one for each observation
_LEAST_GAIN = 0.5  # for each value: fits differ in earnest, so only a wide margin counts


class Earlier(NamedTuple):
    """What a later fit needs in order to take this one's labels."""

    arrays: Arrays  # relabelled draws, from chains that are not odd
    symmetry: Symmetry
    shown: set[str]  # the variables whose roles, or lack of one, the draws or the user settled
    stale: list[str]

    def has(self, role: Role, arrays: Arrays) -> bool:
        """Tell whether both fits have a role's variables, in the same shapes."""
        return all(
            name in self.arrays
            and name in arrays
            and self.arrays[name].shape[1:] == arrays[name].shape[1:]
            for name in role.names
        )


class Pairing(NamedTuple):
    """How one set of components matches an earlier fit's."""

    renaming: Labels
    is_close: bool  # to another pairing
    dissenters: list[Role]  # each of which, by itself, clearly pairs them otherwise
    are_points: bool = False  # one of the two fits is a single estimate


def expected_symmetry(earlier: Earlier, sample: Sample, request: Request) -> Symmetry:
    """Return the earlier fit's symmetry, or one with signs that show only between the two fits."""
    names = [name for name in sample.arrays if earlier.has(Role((name,)), sample.arrays)]
    symmetry = earlier.symmetry
    has_negatives = any(sample.arrays[name].min() < 0 for name in names)
    if has_negatives and not set(symmetry.names) & earlier.shown and not request.named:
        both = discover(_joined(earlier, sample, names), request.within(names)).explanation.symmetry
        if any(each.flips for each in both.sets):
            symmetry = both
    shared = tuple(role for role in symmetry.roles if earlier.has(role, sample.arrays))
    return replace(symmetry, roles=shared)


def paired(
    earlier: Earlier, roles: Sequence[Role], moved: Arrays, request: Request, label_set: LabelSet
) -> Pairing:
    """Return the renaming that brings one set of components closest to an earlier fit's."""
    shared = _shared_roles(earlier, roles, moved, label_set)
    asked = [role for role in shared if set(role.names) & set(request.on)]
    name = shared[0].names[0]
    if min(len(moved[name]), len(earlier.arrays[name])) == 1:
        return _paired_as_fits(earlier, asked or shared, moved, label_set, bool(asked))

    def matched(roles: Sequence[Role]) -> Match:
        target = _summary(roles, earlier.arrays, label_set.k)
        return match(target, _summary(roles, moved, label_set.k), label_set, inertia=0.0)

    # What runs over observations says nothing if they are others, as in a bootstrap sample.
    small = [role for role in shared if _is_small(role, moved, request, label_set.k)]
    for tier in [asked] if asked else _tiers(shared, small, moved):
        best = matched(tier)
        if _is_clear(best):
            break
    dissenting = []
    for role in small:
        alone = matched([role])
        if _is_clear(alone) and (alone.labels.codes != best.labels.codes).any():
            dissenting.append(role)
    is_close = best.runner_up < _CLEAR_RATIO * best.cost
    return Pairing(best.labels, is_close, dissenting)


def _shared_roles(
    earlier: Earlier, roles: Sequence[Role], moved: Arrays, label_set: LabelSet
) -> list[Role]:
    """Return the parameters that both fits have. Refuse fits that cannot be paired."""
    k, sets = label_set.k, earlier.symmetry.sets
    if not label_set.flips and k not in [each.k for each in sets]:
        raise OptionError(f"<like> has {sets[0].k} components, but these draws have {k}.")
    shared = [role for role in roles if not role.values and earlier.has(role, moved)]
    if not shared:
        raise OptionError(
            "<like> shares no component-wise variable, of one name and shape, with these draws. "
            f"It has {listed([*earlier.arrays][:MOST_OFFERED])}."
        )
    return shared


def _is_small(role: Role, moved: Arrays, request: Request, k: int) -> bool:
    """Tell whether a variable is too small to run over observations."""
    return role.block(moved)[0].size <= _LONG * k * k and role.names[0] not in request.tables


def _tiers(shared: list[Role], small: list[Role], moved: Arrays) -> list[list[Role]]:
    """Return ever larger groups of variables to pair by. The first with a clear answer decides.

    A cluster is known by where it is, and least by its size, however precise that may be.
    """
    located = [role for role in shared if is_location(role.name.strip("_"))]
    usable = small if small and located else shared
    locations = [role for role in usable if role in located]
    unweighted = [role for role in usable if not are_weights(role.block(moved))]
    return [tier for tier in (locations, unweighted, usable) if tier]


def _paired_as_fits(
    earlier: Earlier, roles: Sequence[Role], moved: Arrays, label_set: LabelSet, are_asked: bool
) -> Pairing:
    """Pair as separate fits are paired, since a point estimate shows no noise of its own."""
    names = [name for name in moved if earlier.has(Role((name,)), moved)]
    both = {n: np.array([np.median(x[n], axis=0) for x in (earlier.arrays, moved)]) for n in names}
    columns = columns_of(roles if are_asked else telling(roles, both), both, label_set.k)
    joint = matched_jointly(columns, label_set)
    first, later = np.array([0]), np.array([1])
    is_close = any(close_pairs(columns, joint.labels, joint.weights, later, first))
    dissenting = dissenters(columns, joint, label_set)
    own = [role for role in roles if str(role.name) in dissenting]
    return Pairing(joint.labels.take(later), is_close, own, are_points=True)


def with_earlier_roles(
    found: Explanation, earlier: Earlier, sample: Sample, request: Request, labels: Sequence[Labels]
) -> Explanation:
    """Settle ties by the earlier fit's roles, or by its draws as if they were one more chain."""
    choices = [_revised(each, earlier, sample, request, found, labels) for each in found.choices]
    # A label that is constant here shows no role, but the earlier fit may have shown it.
    offered = {name for choice in choices if choice.chosen for name in choice.subject.names}
    for role in earlier.symmetry.roles:
        is_new = role.names[0] in earlier.shown - offered and earlier.has(role, sample.arrays)
        if is_new and role.values == "labels" and earlier.symmetry.sets == found.symmetry.sets:
            block, k = role.block(sample.arrays), found.symmetry.sets[role.label_set].k
            if np.isin(block - role.origin, range(k)).all() and request.permits([role]):
                choices.append(Choice(Role(role.names), ((role,),), "draws"))
    return explained(replace(found, choices=tuple(choices)), sample, request, labels)


def _revised(
    choice: Choice,
    earlier: Earlier,
    sample: Sample,
    request: Request,
    found: Explanation,
    labels: Sequence[Labels],
) -> Choice:
    """Return a choice without the rivals that the earlier fit rules out."""
    names, rivals = choice.subject.names, choice.rivals
    if len(rivals) == 1 or not earlier.has(choice.subject, sample.arrays):
        return choice
    if names[0] in earlier.shown:
        before = [replace(r, label_set=0) for r in earlier.symmetry.roles if r.names == names]
        same = [option for option in rivals if [replace(r, label_set=0) for r in option] == before]
        return replace(choice, rivals=(same[0],), basis="draws") if same else choice
    if choice.chosen and (choice.basis == "names" or are_weights(sample.arrays[names[0]])):
        return choice  # a component's own parameter may well differ between fits
    scores = _scores_in_both(choice, earlier, sample, request, found.symmetry.sets, labels)
    best = max(scores, key=lambda score: score.gain)
    left = tuple(
        option
        for option, score in zip(rivals, scores, strict=True)
        if not _is_far_behind(score, best)
    )
    if () in rivals and () not in left:
        return replace(choice, rivals=left, basis="draws")
    return replace(choice, rivals=left)


def _scores_in_both(
    choice: Choice,
    earlier: Earlier,
    sample: Sample,
    request: Request,
    sets: Sequence[LabelSet],
    labels: Sequence[Labels],
) -> list[Score]:
    """Score a choice's rivals with the earlier fit as one more chain, whose labels stay."""
    names = choice.subject.names
    both = _joined(earlier, sample, names)
    count = len(earlier.arrays[names[0]])
    joined_labels = []
    for later in labels:
        first = unchanged(later.k, count)
        permutations = np.vstack([first.permutations, later.permutations])
        joined_labels.append(Labels(permutations, np.vstack([first.signs, later.signs])))
    return Weigher(both, request, sets, joined_labels).scores(both.arrays, choice.rivals)[0]


def _is_far_behind(score: Score, best: Score) -> bool:
    margin = _LEAST_GAIN * max(best.values, score.values)
    return best.beats(score) and best.gain - score.gain >= margin


def _joined(earlier: Earlier, sample: Sample, names: Sequence[str]) -> Sample:
    """Return both fits' draws, the earlier ones as a first chain."""
    arrays = {name: np.concatenate([earlier.arrays[name], sample.arrays[name]]) for name in names}
    count = len(earlier.arrays[names[0]])
    return Sample(arrays, np.r_[[0] * count, sample.chain + 1], np.r_[:count, sample.draw])


def _is_clear(found: Match) -> bool:
    return found.runner_up > max(_CLEAR_RATIO * found.cost, found.cost + _CLEAR_GAP)


def _summary(roles: Sequence[Role], arrays: Arrays, k: int) -> Summary:
    """Return each component's typical values, with variances that allow fits to differ."""
    rows = Features(roles, (), arrays, k, as_shares=False)(arrays)

    def described(values: Floats, axes: tuple[int, ...] | None) -> Floats:
        centre, scale = centre_and_scale(values)
        spread = centre**2 if axes is None else centre.var(axis=axes)  # signed ones, from zero
        return np.array([centre, scale**2 + _BETWEEN_FITS**2 * spread])

    return Summary(
        own=described(rows.unsigned(), (0,)),
        signed=described(rows.signed, None),
        pairs=described(rows.pairs, (0, 1)),
    )
