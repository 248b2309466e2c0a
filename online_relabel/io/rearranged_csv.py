"""Text in which a row is not a draw. It is held in memory, and shown as if each row were one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ..kernels import Array
from .cells import Cells, stacked
from .chain_file import ALL_DRAWS, ChainFile, TextRows, Writer
from .csv_draws import CsvChain
from .dialect import unquoted
from .tables_of_draws import Arrangement, rearrangement

_BATCH_CELLS = 100_000  # read at a time


def as_rows_of_draws(file: CsvChain) -> ChainFile:
    """Return the file itself, or a view of it if it is long or has its chains side by side."""

    @cache
    def column(at: int) -> Array:
        cells = _read(file, [at])[0]
        values, is_text = cells.values(file.dialect)
        return np.array([*map(unquoted, cells.column(0))]) if is_text.any() else values[:, 0]

    arrangement = None if file.warm_up else rearrangement(file.names, column, file.count_rows)
    return file if arrangement is None else _RearrangedCsv(file, arrangement)


class _RearrangedCsv:
    """A `ChainFile` whose last column marks the chains."""

    def __init__(self, file: CsvChain, arrangement: Arrangement) -> None:
        self.path, self.origin, self.dialect = file.path, file.origin, file.dialect
        self.warm_up = 0
        self._file, self._arrangement = file, arrangement
        self.names = [*arrangement.names, "chain"]
        self.readable = list(range(len(self.names)))
        given, lines = _read(file, arrangement.columns)
        sources = arrangement.sources(len(given))
        one_more_column = [(0, 0), (0, 1)]  # for the chains' marks
        self._lines = lines[np.pad(sources, one_more_column, "edge") // len(arrangement.columns)]
        cells = replace(
            given,
            starts=np.pad(given.starts.take(sources), one_more_column),
            stops=np.pad(given.stops.take(sources), one_more_column),
        )
        rows = np.arange(len(arrangement.chains))
        last = np.full(len(rows), len(arrangement.names))
        self._cells = cells.with_new(rows, last, arrangement.chains, rows)

    def count_rows(self) -> int:
        """Return the number of draws."""
        return len(self._cells)

    def read(self, columns: Sequence[int], count: int, wanted: range) -> Iterator[TextRows]:
        """Yield up to `count` draws at a time. The context has their numbers."""
        draws, places = np.arange(wanted.start, len(self._cells), wanted.step), np.array(columns)
        for start in range(0, len(draws), count):
            own = draws[start : start + count]
            cells = self._cells[own].columns(places)
            compact = stacked([(cells.joined(), cells.stops - cells.starts)], cells)
            yield TextRows(compact, lambda row, nth, at=own: self._lines[at[row], places[nth]], own)  # type: ignore[misc]

    @contextmanager
    def writer(self, target: Path, columns: Sequence[int]) -> Iterator[Writer]:
        """Gather the relabelled cells, and then write each where the file had its value."""
        parts: list[tuple[bytes, Array]] = []
        yield lambda rows: parts.append((rows.cells.joined(), rows.cells.stops - rows.cells.starts))
        new, arrangement = stacked(parts, self._cells), self._arrangement
        place_of = np.full(len(self.names), -1)
        place_of[list(columns)] = range(len(columns))
        draw_of, place = np.broadcast_arrays(arrangement.draw_of, place_of[arrangement.value_of])
        done, count = 0, _BATCH_CELLS // len(self._file.names) + 1
        with self._file.writer(target, arrangement.columns) as write:
            for rows in self._file.read(arrangement.columns, count, ALL_DRAWS):
                span = slice(done, done + len(rows.cells))
                done = span.stop
                row, column = np.nonzero(place[span] >= 0)
                taken = new[draw_of[span][row, column], place[span][row, column]]
                write(rows._replace(cells=rows.cells.with_cells(row, column, taken)))


def _read(file: CsvChain, columns: Sequence[int]) -> tuple[Cells, Array]:
    """Return all cells of some columns, and each row's line."""
    parts, lines, like = [], [], None
    for rows in file.read(columns, _BATCH_CELLS // len(file.names) + 1, ALL_DRAWS):
        like = rows.cells
        parts.append((like.joined(), like.stops - like.starts))
        lines.append(np.asarray(rows.line(np.arange(len(like)), 0)))  # type: ignore[arg-type]
    assert like is not None  # the header is a line
    return stacked(parts, like), np.concatenate(lines)
