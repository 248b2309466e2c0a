"""Draws with a row each: plain CSV, and Stan's, which adds comments and may save its warm-up."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import InputError, printable
from ..kernels import Ints
from ..warning import warn
from .chain_file import TextRows, Writer
from .dialect import is_no_row
from .lines import LineBatch, batches_in, is_wide
from .scanning import is_small
from .sniffing import Hints, TableForm, sniff
from .stan import END_OF_RUN, END_OF_WARM_UP, StanSettings
from .tables_of_draws import plain_names
from .text import Line, numbered_lines, reading, size_of, writing

_COUNTED_CELLS = 100_000  # at a time, to bound the memory
_SURVEYED_LINES = 200  # likewise, before their width is known
_TO_WATCH = "To follow a run that is still going, use online-relabel watch."


class CsvChain:
    """A `ChainFile` of rows of cells."""

    def __init__(self, path: Path, hints: Hints, names: Sequence[str] = ()) -> None:
        with closing(numbered_lines(path)) as lines:
            settings = StanSettings(text for _, text in lines)
            self.is_stan = settings.is_stan
            self.warm_up = _leading_rows(settings, lines) if self.is_stan else 0
        self.path = path
        self._last_line: int | None = None  # of a file that may still grow
        self._rows: int | None = None
        if self.is_stan:
            self._stop_at_last_whole_line(settings.planned_draws)
        with closing(numbered_lines(path)) as lines:
            whole = islice(lines, self._last_line)
            form = sniff(whole, hints, path, groups_digits=not self.is_stan)
        self.dialect, self._header_line = form.dialect, form.header_line
        self.names = column_names(form, names, path)
        self.origin = f"{path}, line {self._header_line}" if form.names else str(path)
        for note in form.notes:
            warn(note)
        self.readable = list(range(len(self.names)))

    def count_rows(self) -> int:
        """Return the number of draws."""
        if self._rows is not None:
            return self._rows
        return sum(len(rows) for _, rows in self._batches(_COUNTED_CELLS // len(self.names) + 1))

    def read(self, columns: Sequence[int], count: int, wanted: range) -> Iterator[TextRows]:
        """Yield the draws among each `count` lines. The context has those lines and all cells."""
        seen, places = 0, np.array(columns, np.int64)
        for batch, rows in self._batches(count):
            numbers = seen + np.arange(len(rows)) - wanted.start
            seen += len(rows)
            rows = rows[(numbers >= 0) & (numbers % wanted.step == 0)]
            cells = batch.cells(rows, self.dialect, len(self.names), self.path)
            lines = batch.first + rows
            yield TextRows(cells.columns(places), lambda row, _, at=lines: at[row], (batch, cells))  # type: ignore[misc]

    @contextmanager
    def writer(self, target: Path, columns: Sequence[int]) -> Iterator[Writer]:
        """Write each line back with only these columns replaced."""
        order = np.argsort(columns)
        places = np.array(columns, np.int64)[order]

        def write(rows: TextRows) -> None:
            batch, old = rows.context
            content = old.columns(places).replaced_by(rows.cells.columns(order), batch.edges[-1])
            if is_wide(file.encoding):
                file.write(content.decode())
            else:
                file.buffer.write(content)

        file: Any
        with writing(target, like=self.path) as file:
            yield write

    def _batches(self, count: int) -> Iterator[tuple[LineBatch, Ints]]:
        with reading(self.path) as file:
            for batch in batches_in(file, self.path, count, is_small(size_of(self.path))):
                whole = batch if self._last_line is None else batch.up_to(self._last_line)
                if len(whole.is_doubtful):
                    yield whole, whole.rows(self._header_line, self._is_no_row)

    def _stop_at_last_whole_line(self, planned: int | None) -> None:
        """Count the rows of Stan's file as it is now, and say so if its run is unfinished."""
        rows, last, has_ended, is_cut = -1, 0, False, False  # the header is no row
        with reading(self.path) as file:
            for batch in batches_in(file, self.path, _SURVEYED_LINES, is_small(size_of(self.path))):
                own, count = batch.rows(0, self._is_no_row), len(batch.is_doubtful)
                comments = np.delete(np.arange(count), own).tolist()
                has_ended |= any(END_OF_RUN.match(batch.line(nth)) for nth in comments)
                # Stan ends every line, so a number may have lost digits.
                is_cut = count - 1 in own and not batch.line(count - 1).endswith(("\n", "\r"))
                rows, last = rows + len(own) - is_cut, batch.first + count - 1 - is_cut
        self._rows, self._last_line, draws = max(rows, 0), last, rows - self.warm_up
        if is_cut or (planned is not None and draws < planned and not has_ended):
            if draws <= 0:
                raise InputError(
                    f"The run is unfinished: {self.path} has no draws yet. {_TO_WATCH}"
                )
            of_all = "" if planned is None else f" of {planned:,}"
            cut = ", and a cut last line that is left out" if is_cut else ""
            warn(
                f"The run is unfinished: {self.path} has {draws:,}{of_all} draws{cut}. {_TO_WATCH}"
            )

    def _is_no_row(self, text: str) -> bool:
        return is_no_row(text) or (self.is_stan and text.startswith("#"))


def column_names(form: TableForm, given: Sequence[str], path: Path) -> list[str]:
    """Return the names that the user has `given`, or else the header's."""
    names = [*map(printable, given or _names_in(form.names or [], path))]
    if form.names and form.names[0] == "" and len(names) == form.width - 1:
        names.insert(0, "")  # R's row names need none
    if not names:
        raise InputError(
            f"{path} has no header. Name its columns with --names 'mu[1],mu[2]' or, for CODA, "
            "give the index file. If it holds an ancestry program's memberships, end its name "
            "in .Q."
        )
    if len(names) != form.width:
        raise InputError(f"--names has {len(names)} names, but {path} has {form.width} columns.")
    return names


def _names_in(header: list[str], path: Path) -> list[str]:
    """Return the columns' names, without the tuples that ArviZ puts round them."""
    names = [name for name in plain_names(header) if name is not None]
    if len(names) < len(header):
        raise InputError(
            f"{path} has other groups of ArviZ's beside the posterior. Save it from "
            "to_dataframe(groups='posterior'), or give ArviZ's own file, from to_netcdf()."
        )
    return names


def _leading_rows(settings: StanSettings, lines: Iterator[Line]) -> int:
    """Count the rows that are no draws: by Stan's mark after them, or else by its settings."""
    if settings.method == "variational":  # the approximation's mean comes first
        return 1
    if not settings.saves_warm_up:
        return 0
    rows = 0
    for _, text in lines:
        if text.startswith(END_OF_WARM_UP):
            return rows
        if not (text.startswith("#") or is_no_row(text)):
            rows += 1
    return settings.warm_up_rows or 0
