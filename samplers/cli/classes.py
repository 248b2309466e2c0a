"""The file that gives each row of the data its class."""

from __future__ import annotations

import csv
import io
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from online_relabel.kernels import Floats

    from .data import Data

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")
_MOST_ROWS = 1_048_575  # of a sheet


def classes_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --classes and --overwrite."""
    path = click.Path(dir_okay=False, path_type=Path)
    about = "Write each row's most probable component, and its probabilities: .csv or .xlsx."
    command = click.option("--overwrite", is_flag=True, help="Let --classes replace a file.")(
        command
    )
    return click.option("--classes", type=path, metavar="FILE", help=about)(command)


def require_writable(path: Path | None, overwrite: bool, data: str) -> None:
    """Refuse before the work what would fail after it."""
    from online_relabel.checks import InputError
    from online_relabel.extras import optional

    if path is None:
        return
    if path.exists() and Path(data).exists() and path.samefile(data):
        raise InputError(
            f"{path} holds the data, and will not be overwritten. Choose another name."
        )
    if (path.exists() or path.is_symlink()) and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or replace it with --overwrite.")
    if not path.absolute().parent.is_dir():
        raise InputError(f"There is no folder {path.parent}.")
    if path.suffix.lower() == ".xlsx":
        optional("openpyxl", "xlsx")


def write_classes(path: Path | None, overwrite: bool, data: Data, probabilities: Floats) -> None:
    """Write a whole file or none; without a path, to standard output."""
    rows = _rows(data, probabilities)
    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="replace")
        csv.writer(sys.stdout, lineterminator="\n").writerows(map(_as_text, rows))
        return
    with TemporaryDirectory(prefix=".unfinished-", dir=path.absolute().parent) as folder:
        staged = Path(folder) / path.name
        if path.suffix.lower() == ".xlsx":
            _write_workbook(staged, rows, len(data.is_used))
        else:
            _write_text(staged, rows)
        require_writable(path, overwrite, "")  # it may have appeared during the run
        staged.replace(path)


def _rows(data: Data, probabilities: Floats) -> Iterator[list[Any]]:
    """Yield the titles, then the columns that were not fitted beside each row's results."""
    own = ["component", *(f"probability_{j}" for j in range(probabilities.shape[1]))]
    titles, columns = data.others()
    gaps = Counter(data.table.gaps.tolist())
    if gaps:
        message = (
            f"has {gaps.total()} empty or comment line(s) among its rows. They get empty rows."
        )
        warnings.warn(f"{data.table.source} {message}", stacklevel=1)
    yield ([f"{title} (input)" if title in own else title for title in titles] or ["row"]) + own
    results, numbers, blank = iter(probabilities), count(1), [None] * len(own)
    for nth, (is_used, *cells) in enumerate(zip(data.is_used, *columns, strict=True)):
        for _ in range(gaps[nth]):
            yield [None] * len(titles) + blank if titles else [next(numbers), *blank]
        shares = next(results) if is_used else None
        found = blank if shares is None else [int(shares.argmax()), *shares.round(6).tolist()]
        yield (cells or [next(numbers)]) + found


def _as_text(row: list[Any]) -> list[Any]:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return [
        f"'{x}" if isinstance(x, str) and _FORMULA.match(x) and not _NUMBER.fullmatch(x) else x
        for x in row
    ]


def _write_text(path: Path, rows: Iterator[list[Any]]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(map(_as_text, rows))
    if not (content := path.read_bytes()).isascii():  # Excel needs the mark to read UTF-8
        path.write_bytes(b"\xef\xbb\xbf" + content)


def _write_workbook(path: Path, rows: Iterator[list[Any]], length: int) -> None:
    from online_relabel.checks import InputError
    from online_relabel.extras import optional

    if length > _MOST_ROWS:
        raise InputError(f"A sheet cannot hold {length:,} rows. Write a .csv file.")
    openpyxl = optional("openpyxl", "xlsx")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("classes")

    def cell_of(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        cell = openpyxl.cell.WriteOnlyCell(sheet, _CONTROL.sub("\ufffd", value))
        cell.data_type = "s"  # never a formula
        return cell

    for row in rows:
        sheet.append([*map(cell_of, row)])
    book.save(path)
