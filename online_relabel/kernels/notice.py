"""Telling the user, once, why a first run takes so long."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_WORDS = "Compiling for this computer. That takes up to a minute, once for each kind of fit."
_SILENCE = 2.0  # seconds of compiling, which need no explanation


class Notice:
    """A listener is told as soon as anything is compiled. Without one, stderr is after a while."""

    def __init__(self) -> None:
        self.is_given = False
        self._listeners: list[Callable[[str], object]] = []
        self._spent, self._began = 0.0, 0.0
        self._timer: threading.Timer | None = None

    @contextmanager
    def listening(self, tell: Callable[[str], object]) -> Iterator[None]:
        """Have the first compilation, if there is one, announced."""
        self._listeners.append(tell)
        try:
            yield
        finally:
            self._listeners[:] = [each for each in self._listeners if each is not tell]

    def announce(self) -> None:
        """Tell the first listener, and then no one."""
        for tell in self._listeners[:1]:
            self._listeners.clear()
            self.is_given = True
            tell(_WORDS)

    def begin(self) -> None:
        """Take note that a kernel has to be compiled, within `timing`."""
        self.announce()
        if not self.is_given and self._timer is None:
            self._timer = threading.Timer(_SILENCE - self._spent, self._write)
            self._timer.daemon, self._began = True, time.monotonic()
            self._timer.start()

    @contextmanager
    def timing(self) -> Iterator[None]:
        """Surround a request for a kernel's code, which may be loaded or compiled."""
        is_outermost = self._timer is None
        try:
            yield
        finally:
            if is_outermost and self._timer is not None:
                self._timer.cancel()
                self._timer, self._spent = None, self._spent + time.monotonic() - self._began

    def _write(self) -> None:
        if not self.is_given and sys.stderr is not None:
            self.is_given = True
            with suppress(OSError, ValueError):  # it may be closed
                print(_WORDS, file=sys.stderr, flush=True)


NOTICE = Notice()
announcing = NOTICE.listening
