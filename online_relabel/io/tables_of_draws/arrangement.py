"""A table as it was given, and where its cells belong in one that has a row for each draw."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ...checks import InputError
from ...kernels import Array, Ints


class TableOfDraws(Protocol):
    """A file or a frame. Each column comes as floats, or else as text."""

    names: list[str]
    source: str  # how a sentence about it starts

    def count_rows(self) -> int:
        """Return the number of rows."""
        ...

    def columns(self, places: Sequence[int]) -> list[Array]:
        """Return some whole columns."""
        ...

    def parts(self, places: Sequence[int]) -> Iterator[list[Array]]:
        """Yield some columns, a stretch of rows at a time."""
        ...

    def row_called(self, row: int) -> str:
        """Return how a user finds a row, as in "line 12"."""
        ...


class Arrangement(NamedTuple):
    """Where each cell belongs in the usual table, which has a row for each draw.

    Several cells may hold one value, as a shared parameter's do in a long table.
    """

    names: list[str]  # of the usual table's columns
    chains: list[str]  # the mark of each of its rows' chain
    columns: list[int]  # those of the given table that hold values
    # Each cell's row and column in the usual table. Both broadcast to (rows, columns).
    draw_of: Ints
    value_of: Ints

    def sources(self, table: TableOfDraws, rows: int) -> Ints:
        """Return (draws, values): the number of a cell that holds each, among (rows, columns)."""
        cells = np.arange(rows * len(self.columns)).reshape(rows, -1)
        found = np.full((len(self.chains), len(self.names)), -1)
        found[self.draw_of, self.value_of] = cells
        if (found < 0).any():
            draw, value = np.argwhere(found < 0)[0]
            row = np.argwhere(self.draw_of == draw)[0, 0]
            raise InputError(
                f"{table.source} lacks {self.names[value]} in some draws of chain "
                f"{self.chains[draw]}, such as the one in {table.row_called(row)}. Every draw "
                "needs the same values, so complete that draw or remove all of it."
            )
        return found


def heads_of(table: TableOfDraws, places: list[int]) -> dict[int, Array]:
    """Return the first rows of some columns."""
    return dict(zip(places, next(table.parts(places), []), strict=False)) if places else {}


def numbered(*columns: Array) -> Ints:
    """Return a number for each distinct row of some columns: by value, or words as they come."""
    numbers = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        _, firsts, own = np.unique(column, return_index=True, return_inverse=True)
        if column.dtype.kind not in "fi":
            own = firsts.argsort().argsort()[own]
        numbers = np.unique(numbers * len(firsts) + own, return_inverse=True)[1]
    return numbers


def count_distinct(*columns: Array) -> int:
    """Return the number of distinct rows of some columns."""
    return int(numbered(*columns).max(initial=-1)) + 1


def first_rows(numbers: Ints) -> Ints:
    """Return the row in which each number first comes."""
    return np.unique(numbers, return_index=True)[1]


def is_text(column: Array) -> bool:
    """Tell whether a column holds words."""
    return column.dtype.kind != "f"


def is_discrete(column: Array) -> bool:
    """Tell whether a column holds words or whole numbers, but for gaps."""
    return is_text(column) or not (np.nan_to_num(column) % 1).any()


def marks_in(chains: Array) -> list[str]:
    """Return the chains' marks as text, with every digit: a mark may be a seed."""
    return [f"{x:.17g}" if isinstance(x, float) else str(x) for x in chains.tolist()]
