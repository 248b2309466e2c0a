"""From a file of any kind to its table."""

from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ...checks import InputError
from ...warning import warn
from ..sniffing import Hints
from ..text import naming, reading, size_of, unzipped
from . import workbook
from .array import ArrayTable
from .delimited import Opener, TextTable
from .encodings import recoded
from .grid import CellTable
from .multiline import multiline_rows
from .table import Table
from .totals import mark_totals

_FIRST_LINES = 1000  # that are always searched for a cell of several lines


class DataFile(NamedTuple):
    """A file, or all that came through a pipe, which cannot be read twice."""

    name: str
    content: Path | bytes

    def opened(self) -> AbstractContextManager[IO[bytes]]:
        """Open the data at their start."""
        return reading(self.content) if isinstance(self.content, Path) else unzipped(self.content)

    @property
    def is_piped(self) -> bool:
        """Whether it is unknown which file, if any, the data came from."""
        return not isinstance(self.content, Path)

    def is_at(self, path: Path) -> bool:
        """Tell whether writing to a path would replace these data, as far as that can be known."""
        if not path.is_file():
            return False
        if isinstance(self.content, Path):
            return path.samefile(self.content)
        return path.stat().st_size == len(self.content) and path.read_bytes() == self.content


def table_in(data: DataFile, hints: Hints, sheet: str | None = None) -> Table:
    """Return the table, telling the kind of file by its content."""
    table: Table
    with naming(data.name), data.opened() as file:
        start = file.read(len(np.lib.format.MAGIC_PREFIX))
        file.seek(0)
        if start == np.lib.format.MAGIC_PREFIX or data.name.lower().endswith(".npy"):
            return ArrayTable(data.name, file, hints.most_columns)
        if start.startswith(workbook.MAGIC):
            table = CellTable(data.name, workbook.sheet_rows(file.read(), sheet, data.name), hints)
        else:
            table = _decoded_table(data, file, hints)
    mark_totals(table)
    return table


def _decoded_table(data: DataFile, file: IO[bytes], hints: Hints) -> Table:
    if (text := recoded(file, hints.encoding, data.name)) is None:
        size = size_of(data.content) if isinstance(data.content, Path) else len(data.content)
        return _text_table(data.name, data.opened, size, hints)
    table = _text_table(data.name, partial(unzipped, text.content), len(text.content), hints)
    if text.note:
        warn(text.note)
    if text.is_garbled:
        table.encoding_doubt = f"The words in {data.name} would be garbled. Say --encoding."
    return table


def _text_table(source: str, opened: Opener, size: int, hints: Hints) -> Table:
    """Read text by lines. Only if that fails is all of it searched for cells of several lines."""
    rows = multiline_rows(source, opened, hints.separator, _FIRST_LINES)
    if rows is None:
        try:
            return TextTable(source, opened, size, hints)
        except InputError:
            if (rows := multiline_rows(source, opened, hints.separator, None)) is None:
                raise
    return CellTable(source, rows, hints)
