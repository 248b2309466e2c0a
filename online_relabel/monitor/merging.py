"""Bringing one monitor's totals to the labelling of another's, and judging whether that fits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..checks import InputError, some
from ..finding import Finding
from ..kernels import Floats
from ..symmetry import (
    TINY,
    Features,
    KnownRoles,
    Labels,
    Rows,
    Summary,
    centre_and_scale,
    joined,
    match,
    unchanged,
)
from .comparison import Comparison
from .renaming import ValueMove, renamed, value_move
from .totals import Totals

_LEVELS = np.linspace(0.02, 0.98, 25)  # these quantiles stand for the draws, which may not be kept
_ROUNDING = 1e-12  # of the components' typical size; not even a constant is known better
_LOG_SCALE_VARIANCE = 1.0  # spreads decide only where they differ as an empty component's do
_SHARE_VARIANCE = 0.1  # of how often an observation has a label
_ALREADY_ALIKE = 0.3  # combined sds; with no wider gap the labels stay, since no others fit better
_BEYOND_CHANCE, _HARMLESS = 6.0, 0.1  # standard errors and sds; a gap must exceed both to count

_Key = tuple[int, ...]


class Renaming(NamedTuple):
    """One relabelling for each set of labels, and what it does to some totals' values."""

    labels: list[Labels]
    main: int
    move: ValueMove

    @property
    def key(self) -> _Key:
        """What tells it from other renamings; empty if it changes nothing."""
        is_change = any(each.changes().any() for each in self.labels)
        return tuple(joined(self.labels)[0].tolist()) if is_change else ()


class MergedChains(NamedTuple):
    """What a monitor remembers of the merges that made it.

    Attributes
    ----------
    keys
        For each chain that was renamed, how.
    roles
        Those of the monitors that it took in. One may have seen a switch that the rest have not.
    is_unmatched
        Whether some monitor was taken as it was, since nothing said what its components are.
    """

    keys: dict[int, _Key]
    roles: tuple[KnownRoles, ...] = ()
    is_unmatched: bool = False

    def of_chains(self, chains: Sequence[int]) -> MergedChains:
        """Return what concerns some chains, which are numbered anew from 0."""
        keys = {nth: self.keys[own] for nth, own in enumerate(chains) if own in self.keys}
        return self._replace(keys=keys)

    def require_open(self, chains: Iterable[int]) -> None:
        """Refuse further draws for a renamed chain, whose relabeller still gives the old labels."""
        for chain in chains:
            if chain in self.keys:
                raise InputError(
                    f"Chain {chain} was given other labels when it was merged, so it can take no "
                    "more draws. Feed the monitor that it came from, and merge anew."
                )

    def findings(self, totals: Totals, comparison: Comparison) -> list[Finding]:
        """Return what shows that the chains do not share a labelling."""
        found = []
        if names := unlike_variables(totals, comparison, self.keys):
            found.append(_about_misfit(names))
        if self.is_unmatched and comparison.disagree:
            found.append(_UNMATCHED)
        return found


def unlike_variables(totals: Totals, comparison: Comparison, keys: Mapping[int, _Key]) -> list[str]:
    """Name the variables whose means differ between chains that were renamed differently.

    A wrong role may shift a mean by less than R-hat shows, and more draws would not mend that.
    """
    groups = defaultdict[_Key, list[int]](list)
    for chain in np.flatnonzero(totals.counts).tolist():
        groups[keys.get(chain, ())].append(chain)
    if len(groups) < 2 or totals.packing is None:
        return []
    first, *others = map(totals.statistics, groups.values())
    differs = np.zeros(totals.packing.size, bool)
    for other in others:
        chance = _BEYOND_CHANCE * np.hypot(first.mcse, other.mcse)
        differs |= np.abs(first.mean - other.mean) > np.maximum(chance, _HARMLESS * first.sd)
    differs &= comparison.counted
    return [name for name, span in totals.packing.spans.items() if differs[span].any()]


class Party(NamedTuple):
    """One of two monitors that merge."""

    totals: Totals
    roles: KnownRoles | None
    merged: MergedChains


def under_labels_of(ours: Party, theirs: Party) -> tuple[Totals, MergedChains]:
    """Return their totals under our labels, and what is to be remembered of both together."""
    offered = theirs.roles, *theirs.merged.roles, ours.roles, *ours.merged.roles
    known = tuple(dict.fromkeys(each for each in offered if each is not None))
    totals, key = theirs.totals, _Key()
    is_unmatched = ours.merged.is_unmatched or theirs.merged.is_unmatched
    if ours.totals.counts.any() and totals.counts.any():
        renaming = _best_renaming(ours.totals, totals, known)
        is_unmatched |= not any(each.symmetry.roles for each in known)
        if renaming is not None and (key := renaming.key):
            totals = renamed(totals, renaming.move, renaming.labels[renaming.main].permutations[0])
    keys = dict(ours.merged.keys)
    for chain in range(len(totals.counts)):
        if own := theirs.merged.keys.get(chain, ()) + key:
            keys[len(ours.totals.counts) + chain] = own
    return totals, MergedChains(keys, known, is_unmatched)


