"""A table of text, whose columns are read only when they are asked for."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing
from typing import IO, Any

import numpy as np

from ...checks import InputError
from ...kernels import Ints
from ...warning import warn
from ..cells import Cells, stacked
from ..dialect import as_written, is_no_row
from ..lines import batches_in
from ..scanning import is_small
from ..sniffing import Hints, sniff
from ..text import lines_in
from .table import LAST_ROWS, Numbers, Table

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

_BATCH_CELLS = 100_000  # read at a time, to bound the memory
_QUOTED_COMMENT = 40  # characters, in a message


class TextTable(Table):
    """A table of text with a row on each line."""

    def __init__(self, source: str, opened: Opener, size: int, hints: Hints) -> None:
        """Check the rows in about `size` bytes. They are `opened` again for columns."""
        with opened() as file, closing(lines_in(file, source)) as lines:
            self._form = form = sniff(lines, hints, source)
        self.source, self._opened = source, opened
        self._is_small = is_small(size)
        self._held: dict[int, Cells] = {}
        self._last: deque[Cells] = deque(maxlen=LAST_ROWS)
        self._commented_row: str | None = None
        numbers = [np.empty(0, np.int64)]
        for lines_read, cells in self._parts():
            numbers.append(lines_read)
            self._last.extend(cells[at : at + 1] for at in range(len(cells))[-LAST_ROWS:])
        super().__init__(
            source, form.names, form.width, np.concatenate(numbers), form.header_line, form.dialect
        )
        for note in form.notes:
            warn(note)
        if self._commented_row:
            example = self._commented_row[:_QUOTED_COMMENT]
            warn(
                f"{source}: lines such as {example!r} were taken for comments. If they are rows, "
                "put their first cell in quotes.",
                stacklevel=1,
            )

    def cells(self, place: int) -> list[str]:
        """Return a column as it was written."""
        return [*map(as_written, self._column(place).column(0))]

    def last_rows(self) -> list[list[str]]:
        """Return the cells of the last few rows."""
        return [[as_written(row.at(0, at)) for at in range(len(self.names))] for row in self._last]

    def hold(self, places: Iterable[int]) -> None:
        """Read these columns, and no others, which could fill the memory."""
        if wanted := sorted({*places} - self._held.keys()):
            parts = (cells.columns(np.array(wanted)) for _, cells in self._parts())
            joined: list[Any] = [(x.joined(), (x.stops - x.starts).astype(np.int32)) for x in parts]
            if sum(len(lengths) for _, lengths in joined) != len(self):
                raise InputError(f"{self.source} has changed while it was in use.")
            table = stacked(joined, self._last[0])
            self._held |= {place: table[:, at : at + 1] for at, place in enumerate(wanted)}

    def _parsed(self, place: int) -> Numbers:
        values, is_text = self._column(place).values(self.dialect)
        return Numbers(values[:, 0], is_text[:, 0])

    def _column(self, place: int) -> Cells:
        """Return a column. Whoever asks for an unread one goes on to ask for the others."""
        if place not in self._held:
            self.hold(range(len(self.names)))
        return self._held[place]

    def _is_no_row(self, line: str) -> bool:
        """Tell whether a line is no row, and note a comment that has as many cells as one."""
        if not is_no_row(line):
            return False
        text, form = line.rstrip("\r\n"), self._form
        if text.startswith("#") and 1 < form.width == len(form.dialect.split(text)):
            self._commented_row = self._commented_row or text
        return True

    def _parts(self) -> Iterator[tuple[Ints, Cells]]:
        """Yield some rows' line numbers and cells at a time."""
        dialect, width = self._form.dialect, self._form.width
        with self._opened() as file:
            for batch in batches_in(file, self.source, _BATCH_CELLS // width + 1, self._is_small):
                if len(rows := batch.rows(self._form.header_line, self._is_no_row)):
                    yield batch.first + rows, batch.cells(rows, dialect, width, self.source)
