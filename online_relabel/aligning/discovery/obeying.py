"""Refusing a request that the search could not carry out."""

from collections import defaultdict

from ...checks import InputError, listed
from ...symmetry import Role, Sample
from ..request import OptionError, Request
from .explanation import Explanation


def require_obeyed(found: Explanation, sample: Sample, request: Request) -> None:
    """Raise an error if a variable that the user named has not got the role that was asked for."""
    roles = defaultdict[str, list[Role]](list)
    for role in found.symmetry.roles:
        for name in role.names:
            roles[name].append(role)
    for name in request.tables:
        if not roles[name]:
            k = found.symmetry.sets[0].k
            raise InputError(f"{name!r} is {sample.shapes[name]}, not (n, {k}).")
    for name in request.complement:
        if not roles[name]:
            raise OptionError(
                f"<complement> names {name!r}, which is no probability of one of two components."
            )
    for name in request.signs:
        if not any(role.flips for role in roles[name]):
            raise OptionError(
                f"<signs> names {name!r}, which has no axis with a value for each component. Give "
                "the component axes with <axes>."
            )
    if unusable := [name for name in request.on if not any(map(_is_component_wise, roles[name]))]:
        raise OptionError(f"<on> names {listed(unusable)}, not a component-wise one of <params>.")
    if request.dim_axes is not None:
        _require_dimensions(found, sample, request)


def _is_component_wise(role: Role) -> bool:
    return bool(role.axes) or not role.is_computed


def _require_dimensions(found: Explanation, sample: Sample, request: Request) -> None:
    """Refuse an array in `params` whose role neither its dimensions nor anything else settles."""
    settled = {*request.z, *request.axes}
    for choice in found.choices:
        if choice.basis == "draws":
            settled.update(choice.subject.names)
    shapes = sample.shapes
    for name in request.params or ():
        if shapes[name] and not request.required_axes(name) and name not in settled:
            raise InputError(
                f"params= names {name!r}, which lacks the dimension in dim=. Add its own "
                "dimension to dim=, or name it with z= if it holds allocations."
            )
