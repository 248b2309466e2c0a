"""CODA, as JAGS writes it: an index, and for each chain a file with one variable after another."""

import re
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from glob import escape
from itertools import islice, pairwise
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, NamedTuple

from ..checks import InputError
from .cells import Cells
from .chain_file import TextRows, Writer
from .dialect import Dialect
from .scanning import is_small
from .text import BYTE_ORDER_MARK, is_gzipped, numbered_lines, reading, writing

_LINE = re.compile(r"(\s*+\S++\s++)(\S++)(\s*+)$")  # the iteration, the value, the line ending
_LONGEST_NUMBER = 24  # characters, of one that is computed anew
_MOST_DIGITS = 18  # of a line's number, so that it fits 64 bits
_COPIED_BYTES = 1 << 20  # at a time
_BYTES = "latin-1"  # one character a byte, so that offsets add up


class IndexEntry(NamedTuple):
    """One scalar's lines in every chain file."""

    name: str
    first: int  # counted from 1
    length: int


def is_index(path: Path) -> bool:
    """Tell whether a file starts like a CODA index."""
    with closing(numbered_lines(path)) as lines:
        entry = _entry_in(next(lines, (0, ""))[1])
    return entry is not None and entry.first == 1 and not entry.name.startswith("#")


def _entry_in(text: str) -> IndexEntry | None:
    name, *numbers = text.removeprefix(BYTE_ORDER_MARK).strip().rsplit(None, 2) or [""]
    if len(numbers) != 2 or not all(x.isdecimal() and len(x) <= _MOST_DIGITS for x in numbers):
        return None
    first, last = map(int, numbers)
    return IndexEntry(name.strip('"'), first, last - first + 1)


def read_index(path: Path) -> list[IndexEntry]:
    """Return an index file's entries, in the order of their lines."""
    entries = []
    for line, text in numbered_lines(path):
        if text.strip():
            if (entry := _entry_in(text)) is None or min(entry.first, entry.length) < 1:
                raise InputError(f"{path}, line {line}: not a name, a first and a last line.")
            entries.append(entry)
    entries.sort(key=lambda entry: entry.first)
    for before, after in pairwise(entries):
        if after.first != before.first + before.length:
            raise InputError(f"{path}: the lines of {after.name} do not follow {before.name}'s.")
    return entries


def pooled_paths(index: Path) -> list[Path]:
    """Return the files beside an index that hold what JAGS pools over chains, such as pD."""
    stem, found, ending = index.name.rpartition("index")
    own = index.with_name(f"{stem}index0{ending}")
    if not (found and own.exists()):
        return []
    return [own, *sorted(index.parent.glob(f"{escape(stem)}chain0.txt*"))]


def chain_paths(index: Path) -> list[Path]:
    """Return the files beside an index that are named as JAGS names its chains."""
    stem, found, _ = index.name.rpartition("index")
    pattern = re.compile(rf"{re.escape(stem)}chain(\d+)\.txt(?:\.gz)?")
    matches = (pattern.fullmatch(path.name) for path in index.parent.glob(f"{escape(stem)}chain*"))
    numbered = sorted((int(match[1]), match[0]) for match in matches if match)
    numbered = [(nth, name) for nth, name in numbered if nth or not pooled_paths(index)]
    if not found or not numbered:
        raise InputError(
            f"{index} is a CODA index, but its chain files were not found. Name them too."
        )
    if len(dict(numbered)) < len(numbered):
        raise InputError(f"A chain beside {index} is there both plain and gzipped. Name the files.")
    return [index.with_name(name) for _, name in numbered]


