"""Compiling on the other cores, in processes that hand their work over through the cache."""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numba

from .cache import announce, folder_of, is_cached
from .compiling import NumbaType, entry_point
from .threads import core_count

Task = tuple[Any, NumbaType]  # a kernel, and its signature
Plan = Callable[..., Sequence[Sequence[Task]]]

_OURS = "online_relabel", "samplers"
_CODE = f"from {__name__} import serve; serve()"


@contextmanager
def compiling_ahead(plan: Plan, *arguments: Any) -> Iterator[None]:
    """Have other processes compile ``plan(*arguments)``, a list for each, while this one goes on.

    Nothing depends on them: what they have not begun when it is needed is compiled here.
    """
    lists = plan(*arguments)
    wanted = [at for at, tasks in enumerate(lists) if any(_is_wanted(x) for x, _ in tasks)]
    count = min(min(core_count(), numba.config.NUMBA_NUM_THREADS) - 1, len(wanted))
    with ExitStack() as stack:
        for nth in range(count if sys.executable and not hasattr(sys, "frozen") else 0):
            announce()
            with suppress(OSError, pickle.PicklingError, AttributeError):
                _start(stack, pickle.dumps((plan, arguments, wanted[nth::count])))
        yield


def _is_wanted(kernel: Any) -> bool:
    if is_cached(kernel) or kernel.py_func.__module__.partition(".")[0] not in _OURS:
        return False
    return folder_of(kernel.py_func) is not None


def _start(stack: ExitStack, order: bytes) -> None:
    process = subprocess.Popen(
        [sys.executable, "-P", *["-B"] * sys.dont_write_bytecode, "-c", _CODE],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(os.path.abspath(x) for x in sys.path)},
    )
    stack.callback(process.wait)
    stack.callback(process.kill)
    assert process.stdin is not None
    with process.stdin:
        process.stdin.write(order)


def serve() -> None:
    """Compile what standard input asks for."""
    gc.disable()
    plan, arguments, chosen = pickle.load(sys.stdin.buffer)
    lists = plan(*arguments)
    for at in chosen:
        for kernel, signature in lists[at]:
            if not is_cached(kernel):
                entry_point(kernel, signature)
    os._exit(0)  # tidying up Numba takes long
