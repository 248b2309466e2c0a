"""What is to be done with all draws: the symmetry, and which component is called the first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...draws import Layout, by_location, sums_to_one
from ...kernels import Floats, Ints, Mask
from ...symmetry import (
    Arrays,
    Labels,
    Role,
    Symmetry,
    centre_and_scale,
    dependent,
    only_slow,
    unchanged,
)
from ..discovery import Discovery, Explanation, without_chains
from ..labelling.labeller import as_in_first_chain
from ..request import Option
from .earlier import Earlier, Pairing, paired, with_earlier_roles


@dataclass(frozen=True)
class AlignmentPlan:
    """A discovery, with the order of its components.

    Attributes
    ----------
    explanation
        The discovery's, with whatever an earlier fit has added.
    labels
        The sample's, from the labellers or the user's own method.
    renamings
        For each set: from its labeller's components to those of the result.
    stale
        The variables that depend on the labels, but are not made right.
    unconverged
        Those that differ along with the labels only as much as slow mixing may explain.
    unsortable
        The named variables for whose sake the components were not sorted.
    """

    discovery: Discovery
    explanation: Explanation
    labels: tuple[Labels, ...]
    renamings: tuple[Labels, ...]
    stale: tuple[str, ...] = ()
    unconverged: tuple[str, ...] = ()
    earlier: Earlier | None = None
    pairings: tuple[Pairing, ...] = ()
    unsortable: tuple[str, ...] = ()

    @property
    def symmetry(self) -> Symmetry:
        """All that is done."""
        return self.explanation.symmetry

    @property
    def left_stale(self) -> list[str]:
        """The stale variables that keep their old labels."""
        moved = set(self.symmetry.names)
        return [name for name in self.stale if name not in moved]

    def renamed(self, labels: Sequence[Labels]) -> list[Labels]:
        """Return the final labels, given the labellers'."""
        return [each.then(renaming) for each, renaming in zip(labels, self.renamings, strict=True)]

    def relabelled_sample(self, labels: Sequence[Labels]) -> Arrays:
        """Return the sampled draws under some labels, but for those of odd chains."""
        sample, labels = without_chains(self.explanation.odd_chains, self.discovery.sample, labels)
        return self.symmetry.applied(sample.arrays, labels)

    def moves_unseen(self, labels: Sequence[Labels], has_moved: Sequence[Mask]) -> bool:
        """Tell whether a component moves that has one label in all the sampled draws.

        The sample then cannot show what else would have to move with it.
        """
        rows = ~np.isin(self.discovery.sample.chain, self.explanation.odd_chains)
        for final, own, moved in zip(labels, self.discovery.labels, has_moved, strict=True):
            seen = (np.ptp(each.take(rows).inverse().codes, axis=0) for each in (final, own))
            if (moved & (sum(seen) == 0)).any():
                return True
        return False

    def unproven_logits(self) -> list[Role]:
        """Return what is taken for logits, although no draw shows its reference class move."""
        sample, earlier = self.discovery.sample, self.earlier
        labels = without_chains(self.explanation.odd_chains, sample, self.discovery.labels)[1]
        return [
            role
            for role in self.symmetry.roles
            if role.logit_axis is not None
            if role.block(sample.arrays).shape[1 + role.logit_axis] < labels[role.label_set].k
            if not np.ptp(labels[role.label_set].inverse().permutations[:, role.origin])
            if not (earlier and role in earlier.symmetry.roles and role.names[0] in earlier.shown)
        ]

    def as_earlier(self, labels: Sequence[Labels]) -> Earlier:
        """Return what a later fit needs, given the sample's final labels."""
        sample, choices = self.discovery.sample, self.explanation.choices
        own = without_chains(self.explanation.odd_chains, sample, self.discovery.labels)[1]
        tied = [choice for choice in choices if choice.rivals[1:] and not self.earlier]
        if any(each.varies for each in own):
            shown = set(sample.arrays) - {
                n for c in tied if c.basis == "guess" for n in c.subject.names
            }
        else:
            sure = (
                c
                for c in choices
                if c.basis in ("draws", "user") and not (c.rivals[1:] and not self.earlier)
            )
            shown = {name for choice in sure for name in choice.subject.names}
        shown |= self.earlier.shown if self.earlier else set()
        shown -= {*self.stale, *(name for role in self.unproven_logits() for name in role.names)}
        return Earlier(self.relabelled_sample(labels), self.symmetry, shown, list(self.stale))


def planned(
    discovery: Discovery, earlier: Earlier | None = None, own: Ints | None = None
) -> AlignmentPlan:
    """Order the components, and check the sample under its final labels.

    `own` has the sample's permutations if the user's own method labels the main set. That method
    sorts by location, or follows its reference.
    """
    labels = list(discovery.labels)
    if own is not None:
        labels[discovery.main] = Labels.permuting(own)
    kept = tuple(as_in_first_chain(each, discovery.sample.chain) for each in labels)
    plan = AlignmentPlan(discovery, discovery.explanation, tuple(labels), kept, earlier=earlier)
    if earlier is not None:
        plan = _like_earlier(plan, earlier, labels)
    elif discovery.request.order == "location":
        plan = _sorted(plan, labels, own is not None)
    plan = _without_unlikely_logits(plan, plan.renamed(labels))
    return checked(plan, plan.renamed(labels))


