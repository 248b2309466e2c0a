"""The data that fit is pointed at."""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np

from online_relabel.checks import InputError, listed, real_array
from online_relabel.io import (
    Hints,
    Table,
    doubt_about_values,
    lines_in,
    naming,
    unzipped,
    without_missing,
    workbook,
)
from online_relabel.kernels import Floats

_BUNDLED = Path(__file__).parents[1] / "datasets"


class Columns(Protocol):
    """A table. See `Table`."""

    source: Any
    names: list[str]
    has_header: bool

    def columns(self, names: Sequence[str], drop_missing: bool) -> Floats:
        """Return these columns' values."""

    def place_of(self, name: str) -> int:
        """Find a column."""

    def is_padding(self, place: int) -> bool:
        """Tell whether a column is plainly no data."""

    def doubt_about(self, place: int) -> str | None:
        """Return why a column that nobody named may not be data."""


class ArrayFile:
    """A .npy file: an image, or a table whose columns are named 1, 2, …."""

    has_header = False

    def __init__(self, source: str, file: IO[bytes]) -> None:
        self.source = source
        try:
            self.array = real_array(source, np.lib.format.read_array(file, allow_pickle=False))
        except MemoryError:
            raise
        except Exception as error:  # its header is parsed as Python, which can raise anything
            raise InputError(
                f"{source} cannot be read as a .npy file of numbers: {error}"
            ) from error
        width = self.array.shape[1] if self.array.ndim == 2 and self.array.size else 1
        self.names = [str(place + 1) for place in range(width)]

    def columns(self, names: Sequence[str], drop_missing: bool) -> Floats:
        """Return these columns' values."""
        values = self._table()[:, [self.place_of(name) for name in names]].astype(np.float64)
        if not drop_missing and (rows := np.flatnonzero(np.isnan(values).any(axis=1))).size:
            raise InputError(
                f"{self.source} has NaN in row {rows[0]}, counting from 0. Say --drop-missing to "
                "leave out such rows."
            )
        return without_missing(values, self.source)

    def place_of(self, name: str) -> int:
        """Find a column by its number."""
        if name not in self.names:
            raise InputError(f"{self.source} has no column {name!r}, but 1 to {len(self.names)}.")
        return self.names.index(name)

    def is_padding(self, place: int) -> bool:
        """Tell that no column is: they have no names to say so."""
        return False

    def doubt_about(self, place: int) -> str | None:
        """Return why a column may be row labels."""
        return doubt_about_values(self._table()[:, place].astype(np.float64))

    def _table(self) -> Any:
        if self.array.ndim not in (1, 2) or not self.array.size:
            raise InputError(
                f"{self.source} has shape {self.array.shape}, which is no table. For an image, "
                "say --model potts."
            )
        return self.array.reshape(len(self.array), -1)


class Data:
    """A table, with the user's wishes about its columns."""

    def __init__(self, table: Columns, drop_missing: bool) -> None:
        self.table, self._drop_missing = table, drop_missing

    def values(self, names: Sequence[str]) -> Floats:
        """Return (n, len(names))."""
        return self.table.columns(names, self._drop_missing)

    def chosen(self, given: Sequence[str], flag: str, taken: Sequence[str] = ()) -> list[str]:
        """Return the columns that an option names, or else all that are data and not `taken`."""
        table = self.table
        if given:
            parts = (part for x in given for part in ([x] if x in table.names else x.split(",")))
            return [self._name_at(table.place_of(part)) for part in parts]
        places = [at for at in range(len(table.names)) if self._name_at(at) not in taken]
        places = [at for at in places if not table.is_padding(at)] or places
        names = [self._name_at(place) for place in places]
        for place, name in zip(places, names, strict=True):
            if doubt := table.doubt_about(place):
                message = f"The column {name!r} of {table.source} {doubt}."
                if len(table.names) > 1:
                    raise InputError(f"{message} Choose among {listed(names)} with {flag}.")
                warnings.warn(f"{message} Name it with {flag} if it is data.", stacklevel=1)
        return names

    def describe(self, names: Sequence[str]) -> str:
        """Say which columns were read."""
        return listed(names) + ("" if self.table.has_header else " of a file without a header")

    def _name_at(self, place: int) -> str:
        """Return a column's name, or its number if the name would not find it."""
        name = self.table.names[place]
        return name if name and self.table.names.count(name) == 1 else str(place + 1)


def open_table(name: str, hints: Hints, sheet: str | None) -> Columns:
    """Return a bundled data set, a file's, or what comes on standard input if the name is -."""
    bundled = {path.stem: path for path in sorted(_BUNDLED.glob("*.csv"))}
    path, source = bundled.get(name, Path(name)), "standard input" if name == "-" else name
    with naming(source):
        if name != "-" and not path.exists():
            raise InputError(
                f"{name!r} is neither a file nor one of the bundled data sets: "
                f"{', '.join(bundled)}."
            )
        content = sys.stdin.buffer.read() if name == "-" else path.read_bytes()
        file = unzipped(content)
        start = file.read(len(np.lib.format.MAGIC_PREFIX))
        file.seek(0)
    if start == np.lib.format.MAGIC_PREFIX or path.suffix.lower() == ".npy":
        return ArrayFile(source, file)
    if content.startswith(workbook.MAGIC):
        lines = workbook.sheet_lines(content, sheet, source)
        return Table(source, lines, replace(hints, separator="\t"))
    return Table(source, lines_in(file, source), hints)
