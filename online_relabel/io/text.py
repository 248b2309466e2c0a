"""Text files, plain or gzipped and in any usual encoding, kept so that every byte survives."""

import codecs
import gzip
import io
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ..checks import InputError

BYTE_ORDER_MARK = "\ufeff"
LONGEST_LINE = 50_000_000  # characters
MOST_QUOTED = 60  # characters of a cell or a line that a message shows
GZIP_LEVEL = 6  # gzip's own default; Python's 9 is much slower

_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_RATIO = 3  # about how much text of numbers shrinks
_HEAD_BYTES = 1 << 20  # from which the encoding is told
_WIDE_HEAD_BYTES = 64  # enough to tell wide text that has no byte order mark
_END_OF_LATIN = "\u0400"  # Latin and Greek letters come before it
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")

Line = tuple[int, str]  # its number, and its text with its own ending


@contextmanager
def naming(source: Path | str) -> Iterator[None]:
    """Name a file in whatever goes wrong while it is read."""
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
        raise InputError(f"{source} is cut short or damaged: {error}.") from error
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror or error}.") from error


@contextmanager
def reading(path: Path) -> Iterator[IO[bytes]]:
    """Open a file that may be gzipped."""
    with naming(path), gzip.open(path) if is_gzipped(path) else path.open("rb") as file:
        yield file  # type: ignore[misc]


def is_gzipped(path: Path) -> bool:
    """Tell by its content, not its name, whether a file is gzipped."""
    with path.open("rb") as file:
        return file.read(2) == _GZIP_MAGIC


def unzipped(content: bytes) -> IO[bytes]:
    """Open bytes that may be gzipped."""
    file = io.BytesIO(content)
    return gzip.open(file) if content.startswith(_GZIP_MAGIC) else file  # type: ignore[return-value]


def numbered_lines(path: Path) -> Generator[Line, None, None]:
    """Yield each line of a file."""
    with reading(path) as file:
        yield from lines_in(file, path)


def lines_in(file: IO[bytes], source: Path | str) -> Generator[Line, None, None]:
    """Yield each line of an open file."""
    with naming(source), io.TextIOWrapper(file, **_codec_of(file)) as text:
        for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE + 1), ""), start=1):
            if len(line) > LONGEST_LINE:
                raise InputError(f"{source}, line {number}: over {LONGEST_LINE:,} characters long.")
            yield number, line


def writing(path: Path, like: Path) -> IO[str]:
    """Open a new file with the encoding of `like`, and gzipped if that is."""
    with reading(like) as file:
        codec = _codec_of(file)
    if is_gzipped(like):
        return gzip.open(path, "xt", compresslevel=GZIP_LEVEL, **codec)
    return path.open("x", **codec)  # type: ignore[no-any-return]


def encoding_of(file: IO[bytes]) -> str:
    """Return the encoding of a file which is open at its start."""
    return str(_codec_of(file)["encoding"])


def size_of(path: Path) -> int:
    """Return about how many bytes of text a file holds."""
    with naming(path):
        return path.stat().st_size * (_GZIP_RATIO if is_gzipped(path) else 1)


def _codec_of(file: IO[bytes]) -> dict[str, Any]:
    """Tell the encoding by a mark, by the zeros in wide text, or by whether UTF-8 fits."""
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    for encoding in _WIDE_ENCODINGS:
        if _is_in_wide_encoding(head, encoding):
            return {"encoding": encoding, "newline": ""}
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
        encoding = "utf-8"
    except UnicodeDecodeError:
        encoding = "utf-8" if head.startswith(codecs.BOM_UTF8) else "cp1252"
    return {"encoding": encoding, "errors": "surrogateescape", "newline": ""}


def _is_in_wide_encoding(head: bytes, encoding: str) -> bool:
    """Tell whether a file starts with this encoding's mark, or with Latin text in it."""
    if head.startswith(BYTE_ORDER_MARK.encode(encoding)):
        return True
    start = head[:_WIDE_HEAD_BYTES].decode(encoding, "replace")
    if b"\0" not in head[:4] or len(start) <= 1:
        return False
    return all("\0" < character < _END_OF_LATIN for character in start[:-1])
