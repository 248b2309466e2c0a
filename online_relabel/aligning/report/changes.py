"""What was done with the draws, in words."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...checks import some
from ...monitor import percent
from ...symmetry import Labels, LabelSet, Role, is_bookkeeping
from ..findings import Outcome
from ..planning import AlignmentPlan
from ..wording import briefly

_MOST_CHAINS = 12


def roles_in_words(outcome: Outcome) -> dict[str, str]:
    """Say what was done with each sampled variable. Only labels that changed anything count."""
    plan, roles = outcome.plan, []
    for role in outcome.roles_carried_out:
        if role.values == "logits" and role.logit_axis is not None and _references(plan, role)[1:]:
            role = replace(role, origin=-1)
        # The summary numbers the sets in its own order.
        roles.append(replace(role, label_set=outcome.aligner.order.index(role.label_set)))
    words = dict.fromkeys(plan.discovery.sample.arrays, "unchanged")
    words |= replace(plan.symmetry, roles=tuple(roles)).described(outcome.wording.first)
    return words | dict.fromkeys(plan.left_stale, "stale")


def _references(plan: AlignmentPlan, role: Role) -> list[int]:
    """Return the reference classes that the draws leave open for some logits."""
    choices = (c for c in plan.explanation.choices if c.subject.names == role.names)
    rivals = (rival for choice in choices for option in choice.rivals for rival in option)
    return sorted({rival.origin for rival in rivals if rival.values == "logits"})


def about_changes(outcome: Outcome, roles: Mapping[str, str]) -> list[str]:
    """Say how the labels differed, and what was done with each variable."""
    comparison, order = outcome.comparison, outcome.aligner.order
    if not any(moved.any() for moved in outcome.has_moved):
        if comparison.disagree or outcome.plan.discovery.rotations:
            return ["No draw was changed: no swap of labels or signs explains how they differ."]
        if comparison.is_handful:
            return ["No draw was changed."]
        return ["No draw was changed: there was nothing to mend."]
    notes = []
    for number, (nth, clarity) in enumerate(zip(order, comparison.clarities, strict=True), 1):
        which = f"Label set {number}. " if order[1:] else ""
        notes += [which + note for note in _about_labels(outcome, nth, clarity.switched)]
    return notes + about_roles({name: role for name, role in roles.items() if role != "stale"})


def about_roles(roles: Mapping[str, str]) -> list[str]:
    """Return a sentence for each role, with the variables that have it."""
    by_role = defaultdict[str, list[str]](list)
    for name, role in sorted(roles.items(), key=lambda each: each[1] == "unchanged"):
        if not (role == "unchanged" and is_bookkeeping(name)):
            by_role[role].append(name)
    return [f"{some(names, '')}: {briefly(role, names)}." for role, names in by_role.items()]


def _about_labels(outcome: Outcome, nth: int, switched: float) -> list[str]:
    """Say how one set's labels differed between the chains, and within them."""
    held, label_set = outcome.aligner.held[nth], outcome.plan.symmetry.sets[nth]
    steady = [
        f"{outcome.chain_names[chain]}: {_listed(labels, label_set, outcome.wording.first)}"
        for chain, labels in sorted(held.items())
        if labels is not None
    ]
    notes = [_about_steady_chains(steady, label_set)] if steady else []
    if len(steady) < len(held) and switched > 0:
        notes.append(f"The sampler's labels switched in {percent(switched)} of the draws.")
    elif len(steady) < len(held):
        what = "signs flipped" if label_set.flips else "labels switched"
        notes.append(f"The sampler's {what} within chains.")
    return notes


def _about_steady_chains(steady: list[str], label_set: LabelSet) -> str:
    what = "One permutation for the whole chain, as the old labels in their new order"
    if not label_set.permutes:
        what = "The sign of each component, for the whole chain"
    elif label_set.flips:
        what += ", each with its sign"
    chains = "; ".join(steady[:_MOST_CHAINS])
    if len(steady) > _MOST_CHAINS:
        chains += f"; and {len(steady) - _MOST_CHAINS} more"
    return f"{what}: {chains}."


def _listed(labels: Labels, label_set: LabelSet, first: int) -> str:
    old = labels.permutations[0] + first
    marks = np.where(labels.signs[0] < 0, "-", "+" if label_set.flips else "")
    return " ".join(map("{}{}".format, marks, old) if label_set.permutes else marks)
