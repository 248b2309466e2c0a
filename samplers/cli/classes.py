"""The file that gives each row of the data its class."""

from __future__ import annotations

import csv
import io
import re
import sys
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import datetime, time
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from online_relabel.warning import warn

if TYPE_CHECKING:
    from online_relabel.kernels import Floats

    from .data import Data

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_HARMLESS = re.compile(r" *([-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)? ?%?|[-+]+) *")
_NOT_FOR_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_MOST_ROWS, _LONGEST_CELL = 1_048_575, 32_767  # of a sheet
_LONGEST_TITLES = 1 << 24  # bytes
_SHEET = "classes"


def classes_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --classes and --overwrite."""
    path = click.Path(dir_okay=False, path_type=Path)
    about = "Write each row's most probable component, and its probabilities: .csv or .xlsx."
    command = click.option("--overwrite", is_flag=True, help="Let --classes replace a file.")(
        command
    )
    return click.option("--classes", type=path, metavar="FILE", help=about)(command)


class ClassesFile:
    """The columns that were not fitted, beside each row's results. No path means standard output.

    Make it before the run: it refuses then what could not be written afterwards.
    """

    def __init__(self, path: Path | None, data: Data) -> None:
        self._path, self._data = path, data
        self._titles, columns = data.others()
        self._columns = [*map(_without_midnights, columns)]
        self._is_workbook = path is not None and path.suffix.lower() == ".xlsx"
        if self._is_workbook:
            self._require_room_in_sheet()

    def write(self, probabilities: Floats, last_check: Callable[[], None]) -> None:
        """Write a whole file or none. The path may have come into use since it was checked."""
        from online_relabel.io import hidden_folder, writing_to

        rows = self._rows(probabilities)
        if self._path is None:
            _print(rows)
            return
        with writing_to(self._path), hidden_folder(self._path.absolute().parent) as folder:
            staged = folder / self._path.name
            (_write_workbook if self._is_workbook else _write_text)(staged, rows)
            last_check()
            staged.replace(self._path)

    def _rows(self, probabilities: Floats) -> Iterator[list[Any]]:
        own = ["component", *(f"probability_{j}" for j in range(probabilities.shape[1]))]
        table, titles = self._data.table, self._titles
        gaps = Counter(table.gaps.tolist())
        if gaps:
            message = f"has {gaps.total()} empty or comment line(s) among its rows"
            warn(f"{table.source} {message}. They get empty rows.")
        yield ([f"{title} (input)" if title in own else title for title in titles] or ["row"]) + own
        results, numbers, blank = iter(probabilities), count(1), [None] * len(own)
        for nth, (is_used, *cells) in enumerate(
            zip(self._data.is_used, *self._columns, strict=True)
        ):
            for _ in range(gaps[nth]):
                yield [None] * len(titles) + blank if titles else [next(numbers), *blank]
            shares = next(results) if is_used else None
            found = blank if shares is None else [int(shares.argmax()), *shares.round(6).tolist()]
            yield (cells or [next(numbers)]) + found

    def _require_room_in_sheet(self) -> None:
        from online_relabel.checks import InputError

        if (length := len(self._data.is_used) + len(self._data.table.gaps)) > _MOST_ROWS:
            raise InputError(f"A sheet cannot hold {length:,} rows. Write a .csv file.")
        for title, cells in zip(self._titles, self._columns, strict=True):
            if any(isinstance(x, str) and len(_for_xml(x)) > _LONGEST_CELL for x in cells):
                raise InputError(
                    f"The column {title!r} has a cell too long for a sheet. Write a .csv file."
                )


def _without_midnights(cells: list[Any]) -> list[Any]:
    """Return dates as dates. A workbook keeps each as a moment, even if no time was meant."""
    if any(isinstance(x, datetime) and x.time() != time.min for x in cells):
        return cells
    return [x.date() if isinstance(x, datetime) else x for x in cells]


def _as_text(rows: Iterable[list[Any]]) -> Iterator[str]:
    """Yield lines of CSV, with an apostrophe before text that a spreadsheet would run."""
    guarded = list[str]()

    def spelt(cell: Any) -> Any:
        if isinstance(cell, bool):
            return str(cell).upper()
        if isinstance(cell, str) and _FORMULA.match(cell) and not _HARMLESS.fullmatch(cell):
            guarded.append(cell)
            return f"'{cell}"
        return cell

    # The writer quotes the characters of its own line ending, and a cell may hold either one.
    writer = csv.writer(line := io.StringIO(), lineterminator="\r\n")
    for row in rows:
        writer.writerow(map(spelt, row))
        yield line.getvalue()[:-2] + "\n"
        line.seek(0)
        line.truncate()
    if guarded:
        warn(
            f"{len(guarded):,} cell(s) such as {guarded[0][:30]!r} got an apostrophe in front, so "
            "that no spreadsheet runs them as formulas. An .xlsx file keeps them unchanged.",
            stacklevel=1,
        )


def _print(rows: Iterable[list[Any]]) -> None:
    from online_relabel.checks import printable

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    if sys.stdout.isatty():  # which would obey escapes
        rows = ([printable(x) if isinstance(x, str) else x for x in row] for row in rows)
    sys.stdout.writelines(_as_text(rows))


def _write_text(path: Path, rows: Iterable[list[Any]]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.writelines(_as_text(rows))
    if not (content := path.read_bytes()).isascii():  # Excel needs the mark to read UTF-8
        path.write_bytes(b"\xef\xbb\xbf" + content)


def _for_xml(text: str) -> str:
    """Escape what XML cannot hold, in the way that spreadsheets undo."""
    return _NOT_FOR_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def _write_workbook(path: Path, rows: Iterable[list[Any]]) -> None:
    from online_relabel.extras import optional

    openpyxl = optional("openpyxl", "xlsx")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(_SHEET)

    def cell_of(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        cell = openpyxl.cell.WriteOnlyCell(sheet, _for_xml(value))
        cell.data_type = "s"  # never a formula
        return cell

    for row in rows:
        sheet.append([*map(cell_of, row)])
    book.save(path)


def holds_classes(path: Path) -> bool:
    """Tell whether a file looks like one that was written here."""
    if zipfile.is_zipfile(path):
        with suppress(KeyError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            return f'name="{_SHEET}"'.encode() in archive.read("xl/workbook.xml")
    with path.open("rb") as file:
        return b",component,probability_0" in file.readline(_LONGEST_TITLES)
