"""Comma-separated lines, and one column of data from them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..checks import InputError, listed
from .text import number, numbered_lines

BYTE_ORDER_MARK = "\ufeff"

_CELL = re.compile(r'(?:^|,)((?:"[^"]*"|[^,])*)')
_NAME = re.compile(r'(?:^|,)((?:"[^"]*"|\[[\d, ]*\]|[^,])*)')  # A[1,2] is often left unquoted
_COMMENT = re.compile(r"#(?:[\s#]|$)")


class Column(NamedTuple):
    """The data in one column of a file."""

    name: str | None  # None if the file has no header
    values: Floats


def split_cells(text: str) -> list[str]:
    """Split a line without its ending. Quotes and spaces stay, so joining gives it back."""
    return _CELL.findall(text) if '"' in text else text.split(",")


def split_names(line: str) -> list[str]:
    """Return the names in a header line."""
    cells = _NAME.findall(line.removeprefix(BYTE_ORDER_MARK).rstrip("\r\n"))
    return [cell.strip().strip('"').strip() for cell in cells]


def is_above_header(line: str) -> bool:
    """Tell whether a line before the header is empty or a comment."""
    text = line.removeprefix(BYTE_ORDER_MARK).strip()
    return not text or (text.startswith("#") and number(text.partition(",")[0]) is None)


def is_between_rows(line: str) -> bool:
    """Tell the same of a later line, where ``#N/A`` or ``#12`` is a cell and ``""`` is missing."""
    return not line.strip(", \t\r\n") or bool(_COMMENT.match(line))


def read_column(path: Path, column: str | None, header: bool | None = None) -> Column:
    """Return the column named `column`, or the only one. Without a header they are 1, 2, …."""
    lines = numbered_lines(path)
    first = next((item for item in lines if not is_above_header(item[1])), None)
    if first is None:
        raise InputError(f"{path} is empty.")
    if "\0" in first[1]:
        raise InputError(f"{path} is not CSV text in UTF-8.")
    names, rows = split_names(first[1]), _rows(lines)
    if header is None:
        start = list(islice(rows, 20))
        header, rows = _has_header(path, names, [cells for _, cells in start]), chain(start, rows)
    if not header:
        names, rows = (
            [str(place + 1) for place in range(len(names))],
            chain([(first[0], names)], rows),
        )
    index = _choose(path, names, column)
    values = []
    for line, cells in rows:
        if len(cells) != len(names):
            raise InputError(f"{path}, line {line}: {len(cells)} fields, but {len(names)} columns.")
        value = number(cells[index])
        if value is None or not math.isfinite(value):
            raise InputError(f"{path}, line {line}: {cells[index]!r} is not a finite number.")
        values.append(value)
    if not values:
        raise InputError(f"{path} has a header but no data.")
    return Column(names[index] if header else None, np.array(values))


def _rows(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, list[str]]]:
    for line, text in lines:
        if not is_between_rows(text):
            yield line, split_cells(text.rstrip("\r\n"))


def _has_header(path: Path, first: list[str], rows: list[list[str]]) -> bool:
    if any(number(cell) is None for cell in first):
        return True
    numbering = [cell for cell in first if cell]  # pandas names unnamed columns 0, 1, …
    if numbering == [str(place) for place in range(len(numbering))] and any(
        "." in cell for cells in rows for cell in cells
    ):
        raise InputError(
            f"{path} starts with {','.join(first)}, which may be names or data. "
            "Say which with --header or --no-header."
        )
    return False


def _choose(path: Path, names: list[str], column: str | None) -> int:
    if column is None and len(names) > 1:
        raise InputError(f"{path.name} has the columns {listed(names)}. Choose one with --column.")
    if column is not None and names.count(column) != 1:
        raise InputError(f"{path.name} has no single column {column!r}; it has {listed(names)}.")
    return 0 if column is None else names.index(column)
