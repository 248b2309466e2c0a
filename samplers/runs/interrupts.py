"""Signals as requests to stop, rather than exceptions at arbitrary lines."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from online_relabel.kernels import Ints

_DEFAULTS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}


@contextmanager
def halting_on_signals(halt: Ints, on_terminate: bool) -> Iterator[None]:
    """Make the first Ctrl-C, or SIGTERM, write its number to `halt`; a second acts as usual.

    Others' handlers are left be.
    """
    wanted = [signal.SIGINT, signal.SIGTERM] if on_terminate else [signal.SIGINT]
    is_main = threading.current_thread() is threading.main_thread()
    ours = [
        number for number in wanted if is_main and signal.getsignal(number) is _DEFAULTS[number]
    ]

    def request_halt(number: int, _: object) -> None:
        halt[0] = number
        signal.signal(number, _DEFAULTS[number])
        if os.getpid() != parent:  # a forked worker inherits this handler
            signal.raise_signal(number)

    parent = os.getpid()
    for number in ours:
        signal.signal(number, request_halt)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, _DEFAULTS[number])
