"""A store's folder: one writer at a time, and files that are replaced whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

from ..checks import InputError

PathLike = str | os.PathLike[str]

_LOCK, _UNFINISHED = ".lock", ".unfinished"
_PATIENCE = 60.0  # seconds
_Result = TypeVar("_Result")


def as_path(path: Any) -> Path:
    """Return an absolute path, which a later change of directory cannot redirect."""
    if not isinstance(path, str | os.PathLike) or "://" in str(path) or not str(path):
        raise InputError(f"A store is named by a path on this machine, not by {path!r}.")
    return Path(path).expanduser().absolute()


class Folder:
    """An existing store, locked for writing. The lock goes with the process, however it ends."""

    def __init__(self, path: Path) -> None:
        from filelock import Timeout

        self.path, self._changed = path, set[Path]()
        self._process, self._lock = os.getpid(), _new_lock(path / _LOCK)
        try:
            with _naming(path):
                self._lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"{path} is being written by another run. It can be read meanwhile."
            ) from None
        with suppress(OSError):
            (path / _UNFINISHED).unlink()

    @property
    def is_ours(self) -> bool:
        """Whether this process holds the lock, and is not a forked child of the one that does."""
        return os.getpid() == self._process

    @classmethod
    def create(cls, path: Path, files: Mapping[str, bytes]) -> Folder:
        """Make a store that appears with all these files at once."""
        require_free(path)
        stage = path.with_name(f".{path.name}{_UNFINISHED}-{secrets.token_hex(4)}")
        try:
            with _naming(path):
                stage.mkdir(parents=True)
            folder = cls(stage)
            try:
                for key, content in files.items():
                    folder.write(key, content)
                folder.sync()
            finally:
                folder.close()
            require_free(path)
            with _naming(path):
                with suppress(FileNotFoundError):
                    path.rmdir()
                patiently(lambda: stage.rename(path))
                _sync_folder(path.parent)
        finally:
            shutil.rmtree(stage, ignore_errors=True)
        return cls(path)

    def write(self, key: str, *parts: Any) -> None:
        """Replace a file by these buffers."""
        with self.replacing(key) as file:
            for part in parts:
                file.write(part)

    @contextmanager
    def replacing(self, key: str) -> Iterator[IO[bytes]]:
        """Yield a file that takes the place of `key` once it is whole and on the disk."""
        target, unfinished = self.path / key, self.path / _UNFINISHED
        try:
            with _naming(self.path):
                with unfinished.open("xb") as file:
                    yield file
                    file.flush()
                    os.fsync(file.fileno())
                    _release_from_cache(file)
                if not target.parent.exists():
                    target.parent.mkdir(parents=True)
                    self._changed |= {self.path / folder for folder in Path(key).parents}
                patiently(lambda: unfinished.replace(target))
                self._changed.add(target.parent)
        except BaseException:
            with suppress(OSError):
                unfinished.unlink()
            raise

    def remove(self, key: str) -> None:
        """Delete a folder or a file to which nothing refers any more, if it is there."""
        target = self.path / key
        with _naming(self.path), suppress(FileNotFoundError):
            is_folder = target.is_dir() and not target.is_symlink()
            patiently(lambda: shutil.rmtree(target) if is_folder else target.unlink())

    def sync(self) -> None:
        """Make the files so far outlast a power cut, before anything refers to them."""
        with _naming(self.path):
            while self._changed:
                _sync_folder(self._changed.pop())

    def close(self) -> None:
        """Let another writer in."""
        self._lock.release()


def _new_lock(path: Path) -> Any:
    from filelock import FileLock

    process = os.getpid()

    class ParentsLock(FileLock):
        """With an older filelock, a forked child's copy unlocks the file when it is dropped."""

        def release(self, force: bool = False) -> None:
            if os.getpid() == process:
                super().release(force)

    return ParentsLock(path, thread_local=False)


def patiently(action: Callable[[], _Result]) -> _Result:
    """Do it once the file is free. On Windows, one that is open elsewhere cannot be replaced."""
    deadline, pause = time.monotonic() + _PATIENCE, 0.001
    while True:
        try:
            return action()
        except PermissionError as error:
            is_windows = os.name == "nt" or getattr(error, "winerror", None)
            if not is_windows or time.monotonic() > deadline:
                raise
        time.sleep(pause := min(2 * pause, 0.2))


def is_free(path: Path) -> bool:
    """Tell whether a path is new, or is an empty folder."""
    return not (path.is_symlink() or (path.exists() and (not path.is_dir() or any(path.iterdir()))))


def require_free(path: Path) -> None:
    """Refuse a path that holds anything."""
    if not is_free(path):
        raise InputError(
            f"{path} exists and will not be overwritten. Continue it, or choose another name."
        )


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno is None:  # such as the lock's timeout
            raise
        message = f"Cannot write to {path}: {error.strerror}. What it holds stays readable."
        raise OSError(error.errno, message) from error


def _release_from_cache(file: IO[bytes]) -> None:
    """Let the next file use the same memory, rather than push out what others have cached."""
    with suppress(AttributeError, OSError):
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _sync_folder(path: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
