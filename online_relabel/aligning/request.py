"""What the user has said about the variables. It limits the search, and never replaces it."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from ..checks import InputError, listed
from ..draws import Shapes, component_axes
from ..symmetry import Role, is_bookkeeping

Names = str | Iterable[str] | None
Option = tuple[Role, ...]  # all that is done with some variables; nothing, if it is empty
OPTION_NAME = re.compile(r"<(params|on|axes|z|siblings|complement|signs|like)>")
MOST_OFFERED = 30  # variables that an error lists, so that the user can pick from them


class OptionError(InputError):
    """An error that names options, as in "<on>", so that the command can show its own flags."""

    def __str__(self) -> str:
        return OPTION_NAME.sub(r"\1=", self.args[0])


@dataclass(frozen=True)
class Request:
    """What the user has said about which variables move, and how. Every field is optional."""

    params: Sequence[str] | None = None  # the only variables to move, beside those named below
    on: Sequence[str] = ()  # those that decide the labels
    axes: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # exactly these move
    dim_axes: Mapping[str, tuple[int, ...]] | None = None  # at least these move
    z: Sequence[str] = ()
    probs: str | None = None
    log_probs: str | None = None
    siblings: Sequence[Sequence[str]] = ()
    complement: Sequence[str] = ()
    signs: Sequence[str] = ()
    order: Literal["keep", "location"] = "keep"
    has_own_method: bool = False  # a relabeller or batch method is to give the permutations
    # What comes with the draws:
    is_pilot: bool = False  # they are some of a run that goes on, however few they are
    dims: Mapping[str, Sequence[str]] = field(default_factory=dict)  # each variable's dimensions
    followers: frozenset[str] = frozenset()  # from other groups: they move, and decide nothing
    # Defaults in which the command differs from Python:
    first_label: int = 0  # of allocations that could count from 0 or from 1
    params_move_whole: bool = False  # along every axis of length k; and they must all be finite

    @property
    def tables(self) -> list[str]:
        """The variables of shape (n, k)."""
        return [name for name in (self.probs, self.log_probs) if name]

    @property
    def named(self) -> list[str]:
        """The variables that the user wants relabelled."""
        siblings = (name for family in self.siblings for name in family)
        parts = (self.params or ()), siblings, self.complement, self.tables, self.z, self.signs
        return list(dict.fromkeys(name for part in parts for name in part))

    @property
    def expects_components(self) -> bool:
        """Whether the user vouches that there are components, so that slight evidence will do."""
        is_named = set(self.named) - set(self.signs) or any(self.axes.values()) or self.dim_axes
        return bool(is_named) or self.order == "location" or self.has_own_method

    def may_move(self, name: str) -> bool:
        """Tell whether `params` leaves this variable free to move."""
        return self.params is None or name in self.followers or name in self.named

    def free_to_decide(self, shapes: Shapes) -> dict[str, tuple[int, ...]]:
        """Return the variables in which labels may be looked for."""
        named = set(self.named)
        return {
            name: shape
            for name, shape in shapes.items()
            if name not in self.followers and 0 not in shape
            if name in named or (self.params is None and not is_bookkeeping(name))
        }

    def parameters(self, roles: Iterable[Role]) -> list[Role]:
        """Return the parameters among some roles that may decide labels, in the order given."""
        aside = {*self.tables, *self.followers}
        found = [r for r in roles if r.axes and not r.values and aside.isdisjoint(r.names)]
        if deciding := [role for role in found if set(role.names) & set(self.on)]:
            found = deciding
        asked = [*self.on, *self.named]  # those that were not asked for come last
        return sorted(found, key=lambda role: [*asked, role.names[0]].index(role.names[0]))

    def required_axes(self, name: str) -> tuple[int, ...]:
        """Return the axes of a variable that must move."""
        if name in self.tables:
            return (1,)
        return self.axes.get(name, (self.dim_axes or {}).get(name, ()))

    def allows(self, name: str, option: Option) -> bool:
        """Tell whether doing this with a variable obeys what was said of it in particular."""
        roles = [role for role in option if name in role.names]
        if name in self.signs and not any(role.flips for role in roles):
            return False
        for family in self.siblings:
            if name in family:
                return self._swaps_siblings(family, roles)
        if name in self.z:
            return not _own_axes(roles) and _meanings(roles) == {"labels"}
        if name in self.complement:
            return not _own_axes(roles) and _meanings(roles) == {"complement"}
        if name in self.axes or name in self.tables:
            return self._moves_just_its_axes(name, roles)
        logit_axes = {r.logit_axis - len(r.family) for r in roles if r.logit_axis is not None}
        return _own_axes(roles) | logit_axes >= set(self.required_axes(name))

    def _swaps_siblings(self, family: Sequence[str], roles: Sequence[Role]) -> bool:
        """Tell whether roles make just these siblings trade places, with any axes given to them."""
        if family[0] in self.axes and _own_axes(roles) != set(self.axes[family[0]]):
            return False
        is_whole = any(role.names == tuple(family) and 0 in role.component_axes for role in roles)
        return is_whole and not _meanings(roles)

    def _moves_just_its_axes(self, name: str, roles: Sequence[Role]) -> bool:
        """Tell whether roles move a variable along the axes given to it, and do nothing more."""
        if _meanings(roles) or any(role.family for role in roles):
            return False
        if name not in self.signs and any(role.carries for role in roles):
            return False
        return _own_axes(roles) == set(self.required_axes(name))

    def permits(self, roles: Sequence[Role]) -> bool:
        """Tell whether all the variables of some roles allow them."""
        return all(self.allows(name, tuple(roles)) for role in roles for name in role.names)

    def within(self, names: Collection[str]) -> Request:
        """Return the part of this request that applies to another fit with these variables."""

        def kept(given: Sequence[str]) -> list[str]:
            return [name for name in given if name in names]

        return Request(
            params=kept(self.params or ()) or None,
            axes={name: self.axes[name] for name in kept(list(self.axes))},
            z=kept(self.z),
            siblings=[family for family in self.siblings if kept(family) == list(family)],
            complement=kept(self.complement),
            signs=kept(self.signs),
            first_label=self.first_label,
            params_move_whole=self.params_move_whole,
        )

    def with_plain_axes(self, shapes: Shapes) -> Request:
        """Return this request with each variable's axes as a tuple of numbers from 0."""
        axes = {
            name: component_axes(name, shapes[name], own) if name in shapes else own
            for name, own in self.axes.items()
        }
        return replace(self, axes=axes)

    def with_command_defaults(self, order: Literal["keep", "location"] | None) -> Request:
        """Return this request as the command means it, where --params also sorts."""
        if not order:
            order = "location" if self.params else "keep"
        return replace(self, order=order, first_label=1, params_move_whole=True)

    def check(self, shapes: Shapes) -> None:
        """Refuse what cannot apply to variables of these shapes."""
        spoken_of = dict.fromkeys([*self.named, *self.on, *self.axes])
        if unknown := [name for name in spoken_of if name not in shapes]:
            offered = listed([*shapes][:MOST_OFFERED])
            raise InputError(f"There is no variable {listed(unknown)}; there are {offered}.")
        self._check_one_role_each()
        self._check_shapes(shapes)

    def require_dims_obeyed(self) -> None:
        """Refuse axes that leave out a dimension which is said to run over components."""
        for name, axes in (self.dim_axes or {}).items():
            if self.axes.get(name) and not set(axes) <= set(self.axes[name]):
                raise InputError(
                    f"dim= gives {name!r} the component axes {axes}, but the relabeller or axes= "
                    f"has {self.axes[name]}. Keep dimensions in the same order in every call."
                )

    def _check_one_role_each(self) -> None:
        siblings = [name for family in self.siblings for name in family]
        unsigned = [*self.tables, *self.z, *self.complement]
        for special in [*unsigned, *siblings], [*unsigned, *self.signs]:
            if len(set(special)) < len(special):
                raise InputError(
                    f"Each variable can have one role, but {listed(special)} repeats one."
                )

    def _check_shapes(self, shapes: Shapes) -> None:
        for name, axes in self.axes.items():
            if len(set(axes) & set(range(len(shapes[name])))) < len(axes):
                raise OptionError(
                    f"<axes> gives {name!r} the axes {axes}, but its shape is {shapes[name]}."
                )
        for name in self.tables:
            if len(shapes[name]) != 2:
                raise InputError(
                    f"{name!r} is {shapes[name]}, not (n, k): a row for each observation."
                )
        for family in self.siblings:
            if len(family) < 2 or len({shapes[name] for name in family}) > 1:
                raise OptionError(
                    "<siblings> needs two or more variables of one shape, one for each "
                    f"component, unlike {listed(family)}."
                )


