"""A table of data, from text or from a workbook."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing
from pathlib import Path
from typing import IO

import numpy as np

from ..checks import InputError, listed
from ..kernels import Floats, Ints
from .cells import Cells, stacked
from .dialect import NotANumberError, is_no_row, unquoted
from .lines import batches_in
from .scanning import is_small
from .sniffing import Hints, sniff
from .text import lines_in

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

_BATCH_CELLS = 100_000
_ROW_NAMES = re.compile(r"(?i:|id|index|row[._ ]?(names?)?|unnamed: ?\d+|\.\.\.1|#)")
_TOTAL = re.compile(r"(?i:(grand )?totals?|sum|mean|average):?")
_IDENTIFIER = re.compile(r"(?i:.*[_. -](id|no\.?|nr\.?|index)|no\.?|nr\.?|obs)|.*[a-z]I[Dd]")


class Table:
    """Named columns of cells. Without a header they are named 1, 2, …."""

    def __init__(self, source: Path | str, opened: Opener, size: int, hints: Hints) -> None:
        """Check the rows in about `size` bytes. They are `opened` again for columns."""
        with opened() as file, closing(lines_in(file, source)) as lines:
            self._form = form = sniff(lines, hints, source)
        self.source, self.has_header, self._dialect = source, form.names is not None, form.dialect
        self.names = form.names or [str(place + 1) for place in range(form.width)]
        self._opened, self._is_small, self._held = opened, is_small(size), dict[int, Cells]()
        numbers = []
        for lines_read, cells in self._parts():
            numbers.append(lines_read)
            self._last = cells[-1:]
        if not numbers:
            raise InputError(f"{source} has a header but no data.")
        self._lines = np.concatenate(numbers)
        for note in form.notes:
            warnings.warn(note, stacklevel=1)

    @property
    def gaps(self) -> Ints:
        """For each empty line or comment among the rows, the number of rows before it."""
        skipped = np.diff(self._lines, prepend=self._form.header_line) - 1
        return np.repeat(np.arange(len(skipped)), skipped)

    def _parts(self) -> Iterator[tuple[Ints, Cells]]:
        """Yield some rows' line numbers and cells at a time."""
        width = self._form.width
        with self._opened() as file:
            for batch in batches_in(file, self.source, _BATCH_CELLS // width + 1, self._is_small):
                if len(rows := batch.rows(self._form.header_line, is_no_row)):
                    yield batch.first + rows, batch.cells(rows, self._dialect, width, self.source)

    def _hold(self, places: Iterable[int]) -> None:
        """Read these columns, and no others, which could fill the memory."""
        if wanted := sorted({*places} - self._held.keys()):
            parts = (cells.columns(np.array(wanted)) for _, cells in self._parts())
            table = stacked(
                [(x.joined(), (x.stops - x.starts).astype(np.int32)) for x in parts], self._last
            )
            if len(table) != len(self._lines):
                raise InputError(f"{self.source} has changed while it was in use.")
            self._held |= {place: table[:, at : at + 1] for at, place in enumerate(wanted)}

    def _cells(self, place: int) -> Cells:
        """Return a column. Whoever asks for an unread one goes on to ask for the others."""
        if place not in self._held:
            self._hold(range(len(self.names)))
        return self._held[place]

    def texts(self, place: int) -> list[str]:
        """Return a column's cells as they were written."""
        return [*map(unquoted, self._cells(place).column(0))]

    def answers(self, place: int) -> list[float | str]:
        """Return them as numbers where they can be, and NaN where they are missing."""
        cells = self._cells(place).column(0)
        found = {cell: self._dialect.number(cell) for cell in set(cells)}
        # As an answer, "none" is a word like any other.
        is_word = {cell: x is None or unquoted(cell).lower() == "none" for cell, x in found.items()}
        return [unquoted(cell) if is_word[cell] else found[cell] for cell in cells]  # type: ignore[misc]

    def columns(self, names: Sequence[str], allows_missing: bool) -> Floats:
        """Return these columns' values, which must be finite or, if that is allowed, missing."""
        self._hold(places := [*map(self.place_of, names)])
        values = np.column_stack([*map(self._values, places)])
        is_bad = np.isinf(values) if allows_missing else ~np.isfinite(values)
        if is_bad.any():
            row, nth = np.argwhere(is_bad)[0]
            advice = " Say --drop-missing to leave out such rows." * int(np.isnan(values[row, nth]))
            raise self._refusal(row, self.place_of(names[nth]), advice)
        is_sum = (
            len(values) > 5
            and values[-1].all()
            and np.allclose(values[-1], values[:-1].sum(0), 1e-6, 0)
        )
        last = (unquoted(self._last.at(0, place)) for place in range(len(self.names)))
        if is_sum or any(map(_TOTAL.fullmatch, last)):
            message = (
                f"{self.source}, line {self._lines[-1]} looks like a total, but was read as data."
            )
            warnings.warn(message, stacklevel=1)
        return values

    def place_of(self, name: str) -> int:
        """Find a column by its name, in any letter case, or else by its number."""
        for spelt in str, lambda text: text.strip().casefold():
            places = [at for at, own in enumerate(self.names) if spelt(own) == spelt(name)]
            if len(places) == 1:
                return places[0]
        if (
            not places
            and name.isascii()
            and name.isdecimal()
            and 0 < int(name[:9]) <= len(self.names)
        ):
            return int(name) - 1
        raise InputError(
            f"{self.source} has no single column {name!r}; it has {listed(self.names)}. Their "
            "numbers, from 1, will do too."
        )

    def is_padding(self, place: int, allows_words: bool) -> bool:
        """Tell whether a column is plainly no data: row names, words, or nothing at all."""
        is_named_so = _ROW_NAMES.fullmatch(self.names[place]) and (self.names[place] or not place)
        first = unquoted(self._cells(place).at(0, 0))
        if first and self._dialect.number(first) is not None and not is_named_so:
            return False
        cells = self.texts(place)
        if not any(cells):
            return not (self.has_header and self.names[place])
        if not allows_words and not any(
            self._dialect.number(cell) is not None or cell[0].isdigit() for cell in cells if cell
        ):
            message = (
                f"The column {self.names[place]!r} of {self.source} holds text, and is left out."
            )
            warnings.warn(message, stacklevel=1)
            return True
        are_fractions = any((self._dialect.number(cell) or 0) % 1 for cell in cells)
        return bool(is_named_so) and len(set(cells)) == len(cells) and not are_fractions

    def doubt_about(self, place: int, allows_words: bool) -> str | None:
        """Return why a column that nobody named may not be data."""
        if _ROW_NAMES.fullmatch(self.names[place]) or _IDENTIFIER.fullmatch(self.names[place]):
            return "is named like row labels"
        if allows_words:
            return None
        if all(self._dialect.number(cell) is None for cell in self._cells(place)[:100].column(0)):
            return "holds text"
        return doubt_about_values(self._values(place))

    def _values(self, place: int) -> Floats:
        try:
            return self._cells(place).numbers(self._dialect)[:, 0]
        except NotANumberError as error:
            row = error.args[0]
            raise self._refusal(
                row, place, self._dialect.advice_on(self._cells(place).at(row, 0))
            ) from None

    def _refusal(self, row: int, place: int, advice: str) -> InputError:
        column = f", in the column {self.names[place]!r}" * (len(self.names) > 1)
        return InputError(
            f"{self.source}, line {self._lines[row]}: {self._cells(place).at(row, 0)[:60]!r} is "
            f"not a finite number{column}.{advice}"
        )


def doubt_about_values(values: Floats) -> str | None:
    """Return why these numbers may be row labels."""
    if len(values) < 3 or not (np.isfinite(values).all() and (values == np.floor(values)).all()):
        return None
    if (np.diff(np.sort(values)) == 1).all():
        return "counts the rows"
    if len(values) >= 20 and (np.diff(values) > 0).all():
        return "holds ever larger whole numbers, as row labels do"
    return None
