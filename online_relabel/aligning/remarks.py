"""What was done with each variable, and what is in doubt, in plain words."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ..batch import Labelling
from .finding.choosing import Choice
from .instructions import Instructions
from .roles import Option, Role

_MOST_NAMES = 12
QUOTE = "'"


def some(names: Iterable[str], quote: str = "") -> str:
    """List names, but not thousands."""
    names = [f"{quote}{name}{quote}" for name in names]
    more = f" and {len(names) - _MOST_NAMES:,} more" * (len(names) > _MOST_NAMES)
    return ", ".join(names[:_MOST_NAMES]) + more


def role_lines(roles: dict[str, str]) -> list[str]:
    """Return a line for each thing that was done, with the variables that it was done to."""
    by_role = defaultdict(list)
    for name, role in roles.items():
        by_role[role].append(name)
    return [
        f"{some(names)}: {role.replace('among ' + ', '.join(names), 'with each other')}."
        for role, names in by_role.items()
    ]


def about_stale(
    stale: dict[str, Option], unsettled: Sequence[str], said: Instructions
) -> list[str]:
    """Return a warning for each remedy."""
    lost = [name for name, option in stale.items() if not option and name not in unsettled]
    rest = [name for name in stale if name not in lost]
    out = [f"Stale: {n!r} {_remedy(n, stale[n], n in unsettled, said)}" for n in rest[:_MOST_NAMES]]
    if rest[_MOST_NAMES:]:
        out.append(f"Stale likewise: {some(rest[_MOST_NAMES:], QUOTE)}.")
    if lost:
        out.append(
            f"Stale: {some(lost, QUOTE)}. {'Each' if lost[1:] else 'It'} depends on the labels in "
            "a way that no moving of values can undo, and keeps its old ones. Recompute it from "
            "the relabelled parameters, or do not use it. If it owes nothing to the labels, its "
            "chains have not converged."
        )
    return out


def _remedy(name: str, option: Option, is_moved: bool, said: Instructions) -> str:
    should = " and ".join(role.described(int(said.is_command)) for role in option)
    is_spoken_of = name in said.named or name in said.axes or bool(said.required_axes(name))
    if option and is_spoken_of:
        done = "was moved" if is_moved else "keeps its old labels"
        return (
            f"{done} as you asked, but the draws say that it should be {should}. Say nothing more "
            f"of it than {said.spelt('params')} does."
        )
    if option:
        are_labels = option[0].values == "labels"
        return (
            f"looks {'like allocations' if are_labels else 'component-wise'}, but keeps its old "
            f"labels: it should be {should}. Add it to "
            f"{said.spelt('z' if are_labels else 'params')}, or leave {said.spelt('params')} out."
        )
    if is_spoken_of:
        return (
            "was moved as you asked, and now differs along with the permutations. If it does not "
            "follow the labels in that way, stop naming it. If it does, its chains have not "
            "converged."
        )
    return (
        "was moved, but still differs along with the permutations. Either its chains have not "
        "converged, or it must be recomputed from the relabelled parameters."
    )


def about_tie(choice: Choice, rival: Option, is_moved: bool, k: int, said: Instructions) -> str:
    """Say what the draws could not settle about a variable, and which option would."""
    role, spell = rival[0], said.spelt
    name, unsure = role.names[0], "The draws cannot tell"
    if role.family and is_moved:
        return (
            f"{some(role.names, QUOTE)} were swapped with each other. {unsure} which of their axes "
            f"run over components. Say which with {spell('siblings')} and {spell('axes')}."
        )
    if role.family:
        axes = [
            axis - len(role.family) for axis in _widest(choice).axes if axis >= len(role.family)
        ]
        more = (
            f" Add {spell('axes', {name: tuple(axes)})} if their own axes run over components too, "
            f"and {spell('axes', {name: ()})} if not." * bool(axes)
        )
        return (
            f"{some(role.names, QUOTE)} may belong to one component each, but were not swapped. "
            f"{unsure}. If they do, say {spell('siblings', [role.names[:_MOST_NAMES]])}.{more}"
        )
    if is_moved and not all(each.only_moves for each in (*rival, *choice.chosen)):
        first = int(said.is_command)
        return (
            f"{name!r} was {choice.chosen[0].described(first)}, but might as well have been "
            f"{role.described(first)}. {unsure} which. If it should be permuted, say "
            f"{spell('axes', {name: choice.chosen[0].axes or role.axes})}; if not, recompute it."
        )
    if is_moved:
        moved = choice.chosen[0].axes
        how = "all were permuted" if len(moved) > 1 else f"only axis {moved[0]} was permuted"
        return (
            f"{name!r} has several axes of length {k}, and {how}. {unsure} which run over "
            f"components. Say which, as in {spell('axes', {name: role.axes})}; "
            f"{spell('axes', {name: moved})} confirms this choice."
        )
    if role.values == "labels":
        return (
            f"{name!r} looks like allocations, but keeps its old labels. {unsure}. If it is, "
            f"say {spell('z', name)}."
        )
    if role.values == "complement":
        return (
            f"{name!r} may be the weight of one component, but was left as it is. {unsure}. If it "
            f"is, say {spell('complement', name)}; if not, {spell('axes', {name: ()})}."
        )
    looks = "looks component-wise" if said.is_command else f"has an axis of length {k}"
    add = f" and add it to {spell('params')}" * (not said.may_move(name))
    return (
        f"{name!r} {looks}, but keeps its old labels. {unsure} whether it follows them. If it "
        f"does, say {spell('axes', {name: role.axes})}{add}; if not, {spell('axes', {name: ()})}."
    )


def _widest(choice: Choice) -> Role:
    return max(
        (o[0] for o in choice.rivals if o and o[0].only_moves),
        key=lambda r: len(r.axes),
        default=choice.subject,
    )


def about_left_behind(names: Sequence[str], said: Instructions) -> str:
    """Warn of variables that stayed while labels were swapped in a way that no chain shows."""
    how = "--order keep" if said.is_command else "align"
    keep = f" Or keep the sampler's labels, with {how}." * (said.order == "location")
    return (
        "Components were reordered in a way that the chains do not show, or only briefly, so the "
        "draws cannot tell what else depends on the labels. Left as they are: "
        f"{some(names, QUOTE)}. If one does, recompute it, or name a weight with "
        f"{said.spelt('complement')} and a label with {said.spelt('z')}. Mark one that does not as "
        f"in {said.spelt('axes', {names[0]: ()})}.{keep}"
    )


def about_unread(names: Sequence[str]) -> str:
    """Give another reason why variables may seem stale."""
    return f"Some values of {some(names, QUOTE)} are not finite numbers. That may make it stale."


def about_unproven_logits(role: Role, said: Instructions) -> str:
    """Warn that values were recomputed on a guess."""
    return (
        f"{some(role.names, QUOTE)} was {role.described(int(said.is_command))}. The chains never "
        "move that class, so the draws cannot tell whether these are logits, or differences of any "
        "kind. If they are not, recompute them from the relabelled parameters."
    )


def about_unlikely_labels(moved: Sequence[str], stayed: Sequence[str], said: Instructions) -> str:
    """Warn that what was taken for label switching may be something else."""
    return (
        f"The values of {some(moved, QUOTE)} seem to trade places, and were moved, but "
        f"{some(stayed, QUOTE)} did not follow. A variable that flips its sign, has several modes "
        f"or is stale can look like that. Say which belong to components with "
        f"{said.spelt('params')}."
    )


def about_close_pairing(said: Instructions) -> str:
    """Warn that an earlier fit's labels are in doubt."""
    return (
        "The components do not clearly match those of the earlier fit: another pairing is nearly "
        f"as close. Compare the estimates, or choose what decides with {said.spelt('on')}."
    )


