"""Tables of draws as pandas and Arrow hold them, and Parquet and Feather files."""

from pathlib import Path
from typing import Any

import numpy as np

from ..checks import InputError
from ..extras import optional
from ..kernels import Array, Floats, Mask
from .tables_of_draws import Arrangement, one_row_for_each_draw, rearrangement
from .variables import Variables

_MAGIC = {b"PAR1": "parquet", b"ARRO": "feather", b"FEA1": "feather"}


def is_frame(draws: object) -> bool:
    """Tell whether `draws` is a pandas DataFrame or an Arrow table."""
    kinds = {(cls.__module__.partition(".")[0], cls.__name__) for cls in type(draws).__mro__}
    return bool(kinds & {("pandas", "DataFrame"), ("pyarrow", "Table")})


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

    def __init__(self, table: Any) -> None:
        self._table = table
        self._is_arrow = not hasattr(table, "iloc")
        titles = table.column_names if self._is_arrow else table.columns
        self.names = [_plain(title) for title in titles]
        names, columns = self._columns_and_index()
        rows = len(table)
        if not rows or not self.names:
            raise InputError("The table has no draws.")
        found = rearrangement(names, columns.__getitem__, lambda: rows)
        if found is None:
            found = one_row_for_each_draw(names, columns.__getitem__, rows)
        self._arrangement = found
        self._values, is_number = _arranged(columns, found)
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
            table = self._with_column(table, found.columns[nth], cells[:, nth])
        return table

    def _columns_and_index(self) -> tuple[list[str], list[Array]]:
        """Return the names and values of the columns, and then of the index's named levels."""
        names = list(self.names)
        columns = [self._column(at) for at in range(len(names))]
        if not self._is_arrow:
            for level in self._table.index.names:
                if level is not None:
                    names.append(str(level))
                    columns.append(_as_array(self._table.index.get_level_values(level)))
        return names, columns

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

    def _column(self, at: int) -> Array:
        table = self._table
        return _as_array(table.column(at).to_numpy() if self._is_arrow else table.iloc[:, at])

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


def _arranged(columns: list[Array], arrangement: Arrangement) -> tuple[Floats, Mask]:
    """Return the (draws, values) table with NaN for text, and which of its columns hold numbers."""
    rows = len(columns[0])
    own = [columns[at] for at in arrangement.columns]
    is_number = np.array([column.dtype.kind == "f" for column in own])
    given = [x if x.dtype.kind == "f" else np.full(rows, np.nan) for x in own]
    sources = arrangement.sources(rows)
    return np.column_stack(given).take(sources), is_number[sources[0] % len(own)]


def _plain(name: object) -> str:
    """Return a column's name. ArviZ has tuples, such as ("mu[0]", "low")."""
    parts = [*map(str, name)] if isinstance(name, tuple) else [str(name)]
    return next((part for part in parts if "[" in part), parts[-1])


def _as_array(column: Any) -> Array:
    """Return floats, with NaN for what is missing; or else text."""
    if getattr(column.dtype, "kind", "O") not in "fiub":
        return np.array([str(cell) for cell in column])
    is_pandas = hasattr(column, "to_numpy")
    return column.to_numpy(float, na_value=np.nan) if is_pandas else column.astype(float)  # type: ignore[no-any-return]
