"""Checks of what was done, or left undone, where no draw shows whether that is right."""

from collections.abc import Iterator

import numpy as np

from ...checks import some
from ...finding import Finding
from ...symmetry import Role, is_bookkeeping
from ..discovery import is_a_components_own, is_whole
from .outcome import Outcome


def not_sorted(outcome: Outcome) -> Iterator[Finding]:
    """Find named variables that sorting would have left behind."""
    option = outcome.wording.option
    if names := outcome.plan.unsortable:
        yield Finding(
            "not sorted",
            "The sampler's labels were kept, and not sorted by location: the draws cannot "
            f"tell how {some(names)} would have to change. To sort, say so with "
            f"{option('complement')}, {option('siblings')}, {option('z')} or {option('axes')}.",
            names=names,
        )


def unproven_logits(outcome: Outcome) -> Iterator[Finding]:
    """Find values that were recomputed as logits, though no chain moves their reference class."""
    for role in outcome.plan.unproven_logits():
        if outcome.has_moved[role.label_set][role.origin]:
            yield Finding(
                "unproven logits",
                f"{some(role.names)} was {role.described(outcome.wording.first)}. The chains never "
                "move that class, so the draws cannot tell whether these are logits, or "
                "differences of any kind. If they are not, recompute them from the relabelled "
                "parameters.",
                names=role.names,
            )


def unusual_names(outcome: Outcome) -> Iterator[Finding]:
    """Find that nothing permuted looks like a mixture's parameter, while what stayed does."""
    discovery, symmetry = outcome.plan.discovery, outcome.plan.symmetry
    request, arrays = discovery.request, discovery.sample.arrays
    is_vouched = request.named or request.on or request.dim_axes or any(request.axes.values())
    if is_vouched or not symmetry.roles or not outcome.has_moved[discovery.main].any():
        return
    if any(role.flips or is_a_components_own(role, role.block(arrays)) for role in symmetry.roles):
        return
    aside = {*symmetry.names, *request.axes, *request.followers}
    stayed = [
        name
        for name, array in arrays.items()
        if array[0].size > 1 and name not in aside and is_a_components_own(Role((name,)), array)
    ]
    # Whole numbers cut a line into one segment more, whose parameters keep their order.
    if all(is_whole(role.block(arrays)) and not role.values for role in symmetry.roles):
        segments = symmetry.sets[discovery.main].k + 1
        stayed = [name for name in stayed if segments not in arrays[name].shape[1:]]
    if stayed:
        yield Finding(
            "unusual names",
            f"The values of {some(symmetry.names)} seem to trade places, and were moved, but "
            f"{some(stayed)} did not follow. A variable that has several modes, or is "
            "stale from an earlier relabelling, can look like that. Say which belong to "
            f"components with {outcome.wording.option('params')}.",
            names=tuple(symmetry.names),
        )


def moved_on_a_guess(outcome: Outcome) -> Iterator[Finding]:
    """Find vectors that moved only because they are as long as another."""
    if not outcome.moves_unseen:
        return
    plan, wording = outcome.plan, outcome.wording
    request, arrays = plan.discovery.request, plan.discovery.sample.arrays
    roles = [role for role in plan.symmetry.roles if role.only_moves and not role.family]
    usual = [role.name for role in roles if is_a_components_own(role, role.block(arrays))]
    settled = {*usual, *request.named, *request.on, *_spoken_of(outcome)}
    settled.update(c.subject.names[0] for c in plan.explanation.choices if c.basis != "guess")
    names = [role.name for role in roles if role.name not in settled]
    if names and (usual or len(names) > 1):
        yield Finding(
            "moved on a guess",
            f"The values of {some(names)} were reordered with the components, only because "
            "there is one for each. The chains agree on their labels, so the draws cannot "
            f"tell whether that is right. Confirm it as in {wording.axes(names[0], (0,))}, "
            f"or if the components share them, say {wording.axes(names[0])}.",
            names=tuple(names),
        )


def left_behind(outcome: Outcome) -> Iterator[Finding]:
    """Find variables that stayed while components moved in a way that no chain shows."""
    if not outcome.moves_unseen or not (names := _left_unchecked(outcome)):
        return
    wording = outcome.wording
    warning = (
        "Components were reordered in a way that the chains do not show, or only "
        "briefly, so the draws cannot tell what else depends on the labels. Left as "
        f"they are: {some(names)}. If one does, recompute it, or name a weight with "
        f"{wording.option('complement')} and a label with {wording.option('z')}. Mark one that "
        f"does not as in {wording.axes(names[0])}."
    )
    if wording.request.order == "location":
        how = "--order keep" if wording.for_shell else "align"
        warning += f" Or keep the sampler's labels, with {how}."
    yield Finding("left behind", warning, names=tuple(names))


def _left_unchecked(outcome: Outcome) -> list[str]:
    """Return the variables of which nothing else is said, and which could depend on the labels."""
    symmetry, discovery = outcome.plan.symmetry, outcome.plan.discovery
    aside = {*symmetry.names, *discovery.rotations, *_spoken_of(outcome)}
    labels = range(max(each.k for each in symmetry.sets) + 1)
    return [
        name
        for name, array in discovery.sample.arrays.items()
        if name not in aside and not is_bookkeeping(name)
        if array.size and (np.ptp(array) or len(array) == 1 or array.flat[0] in labels)
    ]


def _spoken_of(outcome: Outcome) -> set[str]:
    """Return the variables that the user or an earlier fit has settled, or another check names."""
    plan = outcome.plan
    names = {*plan.stale, *plan.discovery.request.axes}
    names.update(name for each in outcome.open_choices for name in each.choice.subject.names)
    return names | set(plan.earlier.shown) if plan.earlier else names
