"""A sheet of an .xlsx workbook, as lines of tab-separated text."""

import io
import warnings
from typing import Any

from ..checks import InputError, listed
from ..extras import optional
from .text import Line

MAGIC = b"PK\x03\x04"


def sheet_lines(content: bytes, sheet: str | None, source: Any) -> list[Line]:
    """Return the rows of the named sheet, or of the only one that holds anything."""
    openpyxl = optional("openpyxl", "xlsx")
    try:
        with warnings.catch_warnings():  # about styles and extensions, which values do not need
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {each.title: _rows(each) for each in book.worksheets}
    except MemoryError:
        raise
    except Exception as error:  # a damaged archive or document can raise anything
        raise InputError(f"{source} cannot be read as an .xlsx workbook: {error}") from error
    if sheet is None:
        titles = [title for title, rows in sheets.items() if any(map(any, rows))] or [*sheets][:1]
    else:
        titles = [title for title in sheets if title.strip().casefold() == sheet.strip().casefold()]
    if len(titles) != 1:
        raise InputError(f"{source} has the sheets {listed(sheets)}. Choose one with --sheet.")
    rows = sheets[titles[0]]
    used = sorted({at for cells in rows for at, cell in enumerate(cells) if cell})
    return [
        (number, "\t".join(cells[at] if at < len(cells) else "" for at in used))
        for number, cells in enumerate(rows, start=1)
    ]


def _rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # some programs record wrong ones, which would cut the table short
    return [[_text(value) for value in row] for row in sheet.iter_rows(values_only=True)]


def _text(value: Any) -> str:
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
