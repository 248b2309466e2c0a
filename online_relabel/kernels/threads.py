"""Running kernels, which release the GIL, on all cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_LEAST_WORK = 1_000_000  # below it, threads mostly wait for each other


def core_count() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(
    function: Callable[[_Item], _Result], items: Sequence[_Item], work: int
) -> list[_Result]:
    """Return the function of each item, in order. Ctrl-C does not wait for the rest.

    `work` is about the nanoseconds that one takes.
    """
    if min(len(items), core_count()) < 2 or work < _LEAST_WORK:
        return [*map(function, items)]
    threads = ThreadPoolExecutor(core_count())
    try:
        return [*threads.map(function, items)]
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
