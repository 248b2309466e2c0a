"""Letting threads share an object."""

import functools
import inspect
import threading
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, TypeVar

_Class = TypeVar("_Class", bound=type)
_ReentrantLock = threading.RLock if TYPE_CHECKING else type(threading.RLock())
_SHOWING = "__repr__", "_repr_html_"


class Lock(_ReentrantLock):  # type: ignore[misc, valid-type]
    """A re-entrant lock. A pickle or a deep copy of its owner gets a new one."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Lock, ()


def one_at_a_time(but: Collection[str]) -> Callable[[_Class], _Class]:
    """Have a class's public methods and properties, inherited ones too, hold its `lock`.

    Those named in `but` see to that themselves: they are called for every draw, and a wrapper
    would slow them.
    """

    def lock_members(cls: _Class) -> _Class:
        for name, member in inspect.getmembers_static(cls):
            if name in but or (name.startswith("_") and name not in _SHOWING):
                continue
            if isinstance(member, property) and member.fget is not None:
                setattr(cls, name, member.getter(_holding_lock(member.fget)))
            elif inspect.isfunction(member):
                setattr(cls, name, _holding_lock(member))
        return cls

    return lock_members


def _holding_lock(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def locked(self: Any, *arguments: Any, **options: Any) -> Any:
        with self.lock:
            return method(self, *arguments, **options)

    return locked
