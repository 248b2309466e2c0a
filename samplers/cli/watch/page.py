"""The file of a page that is kept up to date."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from online_relabel.checks import InputError, printable
from online_relabel.hooks.watching import Look
from online_relabel.io import require_no_input
from online_relabel.io.growing import is_store
from online_relabel.store import patiently
from online_relabel.warning import warn

from .display import ENDINGS, Display, StopReason, in_words
from .markup import MARK, page_for

_LEAST_RELOAD = 5  # seconds; a page that reloads sooner is hard to read
_HEAD = 300  # bytes, among which an earlier page has its mark


class Page(Display):
    """It is replaced in one step, so a browser never finds half of it."""

    def __init__(self, path: Path, watched: Sequence[Path], every: float) -> None:
        _require_usable(path, watched)
        self._path, self._reload = path, max(math.ceil(every), _LEAST_RELOAD)
        self._title = printable(" ".join(map(str, watched)))
        self._live: Look | None = None  # the look in the file, if that reloads itself
        self._has_failed = False

    def show(self, look: Look) -> None:
        """Write the page, if it would differ. Once that has worked, a failure ends nothing."""
        if self._live is not None and _content(look) == _content(self._live):
            return
        try:
            self._write(look, "This page reloads itself.", self._reload)
        except InputError as error:
            if self._live is None:
                raise
            if not self._has_failed:
                warn(f"{error} The page stays as it was until that works again.")
            self._has_failed = True
        else:
            self._live, self._has_failed = look, False

    def finish(self, look: Look, reason: StopReason) -> None:
        """Write a page that reloads no more."""
        self._live = None
        self._write(look, ENDINGS[reason], None)

    def close(self) -> None:
        """After an error, leave no page that seems to be live."""
        if self._live is not None:
            with suppress(InputError):
                bare = self._live._replace(estimates=None, findings=[])
                self._write(bare, "The watch was cut short. Its own output says why.", None)

    def _write(self, look: Look, status: str, reload: int | None) -> None:
        text = page_for(look, self._title, status, reload)
        draft = self._path.with_name(f".{self._path.name}.{os.getpid()}")
        try:
            draft.write_text(text, "utf-8")
            patiently(lambda: draft.replace(self._path))
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise InputError(f"Cannot write {self._path}: {error.strerror or error}.") from error


def _content(look: Look) -> object:
    return look.estimates, [(each.name, in_words(each)) for each in look.chains], look.findings


def _require_usable(path: Path, watched: Sequence[Path]) -> None:
    """Refuse a place that is watched, or that holds anything but an earlier page."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--html needs a name that ends in .html, unlike {path}.")
    if not path.absolute().parent.is_dir():
        raise InputError(f"There is no folder {path.parent}.")
    stores = filter(is_store, path.resolve().parents)
    require_no_input([path], [*filter(Path.is_file, watched), *stores], "--html")
    if path.exists() and not _is_earlier_page(path):
        raise InputError(
            f"{path} exists, and is no earlier page of watch. Choose another name, or remove it."
        )


def _is_earlier_page(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return MARK.encode() in file.read(_HEAD)
