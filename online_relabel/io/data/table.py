"""What every table of data offers, whichever kind of file it came from."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...checks import InputError, listed, printable
from ...kernels import Floats, Ints, Mask
from ..dialect import Dialect
from ..text import MOST_QUOTED
from .spelling import canonical

LAST_ROWS = 6  # among which totals are looked for

_MOST_DIGITS = 9  # of a column's number; int() refuses very long text
_RANGE_MARK = re.compile(r":|\.\.|(?<=\d)-(?=\d)")


class Numbers(NamedTuple):
    """A column read as numbers."""

    values: Floats  # NaN where a cell is missing or holds text
    is_text: Mask


class Table(ABC):
    """Named columns of cells. Without a header they are named 1, 2, ….

    Attributes
    ----------
    titles, names
        Of the columns: as they were written, and as they are safe to print.
    is_total
        Marks the rows that sum up the others. Their numbers count as missing.
    encoding_doubt
        Why the table's words may be garbled, if that is likely.
    """

    encoding_doubt: str | None = None
    _row_noun = "line"

    def __init__(
        self,
        source: str,
        titles: list[str] | None,
        width: int,
        lines: Ints,
        header_line: int = 0,
        dialect: Dialect | None = None,
    ) -> None:
        if not len(lines):
            raise InputError(f"{source} has a header but no data.")
        self.source = source
        self.has_header = bool(titles)
        self.dialect = dialect or Dialect()
        self.titles = titles or [str(place + 1) for place in range(width)]
        self.names = [*map(printable, self.titles)]
        self._places = dict[str, list[int]]()
        for place, name in enumerate(self.names):
            self._places.setdefault(name, []).append(place)
        self.is_total = np.zeros(len(lines), np.bool_)
        self._lines, self._header_line = lines, header_line
        self._numbers = dict[int, Numbers]()

    def __len__(self) -> int:
        return len(self._lines)

    @abstractmethod
    def cells(self, place: int) -> list[Any]:
        """Return a column as it was written: text, or a workbook's numbers and dates."""

    @abstractmethod
    def last_rows(self) -> list[list[Any]]:
        """Return the cells of up to `LAST_ROWS` rows."""

    @abstractmethod
    def _parsed(self, place: int) -> Numbers:
        """Return the numbers in every row of a column."""

    def hold(self, places: Iterable[int]) -> None:  # noqa: B027
        """Take note that these columns are about to be asked for."""

    def numbers(self, place: int) -> Numbers:
        """Return a column's numbers, and where it has text."""
        if place not in self._numbers:
            self._numbers[place] = self._parsed(place)
        values, is_text = own = self._numbers[place]
        if not self.is_total.any():
            return own
        return Numbers(np.where(self.is_total, np.nan, values), is_text & ~self.is_total)

    @property
    def gaps(self) -> Ints:
        """For each empty line or comment among the rows, the number of rows before it."""
        skipped = np.diff(self._lines, prepend=self._header_line) - 1
        return np.repeat(np.arange(len(skipped)), skipped)

    def where(self, row: int) -> str:
        """Say where a user finds a row."""
        return f"{self._row_noun} {self._lines[row]}"

    def refusal(self, row: int, place: int, fault: str, advice: str = "") -> InputError:
        """Return the error for one cell."""
        cell = self.cells(place)[row]
        column = f", in the column {self.name_at(place)!r}" if len(self.names) > 1 else ""
        text = "" if cell is None else str(cell)[:MOST_QUOTED]
        return InputError(f"{self.source}, {self.where(row)}: {text!r} {fault}{column}.{advice}")

    def require_legible(self) -> None:
        """Refuse to hand on words that are probably garbled."""
        if self.encoding_doubt:
            raise InputError(self.encoding_doubt)

    def name_at(self, place: int) -> str:
        """Return a column's name, or its number if the name would not find it."""
        name = self.names[place]
        return name if name and len(self._places[name]) == 1 else self.number_at(place)

    def number_at(self, place: int) -> str:
        """Return a column's number, as in ``#2`` if ``2`` is the name of another."""
        number = str(place + 1)
        return number if self._places.get(number, [place]) == [place] else f"#{number}"

    def has_name(self, name: str) -> bool:
        """Tell whether a column is called so. No number stands in for a name here."""
        return bool(self._places_named(name))

    def place_of(self, name: str) -> int:
        """Find a column by its name, in any letter case, or else by its number."""
        if (place := self._find(name)) is None:
            raise InputError(
                f"{self.source} has no single column {name!r}; it has {listed(self.names)}. Their "
                "numbers, from 1, will do too, and so will ranges such as 2-5 or first:last."
            )
        return place

    def places_of(self, given: Sequence[str]) -> list[int]:
        """Find the columns in lists such as ``a,3-5,c:f``. A name is never taken apart."""
        parts = (part for x in given for part in ([x] if self.has_name(x) else x.split(",")))
        return [*dict.fromkeys(place for part in parts for place in self._span(part))]

    def _span(self, part: str) -> Sequence[int]:
        """Return the columns of a range such as ``3-5``, or the one that is named."""
        marks = () if self.has_name(part) else _RANGE_MARK.finditer(part)
        for mark in marks:
            ends = part[: mark.start()].strip(), part[mark.end() :].strip()
            first, last = map(self._find, ends)
            if first is None or last is None or not all(ends):
                continue
            if all(map(str.isdecimal, ends)) and self.has_name(ends[0]) != self.has_name(ends[1]):
                raise InputError(
                    f"One end of the range {part!r} is a column's name, and the other only a "
                    f"number. Give two of the names {listed(self.names)}."
                )
            if first > last:
                raise InputError(f"The range {part!r} runs backwards. Say {ends[1]}:{ends[0]}.")
            return range(first, last + 1)
        return [self.place_of(part)]

    def _find(self, name: str) -> int | None:
        """Return the one column with this name or number, or None."""
        if places := self._places_named(name):
            return places[0] if len(places) == 1 else None
        digits = name.strip().removeprefix("#")
        is_number = digits.isascii() and digits.isdecimal() and len(digits) <= _MOST_DIGITS
        return int(digits) - 1 if is_number and 0 < int(digits) <= len(self.names) else None

    def _places_named(self, name: str) -> list[int]:
        if name in self._places:
            return self._places[name]
        wanted = canonical(name).casefold()
        return [at for at, own in enumerate(self.titles) if canonical(own).casefold() == wanted]
