"""Where compiled kernels are kept, and how processes take turns to fill that place."""

import hashlib
import os
import pickle
import secrets
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

_CACHE_PREFIX = "kernels-"
_PATIENCE = 120  # seconds; whoever holds a lock for longer has been suspended
_NOTICE = "Compiling for this computer. That happens once for each model and method."
_listeners: list[Callable[[str], object]] = []


class KernelCache:
    """A dispatcher's cache, with one file of a short name for each signature.

    Numba's own has paths that pass Windows' limit. No fault of this one stops a run.
    """

    def __init__(self, function: Callable[..., Any], folder: Path | None) -> None:
        self.cache_path, self._name = folder, _name_of(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return what was compiled before, or None."""
        from numba.core.compiler import CompileResult

        context.refresh()
        with suppress(Exception):  # a damaged pickle can raise anything
            content = self._path(signature, context.codegen()).read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                return CompileResult._rebuild(context, *pickle.loads(content[32:]))  # noqa: SLF001
        announce()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Keep it, whole or not at all."""
        from numba.core.serialize import dumps

        if self.cache_path is None or result.library.has_dynamic_globals:
            return
        path, content = self._path(signature, result.codegen), dumps(result._reduce())  # noqa: SLF001
        unfinished = path.with_suffix(f".{secrets.token_hex(4)}")
        with suppress(OSError), ExitStack() as stack:
            stack.callback(unfinished.unlink, missing_ok=True)
            unfinished.write_bytes(hashlib.sha256(content).digest() + content)
            unfinished.replace(path)

    def flush(self) -> None:
        """Keep everything: a folder serves one version of the source."""

    def _path(self, signature: Any, codegen: Any) -> Path:
        assert self.cache_path is not None
        key = repr((signature, codegen.magic_tuple(), sys.version, numba.__version__))
        return self.cache_path / f"{self._name}-{_digest(key)}.code"


def is_cached(kernel: Any) -> bool:
    """Tell whether some form of a kernel has been compiled, here or by an earlier process."""
    if not hasattr(kernel, "py_func") or kernel.signatures:
        return True
    folder = folder_of(kernel.py_func)
    return bool(folder and any(folder.glob(f"{_name_of(kernel.py_func)}-*.code")))


@contextmanager
def announcing(tell: Callable[[str], object]) -> Iterator[None]:
    """Have the first compilation, if there is one, announced."""
    _listeners.append(tell)
    try:
        yield
    finally:
        _listeners[:] = [each for each in _listeners if each is not tell]


def announce() -> None:
    """Tell the first listener, and then no one."""
    for tell in _listeners[:1]:
        _listeners.clear()
        tell(_NOTICE)


@contextmanager
def turn_for(function: Callable[..., Any]) -> Iterator[None]:
    """Wait while another process compiles this kernel, so as to use that one's work.

    Locks are taken from caller to callee, so they cannot wait for each other in a circle.
    """
    from filelock import FileLock

    with ExitStack() as stack:
        if folder := folder_of(function):
            with suppress(OSError, NotImplementedError):  # some file systems have no locks
                stack.enter_context(FileLock(folder / f"{_name_of(function)}.lock", _PATIENCE))
        yield


def folder_of(function: Callable[..., Any]) -> Path | None:
    """Return where a kernel is kept, if anywhere."""
    return cache_folder(function.__module__.partition(".")[0])


@cache
def cache_folder(package: str) -> Path | None:
    """Return a writable folder named after all the source that `package`'s kernels can call.

    Numba notices edits to a kernel's own file only, and would keep running stale callees.
    """
    source = getattr(sys.modules.get(package), "__file__", None)
    if source is None or Path(source).name != "__init__.py":
        return None
    root = Path(source).parent
    digest = hashlib.sha256(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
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


def _name_of(function: Callable[..., Any]) -> str:
    place = function.__module__, function.__qualname__, function.__code__.co_firstlineno
    return f"{function.__name__[:20]}-{_digest(repr(place))}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _cache_parents(in_tree: Path) -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield in_tree
    from platformdirs import user_cache_path

    yield user_cache_path("online-relabel")


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, prefix="-" * 56):  # as long as any of ours
            pass
    except OSError:
        return False
    return True
