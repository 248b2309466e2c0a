"""What every format of one chain's draws offers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from .cells import Cells
from .dialect import Dialect


class TextRows(NamedTuple):
    """Consecutive draws, as text."""

    cells: Cells  # (draws, wanted columns)
    line: Callable[[int, int], int]  # the line on which a draw's wanted column stands
    context: Any  # the rest of the text, for the format's own writer

    def take(self, chosen: Any) -> TextRows:
        """Return the draws with these numbers, without their context."""
        return TextRows(self.cells[chosen], lambda row, nth: self.line(chosen[row], nth), None)


Writer = Callable[[TextRows], None]

ALL_DRAWS = range(2**62)  # for a reader that wants every draw, however many there are


class ChainFile(Protocol):
    """A file of draws: one chain, or several with a column that tells them apart."""

    path: Path
    names: list[str]  # of all columns
    readable: list[int]  # the columns that can be read together
    origin: str  # where those names stand, for messages
    dialect: Dialect
    warm_up: int  # the first draws, which estimates leave out

    def count_rows(self) -> int:
        """Return the number of draws, warm-up included."""
        ...

    def read(self, columns: Sequence[int], count: int, wanted: range) -> Iterator[TextRows]:
        """Yield up to `count` of the wanted draws at a time. Some may be context alone."""
        ...

    def writer(self, target: Path, columns: Sequence[int]) -> AbstractContextManager[Writer]:
        """Return a function that takes all that `read` yields, with cells replaced, in order."""
        ...
