"""Objects that can be sent to another process.

Every pickle names `_blank` and `require_release`, so they must keep their names and their place.
"""

from __future__ import annotations

from functools import cache
from importlib import metadata
from typing import Any, Self, SupportsIndex

import numpy as np

from .checks import InputError

_OUR_PACKAGES = "online_relabel.", "samplers."
_NEW_STYLE = 2  # the least protocol that pickles any object by its class and its state


class Portable:
    """Its pickle names the release that made it, and it arrives with arrays of its own."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        state = super().__reduce_ex__(_NEW_STYLE)[2]
        # A pickle is read in order, so the release is checked before any other name is looked up.
        return _blank, (_ReleaseCheck(), type(self)), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_writable(state, {}))

    def __copy__(self) -> Self:
        """Return a shallow copy, whose arrays are the original's and must stay as they are."""
        other = object.__new__(type(self))
        vars(other).update(self.__getstate__())  # type: ignore[call-overload]
        return other


class _ReleaseCheck:
    def __reduce__(self) -> tuple[Any, ...]:
        return require_release, (release(),)


def _blank(_: object, kind: type) -> Any:
    return object.__new__(kind)


@cache
def release() -> str:
    """Return the number of this release."""
    try:
        return metadata.version("online-relabel")
    except metadata.PackageNotFoundError:  # it is run from its source
        return "unknown"


def require_release(made_by: str) -> None:
    """Refuse a pickle from another release, whose objects may hold other things."""
    if made_by != release():
        raise InputError(
            f"This pickle was made by online-relabel {made_by}, but this process has {release()}. "
            f"Only the same release can read it: pip install online-relabel=={made_by}. Stores and "
            "their checkpoints open in every later release."
        )


def _writable(value: Any, seen: dict[int, tuple[Any, Any]]) -> Any:
    """Replace the read-only arrays in a state by copies. What was shared stays so.

    joblib maps large arrays read-only, and Dask may do the like. A kernel would write to them.
    """
    if id(value) in seen:
        return seen[id(value)][1]
    seen[id(value)] = value, value  # holding it keeps its id from being used again
    if isinstance(value, np.ndarray):
        if not value.flags.writeable or isinstance(value, np.memmap):
            seen[id(value)] = value, np.array(value)
    elif isinstance(value, tuple):
        seen[id(value)] = value, _writable_tuple(value, seen)
    elif isinstance(value, list | dict):
        for key, item in list(value.items() if isinstance(value, dict) else enumerate(value)):
            if (own := _writable(item, seen)) is not item:
                value[key] = own
    elif type(value).__module__.startswith(_OUR_PACKAGES):
        _writable(getattr(value, "__dict__", None), seen)
    return seen[id(value)][1]


def _writable_tuple(items: tuple[Any, ...], seen: dict[int, tuple[Any, Any]]) -> tuple[Any, ...]:
    own = [_writable(item, seen) for item in items]
    if all(new is old for new, old in zip(own, items, strict=True)):
        return items
    return tuple.__new__(type(items), own)
