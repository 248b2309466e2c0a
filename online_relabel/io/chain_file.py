"""What every format of one chain's draws offers."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from ..checks import InputError
from .dialect import Dialect


class Rows(NamedTuple):
    """Consecutive draws, as text. Moving text rather than numbers loses no digit."""

    cells: list[Sequence[str]]  # [draw][wanted column]
    line: Callable[[int, int], int]  # the line on which a draw's wanted column stands
    context: Any  # the rest of the text, for the format's own writer

    def split(self, count: int) -> tuple[Rows, Rows]:
        """Return the first `count` draws and the rest, without their context."""
        rest = Rows(self.cells[count:], lambda row, nth: self.line(count + row, nth), None)
        return Rows(self.cells[:count], self.line, None), rest


Writer = Callable[[Rows], None]


class ChainFile(Protocol):
    """One chain in one file."""

    path: Path
    names: list[str]  # of all columns
    origin: str  # where those names stand, for messages
    dialect: Dialect
    warm_up: int  # the first draws, which estimates leave out

    def read(self, columns: Sequence[int], count: int) -> Iterator[Rows]:
        """Yield up to `count` draws at a time. Some `Rows` may have context and no draws."""
        ...

    def writer(self, target: Path, columns: Sequence[int]) -> AbstractContextManager[Writer]:
        """Return a function that takes all that `read` yields, with cells replaced, in order."""
        ...


def parts_of(
    chain: ChainFile, columns: Sequence[int], count: int
) -> Generator[tuple[Rows, Rows, Rows]]:
    """Yield each stretch of a file whole, then the warm-up and the draws in it."""
    seen = 0
    for rows in chain.read(columns, count):
        yield rows, *rows.split(max(chain.warm_up - seen, 0))
        seen += len(rows.cells)
    if seen <= chain.warm_up:
        raise InputError(f"{chain.path} has no draws after {chain.warm_up} of warm-up.")
