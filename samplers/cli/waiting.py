"""Telling why a command on files takes long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import click

Watch = Callable[[int, int], None]  # of the draws that are done, and their total

_PATIENCE = 2.0  # seconds without a bar
_LOG_INTERVAL = 30.0  # between updates where they cannot overwrite each other


@contextmanager
def watching(is_shown: bool) -> Iterator[Watch]:
    """Announce any compiling, and yield what shows a bar once a pass has lasted a while."""
    from online_relabel.kernels import announcing

    bars, began = list[Any](), list[float]()

    def watch(done: int, total: int) -> None:
        began[:] = began or [time.monotonic()]
        if is_shown and not bars and done < total and time.monotonic() - began[0] >= _PATIENCE:
            from tqdm import tqdm

            interval = 0.1 if sys.stderr.isatty() else _LOG_INTERVAL
            bar = tqdm(
                total=total, initial=done, unit=" draws", unit_scale=True, mininterval=interval
            )
            bars.append(stack.enter_context(bar))
        for bar in bars:
            bar.update(done - bar.n)

    with ExitStack() as stack:
        if is_shown:
            stack.enter_context(announcing(partial(click.echo, err=True)))
        yield watch
