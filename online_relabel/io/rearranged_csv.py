"""Text in which a row is not a draw. It is held in memory, and shown as if each row were one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..kernels import Array
from .cells import Cells, stacked
from .chain_file import ALL_DRAWS, ChainFile, TextRows, Writer
from .csv_draws import CsvChain
from .dialect import unquoted
from .tables_of_draws import CHAIN_COLUMN, Arrangement, rearrangement, require_plain_draws

_BATCH_CELLS = 100_000  # read at a time


def as_rows_of_draws(file: CsvChain, are_fits: bool = False) -> ChainFile:
    """Return the file itself, or a view of it unless it has a row for each draw, in order."""
    table = _CsvTable(file)
    if not are_fits:
        require_plain_draws(table)
    arrangement = None if file.is_stan else rearrangement(table, are_fits)
    return file if arrangement is None else _RearrangedCsv(file, arrangement)


class _CsvTable:
    """A file as a `TableOfDraws`."""

    def __init__(self, file: CsvChain) -> None:
        self._file, self.names, self.source = file, file.names, str(file.path)

    def count_rows(self) -> int:
        return self._file.count_rows()

    def columns(self, places: Sequence[int]) -> list[Array]:
        return self._arrays(_read(self._file, places)[0])

    def parts(self, places: Sequence[int]) -> Iterator[list[Array]]:
        for rows in self._file.read(places, _BATCH_CELLS // len(self.names) + 1, ALL_DRAWS):
            if len(rows.cells):
                yield self._arrays(rows.cells)

    def row_called(self, row: int) -> str:
        return f"line {_read(self._file, [0])[1][row]}"

    def _arrays(self, cells: Cells) -> list[Array]:
        values, is_text = cells.values(self._file.dialect)
        return [
            np.array([*map(unquoted, cells.column(at))]) if is_text[:, at].any() else values[:, at]
            for at in range(values.shape[1])
        ]


class _RearrangedCsv:
    """A `ChainFile` that has gained a last column to mark the chains, if it needed one."""

    def __init__(self, file: CsvChain, arrangement: Arrangement) -> None:
        self.path, self.origin, self.dialect = file.path, file.origin, file.dialect
        self.warm_up = 0
        self._file, self._arrangement = file, arrangement
        needs_marks = arrangement.names != file.names and not any(
            map(CHAIN_COLUMN.fullmatch, arrangement.names)
        )
        self.names = [*arrangement.names, "chain"] if needs_marks else arrangement.names
        self.readable = list(range(len(self.names)))
        given, lines = _read(file, arrangement.columns)
        sources = arrangement.sources(_CsvTable(file), len(given))
        one_more_column = [(0, 0), (0, int(needs_marks))]
        self._lines = lines[np.pad(sources, one_more_column, "edge") // len(arrangement.columns)]
        self._cells = replace(
            given,
            starts=np.pad(given.starts.take(sources), one_more_column),
            stops=np.pad(given.stops.take(sources), one_more_column),
        )
        if needs_marks:
            rows = np.arange(len(arrangement.chains))
            last = np.full(len(rows), len(arrangement.names))
            self._cells = self._cells.with_new(rows, last, arrangement.chains, rows)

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