def _own_axes(roles: Sequence[Role]) -> set[int]:
    """Return the axes that some roles move or sign, counted within one sibling of any family."""
    axes = {axis - len(role.family) for role in roles for axis in role.component_axes}
    return {axis for axis in axes if axis >= 0}


def _meanings(roles: Sequence[Role]) -> set[str]:
    """Return what some roles take the values for: labels, a complement or logits."""
    return {role.values for role in roles if role.values is not None}


def request_of(
    params: Names,
    axes: Any,
    z: Names,
    probs: str | None,
    log_probs: str | None,
    siblings: Iterable[Any] | None,
    complement: Names,
) -> Request:
    """Return the request that the arguments of a Python call make."""
    if not isinstance(axes, Mapping | None):
        raise InputError(f"axes must map names to axes, as in {{'A': (0, 1)}}, not {axes!r}.")
    families = names_in(siblings)
    if families and all(isinstance(name, str) for name in families):
        families = [families]  # type: ignore[list-item]
    return Request(
        params=None if params is None else names_in(params),
        axes=dict(axes or {}),
        z=names_in(z),
        probs=probs,
        log_probs=log_probs,
        siblings=[names_in(family) for family in families],
        complement=names_in(complement),
    )


def names_in(names: Names) -> list[str]:
    """Return one name, several or none as a list."""
    if names is None:
        return []
    if isinstance(names, str):
        return [names]
    return list(names)
