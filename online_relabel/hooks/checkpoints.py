"""Saving a hook with its user's state, and going back to that moment."""

from collections.abc import Mapping
from typing import Any

from ..checks import InputError
from ..kernels import Array
from ..store import PathLike, Store, as_path, checkpoint, metadata, trees
from .course import Course

_HOOK, _STATE = "hook", "state"  # the checkpoint's documents


class Checkpoints:
    """A hook's own store, and what was last saved in it.

    Parameters
    ----------
    settings
        The hook's arguments that a resumed one must have too.

    Attributes
    ----------
    saved_course
        What the checkpoint holds of a hook that has resumed, if it had taken a draw.
    is_unread
        Whether it has resumed, and nobody has asked for the user's state yet.
    """

    def __init__(self, path: PathLike, chains: int, settings: dict[str, Any], resume: bool) -> None:
        self.path, self._settings = as_path(path), settings
        self._state: dict[str, Array] = {}
        self.saved_course: dict[str, Any] | None = None
        self.is_unread = False
        if not resume and (self.path / checkpoint.FILE).exists():
            raise InputError(
                f"{self.path} exists and will not be overwritten. Go on from its checkpoint with "
                "resume=True, or choose another name."
            )
        if not resume:
            self.store: Store | None = Store(path, chains)
            return
        self.store, arrays = Store.at_checkpoint(path, chains)
        if arrays is not None:
            try:
                self._read(arrays)
            except BaseException:
                self.store.close()
                raise

    def state(self) -> Any:
        """Return a copy of the user's state, or None."""
        self.is_unread = False
        return trees.from_arrays(_STATE, self._state) if self._state else None

    def save(self, course: Course | None, state: Any) -> None:
        """Replace the checkpoint."""
        assert self.store is not None
        if state is None:
            raise InputError(
                "checkpoint needs the state from which your loop can go on, such as "
                '{"step": step + 1, "rng": rng, "states": states}. None would mean a new run.'
            )
        users = trees.as_arrays(_STATE, state)
        own = {"settings": self._settings, "course": None if course is None else course.saved()}
        self.store.save_checkpoint(trees.as_arrays(_HOOK, own) | users)
        self._state = users

    def _read(self, arrays: Mapping[str, Array]) -> None:
        with metadata.refusing_damage(self.path):
            own = trees.from_arrays(_HOOK, arrays)
            settings, self.saved_course = own["settings"], own["course"]
            self._state = {name: x for name, x in arrays.items() if name.startswith(_STATE)}
            self.state()  # so that damage shows now
        for name, saved in settings.items():
            if (given := self._settings[name]) != saved:
                raise InputError(
                    f"{self.path} was begun with {_in_words(name, saved)}, but this hook has "
                    f"{_in_words(name, given)}. Resume it as it was begun, or choose another name."
                )
        self.is_unread = True

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"store": None}  # it has one writer


def _in_words(name: str, setting: Any) -> str:
    if isinstance(setting, bool):
        return f"a function as {name}=" if setting else f"no {name}="
    return f"{name}={setting}"
