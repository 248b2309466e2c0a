"""Choices of role that the draws could not make, where another would have given other values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...symmetry import Arrays, Labels, Role, applied, common_offset
from ..discovery import Choice, has_named_dims, is_a_components_own
from ..planning import AlignmentPlan
from ..request import Option

_SAME = 1e-3  # of a value, or of its sd; files are rounded that much


class OpenChoice(NamedTuple):
    """A choice, and a rival role that fits the draws as well as what was done."""

    choice: Choice
    rival: Role
    was_moved: bool
    k: int


def open_choices(
    plan: AlignmentPlan, labels: Sequence[Labels], moves_unseen: bool
) -> list[OpenChoice]:
    """Return the open choices, given the sample's final labels."""
    if not any(each.changes().any() for each in labels):
        return []
    told_already = {*plan.stale, *plan.unconverged, *plan.discovery.rotations}
    found = []
    for choice in plan.explanation.choices:
        is_free = all(map(plan.discovery.request.may_move, choice.subject.names))
        is_settled = is_free and not choice.rivals[1:]
        if is_settled or not told_already.isdisjoint(choice.subject.names):
            continue
        if rival := _rival_with_other_values(plan, choice, labels, moves_unseen):
            k = plan.symmetry.sets[rival[0].label_set].k
            found.append(OpenChoice(choice, rival[0], bool(choice.chosen) and is_free, k))
    return found


def _rival_with_other_values(
    plan: AlignmentPlan, choice: Choice, labels: Sequence[Labels], moves_unseen: bool
) -> Option | None:
    names, dims = choice.subject.names, plan.discovery.request.dims
    done = tuple(role for role in plan.symmetry.roles if role.names[0] in names)
    arrays = {name: plan.discovery.sample.arrays[name] for name in names}
    rivals = [option for option in choice.rivals if option and option != done]
    if not done or (choice.subject.family and not choice.chosen):
        rivals = _rivals_to_staying(rivals, moves_unseen)
    elif choice.basis == "dimensions" and has_named_dims(dims.get(names[0], ())):
        return None
    else:
        is_weighed = choice.basis == "draws" and not moves_unseen
        rivals = _rivals_to_moving(rivals, done, arrays, is_weighed)
    if not rivals:
        return None
    result = applied(done, arrays, labels)
    return next((x for x in rivals if _differ(applied(x, arrays, labels), result)), None)


def _rivals_to_staying(rivals: list[Option], moves_unseen: bool) -> list[Option]:
    # A symmetric weight is right either way, but for how it varies with the rest.
    harmless = ("logits",) if moves_unseen else ("logits", "complement")
    return [option for option in rivals if not any(role.values in harmless for role in option)]


def _rivals_to_moving(
    rivals: list[Option], done: Option, arrays: Arrays, is_weighed: bool
) -> list[Option]:
    """Without evidence nearly anything could be logits, so only moves and flips count then."""
    block, axes = done[0].block(arrays), [axis + 1 for axis in done[0].axes]
    # Two free logits with a wide offset look the same whether they are swapped or negated.
    if done[0].only_moves and (is_a_components_own(done[0], block) or common_offset([block], axes)):
        is_weighed = False
    return [
        option
        for option in rivals
        if (is_weighed and not option[0].axes) or not any(r.values for r in (*option, *done))
    ]


def _differ(other: Arrays, result: Arrays) -> bool:
    return not all(np.allclose(other[n], x, _SAME, _SAME * x.std()) for n, x in result.items())
