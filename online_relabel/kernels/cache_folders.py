"""Where compiled kernels are kept: which folders to trust, and which to clear away."""

import hashlib
import os
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numba

_PREFIX, _DIGITS = "kernels-", 16
_USER = "used-by-"  # an empty file for each install that a folder serves
_UNUSED_SECONDS = 30 * 24 * 3600
_LONGEST_NAME = 64
# These tell Numba how to write machine code, in ways that no kernel's fingerprint can follow.
_COMPILER_FILES = (
    "compiling.py",
    "indexing.py",
    "lane_code.py",
    "lanes.py",
    "objects.py",
    "pipeline.py",
    "sharing.py",
    "views.py",
)


class Folders(NamedTuple):
    """Those for a package's kernels, under one version of our compiler."""

    writable: Path | None = None
    read_only: tuple[Path, ...] = ()  # filled earlier, as when an image was built


@cache
def folders_for(package: str) -> Folders:
    """Return the folders for a package's kernels, which are named after how they are compiled."""
    source = getattr(sys.modules.get(package), "__file__", None)
    if source is None or Path(source).name != "__init__.py":
        return Folders()
    root, checks = Path(source).parent, os.environ.get("NUMBA_BOUNDSCHECK", "")
    compiler = [Path(__file__).with_name(name) for name in _COMPILER_FILES]
    name, in_tree = _PREFIX + _digest_of_files(compiler, package + checks), root / "__pycache__"
    named = [Path(numba.config.CACHE_DIR).absolute()] if numba.config.CACHE_DIR else []
    candidates = [parent / name for parent in (*named, in_tree)]
    writable = next(filter(_is_usable, _and_at_home(candidates, name)), None)
    if writable:
        install = digest(f"{root}{checks}")
        _clear_beside(writable, install, serves_others=writable.parent != in_tree)
    others = (folder for folder in candidates if folder != writable and _is_trusted_folder(folder))
    return Folders(writable, tuple(folder for folder in others if not _is_writable(folder)))


@cache
def source_digest(package: str) -> str:
    """Return a short name for all the source that a package's kernels could call."""
    roots = Path(__file__).parents[1], Path(str(sys.modules[package].__file__)).parent
    return _digest_of_files(sorted({path for root in roots for path in root.rglob("*.py")}), "")


def has_one_user(folder: Path) -> bool:
    """Tell whether no other install keeps its kernels in this folder."""
    return len(list(folder.glob(f"{_USER}*"))) <= 1


def digest(text: str) -> str:
    """Return a short name for some text."""
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:12]


def is_trusted(status: os.stat_result) -> bool:
    """Tell whether only those who could as well change this package can write a file or folder.

    Loading compiled code runs it. Windows has no such modes, and keeps each user's folders apart.
    """
    if not hasattr(os, "geteuid"):
        return True
    ours = Path(__file__).stat()
    allowed = ours.st_mode & stat.S_IWOTH
    if status.st_gid == ours.st_gid:
        allowed |= ours.st_mode & stat.S_IWGRP
    is_open = status.st_mode & (stat.S_IWOTH | stat.S_IWGRP) & ~allowed
    return status.st_uid in (os.geteuid(), 0, ours.st_uid) and not is_open


def _digest_of_files(paths: list[Path], options: str) -> str:
    version = hashlib.sha256(options.encode())
    for path in paths:
        version.update(path.read_bytes())
    return version.hexdigest()[:_DIGITS]


def _and_at_home(folders: list[Path], name: str) -> Iterator[Path]:
    yield from folders
    from platformdirs import user_cache_path  # only now, since it is seldom needed

    yield user_cache_path("online-relabel") / name


def _is_usable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(0o755, parents=True, exist_ok=True)
    return _is_trusted_folder(folder) and _is_writable(folder)


def _is_trusted_folder(folder: Path) -> bool:
    try:
        status = folder.lstat()
    except OSError:
        return False
    return stat.S_ISDIR(status.st_mode) and is_trusted(status)


def _is_writable(folder: Path) -> bool:
    """Try to write to a folder, which also records in its time that it is in use."""
    try:
        with tempfile.NamedTemporaryFile(dir=folder, prefix="-" * _LONGEST_NAME):
            return True
    except OSError:
        return False


def _clear_beside(current: Path, install: str, serves_others: bool) -> None:
    """Remove the folders of versions that no install uses any more."""
    mark = _USER + install
    with suppress(OSError):
        (current / mark).touch()
    for folder in set(current.parent.glob(_PREFIX + "[0-9a-f]" * _DIGITS)) - {current}:
        with suppress(OSError):
            users = {path.name for path in folder.glob(f"{_USER}*")}
            is_old = time.time() - folder.stat().st_mtime > _UNUSED_SECONDS
            if not _is_trusted_folder(folder):
                continue
            if is_old or users == {mark} or not serves_others:
                shutil.rmtree(folder)
            elif mark in users:
                (folder / mark).unlink()
