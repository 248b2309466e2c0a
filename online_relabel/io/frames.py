"""Tables of draws as pandas, Polars and Arrow hold them, and Parquet and Feather files."""

from collections.abc import Iterator, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import InputError
from ..extras import optional
from ..kernels import Array, Floats, Ints, Mask
from .tables_of_draws import (
    ROW_NAMES,
    Arrangement,
    one_row_for_each_draw,
    plain_names,
    rearrangement,
    require_plain_draws,
)
from .variables import Variables

_MAGIC = {b"PAR1": "parquet", b"ARRO": "feather", b"FEA1": "feather"}
_TABLE_CLASSES = {"pandas": "DataFrame", "polars": "DataFrame", "pyarrow": "Table"}


def is_frame(draws: object) -> bool:
    """Tell whether `draws` is a DataFrame of pandas or Polars, or an Arrow table."""
    return _library_of(draws) is not None


def _library_of(table: object) -> str | None:
    for cls in type(table).__mro__:
        library = cls.__module__.partition(".")[0]
        if _TABLE_CLASSES.get(library) == cls.__name__:
            return library
    return None


def format_of(path: Path) -> str | None:
    """Tell by the content whether a file is Parquet or Feather."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return _MAGIC.get(file.read(4))


def read_frame(path: Path) -> Any:
    """Return a Parquet or Feather file as an Arrow table."""
    reader = optional(f"pyarrow.{format_of(path)}", "arrow")
    try:
        return reader.read_table(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}") from error


def write_frame(table: Any, target: Path, like: Path) -> None:
    """Write an Arrow table in the format of the file `like`."""
    writer = optional(f"pyarrow.{format_of(like)}", "arrow")
    if format_of(like) == "parquet":
        writer.write_table(table, target)
    else:
        writer.write_feather(table, target)


class Frame:
    """The variables of a table.

    Attributes
    ----------
    names
        Of its columns.
    arrays
        Each variable that holds numbers, as (chain, draw, ...).
    chains
        The chains' marks.
    text
        The other variables.
    """

    def __init__(self, table: Any, are_fits: bool = False) -> None:
        self._polars = type(table) if _library_of(table) == "polars" else None
        if self._polars:
            optional("pyarrow", "arrow")
            table = table.to_arrow()
        self._table, self._is_arrow = table, _library_of(table) == "pyarrow"
        self._given = given = _FrameTable(table)
        self.names = given.names
        if not are_fits:
            require_plain_draws(given)
        found = rearrangement(given, are_fits) or one_row_for_each_draw(given)
        self._arrangement = found
        self._values, is_number = _arranged(given, found)
        self.chains = list(dict.fromkeys(found.chains))
        self._rows = self._rows_by_chain(np.array(found.chains))
        self._grids = Variables(found.names, np.flatnonzero(is_number).tolist(), "The table").grids
        self.arrays = {
            name: self._values[:, grid][self._rows] for name, grid in self._grids.items()
        }
        self.text = [found.names[at] for at in np.flatnonzero(~is_number)]

    def replaced(self, arrays: dict[str, Array]) -> Any:
        """Return a copy of the table with these variables' values. Columns keep their types."""
        values, found = self._values.copy(), self._arrangement
        is_new = np.zeros(values.shape[1], bool)
        for name, array in arrays.items():
            places = self._grids[name].ravel()
            values[self._rows.reshape(-1, 1), places] = array.reshape(self._rows.size, -1)
            is_new[places] = True
        cells = values[found.draw_of, found.value_of]
        is_changed = np.broadcast_to(is_new[found.value_of], cells.shape).any(axis=0)
        table = self._table if self._is_arrow else self._table.copy()
        for nth in np.flatnonzero(is_changed).tolist():
            at = self._given.places[found.columns[nth]]
            column = _column(self._table, at)
            column[self._given.rows] = cells[:, nth]
            table = self._with_column(table, at, column)
        return self._polars(table) if self._polars else table

    def _rows_by_chain(self, marks: Array) -> Array:
        """Return the (chain, draw) rows, given the mark of each row's chain."""
        rows = [np.flatnonzero(marks == chain) for chain in self.chains]
        if len({len(each) for each in rows}) > 1:
            lengths = ", ".join(
                f"{len(x):,} in chain {c}" for c, x in zip(self.chains, rows, strict=True)
            )
            raise InputError(
                f"The chains differ in length ({lengths}). Cut them to one length, or save the "
                "table as CSV and give it to the command, which takes any lengths."
            )
        return np.array(rows)

    def _with_column(self, table: Any, at: int, values: Array) -> Any:
        """Replace a column. Whole numbers keep their type, unless a sibling brings fractions."""
        is_whole = bool((values == np.floor(values)).all())
        if self._is_arrow:
            arrow, field = optional("pyarrow", "arrow"), table.field(at)
            column = arrow.array(values, from_pandas=bool(table.column(at).null_count))
            if is_whole or arrow.types.is_floating(field.type):
                column = column.cast(field.type, safe=False)
            return table.set_column(at, field.with_type(column.type), column)
        old = table.iloc[:, at]
        column = optional("pandas", "pandas").Series(values, index=table.index)
        if is_whole or old.dtype.kind == "f":
            column = column.astype(old.dtype)
        table.isetitem(at, column.array)
        return table


