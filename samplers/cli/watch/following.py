"""When to look at a run, and when to stop."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from online_relabel.hooks.watching import Look, Watcher
from online_relabel.interrupts import halting_on_signals
from online_relabel.kernels import Ints
from online_relabel.monitor import Until

from .display import Display, StopReason

_NAP = 0.2  # seconds; a signal that has a handler does not end a sleep
_LAST_PAUSE = 1.0  # seconds, at most, once every chain has ended
_LEAST_READING = 2.0  # seconds between two looks at files that take long to read


class Schedule(NamedTuple):
    """The options that say when to look."""

    every: float
    once: bool
    until: Until | None


def follow(watcher: Watcher, schedule: Schedule, displays: Sequence[Display]) -> int:
    """Show looks up to the last. Return the number of the signal that ended them, or 0."""
    halt = np.zeros(1, np.int64)
    with halting_on_signals(halt, on_terminate=True):
        reason = _look_until_stop(watcher, schedule, displays, halt)
        watcher.settle()
        look = watcher.look()
        for display in displays:
            display.finish(look, reason)
    return int(halt[0])


def _look_until_stop(
    watcher: Watcher, schedule: Schedule, displays: Sequence[Display], halt: Ints
) -> StopReason:
    while True:
        is_last = schedule.once or bool(halt[0])
        _catch_up(watcher, schedule, displays, halt, is_last)
        if halt[0]:
            return "interrupt"
        if schedule.once:
            return "once"
        look = watcher.look()
        if look.has_ended:
            return "ended"
        if schedule.until and look.has_met(schedule.until):
            watcher.settle()  # the last look must meet them too
            if (look := watcher.look()).has_met(schedule.until):
                return "converged"
        _show(look, displays)
        _pause(min(schedule.every, _LAST_PAUSE) if look.is_complete else schedule.every, halt)


def _catch_up(
    watcher: Watcher, schedule: Schedule, displays: Sequence[Display], halt: Ints, is_last: bool
) -> None:
    """Read what is new. If that is much, show looks meanwhile, and heed a signal."""
    shown_at = time.monotonic()
    for _ in watcher.reading(is_last):
        if halt[0]:
            return
        if not is_last and time.monotonic() - shown_at >= max(schedule.every, _LEAST_READING):
            _show(watcher.look(), displays)
            shown_at = time.monotonic()


def _show(look: Look, displays: Sequence[Display]) -> None:
    for display in displays:
        display.show(look)


def _pause(seconds: float, halt: Ints) -> None:
    end = time.monotonic() + seconds
    while not halt[0] and (left := end - time.monotonic()) > 0:
        time.sleep(min(left, _NAP))
