"""Saving and loading compiled kernels, and how processes take turns to compile them."""

import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm

from .cache_folders import digest, folders_for, has_one_user, is_trusted
from .fingerprint import fields_in, fingerprint
from .notice import NOTICE
from .sharing import shared_in

_PATIENCE = 120  # seconds; whoever holds a lock for longer has been suspended


class KernelCache:
    """A dispatcher's cache, with one file of a short name for each signature.

    Numba's own has paths that pass Windows' limit. No fault of this one stops a run.
    """

    def __init__(self, function: Callable[..., Any], folder: Path | None) -> None:
        self.cache_path, self._function = folder, function
        self._folders = _folders_to_read(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return what was compiled before, or None."""
        from numba.core.compiler import CompileResult

        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in self._folders:
            with suppress(Exception):  # a damaged pickle can raise anything
                if content := _content_of(folder / name):
                    callees, parts = pickle.loads(content)
                    for callee in callees:
                        callee.load()
                    return CompileResult._rebuild(context, *parts)  # noqa: SLF001
        NOTICE.begin()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Keep compiled code on the disk, whole or not at all."""
        from numba.core.serialize import dumps

        if self.cache_path is None or result.library.has_dynamic_globals:
            return
        path = self.cache_path / self._file_name(signature, result.codegen)
        content = dumps((shared_in(result.library), result._reduce()))  # noqa: SLF001
        unfinished = path.with_suffix(f".{secrets.token_hex(4)}")
        with suppress(OSError), ExitStack() as stack:
            stack.callback(unfinished.unlink, missing_ok=True)
            unfinished.touch(0o644, exist_ok=False)  # whatever the umask, or it is not trusted
            unfinished.write_bytes(_checksum(path, content) + content)
            unfinished.replace(path)
            self._remove_outdated(self.cache_path)

    def flush(self) -> None:
        """Keep everything: each file serves one version of its kernel."""

    def _file_name(self, signature: Any, codegen: Any) -> str:
        form = digest(repr((signature, fields_in(signature), codegen.magic_tuple())))
        return f"{_version_of(self._function)}-{form}.code"

    def _remove_outdated(self, folder: Path) -> None:
        """Remove the kernel's earlier versions, unless another install may still run them."""
        if has_one_user(folder):
            current = _version_of(self._function)
            for path in folder.glob(f"{_name_of(self._function)}-{_machine()}-*.code"):
                if not path.name.startswith(current):
                    path.unlink()


def _content_of(path: Path) -> bytes | None:
    """Return what was saved, if it is whole and no stranger could have written it."""
    with path.open("rb") as file:
        if not is_trusted(os.fstat(file.fileno())):
            return None
        checksum, content = file.read(32), file.read()
    return content if checksum == _checksum(path, content) else None


def is_cached(kernel: Any) -> bool:
    """Tell whether some form of a kernel has been compiled, here or by an earlier process."""
    if not hasattr(kernel, "py_func") or kernel.signatures:
        return True
    pattern = f"{_version_of(kernel.py_func)}-*.code"
    return any(any(folder.glob(pattern)) for folder in _folders_to_read(kernel.py_func))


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
    """Return where a kernel is saved, if anywhere."""
    return folders_for(function.__module__.partition(".")[0]).writable


def _folders_to_read(function: Callable[..., Any]) -> list[Path]:
    read_only = folders_for(function.__module__.partition(".")[0]).read_only
    return [*filter(None, [folder_of(function), *read_only])]


def _name_of(function: Callable[..., Any]) -> str:
    place = function.__module__, function.__qualname__
    return f"{function.__name__[:14]}-{digest(repr(place))[:8]}"


def _version_of(function: Callable[..., Any]) -> str:
    """Return how the names of a kernel's files begin, for this source and this computer."""
    return f"{_name_of(function)}-{_machine()}-{fingerprint(function)}"


@cache
def _machine() -> str:
    """Name the CPU and the compiler, since one folder may be shared by several computers."""
    config, features = numba.config, numba.config.CPU_FEATURES
    if features is None:
        with suppress(RuntimeError):  # LLVM cannot tell them everywhere
            features = llvm.get_host_cpu_features().flatten(), config.ENABLE_AVX
    cpu = llvm.get_process_triple(), config.CPU_NAME or llvm.get_host_cpu_name(), features
    return digest(repr((cpu, sys.version, numba.__version__)))[:6]


def _checksum(path: Path, content: bytes) -> bytes:
    """Cover the names too, so that no file can stand in for another."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + content).digest()
