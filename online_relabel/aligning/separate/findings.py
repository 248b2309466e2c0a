"""The check of aligned fits. Every finding here withholds trust."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ...finding import Finding
from ...symmetry import Labels, Role, families_in, is_named_like_labels, stem_and_indices
from ..joint import close_heirs
from ..request import Request
from .fit import Fit, grouped
from .groups import FitGroup
from .roles import Roles, Tie
from .staleness import stale_in
from .wording import FitWording

_UNRELATED = 0.3  # a correlation that matching gives to no more than a few dozen random rows
_LEAST_INDIVIDUALS = 50  # with fewer, chance gives more than that
_IN_MODES = "the fits sit in several modes"
_PAIRINGS = "some pairings are in doubt"
_OLD_LABELS = "some variables may keep their old labels, or have moved wrongly"


def findings_of(
    fits: Sequence[Fit],
    found: Roles,
    groups: Sequence[FitGroup],
    labels: Sequence[Labels],
    words: FitWording,
) -> Iterator[Finding]:
    """Yield all that is wrong or in doubt, given each fit's final labels."""
    request, stale = words.wording.request, list[str]()
    yield from _about_modes(groups, words)
    for fewer, more in pairwise(group for group in groups if group.modes):
        yield from _about_heirs(fewer, more, words)
    for group in groups:
        if group.modes:
            yield from _about_pairings(group, len(fits), words)
            if strangers := _strangers(group):
                yield Finding("strangers", words.about_strangers(strangers), _IN_MODES)
            stale += stale_in(group, fits, found, request)
    if any(each.changes().any() for each in labels):
        stale += _unrenamed_labels(fits[0], found, request)
        for names in _numbered(fits[0], found, request):
            yield Finding("numbered", words.about_numbered(names, found.ks[0]), _OLD_LABELS)
        for tie in found.ties:
            if _matters(tie, fits, labels):
                yield Finding("undecided", words.about_tie(tie), _OLD_LABELS)
    if stale := list(dict.fromkeys(stale)):
        yield Finding("stale", words.about_stale(stale), _OLD_LABELS, tuple(stale))
    if not has_replicates(groups) and sum(group.k > 1 for group in groups) < 2:
        yield Finding("unchecked", reason="no two fits have several components to compare")


def has_replicates(groups: Sequence[FitGroup]) -> bool:
    """Tell whether any two fits have the same k."""
    return any(group.usable[1:] for group in groups)


def _about_heirs(fewer: FitGroup, more: FitGroup, words: FitWording) -> Iterator[Finding]:
    """Find labels that might as well pass to each other's components as k grows."""
    if pairs := close_heirs(fewer.typical, more.typical, more.weights):
        yield Finding("close heirs", words.about_heirs(fewer.k, more.k, pairs), _PAIRINGS)


def unrelated(fewer: int, more: int) -> Finding:
    """Return the finding that the fits at two values of k have nothing of one shape."""
    warning = (
        f"The fits with k = {fewer} and k = {more} have nothing of one shape to "
        "compare, so a label does not mean the same in both."
    )
    return Finding("unrelated", warning, _PAIRINGS)


def _about_modes(groups: Sequence[FitGroup], words: FitWording) -> Iterator[Finding]:
    if failed := sorted(place for group in groups for place in group.failed):
        reason = "some fits have values that are not finite"
        yield Finding("failed", words.about_failed(failed), reason)
    if split := [group for group in groups if group.modes[1:]]:
        odd = [place for group in split for rows in group.modes[1:] for place in group.places(rows)]
        ks = [group.k for group in split]
        yield Finding("several modes", words.about_modes(ks, sorted(odd)), _IN_MODES)


def _about_pairings(group: FitGroup, count: int, words: FitWording) -> Iterator[Finding]:
    """Find components that might be paired otherwise, in the first mode or with an earlier fit."""
    if pairs := group.close_pairs(group.modes[0]):
        yield Finding("close pairs", words.about_pairs(group.k, pairs, False), _PAIRINGS)
    pairs = group.close_pairs(group.earlier)
    if pairs := {pair: x for pair, x in pairs.items() if 2 * len(x) >= len(group.earlier)}:
        yield Finding("close pairs", words.about_pairs(group.k, pairs, True), _PAIRINGS)
    if words.wording.request.on:
        return
    for name, places in group.dissenters().items():
        own = [place for place in places if place < count] or group.places(group.modes[0])
        yield Finding("dissent", words.about_dissent(name, own), _PAIRINGS, (name,))


def _strangers(group: FitGroup) -> list[int]:
    """Return the fits whose memberships have nothing in common with the first mode's.

    Tables without names can show other individuals, or another order, only in this way.
    """
    if group.columns.memberships < _LEAST_INDIVIDUALS or not group.modes[1:]:
        return []
    tables, orders = group.columns.parts[0].values, group.labels.permutations

    def pattern(row: int) -> np.ndarray:
        table = tables[row, orders[row]]
        centred = (table - table.mean(axis=1, keepdims=True)).ravel()
        return np.asarray(centred / (np.linalg.norm(centred) + 1e-300))

    usual = pattern(group.modes[0][0])
    odd = [rows for rows in group.modes[1:] if pattern(rows[0]) @ usual < _UNRELATED]
    return sorted(group.places(np.concatenate(odd))) if odd else []


def _unrenamed_labels(fit: Fit, found: Roles, request: Request) -> list[str]:
    """Return what is named like allocations but has other values too, such as -1 for noise."""
    aside = {*request.axes, *(name for role in found.roles for name in role.names)}
    return [
        name
        for name, array in fit.arrays.items()
        if array.size > 1 and name not in aside and is_named_like_labels(Role((name,)))
    ]


def _numbered(fit: Fit, found: Roles, request: Request) -> Iterator[list[str]]:
    """Yield variables that stayed, and whose numbers fill no grid, as transitions' logits do not.

    Few fits cannot show that such variables are stale, and no role was tried on them.
    """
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
            yield members


def _matters(tie: Tie, fits: Sequence[Fit], labels: Sequence[Labels]) -> bool:
    """Tell whether the rival would have given other values."""
    for fit, own in zip(fits, labels, strict=True):
        if own.changes().any():
            done, other = ({**fit.arrays, **fit.moved(option, own)} for option in tie)
            names = (tie.chosen or tie.rival)[0].names
            if not all(np.allclose(done[n], other[n], 1e-6, 0, equal_nan=True) for n in names):
                return True
    return False