def checked(plan: AlignmentPlan, labels: Sequence[Labels]) -> AlignmentPlan:
    """Check the sample under its final labels. Roles have been judged as they were chosen."""
    found, earlier, sample = plan.explanation, plan.earlier, plan.discovery.sample
    moved = set(plan.symmetry.names)
    stale = set(found.unexplained)
    main, main_labels = without_chains(found.odd_chains, sample, labels)
    differing = dependent(main, plan.symmetry, main_labels, skipped=moved)
    slow = only_slow(main, [name for name in differing if name not in stale], main_labels)
    stale |= set(differing) - set(slow)
    if earlier and any(each.changes().any() for each in labels):
        computed = {n for role in earlier.symmetry.roles if role.values for n in role.names}
        unproven = (computed & earlier.shown) - plan.discovery.request.axes.keys()
        constant = {n for n in unproven if n in sample.arrays and not np.ptp(sample.arrays[n])}
        stale |= {*earlier.stale, *constant} - moved
    stale -= plan.discovery.rotations.keys()
    return replace(
        plan, stale=tuple(n for n in sample.arrays if n in stale), unconverged=tuple(slow)
    )


def _sorted(plan: AlignmentPlan, labels: Sequence[Labels], has_own_order: bool) -> AlignmentPlan:
    discovery, moved = plan.discovery, plan.relabelled_sample(labels)
    renamings = list(plan.renamings)
    for nth, label_set in enumerate(plan.symmetry.sets):
        if has_own_order and nth == discovery.main:
            renamings[nth] = unchanged(label_set.k)
        elif label_set.permutes:
            roles = discovery.request.parameters(plan.symmetry.roles_in(nth))
            renamings[nth] = Labels.permuting(_location_order(roles, moved, label_set.k)[None])
    ordered = replace(plan, renamings=tuple(renamings))
    final, request = ordered.renamed(labels), discovery.request
    if not ordered.moves_unseen(final, [each.changes() for each in final]):
        return ordered
    # What the user wants relabelled must not be left behind, so the sorting gives way.
    named, found = set(request.params or ()) - request.axes.keys(), plan.explanation
    undecided = (c for c in found.choices if not c.chosen and any(map(_is_plausible, c.rivals)))
    left = [name for choice in undecided for name in choice.subject.names]
    left += [
        name
        for name in discovery.sample.arrays
        if name in found.unexplained - {*plan.symmetry.names}
    ]
    at_risk = tuple(dict.fromkeys(name for name in left if name in named))
    return replace(plan, unsortable=at_risk) if at_risk else ordered


def _location_order(roles: Sequence[Role], moved: Arrays, k: int) -> Ints:
    roles = list({role.name: role for role in roles[::-1]}.values())[::-1]
    centres = {role.name: _typical(role.block(moved)) for role in roles}
    shapes = {name: centre.shape for name, centre in centres.items()}
    layout = Layout(shapes, {role.name: role.axes for role in roles}, k)
    values = np.concatenate([np.empty(0), *(centre.ravel() for centre in centres.values())])
    return by_location(values[layout.deciding_positions(centres, None)])


def _typical(block: Floats) -> Floats:
    """Return the medians; but the means of weights, which must go on summing to one."""
    return block.mean(axis=0) if sums_to_one(block) else centre_and_scale(block)[0]


def _is_plausible(option: Option) -> bool:
    """Any number at all could be the logit of one of two classes, so that does not count."""
    return bool(option) and not (option[0].values == "logits" and option[0].logit_axis is None)


def _like_earlier(plan: AlignmentPlan, earlier: Earlier, labels: Sequence[Labels]) -> AlignmentPlan:
    """Pair the components; let the pairing settle roles; and pair again by those."""
    sample, request = plan.discovery.sample, plan.discovery.request

    def with_pairings(plan: AlignmentPlan) -> AlignmentPlan:
        moved, symmetry = plan.relabelled_sample(labels), plan.symmetry
        pairings = tuple(
            paired(earlier, symmetry.roles_in(nth), moved, request, label_set)
            for nth, label_set in enumerate(symmetry.sets)
        )
        return replace(plan, pairings=pairings, renamings=tuple(x.renaming for x in pairings))

    final = with_pairings(plan).renamed(labels)
    found = with_earlier_roles(plan.explanation, earlier, sample, request, final)
    return with_pairings(replace(plan, explanation=found))


def _without_unlikely_logits(plan: AlignmentPlan, labels: Sequence[Labels]) -> AlignmentPlan:
    """Odds and k - 1 weights permute as logits do until the reference moves. Then they fail."""
    unlikely = [
        role
        for role in plan.unproven_logits()
        if labels[role.label_set].changes()[role.origin]
        if role.block(plan.discovery.sample.arrays).min() >= 0
    ]
    found, roles = plan.explanation, tuple(r for r in plan.symmetry.roles if r not in unlikely)
    unexplained = found.unexplained | {name for role in unlikely for name in role.names}
    symmetry = replace(plan.symmetry, roles=roles)
    return replace(plan, explanation=replace(found, symmetry=symmetry, unexplained=unexplained))
