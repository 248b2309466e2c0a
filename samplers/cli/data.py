"""The data that fit is pointed at."""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np

from online_relabel.checks import InputError, listed, real_array
from online_relabel.io import (
    Hints,
    Table,
    doubt_about_values,
    naming,
    reading,
    size_of,
    unzipped,
    workbook,
)
from online_relabel.kernels import Floats, Ints

from ..models import MOST_COLUMNS

_MOST_ITEMS, _MOST_LEFT_OUT = 2000, 100
_BUNDLED = Path(__file__).parents[1] / "datasets"


class Columns(Protocol):
    """A table. See `Table`."""

    source: Any
    names: list[str]
    has_header: bool

    @property
    def gaps(self) -> Ints:
        """For each empty line or comment among the rows, the number of rows before it."""

    def texts(self, place: int) -> Sequence[Any]:
        """Return a column's cells."""

    def answers(self, place: int) -> Sequence[float | str]:
        """Return them as numbers or words."""

    def columns(self, names: Sequence[str], allows_missing: bool) -> Floats:
        """Return these columns' values."""

    def place_of(self, name: str) -> int:
        """Find a column."""

    def is_padding(self, place: int, allows_words: bool) -> bool:
        """Tell whether a column is plainly no data."""

    def doubt_about(self, place: int, allows_words: bool) -> str | None:
        """Return why a column that nobody named may not be data."""


class ArrayFile:
    """A .npy file: an image, or a table whose columns are named 1, 2, …."""

    has_header, gaps = False, np.empty(0, np.int64)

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

    def texts(self, place: int) -> list[float]:
        """Return a column's numbers."""
        return self._table()[:, place].tolist()  # type: ignore[no-any-return]

    answers = texts

    def columns(self, names: Sequence[str], allows_missing: bool) -> Floats:
        """Return these columns' values."""
        values = self._table()[:, [self.place_of(name) for name in names]].astype(np.float64)
        if not allows_missing and (rows := np.flatnonzero(np.isnan(values).any(axis=1))).size:
            raise InputError(
                f"{self.source} has NaN in row {rows[0]}, counting from 0. Say --drop-missing to "
                "leave out such rows."
            )
        return values  # type: ignore[no-any-return]

    def place_of(self, name: str) -> int:
        """Find a column by its number."""
        if name not in self.names:
            raise InputError(f"{self.source} has no column {name!r}, but 1 to {len(self.names)}.")
        return self.names.index(name)

    def is_padding(self, place: int, allows_words: bool) -> bool:
        """Tell that no column is: they have no names to say so."""
        return False

    def doubt_about(self, place: int, allows_words: bool) -> str | None:
        """Return why a column may be row labels."""
        return doubt_about_values(self._table()[:, place].astype(np.float64))

    def _table(self) -> Any:
        if self.array.ndim not in (1, 2) or not self.array.size:
            raise InputError(
                f"{self.source} has shape {self.array.shape}, which is no table. For an image, "
                "say --model potts."
            )
        return self.array.reshape(len(self.array), -1)


class NamedTable:
    """Values with the names of their columns, as much of a DataFrame as a model reads."""

    def __init__(self, values: Any, columns: Sequence[str]) -> None:
        self._values, self.columns, self.shape = values, columns, values.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self._values, dtype, copy=copy)


