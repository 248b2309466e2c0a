"""The whole lines that a file has gained."""

import stat
from pathlib import Path

from ...checks import InputError
from ..text import LONGEST_LINE, naming
from .source import BegunAnewError

_PIECE = 2_000_000  # bytes at a time; a hundred rows even of 2,000 values
# A rerun may truncate a file and outgrow its former size between two looks. So these bytes, at its
# start and before the new ones, are read again and compared. Stan's start has the run's time.
_HEAD, _OVERLAP = 512, 128


class Tail:
    """Reads a file from where it stopped. It is open only meanwhile, as Windows requires.

    Attributes
    ----------
    head
        The file's first bytes.
    size, modified
        As the last `poll` found them.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.exists = path, False
        self.head, self.size, self.modified = b"", 0, 0.0
        self._identity = 0, 0
        self._offset = 0
        self._overlap = b""
        self._unfinished = b""  # the last line that was read

    @property
    def is_behind(self) -> bool:
        """Whether there are bytes to read."""
        return self._offset < self.size

    @property
    def is_cut(self) -> bool:
        """Whether the file stops within a line."""
        return not self.is_behind and bool(self._unfinished.strip())

    def poll(self) -> None:
        """See how long the file is now."""
        with naming(self.path):
            try:
                self._poll()
            except FileNotFoundError:
                self.exists = False
                if self.size:
                    raise BegunAnewError("was removed") from None

    def read(self) -> bytes:
        """Return the next lines, each with its ending."""
        with naming(self.path):
            try:
                text = self._unfinished + self._next_bytes(min(self.size - self._offset, _PIECE))
            except FileNotFoundError:
                raise BegunAnewError("was removed") from None
        # A last carriage return may be half of an ending.
        end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
        self._unfinished = text[end:]
        if len(self._unfinished) > LONGEST_LINE:
            raise InputError(f"{self.path} has a line of over {LONGEST_LINE:,} characters.")
        return text[:end]

    def _poll(self) -> None:
        status = self.path.stat()
        if stat.S_ISDIR(status.st_mode):  # it has just been made, and the next look will see it
            raise FileNotFoundError
        if not stat.S_ISREG(status.st_mode):
            raise InputError(
                f"{self.path} is not a regular file, and reading would take its rows away. Have "
                "the sampler write a file, and watch that."
            )
        identity, self.exists = (status.st_dev, status.st_ino), True
        if self.size and identity != self._identity:
            raise BegunAnewError("was replaced")
        if status.st_size < self.size:
            raise BegunAnewError("was truncated")
        if (status.st_size, status.st_mtime) != (self.size, self.modified):
            with self.path.open("rb", buffering=0) as file:
                head = file.read(_HEAD)
            if not head.startswith(self.head):
                raise BegunAnewError("was rewritten")
            self._next_bytes(0)
            self.head, self.size, self.modified = head, status.st_size, status.st_mtime
        self._identity = identity

    def _next_bytes(self, count: int) -> bytes:
        """Read on, if the bytes before are still the same."""
        known = self._overlap
        with self.path.open("rb", buffering=0) as file:
            file.seek(self._offset - len(known))
            text = file.read(len(known) + count)
        if not text.startswith(known) or (count and text == known):
            raise BegunAnewError("was rewritten")
        self._offset += len(text) - len(known)
        self._overlap = text[-_OVERLAP:]
        return text[len(known) :]
