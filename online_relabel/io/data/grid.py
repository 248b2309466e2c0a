"""A table whose cells are in memory, each with its own type."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...warning import warn
from ..dialect import Dialect, is_no_row
from ..sniffing import Hints, dialect_of_cells, sniff
from .table import LAST_ROWS, Numbers, Table

_ONE_LINE = str.maketrans("\t\r\n\0", "    ")


class CellTable(Table):
    """Rows of numbers, text, dates and None. A decimal mark matters only to the text."""

    _row_noun = "row"

    def __init__(self, source: str, rows: Sequence[Sequence[Any]], hints: Hints) -> None:
        rows, width = _without_empty_columns(rows)
        texts = [[_sketch(x) if isinstance(x, str) else "" for x in row] for row in rows]
        dialect = dialect_of_cells(texts, hints, source)
        # Text shows where the title and the header are. No value is read from it.
        lines = ["\t".join(_sketch(cell, dialect) for cell in row) for row in rows]
        form = sniff(enumerate(lines, 1), replace(hints, separator="\t", decimal="."), source)
        places = [at for at in range(form.header_line, len(rows)) if not is_no_row(lines[at])]
        self._rows = [rows[at] for at in places]
        numbers = np.array(places, np.int64) + 1
        super().__init__(source, form.names, width, numbers, form.header_line, dialect)
        for note in form.notes:
            warn(note)

    def cells(self, place: int) -> list[Any]:
        """Return a column as it was written."""
        return [row[place] for row in self._rows]

    def last_rows(self) -> list[list[Any]]:
        """Return the cells of the last few rows."""
        return [[*row] for row in self._rows[-LAST_ROWS:]]

    def _parsed(self, place: int) -> Numbers:
        found = [self._number(cell) for cell in self.cells(place)]
        return Numbers(np.array(found, float), np.array([x is None for x in found]))

    def _number(self, cell: Any) -> float | None:
        if isinstance(cell, str):
            return self.dialect.number(cell)
        if cell is None:
            return np.nan
        return cell if type(cell) in (int, float) else None


def _without_empty_columns(rows: Sequence[Sequence[Any]]) -> tuple[list[list[Any]], int]:
    """Return rows of one width, with only the columns that hold something; and that width."""
    used = sorted({at for row in rows for at, cell in enumerate(row) if _sketch(cell)})
    return [[row[at] if at < len(row) else None for at in used] for row in rows], len(used)


def _sketch(cell: Any, dialect: Dialect | None = None) -> str:
    """Return a cell as a line of text would hold it, with a point in the dialect's numbers."""
    text = "" if cell is None else str(cell).translate(_ONE_LINE).strip()
    if dialect and isinstance(cell, str) and dialect.is_value(text) and not text.isdecimal():
        return repr(dialect.number(text))
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
