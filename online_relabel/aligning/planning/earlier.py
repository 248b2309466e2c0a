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
    Labels,
    LabelSet,
    Role,
    Sample,
    Symmetry,
    centre_and_scale,
    unchanged,
)
from ..discovery import Choice, Explanation, Weigher, discover, explained
from ..joint import close_pairs, columns_of, dissenters, matched_jointly, telling
from ..labelling.features import Features
from ..labelling.matching import Match, Summary, match
from ..request import OptionError, Request

_BETWEEN_FITS = 0.1  # of the components' spread: fits differ by more than their posteriors say
_CLEAR_RATIO, _CLEAR_GAP = 2.0, 16.0  # the runner-up's χ², over the best and beyond it by 4 sds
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
    """Return the earlier fit's, or signs that show only between the two fits."""
    names = [name for name in sample.arrays if earlier.has(Role((name,)), sample.arrays)]
    symmetry, has_negatives = earlier.symmetry, any(sample.arrays[n].min() < 0 for n in names)
    if has_negatives and not set(symmetry.names) & earlier.shown and not request.named:
        both = discover(_joined(earlier, sample, names), request.within(names)).explanation.symmetry
        symmetry = both if any(each.flips for each in both.sets) else symmetry
    return replace(
        symmetry, roles=tuple(r for r in symmetry.roles if earlier.has(r, sample.arrays))
    )


def paired(
    earlier: Earlier, roles: Sequence[Role], moved: Arrays, request: Request, label_set: LabelSet
) -> Pairing:
    """Return the renaming that brings one set of components closest to an earlier fit's."""
    k, sets = label_set.k, earlier.symmetry.sets
    if not label_set.flips and k not in [each.k for each in sets]:
        raise OptionError(f"<like> has {sets[0].k} components, but these draws have {k}.")
    shared = [role for role in roles if not role.values and earlier.has(role, moved)]
    if not shared:
        raise OptionError(
            "<like> shares no component-wise variable, of one name and shape, with these draws. "
            f"It has {listed([*earlier.arrays][:30])}."
        )
    # What runs over observations says nothing if they are others, as in a bootstrap sample.
    small = [r for r in shared if r.block(moved)[0].size <= 5 * k * k]
    small = [role for role in small if role.names[0] not in request.tables]
    located = [role for role in shared if is_location(role.name.strip("_"))]
    are_points = min(len(x[shared[0].names[0]]) for x in (moved, earlier.arrays)) == 1
    asked = [role for role in shared if set(role.names) & set(request.on)]
    chosen = asked or (small if located else []) or shared
    if are_points:
        return _paired_as_fits(earlier, asked or shared, moved, label_set, bool(asked))

    def matched(roles: Sequence[Role]) -> Match:
        target, other = (_summary(roles, arrays, k) for arrays in (earlier.arrays, moved))
        return match(target, other, label_set, inertia=0.0)

    # A cluster is known by where it is, and least by its size, however precise that may be.
    unweighted = [role for role in chosen if not are_weights(role.block(moved))]
    tiers = [] if asked else [[role for role in chosen if role in located], unweighted]
    best = next(filter(_is_clear, map(matched, filter(None, tiers))), None) or matched(chosen)
    alone = {role: matched([role]) for role in small}
    return Pairing(
        best.labels,
        best.runner_up < _CLEAR_RATIO * best.cost,
        [
            r
            for r, m in alone.items()
            if _is_clear(m) and (m.labels.codes != best.labels.codes).any()
        ],
    )


def _paired_as_fits(
    earlier: Earlier, roles: Sequence[Role], moved: Arrays, label_set: LabelSet, are_asked: bool
) -> Pairing:
    """Pair as separate fits are paired, since a point estimate shows no noise of its own."""
    names = [name for name in moved if earlier.has(Role((name,)), moved)]
    both = {n: np.array([np.median(x[n], axis=0) for x in (earlier.arrays, moved)]) for n in names}
    columns = columns_of(roles if are_asked else telling(roles, both), both, label_set.k)
    joint, later = matched_jointly(columns, label_set), np.array([1])
    is_close = any(close_pairs(columns, joint.labels, joint.weights, later, later - 1))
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
    names, rivals = choice.subject.names, choice.rivals
    if len(rivals) == 1 or not earlier.has(choice.subject, sample.arrays):
        return choice
    if names[0] in earlier.shown:
        before = [replace(r, label_set=0) for r in earlier.symmetry.roles if r.names == names]
        same = [option for option in rivals if [replace(r, label_set=0) for r in option] == before]
        return replace(choice, rivals=(same[0],), basis="draws") if same else choice
    if choice.chosen and (choice.basis == "names" or are_weights(sample.arrays[names[0]])):
        return choice  # a component's own parameter may well differ between fits
    both, count = _joined(earlier, sample, names), len(earlier.arrays[names[0]])
    joined_labels = [
        Labels(*map(np.vstack, zip(unchanged(each.k, count), each, strict=True))) for each in labels
    ]
    scores = Weigher(both, request, found.symmetry.sets, joined_labels).scores(both.arrays, rivals)[
        0
    ]
    best = max(scores, key=lambda score: score.gain)
    left = tuple(
        option
        for option, score in zip(rivals, scores, strict=True)
        if not best.beats(score)
        or best.gain - score.gain < _LEAST_GAIN * max(best.values, score.values)
    )
    return replace(
        choice, rivals=left, basis="draws" if () in set(rivals) - set(left) else choice.basis
    )


def _joined(earlier: Earlier, sample: Sample, names: Sequence[str]) -> Sample:
    """Return both fits' draws, the earlier ones as a first chain."""
    arrays = {name: np.concatenate([earlier.arrays[name], sample.arrays[name]]) for name in names}
    count = len(earlier.arrays[names[0]])
    return Sample(arrays, np.r_[[0] * count, sample.chain + 1], np.r_[:count, sample.draw])


def _is_clear(found: Match) -> bool:
    return found.runner_up > max(_CLEAR_RATIO * found.cost, found.cost + _CLEAR_GAP)


def _summary(roles: Sequence[Role], arrays: Arrays, k: int) -> Summary:
    rows = Features(roles, (), arrays, k, as_shares=False)(arrays)

    def described(values: Floats, axes: tuple[int, ...] | None) -> Floats:
        centre, scale = centre_and_scale(values)
        spread = centre**2 if axes is None else centre.var(axis=axes)  # signed ones, from zero
        return np.array([centre, scale**2 + _BETWEEN_FITS**2 * spread])

    parts = (rows.unsigned(), (0,)), (rows.signed, None), (rows.pairs, (0, 1))
    return Summary(*(described(*part) for part in parts))