def _best_renaming(ours: Totals, theirs: Totals, known: Sequence[KnownRoles]) -> Renaming | None:
    """Return the renaming of their totals that leaves the least gaps, under any of these roles."""
    assert theirs.packing is not None
    renamings = []
    for each in known:
        roles = each.among(theirs.packing.shapes)
        if roles.symmetry.roles:
            labels = [_labels_for(ours, theirs, roles, n) for n in range(len(roles.symmetry.sets))]
            move = value_move(theirs.packing, roles.symmetry, labels)
            renamings.append(Renaming(labels, roles.main, move))
    here, there, places = ours.statistics(), theirs.statistics(), theirs.places_in(ours)

    def misfit(renaming: Renaming) -> float:
        gaps = np.abs(here.mean[places] - renaming.move.applied(there.mean))
        scale = np.hypot(here.sd[places], there.sd[renaming.move.places])
        return float(np.nansum(np.log(gaps + scale + TINY) - np.log(scale + TINY)))

    return min(renamings, key=misfit, default=None)


def _labels_for(ours: Totals, theirs: Totals, known: KnownRoles, nth: int) -> Labels:
    """Return the relabelling of one set that brings their components closest to ours."""
    label_set, roles = known.symmetry.sets[nth], known.symmetry.roles
    deciding = [role for role in roles if role.label_set == nth and not role.values]
    if not deciding:
        return unchanged(label_set.k)
    others = [role for role in roles if role.label_set != nth]
    shares = [_shares_of(each, label_set.k) for each in (ours, theirs)]
    if nth != known.main or shares[0].shape != shares[1].shape:
        shares = [np.empty((label_set.k, 0))] * 2
    summaries = []
    for totals, own in zip((ours, theirs), shares, strict=True):
        assert totals.packing is not None
        arrays = totals.packing.unpack(totals.quantile(_LEVELS))
        features = Features(deciding, others, arrays, label_set.k, as_shares=False)
        summaries.append(_summary_of(features(arrays), own))
    target, other = summaries
    if all(map(_are_alike, target, other)):
        return unchanged(label_set.k)
    return match(target, other, label_set, inertia=0.0).labels


def _shares_of(totals: Totals, k: int) -> Floats:
    """Return (k, n): how often each observation had each label; or no columns, without those."""
    for record in totals.labels:
        if record.allocations is not None and record.allocated and record.components.k == k:
            return record.allocations.T / record.allocated
    return np.empty((k, 0))


def _summary_of(rows: Rows, shares: Floats) -> Summary:
    """Return the components' medians with their variances; and their spreads and observations."""

    def described(values: Floats) -> Floats:
        centre, scale = centre_and_scale(values)
        size = np.median(np.abs(centre), axis=0)
        return np.array([centre, scale**2 + (_ROUNDING * size) ** 2])

    own = described(rows.unsigned())
    log_scales = np.log(own[1] + TINY) / 2
    further = [
        [values, np.full(values.shape, variance)]
        for values, variance in ((log_scales, _LOG_SCALE_VARIANCE), (shares, _SHARE_VARIANCE))
    ]
    return Summary(np.dstack([own, *further]), described(rows.signed), described(rows.pairs))


def _are_alike(one: Floats, other: Floats) -> bool:
    """Tell whether two stacks of estimates and their variances show no gap worth closing."""
    return bool((np.abs(one[0] - other[0]) <= _ALREADY_ALIKE * np.sqrt(one[1] + other[1])).all())


def _about_misfit(names: Sequence[str]) -> Finding:
    warning = (
        f"No labelling makes the merged chains agree. At best they differ in {some(names)}. "
        "They may sit in different modes. Otherwise a role is missing or wrong: give each job's "
        "hook log_density=, or axes= and complement=. Derived quantities and logits cannot be "
        "renamed in a monitor. For those, give each job a store, and pass all the stores to "
        "`online-relabel summary`."
    )
    return Finding("misfit", warning, "no labelling fits the merged chains", tuple(names))


_UNMATCHED = Finding(
    "unmatched",
    "The merged monitors' labels were not matched, since nothing said which variables belong to "
    "components. Feed each monitor with what a relabeller returns, or give it or its hook axes=.",
)
