"""Compiling on the other cores, in processes that hand their work over through the cache."""

import gc
import io
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numba

from .cache import announce, folder_of, is_cached
from .compiling import IS_STOCK, NumbaType, entry_point
from .threads import core_count

Task = tuple[Any, NumbaType]  # a kernel, and its signature
Plan = Callable[..., Sequence[Sequence[Task]]]

_OURS = "online_relabel", "samplers"
_CODE = f"from {__name__} import serve; serve()"


@contextmanager
def compiling_ahead(signs: Sequence[Any], plan: Plan, *arguments: Any) -> Iterator[None]:
    """Have other processes compile ``plan(*arguments)``, a list for each, while this one goes on.

    That is only if one of the kernels in `signs`, which the work is sure to need, is not compiled
    yet. Nothing depends on them: what they have not begun when it is needed is compiled here.
    """
    is_cold = not IS_STOCK and any(not is_cached(x) and folder_of(x.py_func) for x in signs)
    lists = plan(*arguments) if is_cold else []
    wanted = [at for at, tasks in enumerate(lists) if not all(is_cached(x) for x, _ in tasks)]
    count = min(min(core_count(), numba.config.NUMBA_NUM_THREADS) - 1, len(wanted))
    with ExitStack() as stack:
        for nth in range(count if sys.executable and not hasattr(sys, "frozen") else 0):
            announce()
            with suppress(OSError, pickle.PicklingError, AttributeError):
                _OwnPickler(order := io.BytesIO()).dump((plan, arguments, wanted[nth::count]))
                _start(stack, order.getvalue())
        yield


class _OwnPickler(pickle.Pickler):
    """Refuses a user's classes: the other process would import their module, and so run it."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type) and value.__module__.partition(".")[0] not in _OURS:
            raise pickle.PicklingError(value)
        return NotImplemented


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
