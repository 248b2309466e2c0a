"""STRUCTURE's own output, in which much besides the memberships follows the labels."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...checks import InputError

MARK = b"STRUCTURE by Pritchard"

_TABLE = re.compile(rb"Inferred ancestry of individuals:.*\n(Probability of being.*\n)?(.*\n)")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n")
_COUNT = re.compile(rb"^\s*(\d+) individuals\s*$", re.MULTILINE)
_END = b"Values of parameters used in structure"
_CELLS = re.compile(rb"(\S+)")
_DECIMAL = re.compile(rb"(?<![\w.])\d+\.\d+(?![\w.])")  # not in a version, or a locus's name
# A value for one cluster, on a line of its own.
_NUMBERED = re.compile(
    rb"(cluster|Mean value of (?:Fst_|alpha_|lambda_?))(\s*\d+\s*[:=]\s*)(\S+)(\s*)"
)
# Under each heading, the cells that come before and after the k values of a row.
_SECTIONS = {
    b"Proportion of membership of each": (1, 1),
    b"Overall proportion of membership": (0, 0),
    b"Estimated Allele Frequencies": (None, 0),  # an allele, and perhaps its ancestral frequency
}
_MATRICES = b"Allele-freq", b"Allele freq"
_SETTINGS = b"Command line", b"Input File"
_NULL_ALLELE = b"Null"  # in place of a number, if alleles may be recessive
_QUOTED_BYTES = 20  # of a line that starts with a number, in a message


class _Places(NamedTuple):
    """The places of the lines that hold the clusters' values, by their kind."""

    rows: dict[int, int]  # with a value for each cluster, and the cell at which those start
    numbered: dict[bytes, list[int]]  # with one cluster's value, by their first words
    matrix: list[int]  # with a value for each pair of clusters
    unknown: list[int]  # with enough numbers to be any of these


class Sections(NamedTuple):
    """A file's text before its table of individuals, that table, and the text after it."""

    head: bytes
    table: bytes
    tail: bytes
    leading: int = 0  # cells between an individual's colon and its memberships
    has_migrants: bool = False  # with USEPOPINFO, some rows tell of migrants instead


def sections_of(text: bytes, path: Path) -> Sections:
    """Cut STRUCTURE's output around its table of individuals."""
    heading, declared = _TABLE.search(text), _COUNT.search(text)
    end = heading and _BLANK_LINE.search(text, heading.end())
    if not (heading and declared and end and _END in text[end.end() :]):
        raise InputError(f"{path} is cut short: it lacks the last part of STRUCTURE's output.")
    table = text[heading.end() : end.start() + 1]
    if (rows := table.count(b"\n")) != int(declared[1]):
        raise InputError(f"{path} lists {rows:,} of its {int(declared[1]):,} individuals.")
    head, tail = text[: heading.end()], text[end.start() + 1 :]
    return Sections(head, table, tail, heading[2].count(b"Ind's r"), bool(heading[1]))


def reordered(text: bytes, order: Sequence[int]) -> tuple[bytes, list[str]]:
    """Return text from outside the table in a new order, and the starts of lines not understood."""
    text, end, settings = text.partition(_END)
    lines, k = text.splitlines(keepends=True), len(order)
    found = _sorted_lines(lines, k)
    left = [lines[at] for at in found.unknown]
    for at, start in found.rows.items():
        lines[at] = with_cells_moved(lines[at], start, order)
    for places in found.numbered.values():
        if len(places) == k:
            _put(lines, places, _with_values_moved([lines[at] for at in places], order))
        else:
            left.append(lines[places[0]])
    if len(found.matrix) == k:
        _put(lines, found.matrix, _with_both_axes_moved([lines[at] for at in found.matrix], order))
    elif found.matrix:
        left.append(lines[found.matrix[0]])
    return b"".join(lines) + end + settings, [_start_of(line) for line in left]


def _sorted_lines(lines: list[bytes], k: int) -> _Places:
    """Find the lines that hold values of the k clusters, by their form and their heading."""
    found = _Places({}, {}, [], [])
    margins: tuple[int | None, int] | None = None  # of the present section's rows
    is_matrix = False
    for at, line in enumerate(lines):
        if numbered := _NUMBERED.fullmatch(line):
            found.numbered.setdefault(numbered[1], []).append(at)
        elif line.startswith((*_SECTIONS, *_MATRICES)):
            margins = next((x for start, x in _SECTIONS.items() if line.startswith(start)), None)
            is_matrix = margins is None
        elif b"." in line and not line.startswith(_SETTINGS):
            cells = line.split()
            is_row = cells[0][:1] in b"-0123456789" or cells[0] == _NULL_ALLELE
            if is_matrix and is_row and len(cells) == k + 1:
                found.matrix.append(at)
            elif is_row and margins and (start := _first_value(cells, k, *margins)) is not None:
                found.rows[at] = start
            elif len(_DECIMAL.findall(line)) >= max(k, 2):
                found.unknown.append(at)
    return found


def _start_of(line: bytes) -> str:
    """Return the words before a line's first number, or else its first few characters."""
    words = re.sub(rb"\s*[=:\d].*", b"", line.strip(), flags=re.S)
    return (words or line.strip()[:_QUOTED_BYTES]).decode("ascii", "replace")


def _first_value(cells: list[bytes], k: int, before: int | None, after: int) -> int | None:
    """Return where a row's k values start, or None unless it has the cells of its section."""
    start = len(cells) - k - after
    allowed = (1, 2) if before is None else (before,)
    return start if start in allowed and b"." in cells[start] else None


def with_cells_moved(line: bytes, start: int, order: Sequence[int]) -> bytes:
    """Return a line with k cells from `start` on in a new order, and its spaces as they were."""
    row = line.split()
    cells = row[start : start + len(order)]
    new = [cells[j] for j in order]
    old, end = b" ".join(cells), len(line.rstrip())
    if start + len(cells) == len(row) and line.endswith(old, 0, end):  # quick, for alleles' rows
        return line[: end - len(old)] + b" ".join(new) + line[end:]
    parts = _CELLS.split(line)
    parts[2 * start + 1 : 2 * (start + len(cells)) : 2] = new
    return b"".join(parts)


def _put(lines: list[bytes], places: list[int], new: Iterator[bytes]) -> None:
    for at, line in zip(places, new, strict=True):
        lines[at] = line


def _with_values_moved(lines: list[bytes], order: Sequence[int]) -> Iterator[bytes]:
    parts = [_NUMBERED.split(line) for line in lines]
    for own, old in zip(parts, order, strict=True):
        yield b"".join([*own[:3], parts[old][3], *own[4:]])


def _with_both_axes_moved(lines: list[bytes], order: Sequence[int]) -> Iterator[bytes]:
    values = [line.split()[1:] for line in lines]
    for line, old in zip(lines, order, strict=True):
        parts = _CELLS.split(line)
        parts[3::2] = [values[old][j] for j in order]
        yield b"".join(parts)
