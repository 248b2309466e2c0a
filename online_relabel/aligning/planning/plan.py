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
    unchanged,
)
from ..discovery import Choice, Discovery, Explanation, without_chains
from ..labelling.labeller import as_in_first_chain
from ..request import Option
from .earlier import Earlier, Pairing, paired, with_earlier_roles
from .staleness import staleness_of


@dataclass(frozen=True)
class AlignmentPlan:
    """A discovery, with the order of its components.

    Attributes
    ----------
    explanation
        The discovery's explanation, with whatever an earlier fit has added.
    labels
        The sample's labels, from the labellers or the user's own method.
    renamings
        For each set: from its labeller's components to those of the result.
    stale
        The variables that depend on the labels, but are not made right.
    unconverged
        The variables that differ along with the labels only as much as slow mixing may explain.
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
        """The sets of labels, and the roles that are carried out."""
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
            is_seen = _changes_label(final.take(rows)) | _changes_label(own.take(rows))
            if (moved & ~is_seen).any():
                return True
        return False

    def unproven_logits(self) -> list[Role]:
        """Return what is taken for logits, although no draw shows its reference class move."""
        labels = self._discovered_labels()

        def is_unproven(role: Role) -> bool:
            if role.logit_axis is None:
                return False
            own = labels[role.label_set]
            if role.block(self.discovery.sample.arrays).shape[1 + role.logit_axis] >= own.k:
                return False  # its row of zeros shows the reference
            if np.ptp(own.inverse().permutations[:, role.origin]):
                return False
            if self.earlier is None:
                return True
            return not (role in self.earlier.symmetry.roles and role.names[0] in self.earlier.shown)

        return [role for role in self.symmetry.roles if is_unproven(role)]

    def as_earlier(self, labels: Sequence[Labels]) -> Earlier:
        """Return what a later fit needs, given the sample's final labels."""
        shown = self._settled_here()
        if self.earlier is not None:
            shown |= self.earlier.shown
        shown -= set(self.stale)
        shown -= {name for role in self.unproven_logits() for name in role.names}
        return Earlier(self.relabelled_sample(labels), self.symmetry, shown, list(self.stale))

    def _settled_here(self) -> set[str]:
        """Return the variables whose role, or lack of one, these draws or the user have settled."""
        choices = self.explanation.choices

        def is_tied(choice: Choice) -> bool:
            return len(choice.rivals) > 1 and self.earlier is None

        if any(each.varies for each in self._discovered_labels()):
            guessed = [each for each in choices if is_tied(each) and each.basis == "guess"]
            return set(self.discovery.sample.arrays) - _names_of(guessed)
        sure = [each for each in choices if each.basis in ("draws", "user") and not is_tied(each)]
        return _names_of(sure)

    def _discovered_labels(self) -> list[Labels]:
        """Return the labels that discovery gave to the draws of the chains that are not odd."""
        discovery = self.discovery
        return without_chains(self.explanation.odd_chains, discovery.sample, discovery.labels)[1]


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
    """Return the plan with the variables that are stale under the sample's final labels."""
    stale, unconverged = staleness_of(plan.discovery, plan.explanation, labels, plan.earlier)
    return replace(plan, stale=stale, unconverged=unconverged)


def _names_of(choices: Sequence[Choice]) -> set[str]:
    return {name for choice in choices for name in choice.subject.names}


def _changes_label(labels: Labels) -> Mask:
    """Tell which of the old components have different labels or signs in different draws."""
    return np.asarray(np.ptp(labels.inverse().codes, axis=0) > 0)


def _sorted(plan: AlignmentPlan, labels: Sequence[Labels], has_own_order: bool) -> AlignmentPlan:
    """Order the components by location, unless that would leave a named variable behind."""
    discovery, moved = plan.discovery, plan.relabelled_sample(labels)
    renamings = list(plan.renamings)
    for nth, label_set in enumerate(plan.symmetry.sets):
        if has_own_order and nth == discovery.main:
            renamings[nth] = unchanged(label_set.k)
        elif label_set.permutes:
            roles = discovery.request.parameters(plan.symmetry.roles_in(nth))
            renamings[nth] = Labels.permuting(_location_order(roles, moved, label_set.k)[None])
    ordered = replace(plan, renamings=tuple(renamings))
    final = ordered.renamed(labels)
    if not ordered.moves_unseen(final, [each.changes() for each in final]):
        return ordered
    # What the user wants relabelled must not be left behind, so the sorting gives way.
    if at_risk := _named_but_unmoved(plan):
        return replace(plan, unsortable=at_risk)
    return ordered


def _named_but_unmoved(plan: AlignmentPlan) -> tuple[str, ...]:
    """Return the variables in `params` that stay as they are, though they may follow the labels."""
    request, found = plan.discovery.request, plan.explanation
    left = list[str]()
    for choice in found.choices:
        if not choice.chosen and any(map(_is_plausible, choice.rivals)):
            left += choice.subject.names
    unmoved = found.unexplained - set(plan.symmetry.names)
    left += [name for name in plan.discovery.sample.arrays if name in unmoved]
    named = set(request.params or ()) - request.axes.keys()
    return tuple(dict.fromkeys(name for name in left if name in named))


def _location_order(roles: Sequence[Role], moved: Arrays, k: int) -> Ints:
    """Return the order of the components by their typical values in some relabelled draws."""
    roles = list({role.name: role for role in roles[::-1]}.values())[::-1]  # one for each name
    centres = {role.name: _typical(role.block(moved)) for role in roles}
    shapes = {name: centre.shape for name, centre in centres.items()}
    layout = Layout(shapes, {role.name: role.axes for role in roles}, k)
    values = np.concatenate([np.empty(0), *(centre.ravel() for centre in centres.values())])
    return by_location(values[layout.deciding_positions(centres, None)])


def _typical(block: Floats) -> Floats:
    """Return the medians; but the means of weights, which must go on summing to one."""
    return block.mean(axis=0) if sums_to_one(block) else centre_and_scale(block)[0]


def _is_plausible(option: Option) -> bool:
    """Tell whether an option is a real rival. Any number could be the logit of one of two."""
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
    """Leave as stale any unproven logits that are never negative, if their reference class moves.

    Odds and k - 1 weights permute as logits do until the reference moves. Then they fail.
    """
    unlikely = [
        role
        for role in plan.unproven_logits()
        if labels[role.label_set].changes()[role.origin]
        if role.block(plan.discovery.sample.arrays).min() >= 0
    ]
    found = plan.explanation
    roles = tuple(role for role in plan.symmetry.roles if role not in unlikely)
    unexplained = found.unexplained | {name for role in unlikely for name in role.names}
    symmetry = replace(plan.symmetry, roles=roles)
    return replace(plan, explanation=replace(found, symmetry=symmetry, unexplained=unexplained))
