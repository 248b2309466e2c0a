"""Compiling on the other cores, in processes that hand their work over through the cache."""

import inspect
import io
import os
import pickle
import re
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

import numba

from .cache import folder_of, is_cached
from .compiling import IS_STOCK, NumbaType, entry_point
from .notice import NOTICE
from .threads import core_count

Task = tuple[Any, NumbaType]  # a kernel, and its signature
Plan = Callable[..., Sequence[Sequence[Task]]]

_OURS = "online_relabel", "samplers"
_SCRIPT = Path(__file__).with_name("assistant.py")
_INTERPRETER = re.compile(r"(?i)python[\d.]*[dtw]*(\.exe)?")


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
        for nth in range(count if _can_start_python() else 0):
            NOTICE.announce()
            with suppress(OSError, pickle.PicklingError, AttributeError):
                work = _compile, (plan, arguments, wanted[nth::count])
                _OwnPickler(order := io.BytesIO()).dump(work)
                _start(stack, order.getvalue())
        yield


class _OwnPickler(pickle.Pickler):
    """Refuses a user's classes: the other process would import their module, and so run it."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type) and value.__module__.partition(".")[0] not in _OURS:
            raise pickle.PicklingError(value)
        return NotImplemented


def _can_start_python() -> bool:
    """Tell whether `sys.executable` is Python, and not a program that has Python built in."""
    is_embedded = hasattr(sys, "frozen") or not sys.orig_argv
    return not is_embedded and bool(_INTERPRETER.fullmatch(Path(sys.executable or "").name))


def _start(stack: ExitStack, order: bytes) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["NUMBA_NUM_THREADS"] = "1"  # so that, whatever it is, it starts no more
    if numba.config.CACHE_DIR and (folder := folder_of(_compile)):
        environment["NUMBA_CACHE_DIR"] = str(folder.parent)  # which may have been relative
    own = {
        "-B": sys.dont_write_bytecode,
        "-E": sys.flags.ignore_environment,
        "-s": sys.flags.no_user_site,
    }
    process = subprocess.Popen(
        [sys.executable, "-P", *(flag for flag, is_set in own.items() if is_set), _SCRIPT],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=environment,
    )
    stack.callback(process.wait)
    stack.callback(process.kill)
    path = [entry for entry in sys.path if os.path.isabs(entry)]
    assert process.stdin is not None
    with process.stdin:
        process.stdin.write(pickle.dumps((os.getpid(), _module_folders(), path)) + order)


def _module_folders() -> dict[str, str]:
    """Return where each top-level module was imported from."""
    folders = {}
    for name, module in sys.modules.copy().items():
        spec = None if "." in name else inspect.getattr_static(module, "__spec__", None)
        if isinstance(spec, ModuleSpec) and spec.has_location and spec.origin:
            folder = Path(spec.origin).parent
            folders[name] = str(folder.parent if spec.submodule_search_locations else folder)
    return folders


def _compile(plan: Plan, arguments: Sequence[Any], chosen: Sequence[int]) -> None:
    lists = plan(*arguments)
    for at in chosen:
        for kernel, signature in lists[at]:
            if not is_cached(kernel):
                entry_point(kernel, signature)
