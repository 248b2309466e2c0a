"""The forms in which parameters come, other than a plain dict: a bare array, or nested.

Mappings and named tuples are branches, and so is a list or a tuple of branches. Anything else is a
leaf, whose name is its path, joined by dots. Within nesting, None stands for no leaf, as in JAX.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..checks import InputError

BARE_NAME = "params"
_USUAL_LEAVES = frozenset([np.ndarray, float, int, np.float64])


class Form(Protocol):
    """How a draw's named arrays were put together when they came."""

    def rebuilt(self, arrays: Mapping[str, Any]) -> Any:
        """Return named arrays, of one draw or of many, put together in that way."""
        ...


class Bare:
    """One array without a name."""

    def rebuilt(self, arrays: Mapping[str, Any]) -> Any:
        """Return the array."""
        return arrays[BARE_NAME]


class _Leaf(NamedTuple):
    name: Any


class Nesting(NamedTuple):
    """A branch, with the names of its leaves in place of their values."""

    kind: Any  # dict, list, tuple, or the class of a named tuple
    parts: dict[Any, "Nesting | _Leaf | None"]

    def rebuilt(self, arrays: Mapping[str, Any]) -> Any:
        """Return the branch with these leaves. Any mapping comes back as a dict."""
        parts = {key: _filled(part, arrays) for key, part in self.parts.items()}
        if self.kind is dict:
            return parts
        if self.kind in (list, tuple):
            return self.kind(parts.values())
        return self.kind._make(parts.values())


def is_named_tuple(value: object) -> bool:
    """Tell whether something is a tuple whose fields have names."""
    return isinstance(value, tuple) and hasattr(value, "_fields")


def has_names(value: object) -> bool:
    """Tell whether something is a mapping or a named tuple."""
    return isinstance(value, Mapping) or is_named_tuple(value)


def flattened(named: Any) -> tuple[Mapping[str, Any], Nesting | None]:
    """Return the leaves of a mapping or a named tuple by name, and its nesting if it has any."""
    if type(named) is dict and _USUAL_LEAVES.issuperset(map(type, named.values())):
        return named, None
    if isinstance(named, Mapping) and not any(map(_is_branch, named.values())):
        return named, None
    leaves: dict[str, Any] = {}
    return leaves, _nesting_of(named, None, leaves)


def rebuilt(form: Form | None, arrays: Mapping[str, Any]) -> Any:
    """Return named arrays in some form; without one, as a dict."""
    return dict(arrays) if form is None else form.rebuilt(arrays)


def _is_branch(value: Any) -> bool:
    if type(value) in (list, tuple):
        return bool(value) and _is_branch(value[0])
    return has_names(value)


def _nesting_of(branch: Any, path: Any, leaves: dict[str, Any]) -> Nesting:
    """Return a branch's nesting, and add its leaves to `leaves`."""
    nesting = Nesting(dict if isinstance(branch, Mapping) else type(branch), {})
    for key, value in _parts_of(branch):
        name = key if path is None else f"{path}.{key}"
        if value is None:
            nesting.parts[key] = None
        elif _is_branch(value):
            nesting.parts[key] = _nesting_of(value, name, leaves)
        elif name in leaves:
            raise InputError(f"Two nested values have the path {name!r}. Rename one of them.")
        else:
            leaves[name], nesting.parts[key] = value, _Leaf(name)
    return nesting


def _parts_of(branch: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(branch, Mapping):
        return iter(branch.items())
    if is_named_tuple(branch):
        return zip(branch._fields, branch, strict=True)
    return enumerate(branch)


def _filled(part: Nesting | _Leaf | None, arrays: Mapping[str, Any]) -> Any:
    if part is None:
        return None
    return arrays[part.name] if isinstance(part, _Leaf) else part.rebuilt(arrays)
