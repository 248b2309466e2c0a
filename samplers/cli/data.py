"""The data that fit and predict are pointed at, and which of their rows reach the model."""

import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from online_relabel.checks import InputError, listed
from online_relabel.io import Hints, naming
from online_relabel.io.data import (
    ArrayTable,
    DataFile,
    Table,
    answers_in,
    labels_in,
    table_in,
    warn_of_unlabelled_total,
)
from online_relabel.kernels import Array, Floats, Mask
from online_relabel.warning import warn

from .columns import (
    data_columns,
    excluding,
    require_varying,
    warn_of_codes,
    warn_of_few_values,
)

_MOST_COLUMNS = 200_000  # of a file, even if only a few are named
_LONG_SEQUENCE = 5  # rows, on average
_BUNDLED = Path(__file__).parents[1] / "datasets"


class NamedTable:
    """Values with the names of their columns, as much of a DataFrame as a model reads."""

    def __init__(self, values: Any, columns: Sequence[str]) -> None:
        self._values, self.columns, self.shape = values, columns, values.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self._values, dtype, copy=copy)


class Data:
    """A table, with the user's wishes about its columns."""

    def __init__(
        self,
        table: Table,
        drop_missing: bool,
        header: bool | None = None,
        exclude: Sequence[str] = (),
    ) -> None:
        self.table, self._drop_missing = table, drop_missing
        self.may_lack_header = table.has_header and header is None
        self.is_used: Mask = ~table.is_total  # of each row; reading values narrows it
        self._excluded, self._fitted = set(table.places_of(exclude)), set[int]()

    def chosen(
        self, given: Sequence[str], flag: str, taken: Sequence[str] = (), words: bool = False
    ) -> list[str]:
        """Return the columns that an option names, or else all that are data and not `taken`."""
        places = self._named(given, flag) or self._unnamed(flag, taken, words, keeps_ones=False)
        return [*map(self.table.name_at, places)]

    def predictors(self, given: Sequence[str], response: Sequence[str]) -> list[str]:
        """Return the predictors that are named, or else all data but the response; maybe none."""
        flag = "--predictors"
        places = self._named(given, flag) or self._unnamed(flag, response, False, keeps_ones=True)
        return [*map(self.table.name_at, places)]

    def one(self, given: str, flag: str) -> str:
        """Return the single column that an option names."""
        if len(names := [*map(self.table.name_at, self.table.places_of([given]))]) != 1:
            raise InputError(f"{flag} takes one column, not {listed(names)}.")
        return names[0]

    def check_measurements(self, names: Sequence[str]) -> None:
        """Refuse columns that do not vary, and warn of those that hardly do."""
        places = [*map(self.table.place_of, names)]
        require_varying(self.table, places)
        for place in places:
            way_out = ""
            if len(places) > 1:
                option = excluding(self.table, [place])
                way_out = f" Correct it, write NA if it is missing, or say {option}."
            self._column(place, way_out)
        warn_of_few_values(self.table, places)

    def check_for_codes(self) -> None:
        """Warn of far values in the columns and rows that are fitted."""
        for place in sorted(self._fitted):
            warn_of_codes(self.table, place, self.is_used)

    def require(self, names: Sequence[str]) -> None:
        """Refuse a file that lacks an earlier fit's columns. No number stands in for a name."""
        if missing := [name for name in names if not self.table.has_name(name)]:
            advice = ""
            if self.table.has_header and all(map(str.isdecimal, missing)):
                advice = " If the fit's columns had no names, say --skip 1 --no-header."
            raise InputError(
                f"{self.table.source} lacks the fit's column {listed(missing)}; it has "
                f"{listed(self.table.names)}.{advice}"
            )

    def describe(self, names: Sequence[str]) -> str:
        """Say which columns were read."""
        return listed(names) + ("" if self.table.has_header else " of a file without a header")

    def values(self, names: Sequence[str]) -> Floats:
        """Return (n, len(names)) for a model that needs every value."""
        values = self._numbers(names)
        if not self._drop_missing:
            self._refuse_missing(values, names, " Say --drop-missing to leave out such rows.")
        self._drop(np.isnan(values).any(axis=1), "for missing values")
        return self._used(values)

    def values_with_gaps(self, names: Sequence[str]) -> Floats:
        """Return the columns' values, with NaN for gaps. A row that has none is left out."""
        if self._drop_missing:
            return self.values(names)
        values = self._numbers(names)
        self._drop(np.isnan(values).all(axis=1), "that have no value in any fitted column")
        self._tell_kept(np.isnan(values).any(axis=1), "the values that they have are used")
        return self._used(values)

    def series(self, names: Sequence[str]) -> Floats:
        """Return the columns' values with every NaN: dropping a row would join its neighbours."""
        if len(self.table.gaps):
            self._warn("empty lines among the rows are skipped. Write NA for a missing value")
        values = self._numbers(names)
        self._tell_kept(np.isnan(values).any(axis=1), "each is still a step in time")
        return self._used(values)

    def answers(self, names: Sequence[str], levels: Sequence[Sequence[Any]] = ()) -> Any:
        """Return (n, len(names)) numbers and words, spelt as in an earlier fit's `levels`."""
        places = self._fit(names)
        known = levels or [()] * len(places)
        columns = [answers_in(self.table, *pair) for pair in zip(places, known, strict=True)]
        answers = np.array(columns, object).T
        if self._drop_missing:
            self._drop((answers != answers).any(axis=1), "for missing values")
        return self._used(answers)

    def counts(self, name: str) -> Floats:
        """Return how many respondents each row in use stands for."""
        counts = self._column(self.table.place_of(name))
        self._refuse_missing(counts[:, None], [name], "")
        return counts[self.is_used]

    def labels(self, name: str) -> list[str]:
        """Return the sequence that a column names for each row in use."""
        labels = labels_in(self.table, place := self.table.place_of(name))
        for row in np.flatnonzero(self.is_used).tolist():
            if not labels[row]:
                raise self.table.refusal(row, place, "names no sequence", " Fill it in.")
        lengths = Counter(used := [*compress(labels, self.is_used)])
        lone = [label for label, length in lengths.items() if length == 1]
        if lone and len(used) >= _LONG_SEQUENCE * len(lengths):
            self._warn(
                f"only one row belongs to the sequence {listed(lone)}, which may be misspelt"
            )
        return used

    def image(self) -> Any:
        """Return the whole array of a .npy file."""
        if not isinstance(self.table, ArrayTable) or self._excluded:
            raise InputError("The model potts needs a whole image, from a .npy file.")
        self._fitted = set(range(len(self.table.names)))
        return self.table.array

    def others(self) -> tuple[list[str], list[list[Any]]]:
        """Return the titles and cells of the columns that were not fitted, as they were written."""
        table = self.table
        table.hold(rest := [at for at in range(len(table.names)) if at not in self._fitted])
        found = [(table.titles[at], table.cells(at)) for at in rest]
        found = [(title, cells) for title, cells in found if title or {*cells} - {"", None}]
        if table.encoding_doubt and not all(str(x).isascii() for t, y in found for x in (t, *y)):
            table.require_legible()
        return [title for title, _ in found], [cells for _, cells in found]

    def _named(self, given: Sequence[str], flag: str) -> list[int]:
        places = [at for at in self.table.places_of(given) if at not in self._excluded]
        if given and not places:
            raise InputError(f"--exclude leaves none of the columns that {flag} names.")
        return places

    def _unnamed(self, flag: str, taken: Sequence[str], words: bool, keeps_ones: bool) -> list[int]:
        passed_over = self._excluded | {*map(self.table.place_of, taken)}
        return data_columns(self.table, passed_over, flag, words, keeps_ones)

    def _fit(self, names: Sequence[str]) -> list[int]:
        self.table.hold(places := [*map(self.table.place_of, names)])
        self._fitted = set(places)
        return places

    def _numbers(self, names: Sequence[str]) -> Floats:
        values = np.column_stack([*map(self._column, self._fit(names))])
        warn_of_unlabelled_total(self.table, values)
        return values

    def _column(self, place: int, way_out: str = "") -> Floats:
        """Return a column's numbers, each of which must be finite or missing."""
        table = self.table
        values, is_text = table.numbers(place)
        if (is_bad := is_text | np.isinf(values)).any():
            row = int(is_bad.argmax())
            advice = table.dialect.advice_on(str(table.cells(place)[row])) if is_text[row] else ""
            raise table.refusal(row, place, "is not a finite number", advice or way_out)
        return values

    def _refuse_missing(self, values: Floats, names: Sequence[str], advice: str) -> None:
        for row, nth in np.argwhere(np.isnan(values) & self.is_used[:, None])[:1].tolist():
            place = self.table.place_of(names[nth])
            raise self.table.refusal(row, place, "is not a finite number", advice)

    def _drop(self, is_dropped: Any, reason: str) -> None:
        if count := np.count_nonzero(is_dropped & self.is_used):
            if count == self.is_used.sum():
                raise InputError(f"Every row of {self.table.source} has missing values.")
            self._warn(f"dropped {count:,} of {self.is_used.sum():,} rows {reason}")
            self.is_used = self.is_used & ~is_dropped

    def _tell_kept(self, has_gap: Any, outcome: str) -> None:
        if len(rows := np.flatnonzero(has_gap & self.is_used)):
            self._warn(
                f"values are missing in {len(rows):,} of {len(has_gap):,} rows, first at "
                f"{self.table.where(int(rows[0]))}. Those rows are kept, and {outcome}"
            )

    def _used(self, rows: Array) -> Array:
        return rows if self.is_used.all() else rows[self.is_used]

    def _warn(self, remark: str) -> None:
        warn(f"{self.table.source}: {remark}.")


def data_file(name: str) -> DataFile:
    """Return a file, a bundled data set, or what comes on standard input if the name is -."""
    if name == "-":
        with naming("standard input"):
            return DataFile("standard input", sys.stdin.buffer.read())
    bundled, path = {path.stem: path for path in sorted(_BUNDLED.glob("*.csv"))}, Path(name)
    with naming(name):
        if name in bundled:
            if not path.is_file():
                return DataFile(name, bundled[name])
            message = f"The file {name} in this folder is read, and not the bundled data set."
            warn(f"{message} Say ./{name} to confirm that.")
        if not path.exists():
            raise InputError(
                f"{name!r} is neither a file nor one of the bundled data sets: "
                f"{', '.join(bundled)}."
            )
        return DataFile(name, path if path.is_file() else path.read_bytes())


def open_table(file: DataFile, hints: Hints, sheet: str | None, encoding: str | None) -> Table:
    """Return a file's table, read as the options say."""
    return table_in(file, replace(hints, encoding=encoding, most_columns=_MOST_COLUMNS), sheet)
