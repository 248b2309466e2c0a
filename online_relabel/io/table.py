"""Comma-separated lines, and tables of data made of them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..checks import InputError, listed
from .text import number, numbered_lines

BYTE_ORDER_MARK = "\ufeff"

_CELL = re.compile(r'(?:^|,)((?:"[^"]*"|[^,])*)')
_NAME = re.compile(r'(?:^|,)((?:"[^"]*"|\[[\d, ]*\]|[^,])*)')  # A[1,2] is often left unquoted
_IDENTIFIER = re.compile(r"(?i:(.*[_. ])?id|index|row(names?)?|unnamed: ?\d+)")
_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d+,\d+\s*")
_COMMENT = re.compile(r"#(?:[\s#]|$)")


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


class Table:
    """A CSV file of data. Without a header, its columns are named 1, 2, …."""

    def __init__(self, path: Path, header: bool | None = None) -> None:
        self.path = path
        with closing(numbered_lines(path)) as lines:
            first = next((item for item in lines if not is_above_header(item[1])), None)
            if first is None:
                raise InputError(f"{path} is empty.")
            if "\0" in first[1]:
                raise InputError(f"{path} is not CSV text in UTF-8.")
            self.names, self._rows = split_names(first[1]), list(_rows(lines))
        start = [cells for _, cells in self._rows[:20]]
        self.has_header = _has_header(path, self.names, start) if header is None else header
        if not self.has_header:
            self._rows.insert(0, (first[0], self.names))
            self.names = [str(place + 1) for place in range(len(self.names))]
        if not self._rows:
            raise InputError(f"{path} has a header but no data.")
        for line, cells in self._rows:
            if len(cells) != len(self.names):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} fields, but {len(self.names)} columns."
                )

    def column(self, name: str) -> Floats:
        """Return a column's values, which must all be finite."""
        if self.names.count(name) != 1:
            raise InputError(
                f"{self.path.name} has no single column {name!r}; it has {listed(self.names)}."
            )
        index, values = self.names.index(name), []
        for line, cells in self._rows:
            value = number(cells[index])
            if value is None or not math.isfinite(value):
                raise InputError(
                    f"{self.path}, line {line}: {cells[index]!r} is not a finite number"
                    + (f", in the column {name!r}." if len(self.names) > 1 else ".")
                )
            values.append(value)
        return np.array(values)

    def doubt_about(self, name: str) -> str | None:
        """Return why a column that nobody named may not be data."""
        cells = [row[self.names.index(name)] for _, row in self._rows]
        values = [number(cell) for cell in cells]
        if not name or _IDENTIFIER.fullmatch(name):
            return "is named like row labels"
        if all(value is None for value in values):
            return "holds text"
        if not self.has_header and all(
            _DECIMAL_COMMA.fullmatch(",".join(row)) for _, row in self._rows
        ):
            return "may be half of a number with a decimal comma. Use decimal points if so"
        first = values[0]
        if (
            first is not None
            and len(values) > 2
            and values == [first + i for i in range(len(values))]
        ):
            return "counts the rows"
        return None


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
