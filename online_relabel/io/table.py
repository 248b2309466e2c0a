"""One column of numbers from a CSV file."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..checks import InputError, listed


def read_column(path: Path, column: str | None) -> Floats:
    """Return the column named `column`, or the only one. Without a header they are 1, 2, …."""
    rows = _rows(path)
    first = next(rows, None)
    if first is None:
        raise InputError(f"{path} is empty.")
    names = [cell.strip() for cell in first[1]]
    if all(_is_value(name) for name in names):
        names, rows = [str(place + 1) for place in range(len(names))], chain([first], rows)
    index = _choose(path, names, column)
    values = []
    for line, cells in rows:
        if len(cells) != len(names):
            raise InputError(f"{path}, line {line}: {len(cells)} fields, but {len(names)} columns.")
        value = _number(cells[index])
        if value is None or not math.isfinite(value):
            raise InputError(f"{path}, line {line}: {cells[index]!r} is not a finite number.")
        values.append(value)
    if not values:
        raise InputError(f"{path} has a header but no data.")
    return np.array(values)


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    try:
        with path.open(newline="", encoding="utf-8-sig") as text:
            reader = csv.reader(text)
            for cells in reader:
                if "".join(cells).strip() and not cells[0].startswith("#"):
                    yield reader.line_num, cells
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{path} is not CSV text in UTF-8: {error}.") from error


def _choose(path: Path, names: list[str], column: str | None) -> int:
    if column is None and len(names) > 1:
        raise InputError(f"{path.name} has the columns {listed(names)}. Choose one with --column.")
    if column is not None and names.count(column) != 1:
        raise InputError(f"{path.name} has no single column {column!r}; it has {listed(names)}.")
    return 0 if column is None else names.index(column)


def _is_value(cell: str) -> bool:
    return cell == "NA" or _number(cell) is not None


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None
