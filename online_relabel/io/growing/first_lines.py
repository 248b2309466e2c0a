"""What the first lines of a growing table settle: its form, its variables and its chains."""

import io
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ...checks import InputError
from ...kernels import Array
from ..cells import Cells
from ..csv_draws import column_names
from ..dialect import Dialect, is_no_row, unquoted
from ..sniffing import Hints, TableForm, sniff
from ..stan import StanSettings
from ..tables_of_draws import CHAIN_COLUMN, DRAW_COLUMN, rearrangement, require_plain_draws
from ..text import BYTE_ORDER_MARK, Line, lines_in
from ..variables import Variables
from .refusals import not_followed

_LEAST_LINES = 20  # of a plain table; fewer may not show its separator, header and decimal mark
_MOST_LINES = 5000  # among which the header is sought


def first_lines(text: bytes, path: Path) -> tuple[list[Line], StanSettings]:
    """Return a file's first lines, and any settings of Stan's among them."""
    lines = list(islice(lines_in(io.BytesIO(text), path), _MOST_LINES))
    settings = StanSettings(line for _, line in lines)
    if settings.is_stan and settings.method != "sample":
        raise not_followed(path, f"from Stan's method {settings.method!r}, which runs no chain")
    return lines, settings


def stans_form(lines: Sequence[Line]) -> TableForm | None:
    """Return the form of Stan's table, once its header is there."""
    for number, line in lines:
        if not (line.removeprefix(BYTE_ORDER_MARK).startswith("#") or is_no_row(line)):
            names = Dialect().split_names(line)
            return TableForm(Dialect(), names, len(names), number, [])
    return None


def plain_form(lines: Sequence[Line], hints: Hints, path: Path, is_last: bool) -> TableForm | None:
    """Return the form of any other table, once there are lines enough to tell it."""
    filled = sum(not is_no_row(line) for _, line in lines[hints.skip :])
    return sniff(lines, hints, path) if filled >= (2 if is_last else _LEAST_LINES) else None


def names_of(form: TableForm, given: Sequence[str], path: Path) -> list[str]:
    """Return the columns' names."""
    if not (form.names or given):
        raise InputError(
            f"{path} has no header. Name its columns with --names 'mu[1],mu[2]'. If it is CODA, "
            "which JAGS rewrites whole, give its index to online-relabel relabel instead."
        )
    return column_names(form, given, path)


class ColumnUses:
    """What each column is for, judged by the first rows.

    Attributes
    ----------
    numeric
        The columns that are read as numbers.
    grids
        For each variable, the places of its values among those columns.
    unread
        The names of the columns that hold only text.
    chain
        The column that tells several chains apart, if there is one.
    counters
        The places, among the numeric columns, of those that count the draws.
    """

    def __init__(self, names: list[str], cells: Cells, dialect: Dialect, path: Path) -> None:
        values, is_text = cells.values(dialect)
        columns = [
            np.array([*map(unquoted, cells.column(at))]) if is_text[:, at].any() else values[:, at]
            for at in range(len(names))
        ]
        table = _FirstRows(names, columns, str(path))
        require_plain_draws(table)
        if rearrangement(table) is not None:
            raise not_followed(path, "no table with a row for each draw, in order")
        marked = [at for at, name in enumerate(names) if CHAIN_COLUMN.fullmatch(name)]
        self.chain = next(iter(marked), None)
        is_word = np.asarray(is_text.all(axis=0))
        self.unread = [name for at, name in enumerate(names) if is_word[at] and at != self.chain]
        self.numeric = np.array([at for at in np.flatnonzero(~is_word) if at != self.chain], int)
        if not len(self.numeric):
            raise InputError(f"{path} has no column of numbers.")
        own = [names[at] for at in self.numeric]
        self.grids = Variables(own, range(len(own)), str(path)).grids
        self.counters = [
            nth
            for nth, at in enumerate(self.numeric)
            if DRAW_COLUMN.fullmatch(names[at]) and not (values[:, at] % 1).any()
        ]


class _FirstRows:
    """Some rows as a `TableOfDraws`."""

    def __init__(self, names: list[str], columns: list[Array], source: str) -> None:
        self.names, self._columns, self.source = names, columns, source

    def count_rows(self) -> int:
        return len(self._columns[0])

    def columns(self, places: Sequence[int]) -> list[Array]:
        return [self._columns[at] for at in places]

    def parts(self, places: Sequence[int]) -> Iterator[list[Array]]:
        yield self.columns(places)

    def row_called(self, row: int) -> str:
        return f"row {row + 1}"
