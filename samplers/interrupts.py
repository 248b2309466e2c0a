"""Ctrl-C as a request to stop, rather than an exception at an arbitrary line."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from online_relabel.arrays import Ints


@contextmanager
def halting_on_interrupt(halt: Ints) -> Iterator[None]:
    """Make the first Ctrl-C set `halt`; a second raises as usual. Others' handlers are left be."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return

    def request_halt(*_: object) -> None:
        halt[0] = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, request_halt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