class Data:
    """A table, with the user's wishes about its columns."""

    def __init__(self, table: Columns, drop_missing: bool, header: bool | None = None) -> None:
        self.table, self._drop_missing = table, drop_missing
        self.may_lack_header = table.has_header and header is None
        self.is_used = np.empty(0, np.bool_)  # of each row, once values have been read
        self._fitted = set[int]()

    def values(self, names: Sequence[str], keeps_missing: bool = False) -> Floats:
        """Return (n, len(names)), without the rows that have missing values, unless kept."""
        values = self.table.columns(names, self._drop_missing or keeps_missing)
        self._use(names, keeps_missing | ~np.isnan(values).any(axis=1))
        return values if self.is_used.all() else values[self.is_used]

    def answers(self, names: Sequence[str]) -> Any:
        """Return (n, len(names)) numbers and words, likewise."""
        table = np.array(
            [self.table.answers(self.table.place_of(name)) for name in names], object
        ).T
        self._use(names, (not self._drop_missing) | (table == table).all(axis=1))
        return table[self.is_used]

    def image(self) -> Any:
        """Return the whole array of a .npy file."""
        if not isinstance(self.table, ArrayFile):
            raise InputError("The model potts needs a whole image, from a .npy file.")
        self._fitted = set(range(len(self.table.names)))
        return self.table.array

    def others(self) -> tuple[list[str], list[Sequence[Any]]]:
        """Return the names and cells of the columns that were not read for the model."""
        rest = [at for at in range(len(self.table.names)) if at not in self._fitted]
        found = [(self.table.names[at], self.table.texts(at)) for at in rest]
        found = [(name, cells) for name, cells in found if name or any(cells)]
        return [name for name, _ in found], [cells for _, cells in found]

    def _use(self, names: Sequence[str], is_used: Any) -> None:
        self.is_used, self._fitted = is_used, {*map(self.table.place_of, names)}
        if dropped := len(is_used) - is_used.sum():
            message = f"dropped {dropped} of {len(is_used)} rows for missing values"
            warnings.warn(f"{self.table.source}: {message}.", stacklevel=1)

    def chosen(
        self, given: Sequence[str], flag: str, taken: Sequence[str] = (), words: bool = False
    ) -> list[str]:
        """Return the columns that an option names, or else all that are data and not `taken`."""
        table = self.table
        if given:
            parts = (part for x in given for part in ([x] if x in table.names else x.split(",")))
            return [self._name_at(table.place_of(part)) for part in parts]
        if len(table.names) > (most := _MOST_ITEMS if words else MOST_COLUMNS) + _MOST_LEFT_OUT:
            raise InputError(
                f"{table.source} has {len(table.names):,} columns, and the limit is {most}. Each "
                f"row must be one observation. Choose some with {flag}."
            )
        places = [at for at in range(len(table.names)) if self._name_at(at) not in taken]
        places = [at for at in places if not table.is_padding(at, words)] or places
        names = [self._name_at(place) for place in places]
        for place, name in zip(places, names, strict=True):
            if doubt := table.doubt_about(place, words):
                message = f"The column {name!r} of {table.source} {doubt}."
                if len(table.names) > 1:
                    raise InputError(f"{message} Choose among {listed(names)} with {flag}.")
                warnings.warn(f"{message} Name it with {flag} if it is data.", stacklevel=1)
        return names

    def require(self, names: Sequence[str]) -> None:
        """Refuse a file that lacks an earlier fit's columns. No number stands in for a name."""
        own = {name.strip().casefold() for name in self.table.names}
        if missing := [name for name in names if name.strip().casefold() not in own]:
            are_places = self.table.has_header and all(map(str.isdecimal, missing))
            advice = " If the fit's columns had no names, say --skip 1 --no-header." * are_places
            raise InputError(
                f"{self.table.source} lacks the fit's column {listed(missing)}; it has "
                f"{listed(self.table.names)}.{advice}"
            )

    def one(self, given: str, flag: str) -> str:
        """Return the single column that an option names."""
        if len(names := self.chosen([given], flag)) != 1:
            raise InputError(f"{flag} takes one column, not {listed(names)}.")
        return names[0]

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
        is_file = name != "-" and path.is_file()  # a pipe cannot be read twice
        content = b"" if is_file else sys.stdin.buffer.read() if name == "-" else path.read_bytes()
        opened: Any = partial(reading, path) if is_file else partial(unzipped, content)
        with opened() as file:
            start = file.read(len(np.lib.format.MAGIC_PREFIX))
            file.seek(0)
            if start == np.lib.format.MAGIC_PREFIX or path.suffix.lower() == ".npy":
                return ArrayFile(source, file)
            if not start.startswith(workbook.MAGIC):
                return Table(source, opened, size_of(path) if is_file else len(content), hints)
            lines = workbook.sheet_lines(file.read(), sheet, source)
    content = "".join(f"{text}\n" for _, text in lines).encode(errors="replace")
    return Table(source, partial(unzipped, content), len(content), replace(hints, separator="\t"))
