"""The warnings about roles that the draws could not choose between."""

from collections.abc import Iterator

from ...checks import some
from ...finding import Finding
from ...symmetry import Role
from ..wording import Wording
from .outcome import Outcome
from .rivals import OpenChoice

_MOST_NAMES = 12
_UNSURE = "The draws cannot tell"


def undecided_roles(outcome: Outcome) -> Iterator[Finding]:
    """Warn of each open choice, and say how to settle it."""
    for tie in outcome.open_choices:
        yield Finding("undecided", _about_undecided(tie, outcome.wording), names=tie.rival.names)


def _about_undecided(tie: OpenChoice, wording: Wording) -> str:
    role, chosen, name = tie.rival, tie.choice.chosen, tie.rival.names[0]
    if role.flips and (tie.was_moved or not role.axes):
        return _about_signs(tie, wording)
    if role.family:
        return _about_siblings(tie, wording)
    if not tie.was_moved:
        return _about_unmoved(role, tie.k, wording)
    if any(each.values for each in (role, *chosen)):
        return (
            f"{name!r} was {chosen[0].described(wording.first)}, but might as well have been "
            f"{role.described(wording.first)}. {_UNSURE} which. If it should be permuted, say "
            f"{wording.axes(name, chosen[0].axes or role.axes)}; if not, recompute it."
        )
    moved = chosen[0].component_axes or role.axes
    if len(moved) == 1:  # the likeliest rival is a matrix with a row and a column for each
        plain = (each[0] for each in tie.choice.rivals if each and each[0].only_moves)
        role = max([role, *plain], key=lambda each: len(each.axes))
    how = "all were permuted" if moved[1:] else f"only axis {moved[0]} was permuted"
    return (
        f"{name!r} has several axes of length {tie.k}, and {how}. {_UNSURE} which run over "
        f"components. Say which, as in {wording.axes(name, role.axes)}; "
        f"{wording.axes(name, moved)} confirms this choice."
    )


def _about_signs(tie: OpenChoice, wording: Wording) -> str:
    names, chosen = tie.rival.names, tie.choice.chosen
    done = chosen[0].described(wording.first) if tie.was_moved else "left as it is"
    unsigned = wording.axes(names[0], chosen[0].axes if tie.was_moved else ())
    return (
        f"{some(names)} was {done}. It has values so near zero that the draws cannot "
        "tell whether they take a component's sign. That hardly changes their estimates, "
        "but it does change their products with other variables. If all of it flips, name "
        f"it in {wording.option('signs')}; if none does, say {unsigned}."
    )


def _about_unmoved(role: Role, k: int, wording: Wording) -> str:
    name, option = role.names[0], wording.option
    if role.values == "labels":
        return (
            f"{name!r} looks like allocations, but keeps its old labels. {_UNSURE}. If it is, "
            f"say {option('z', name)}."
        )
    if role.values == "complement":
        return (
            f"{name!r} may be the weight of one component, but was left as it is. {_UNSURE}. "
            f"If it is, say {option('complement', name)}; if not, {wording.axes(name)}."
        )
    looks = "looks component-wise" if wording.for_shell else f"has an axis of length {k}"
    add = "" if wording.request.may_move(name) else f" and add it to {option('params')}"
    return (
        f"{name!r} {looks}, but keeps its old labels. {_UNSURE} whether it follows them. If it "
        f"does, say {wording.axes(name, role.axes)}{add}; if not, {wording.axes(name)}."
    )


def _about_siblings(tie: OpenChoice, wording: Wording) -> str:
    role, option = tie.rival, wording.option
    if tie.was_moved:
        return (
            f"{some(role.names)} were swapped with each other. {_UNSURE} which of their axes "
            f"run over components. Say which with {option('siblings')} and {option('axes')}."
        )
    warning = (
        f"{some(role.names)} may belong to one component each, but were not swapped. "
        f"{_UNSURE}. If they do, say {option('siblings', [role.names[:_MOST_NAMES]])}."
    )
    plain = (each[0].axes for each in tie.choice.rivals if each and each[0].only_moves)
    widest, leading = max(plain, key=len, default=()), len(role.family)
    if own := tuple(axis - leading for axis in widest if axis >= leading):
        warning += (
            f" Add {wording.axes(role.names[0], own)} if their own axes run over components too, "
            f"and {wording.axes(role.names[0])} if not."
        )
    return warning