class CodaChain:
    """A `ChainFile` that is read at one place for each variable."""

    dialect = Dialect(" ")

    def __init__(self, path: Path, index: Path, entries: Sequence[IndexEntry]) -> None:
        self.path, self.origin = path, str(index)
        self.names = [entry.name for entry in entries]
        self.warm_up = 0
        self._entries = entries
        self._offsets, self._longest = self._survey()
        self._length = Counter(entry.length for entry in entries).most_common(1)[0][0]
        self.readable = [at for at, entry in enumerate(entries) if entry.length == self._length]

    def count_rows(self) -> int:
        """Return the number of draws that most variables have."""
        return self._length

    def read(self, columns: Sequence[int], count: int, wanted: range) -> Iterator[TextRows]:
        """Yield draws. The context has the text before and after each variable's values."""
        entries = [self._entries[column] for column in columns]
        offsets = [self._offsets[column] for column in columns]
        with self._seekable() as file:
            for start in range(0, entries[0].length, count):
                length, parts = min(count, entries[0].length - start), []
                for nth, entry in enumerate(entries):
                    file.seek(offsets[nth])
                    parts.append(self._parse(file, entry.first + start, length))
                    offsets[nth] = file.tell()
                    self._require_same_iterations(parts[0][0], parts[-1][0], entry.first + start)
                texts = [values for _, values, _ in parts]
                rows = TextRows(
                    Cells.of(texts, _BYTES, is_small(self._offsets[-1])),
                    lambda row, nth, at=start: entries[nth].first + at + row,  # type: ignore[misc]
                    parts,
                )
                chosen = [row for row in range(length) if start + row in wanted]
                yield rows if len(chosen) == length else rows.take(chosen)

    @contextmanager
    def writer(self, target: Path, columns: Sequence[int]) -> Iterator[Writer]:
        """Collect each variable in its own stretch of a temporary file, then join them up."""
        room = (2 * self._longest + _LONGEST_NUMBER) * self._length
        ends = {column: nth * room for nth, column in enumerate(columns)}
        starts = dict(ends)

        def write(rows: TextRows) -> None:
            for nth, (befores, _, afters) in enumerate(rows.context):
                lines = zip(befores, rows.cells.column(nth), afters, strict=True)
                spool.seek(ends[columns[nth]])
                ends[columns[nth]] += spool.write("".join(map("".join, lines)).encode(_BYTES))

        with TemporaryFile(dir=target.parent) as spool:
            yield write
            with self._seekable() as original, writing(target, like=self.path) as text:
                out = text.buffer  # type: ignore[attr-defined]
                for column, (start, stop) in enumerate(pairwise(self._offsets)):
                    if column in starts:
                        _copy(spool, starts[column], ends[column], out)
                    else:
                        _copy(original, start, stop, out)
                original.seek(self._offsets[-1])
                shutil.copyfileobj(original, out)

    def _survey(self) -> tuple[list[int], int]:
        """Return the offset at which each variable starts, then the end; and the longest line."""
        offsets = [0]
        longest = lines = 0
        last = b"\n"
        with reading(self.path) as file:
            for entry in self._entries:
                for last in islice(file, entry.length):
                    lines += 1
                    longest = max(longest, len(last))
                if lines < entry.first + entry.length - 1 or not last.endswith(b"\n"):
                    raise InputError(
                        f"{self.path}, line {lines}: the file is cut short within {entry.name}."
                    )
                offsets.append(file.tell())
            if any(line.strip() for line in file):
                raise InputError(f"{self.path}, line {lines + 1}: the index has no such line.")
        return offsets, longest

    @contextmanager
    def _seekable(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(self.path.open("rb"))
            if is_gzipped(self.path):  # seeking back in it would start again from the top
                file = stack.enter_context(TemporaryFile())
                with reading(self.path) as packed:
                    shutil.copyfileobj(packed, file)
            yield file

    def _parse(self, file: IO[bytes], first: int, count: int) -> list[tuple[str, ...]]:
        """Return three columns of the next lines: the text before a value, it, and the rest."""
        parts = []
        for line, text in enumerate(islice(file, count), start=first):
            match = _LINE.match(text.decode(_BYTES))
            if match is None:
                raise InputError(f"{self.path}, line {line}: not an iteration and a value.")
            parts.append(match.groups())
        return list(zip(*parts, strict=True))

    def _require_same_iterations(
        self, expected: Sequence[str], found: Sequence[str], first: int
    ) -> None:
        if found == expected:
            return
        for line, (one, other) in enumerate(zip(expected, found, strict=True), start=first):
            if one.strip() != other.strip():
                raise InputError(
                    f"{self.path}, line {line}: iteration {other.strip()}, where the other "
                    f"variables have {one.strip()}. The index may belong to another run."
                )


def _copy(source: IO[bytes], start: int, stop: int, out: IO[bytes]) -> None:
    source.seek(start)
    for position in range(start, stop, _COPIED_BYTES):
        out.write(source.read(min(_COPIED_BYTES, stop - position)))
