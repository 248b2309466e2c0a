"""Text files, plain or gzipped, read and written so that every byte survives."""

from __future__ import annotations

import gzip
import io
import math
import zlib
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..arrays import Floats
from ..checks import InputError

_GZIP_MAGIC = b"\x1f\x8b"
_MISSING = ("", "NA", "#N/A")
_AS_IS: dict[str, Any] = {"encoding": "utf-8", "errors": "surrogateescape", "newline": ""}


@contextmanager
def reading(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, and name it in whatever goes wrong while it is read."""
    try:
        with gzip.open(path) if is_gzipped(path) else path.open("rb") as file:
            yield file  # type: ignore[misc]
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is cut short or damaged: {error}.") from error
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from error


def is_gzipped(path: Path) -> bool:
    """Tell by the content, not the name."""
    with path.open("rb") as file:
        return file.read(2) == _GZIP_MAGIC


def numbered_lines(path: Path) -> Generator[tuple[int, str], None, None]:
    """Yield each line with its number and its own line ending."""
    with reading(path) as file, io.TextIOWrapper(file, **_AS_IS) as text:
        yield from enumerate(text, start=1)


def writing(path: Path, like: Path) -> IO[str]:
    """Open a new file, gzipped if `like` is."""
    if is_gzipped(like):
        return gzip.open(path, "xt", compresslevel=6, **_AS_IS)
    return path.open("x", **_AS_IS)  # type: ignore[no-any-return]


def number(cell: str) -> float | None:
    """Return a cell's value, NaN if it is marked missing, and None if it is text."""
    cell = cell.strip().strip('"')
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        return math.nan if cell in _MISSING else None


class NotANumberError(Exception):
    """A cell holds text. Its arguments are the cell's row and column."""


def numbers(rows: Sequence[Sequence[str]]) -> Floats:
    """Return the values of a table of cells."""
    try:
        return np.array(rows, np.float64)
    except ValueError:
        values = [[number(cell) for cell in cells] for cells in rows]
    for row, found in enumerate(values):
        if None in found:
            raise NotANumberError(row, found.index(None))
    return np.array(values, np.float64)
