"""What the user has said about the variables, and how to spell more of it in a message."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from ..checks import InputError, listed
from ..draws import Shapes
from .roles import Option, Role


@dataclass(frozen=True)
class Instructions:
    """All of it is optional."""

    params: Sequence[str] | None = None  # the only variables to move, beside those named below
    on: Sequence[str] = ()  # those that decide the labels
    axes: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # exactly these move
    dim_axes: Mapping[str, tuple[int, ...]] | None = None  # at least these move
    z: Sequence[str] = ()
    probs: str | None = None
    log_probs: str | None = None
    siblings: Sequence[Sequence[str]] = ()
    complement: Sequence[str] = ()
    order: Literal["keep", "location"] = "keep"
    # What comes with the draws rather than from the user:
    dims: Mapping[str, Sequence[str]] = field(default_factory=dict)  # each variable's dimensions
    followers: frozenset[str] = frozenset()  # from other groups: they move, and decide nothing
    is_command: bool = False  # messages name flags, and labels count from 1

    @property
    def tables(self) -> list[str]:
        """The variables of shape (n, k)."""
        return [name for name in (self.probs, self.log_probs) if name]

    @property
    def named(self) -> list[str]:
        """The variables that the user wants relabelled."""
        siblings = (name for family in self.siblings for name in family)
        parts = (self.params or ()), siblings, self.complement, self.tables, self.z
        return list(dict.fromkeys(name for part in parts for name in part))

    def may_move(self, name: str) -> bool:
        """Tell whether `params` leaves this variable free to move."""
        return self.params is None or name in self.followers or name in self.named

    def deciding(self, roles: Iterable[Role]) -> list[Role]:
        """Return the parameters among some roles that may decide labels, in the order given."""
        aside, asked = {*self.tables, *self.followers}, [*self.on, *self.named]
        found = [role for role in roles if role.only_moves and not aside & set(role.names)]
        found = [role for role in found if set(role.names) & set(self.on)] or found
        return sorted(found, key=lambda role: [*asked, role.names[0]].index(role.names[0]))

    def required_axes(self, name: str) -> tuple[int, ...]:
        """Return the axes of a variable that must move."""
        if name in self.tables:
            return (1,)
        return self.axes.get(name, (self.dim_axes or {}).get(name, ()))

    def allows(self, name: str, option: Option) -> bool:
        """Tell whether doing this with a variable obeys what was said of it in particular."""
        roles = [role for role in option if name in role.names]
        kinds = {role.values for role in roles} - {None}
        own = {a - len(r.family) for r in roles for a in r.axes if a >= len(r.family)}
        for family in self.siblings:
            is_whole = any(r.names == tuple(family) and 0 in r.axes for r in roles)
            if name in family and not (is_whole and own == set(self.axes.get(family[0], own))):
                return False
            if name in family:
                return not kinds
        if name in self.z or name in self.complement:
            return not own and kinds == {"labels" if name in self.z else "complement"}
        if name in self.axes or name in self.tables:
            is_alone = not any(role.family for role in roles)
            return own == set(self.required_axes(name)) and is_alone and not kinds
        own |= {r.logit_axis - len(r.family) for r in roles if r.logit_axis is not None}
        return own >= set(self.required_axes(name))

    def permits(self, role: Role) -> bool:
        """Tell whether all of a role's variables allow it."""
        return all(self.allows(name, (role,)) for name in role.names)

    def within(self, names: Collection[str]) -> Instructions:
        """Return what of this applies to another fit, which has these variables."""

        def kept(given: Sequence[str]) -> list[str]:
            return [name for name in given if name in names]

        return Instructions(
            params=kept(self.params or ()) or None,
            axes={name: self.axes[name] for name in kept(list(self.axes))},
            z=kept(self.z),
            siblings=[family for family in self.siblings if kept(family) == list(family)],
            complement=kept(self.complement),
            is_command=self.is_command,
        )

    def check(self, shapes: Shapes) -> None:
        """Refuse what cannot apply to variables of these shapes."""
        spell, free = self.spelt, [*self.named, *self.on, *self.axes]
        if unknown := [name for name in dict.fromkeys(free) if name not in shapes]:
            raise InputError(
                f"There is no variable {listed(unknown)}; there are {listed([*shapes][:30])}."
            )
        siblings = [name for family in self.siblings for name in family]
        special = [*self.tables, *self.z, *self.complement, *siblings]
        if len(set(special)) < len(special):
            raise InputError(f"Each variable can have one role, but {listed(special)} repeats one.")
        for name, axes in self.axes.items():
            if not all(0 <= axis < len(shapes[name]) for axis in axes) or len(set(axes)) < len(
                axes
            ):
                raise InputError(
                    f"{spell('axes')} gives {name!r} the axes {axes}, but its shape is "
                    f"{shapes[name]}."
                )
        for name in self.tables:
            if len(shapes[name]) != 2:
                raise InputError(
                    f"{name!r} is {shapes[name]}, not (n, k): a row for each observation."
                )
        for family in self.siblings:
            if len(family) < 2 or len({shapes[name] for name in family}) > 1:
                raise InputError(
                    f"{spell('siblings')} needs two or more variables of one shape, one for each "
                    f"component, unlike {listed(family)}."
                )

    def spelt(self, option: str, value: Any = None) -> str:
        """Return an option as this user would type it."""
        if not self.is_command:
            return f"{option}={'' if value is None else repr(value)}"
        if isinstance(value, dict):
            ((name, axes),) = value.items()
            value = f"{name}={','.join(map(str, axes))}"
        elif isinstance(value, list):
            value = ",".join(value[0])
        return f"--{option.replace('_', '-')}{'' if value is None else f' {value}'}"
