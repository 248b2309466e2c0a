"""Where compiled kernels are kept, and how processes take turns to fill that place."""

import hashlib
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

_CACHE_PREFIX = "kernels-"
_PATIENCE = 120  # seconds; whoever holds a lock for longer has been suspended


def compile_in_turns(dispatcher: Any, folder: Path) -> None:
    """Make a process wait while another compiles this kernel, and then use that one's work.

    Numba's index of a kernel's files can be left wrong by two that write it at once. Locks are
    taken from caller to callee, so they cannot wait for each other in a circle.
    """
    compile_alone, function = dispatcher.compile, dispatcher.py_func
    path = folder / f"{function.__module__}.{function.__name__}.lock"

    def compile_locked(signature: Any) -> Any:
        from filelock import FileLock

        with global_compiler_lock, ExitStack() as stack:
            with suppress(OSError, NotImplementedError):  # some file systems have no locks
                stack.enter_context(FileLock(path, _PATIENCE))
            return compile_alone(signature)

    dispatcher.compile = compile_locked


@cache
def cache_folder(package: str) -> Path | None:
    """Return a writable folder named after all the source that `package`'s kernels can call.

    Numba notices edits to a kernel's own file only, and would keep running stale callees.
    """
    source = getattr(sys.modules.get(package), "__file__", None)
    if source is None or Path(source).name != "__init__.py":
        return None
    root = Path(source).parent
    digest = hashlib.sha256()
    for path in sorted({*Path(__file__).parents[1].rglob("*.py"), *root.rglob("*.py")}):
        digest.update(path.read_bytes())
    in_tree = root / "__pycache__"
    for parent in _cache_parents(in_tree):
        folder = parent / f"{_CACHE_PREFIX}{digest.hexdigest()[:16]}"
        if _is_writable(folder):
            if parent == in_tree:  # the other places may serve several installs
                for stale in set(parent.glob(f"{_CACHE_PREFIX}*")) - {folder}:
                    shutil.rmtree(stale, ignore_errors=True)
            return folder
    return None


def _cache_parents(in_tree: Path) -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield in_tree
    from platformdirs import user_cache_path

    yield user_cache_path("online-relabel")


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
