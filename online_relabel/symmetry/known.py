"""What a relabeller knows of the roles, in a form that goes with its draws and into a store."""

from __future__ import annotations

import json
from collections.abc import Collection
from dataclasses import asdict, fields, replace
from typing import Any, NamedTuple

from ..draws import Layout
from .labels import LabelSet
from .roles import Role, Symmetry


class KnownRoles(NamedTuple):
    """The roles under which some draws were relabelled.

    Attributes
    ----------
    main
        The set of labels to which the draws' permutations and allocations belong.
    settled
        The variables whose role, or lack of one, the user has given or a log density has proved.
        Any other may have had no occasion to show its own.
    """

    symmetry: Symmetry
    main: int = 0
    settled: tuple[str, ...] = ()

    @classmethod
    def declared_by(cls, layout: Layout) -> KnownRoles:
        """Return those of a relabeller that knows only each variable's component axes."""
        roles = tuple(Role((name,), axes=axes) for name, axes in layout.axes.items() if axes)
        return cls(Symmetry((LabelSet(layout.k),), roles))

    @classmethod
    def from_json(cls, text: str) -> KnownRoles:
        """Return those in a text from `as_json`. Keys that a later release adds are skipped."""
        found, keys = json.loads(text), {field.name for field in fields(Role)}
        sets = tuple(LabelSet(*each) for each in found["sets"])
        roles = [
            {key: _frozen(x) for key, x in own.items() if key in keys} for own in found["roles"]
        ]
        symmetry = Symmetry(sets, tuple(Role(**own) for own in roles))
        return cls(symmetry, found["main"], _frozen(found["settled"]))

    def as_json(self) -> str:
        """Return them as text, which depends on nothing but what is known."""
        found = {
            "sets": self.symmetry.sets,
            "roles": [asdict(role) for role in self.symmetry.roles],
            "main": self.main,
            "settled": sorted(self.settled, key=str),
        }
        return json.dumps(found, sort_keys=True, default=_plain)

    def among(self, names: Collection[str]) -> KnownRoles:
        """Return what is known of some of the variables."""
        roles = tuple(x for x in self.symmetry.roles if all(name in names for name in x.names))
        settled = tuple(name for name in self.settled if name in names)
        return KnownRoles(replace(self.symmetry, roles=roles), self.main, settled)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _plain(value: Any) -> Any:
    """Return one of NumPy's numbers as Python's, and any other name as text."""
    return value.item() if hasattr(value, "item") else str(value)