def about_dissent(names: Sequence[str], said: Instructions) -> str:
    """Warn that variables disagree on which component is which in an earlier fit."""
    return (
        f"By {some(names, QUOTE)} alone, the components would pair otherwise with the earlier "
        f"fit's. The others decided, and all moved together. Choose what decides with "
        f"{said.spelt('on')}, and give the component axes as in "
        f"{said.spelt('axes', {names[0]: (0,)})}, or {said.spelt('axes', {names[0]: ()})} for none."
    )


def about_kept_labels(names: Sequence[str], said: Instructions) -> str:
    """Say why components were not sorted."""
    return (
        f"The sampler's labels were kept, and not sorted by location: the draws cannot tell how "
        f"{some(names, QUOTE)} would have to change. To sort, say so with "
        f"{said.spelt('complement')}, {said.spelt('siblings')}, {said.spelt('z')} or "
        f"{said.spelt('axes')}."
    )


def about_batch(batch: Labelling) -> list[str]:
    """Return notes on a batch method's loss and modes."""
    notes = [f"The loss is {batch.loss:.6g}, after {batch.iterations} iterations."]
    if batch.modes is not None:
        shares = ", ".join(f"{n / len(batch.modes):.1%}" for n in np.bincount(batch.modes)[:9])
        losses = ", ".join(f"{count}: {loss:.4g}" for count, loss in batch.loss_by_count.items())
        notes.append(f"The modes hold {shares} of the draws. The loss by count is {losses}.")
    return notes
