"""Which component is called the first: as in the first chain, by location, or as in another fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..checks import InputError, listed
from ..draws import Layout, by_location, is_location
from ..kernels import Floats, Ints
from ..monitor import sums_to_one
from .finding.choosing import Choice
from .finding.evidence import Labelling, are_weights, duel
from .instructions import Instructions
from .labelling.features import Features
from .labelling.matching import Match, Summary, match
from .roles import Arrays, Role
from .sample import centre_and_scale

_BETWEEN_FITS = 0.1  # of the components' spread: fits differ by more than their posteriors say
_STRONG = 0.5  # a duel's margin
_CLEAR_RATIO, _CLEAR_GAP = 2.0, 16.0  # the runner-up's cost, over the best and beyond it


class Earlier(NamedTuple):
    """What a later fit needs in order to take this one's labels."""

    arrays: Arrays  # relabelled draws, from chains that are not odd
    ks: list[int]
    roles: list[Role]
    shown: set[str]  # the variables whose roles, or lack of one, the draws or the user settled
    stale: list[str]


class Pairing(NamedTuple):
    """How one set of components matches an earlier fit's."""

    renaming: Ints
    is_close: bool  # to another pairing
    dissenters: list[Role]  # each of which, by itself, clearly pairs them otherwise


def in_order_of_location(roles: Sequence[Role], moved: Arrays, said: Instructions, k: int) -> Ints:
    """Return the renaming that sorts the components."""
    roles = list({role.name: role for role in said.deciding(roles)[::-1]}.values())[::-1]
    centres = {role.name: _typical(role.block(moved)) for role in roles}
    shapes = {name: centre.shape for name, centre in centres.items()}
    layout = Layout(shapes, {role.name: role.axes for role in roles}, k)
    values = np.concatenate([np.empty(0), *(centre.ravel() for centre in centres.values())])
    return by_location(values[layout.deciding_positions(centres, None)])


def _typical(block: Floats) -> Floats:
    """Return the medians; but the means of weights, which must go on summing to one."""
    return block.mean(axis=0) if sums_to_one(block) else centre_and_scale(block)[0]


def like_earlier(
    earlier: Earlier, roles: Sequence[Role], moved: Arrays, said: Instructions, k: int
) -> Pairing:
    """Return the renaming that brings one set of components closest to an earlier fit's."""
    if k not in earlier.ks:
        raise InputError(
            f"{said.spelt('like')} has {earlier.ks[0]} components, but these draws have {k}."
        )
    shared = [role for role in roles if role.only_moves and _is_in(role, earlier, moved)]
    if not shared:
        raise InputError(
            f"{said.spelt('like')} shares no component-wise variable, of one name and shape, with "
            f"these draws. It has {listed([*earlier.arrays][:30])}."
        )
    # What runs over observations says nothing if they are others, as in a bootstrap sample.
    sizes = {role: role.block(moved)[0].size for role in shared}
    small = [
        role for role in shared if sizes[role] <= 5 * k * k and role.names[0] not in said.tables
    ]
    located = [role for role in shared if is_location(role.name.strip("_"))]
    are_points = min(len(x[shared[0].names[0]]) for x in (moved, earlier.arrays)) == 1
    asked = [role for role in shared if set(role.names) & set(said.on)]
    chosen = asked or (located if are_points else []) or (small if located else []) or shared

    def matched(roles: Sequence[Role]) -> Match:
        return match(_summary(roles, earlier.arrays, k), _summary(roles, moved, k), inertia=0.0)

    # A cluster is known by where it is, and least by its size, however precise that may be.
    unweighted = [role for role in chosen if not are_weights(role.block(moved))]
    tiers = [] if asked else [[role for role in chosen if role in located], unweighted]
    best = next(filter(_is_clear, map(matched, filter(None, tiers))), None) or matched(chosen)
    alone = {} if are_points else {role: matched([role]) for role in small}
    return Pairing(
        best.permutation,
        best.runner_up < _CLEAR_RATIO * best.cost,
        [r for r, m in alone.items() if _is_clear(m) and (m.permutation != best.permutation).any()],
    )


def _is_clear(found: Match) -> bool:
    return found.runner_up > max(_CLEAR_RATIO * found.cost, found.cost + _CLEAR_GAP)


def revise_by_earlier(
    choices: Sequence[Choice], earlier: Earlier, raw: Arrays, permutations: Sequence[Ints]
) -> None:
    """Settle ties by the earlier fit's roles, or by its draws as if they were one more chain."""
    for choice in choices:
        names, rivals = choice.subject.names, choice.rivals
        if len(rivals) == 1 or not _is_in(choice.subject, earlier, raw):
            continue
        before = [role for role in earlier.roles if role.names == names]
        if names[0] in earlier.shown:
            same = [o for o in rivals if [*map(_what, o)] == [*map(_what, before)]]
            choice.rivals, choice.basis = same[:1] or rivals, "draws" if same else choice.basis
            continue
        if choice.chosen and (choice.basis == "names" or are_weights(raw[names[0]])):
            continue  # a component's own parameter may well differ between fits
        old, new = len(earlier.arrays[names[0]]), len(raw[names[0]])
        joined = {name: np.concatenate([earlier.arrays[name], raw[name]]) for name in names}
        both = [np.vstack([np.tile(np.arange(x.shape[1]), (old, 1)), x]) for x in permutations]
        labelling = Labelling(both, np.repeat([0, 1], [old, new]))
        if labelling.varies:
            gaps = labelling.distances(joined, rivals)
            best = max(range(len(rivals)), key=lambda nth: duel(gaps[nth], gaps[0]).margin)
            duels = [duel(gaps[best], gap) for gap in gaps]
            # Fits differ in earnest, so only a wide margin counts.
            unbeaten = [
                o
                for o, d in zip(rivals, duels, strict=True)
                if not (d.is_won and d.margin > _STRONG)
            ]
            choice.rivals = unbeaten
            if () in rivals and () not in unbeaten:
                choice.basis = "draws"


def left_behind(earlier: Earlier, raw: Arrays, roles: Sequence[Role]) -> list[Role]:
    """Return the earlier fit's roles for what is constant here, and so has shown none."""
    moving = {name for role in roles for name in role.names}
    return [
        role
        for role in earlier.roles
        if role.values and role.names[0] in earlier.shown - moving and _is_in(role, earlier, raw)
        if not np.ptp(role.block(raw))
    ]


def _what(role: Role) -> object:
    return role.axes, role.values, role.origin, role.logit_axis


def _is_in(role: Role, earlier: Earlier, arrays: Arrays) -> bool:
    return all(
        name in earlier.arrays and earlier.arrays[name].shape[1:] == arrays[name].shape[1:]
        for name in role.names
    )


def _summary(roles: Sequence[Role], arrays: Arrays, k: int) -> Summary:
    rows = Features(roles, (), arrays, k, as_shares=False)(arrays)

    def described(values: Floats, axes: tuple[int, ...]) -> Floats:
        centre, scale = centre_and_scale(values)
        return np.array([centre, scale**2 + _BETWEEN_FITS**2 * centre.var(axis=axes)])

    return Summary(described(rows.by_component(), (0,)), described(rows.pairs, (0, 1)))