class _FrameTable:
    """A frame as a `TableOfDraws`, with its index as further columns.

    Attributes
    ----------
    places, rows
        The frame's columns and rows that it has: all but those of ArviZ's other draws.
    """

    source = "The table"

    def __init__(self, table: Any) -> None:
        is_arrow = _library_of(table) == "pyarrow"
        titles = list(table.column_names if is_arrow else table.columns)
        if not len(table) or not titles:
            raise InputError("The table has no draws.")
        named = {at: name for at, name in enumerate(plain_names(titles)) if name is not None}
        self.places, self.names = list(named), list(named.values())
        columns = [_column(table, at, name) for at, name in named.items()]
        self.rows: Ints = np.arange(len(table))
        if len(named) < len(titles):  # the prior may have more draws, and so rows of its own
            own = [
                x for at, x in zip(named, columns, strict=True) if "posterior" in str(titles[at])
            ]
            self.rows = np.flatnonzero(np.any([x == x for x in own], axis=0))
        for name, level in () if is_arrow else _levels_of(table.index):
            self.names.append(name)
            columns.append(_as_array(level))
        self._columns = [column[self.rows] for column in columns]

    def count_rows(self) -> int:
        return len(self.rows)

    def columns(self, places: Sequence[int]) -> list[Array]:
        return [self._columns[at] for at in places]

    def parts(self, places: Sequence[int]) -> Iterator[list[Array]]:
        yield self.columns(places)

    def row_called(self, row: int) -> str:
        return f"row {self.rows[row]} (counting from 0)"


def _levels_of(index: Any) -> list[tuple[str, Any]]:
    """Return the named levels of an index. One without names counts if it may hold pairs."""
    named = [(str(name), index.get_level_values(name)) for name in index.names if name is not None]
    if not named and index.nlevels == 1 and index.dtype.kind == "O":
        return [("", index)]
    return named


def _arranged(table: _FrameTable, arrangement: Arrangement) -> tuple[Floats, Mask]:
    """Return the (draws, values) table with NaN for text, and which of its columns hold numbers."""
    rows, own = table.count_rows(), table.columns(arrangement.columns)
    is_number = np.array([column.dtype.kind == "f" for column in own])
    if not is_number.any():
        raise InputError("The table has no column of numbers.")
    given = [x if x.dtype.kind == "f" else np.full(rows, np.nan) for x in own]
    sources = arrangement.sources(table, rows)
    return np.column_stack(given).take(sources), is_number[sources[0] % len(own)]


def _column(table: Any, at: int, name: str = "") -> Array:
    """Return a copy of a column. One whose cells are arrays could not be relabelled."""
    column = table.iloc[:, at] if hasattr(table, "iloc") else table.column(at).to_numpy()
    has_lists = column.dtype == object and any(isinstance(x, list | np.ndarray) for x in column)
    if has_lists and not ROW_NAMES.fullmatch(name):
        raise InputError(
            f"The table's column {name!r} holds a list in each cell. Give each element a column, "
            f"named as in {name}[1] and {name}[2], or pass a dict of (chain, draw, ...) arrays."
        )
    return _as_array(column)


def _as_array(column: Any) -> Array:
    """Return new floats, with NaN for what is missing; or else text."""
    if getattr(column.dtype, "kind", "O") not in "fiub":
        if all(isinstance(cell, Real) for cell in column):
            return np.array(list(column), float)
        # Arrow has made arrays of an index's pairs.
        return np.array(
            [str(tuple(x.tolist()) if isinstance(x, np.ndarray) else x) for x in column]
        )
    if hasattr(column, "to_numpy"):
        column = column.to_numpy(float, na_value=np.nan)
    return np.array(column, float)
