"""Signals that act between steps, rather than as exceptions at arbitrary lines."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

import numpy as np

from .kernels import Array, Ints

_DEFAULTS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold a first Ctrl-C back until the end of the block. A second one acts at once."""
    is_main = threading.current_thread() is threading.main_thread()
    handler = signal.getsignal(signal.SIGINT)
    if not (is_main and callable(handler)):  # then no interrupt can be raised here
        yield
        return
    held: list[FrameType | None] = []

    def hold(number: int, frame: FrameType | None) -> None:
        if held:
            handler(number, held.pop())
        else:
            held.append(frame)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(signal.SIGINT, held.pop())


def unique_rows(array: Array, **wanted: Any) -> Any:
    """Return ``numpy.unique`` along axis 0, which by itself can turn Ctrl-C into a TypeError."""
    with uninterrupted():
        return np.unique(array, axis=0, **wanted)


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
