"""The check of aligned fits: all that is wrong or in doubt, as data."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...symmetry import (
    SHORTEST_CHAIN,
    Labels,
    Role,
    Symmetry,
    dependent,
    families_in,
    is_bookkeeping,
    is_named_like_labels,
    new_sample,
    row_counters,
    stem_and_indices,
)
from ..request import Request
from .fit import Fit, grouped, of_one_shape, stacked
from .groups import FitGroup, Pairs
from .roles import Roles, Tie

_UNRELATED = 0.3  # a correlation that matching gives to no more than a few dozen random rows
_LEAST_INDIVIDUALS = 50


class Failed(NamedTuple):
    """Fits with values that are not finite."""

    fits: list[int]


class SeveralModes(NamedTuple):
    """The values of k at which the fits sit in several optima, and those outside the first."""

    ks: list[int]
    fits: list[int]


class ClosePairs(NamedTuple):
    """Components of the first mode that might be paired otherwise; or with an earlier fit's."""

    k: int
    pairs: Pairs
    is_with_earlier: bool = False


class Dissent(NamedTuple):
    """A variable that alone would pair some fits otherwise."""

    name: str
    fits: list[int]


class Strangers(NamedTuple):
    """Memberships that have nothing in common with the first mode's."""

    fits: list[int]


class Unrelated(NamedTuple):
    """Two values of k whose fits have nothing of one shape."""

    fewer: int
    more: int


class StaleInFits(NamedTuple):
    """Variables that depend on the labels, and were not made right."""

    names: list[str]


class Numbered(NamedTuple):
    """Variables that stayed, and whose numbers fill no grid, as those of transitions' logits."""

    names: list[str]
    k: int


Finding = (
    Failed
    | SeveralModes
    | ClosePairs
    | Dissent
    | Strangers
    | Unrelated
    | StaleInFits
    | Numbered
    | Tie
)


def findings_of(
    fits: Sequence[Fit],
    found: Roles,
    groups: Sequence[FitGroup],
    labels: Sequence[Labels],
    request: Request,
) -> list[Finding]:
    """Return them, given each fit's final labels."""
    findings, stale = list[Finding](), list[str]()
    if failed := sorted(place for group in groups for place in group.failed):
        findings.append(Failed(failed))
    if split := [group for group in groups if group.modes[1:]]:
        odd = [place for group in split for rows in group.modes[1:] for place in group.places(rows)]
        findings.append(SeveralModes([group.k for group in split], sorted(odd)))
    for group in (group for group in groups if group.modes):
        findings += _about_pairings(group, len(fits), request)
        findings += _strangers(group)
        stale += _stale_in(group, fits, found)
    if any(each.changes().any() for each in labels):
        stale += _unrenamed_labels(fits[0], found, request)
        findings += _numbered(fits[0], found, request)
        findings += [tie for tie in found.ties if _matters(tie, fits, labels)]
    return findings + ([StaleInFits(list(dict.fromkeys(stale)))] if stale else [])


def _about_pairings(group: FitGroup, count: int, request: Request) -> Iterator[Finding]:
    if pairs := group.close_pairs(group.modes[0]):
        yield ClosePairs(group.k, pairs)
    pairs = group.close_pairs(group.earlier)
    if pairs := {pair: x for pair, x in pairs.items() if 2 * len(x) >= len(group.earlier)}:
        yield ClosePairs(group.k, pairs, is_with_earlier=True)
    for name, places in () if request.on else group.dissenters().items():
        own = [place for place in places if place < count]
        yield Dissent(name, own or group.places(group.modes[0]))


def _strangers(group: FitGroup) -> Iterator[Strangers]:
    """Tables without names can show other individuals, or another order, only in this way."""
    if group.columns.memberships < _LEAST_INDIVIDUALS or not group.modes[1:]:
        return
    tables, orders = group.columns.parts[0].values, group.labels.permutations

    def pattern(row: int) -> np.ndarray:
        table = tables[row, orders[row]]
        centred = (table - table.mean(axis=1, keepdims=True)).ravel()
        return np.asarray(centred / (np.linalg.norm(centred) + 1e-300))

    usual = pattern(group.modes[0][0])
    odd = [rows for rows in group.modes[1:] if pattern(rows[0]) @ usual < _UNRELATED]
    if odd:
        yield Strangers(sorted(group.places(np.concatenate(odd))))


def _stale_in(group: FitGroup, fits: Sequence[Fit], found: Roles) -> list[str]:
    """Ask of the first mode what is asked of draws, if it has enough fits to answer."""
    rows = group.modes[0]
    own = [fits[place] for place in group.places(rows)]
    usual = (x for x in found.roles if x.only_moves and not x.family)
    sure = {name for role in [found.anchor, *usual] for name in role.names}
    names = [name for name in of_one_shape(own) if not is_bookkeeping(name)]
    if len(rows) < SHORTEST_CHAIN or own[0].axes or sure >= set(names):
        return []
    sample = new_sample(stacked(own, names), np.zeros(len(rows), int), np.arange(len(rows)))
    roles = tuple(role for role in found.roles if set(role.names) <= set(names))
    symmetry = Symmetry((group.label_set,), roles)
    return dependent(sample, symmetry, [group.labels.take(rows)], {*sure, *row_counters(sample)})


def _unrenamed_labels(fit: Fit, found: Roles, request: Request) -> list[str]:
    """Return what is named like allocations but has other values too, such as -1 for noise."""
    aside = {*request.axes, *(name for role in found.roles for name in role.names)}
    return [
        name
        for name, array in fit.arrays.items()
        if array.size > 1 and name not in aside and is_named_like_labels(Role((name,)))
    ]


def _numbered(fit: Fit, found: Roles, request: Request) -> Iterator[Numbered]:
    """Few fits cannot show that such variables are stale, and no role was tried on them."""
    shapes = request.free_to_decide({name: array.shape for name, array in fit.arrays.items()})
    aside, k = {name for role in found.roles for name in role.names}, found.ks[0]
    names = [name for name in shapes if name not in aside]
    for places in grouped(stem_and_indices(name)[0] for name in names).values():
        members = [names[place] for place in places]
        indices = {index for name in members for index in stem_and_indices(name)[1]}
        families = families_in(dict.fromkeys(members, ()))
        is_whole = any(len(family.names) == len(members) for family in families)
        is_open = members[1:] and not is_whole and request.axes.keys().isdisjoint(members)
        if is_open and len(indices) == k:
            yield Numbered(members, k)


def _matters(tie: Tie, fits: Sequence[Fit], labels: Sequence[Labels]) -> bool:
    """Tell whether the rival would have given other values."""
    for fit, own in zip(fits, labels, strict=True):
        if own.changes().any():
            done, other = ({**fit.arrays, **fit.moved(option, own)} for option in tie)
            names = (tie.chosen or tie.rival)[0].names
            if not all(np.allclose(done[n], other[n], 1e-6, 0, equal_nan=True) for n in names):
                return True
    return False
