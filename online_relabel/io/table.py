"""A table of data, from text or from a workbook."""

import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ..checks import InputError, listed
from ..kernels import Floats
from .dialect import NotANumberError, is_no_row, unquoted
from .sniffing import Hints, sniff
from .text import BYTE_ORDER_MARK, Line

_ROW_NAMES = re.compile(r"(?i:|id|index|row[._ ]?(names?)?|unnamed: ?\d+|\.\.\.1|#)")
_TOTAL = re.compile(r"(?i:(grand )?totals?|sum|mean|average):?")
_IDENTIFIER = re.compile(r"(?i:.*[_. -](id|no\.?|nr\.?|index)|no\.?|nr\.?|obs)|.*[a-z]I[Dd]")


class Table:
    """Named columns of cells. Without a header they are named 1, 2, …."""

    def __init__(self, source: Path | str, lines: Iterable[Line], hints: Hints) -> None:
        lines = list(lines)
        form = sniff(lines, hints, source)
        self.source, self.has_header, self._dialect = source, form.names is not None, form.dialect
        self.names = form.names or [str(place + 1) for place in range(form.width)]
        self._lines, rows = [], []
        for line, text in lines:
            if line > form.header_line and not is_no_row(
                text := text.removeprefix(BYTE_ORDER_MARK)
            ):
                cells = form.dialect.split(text.rstrip("\r\n"))
                if len(cells) != form.width:
                    raise InputError(
                        f"{source}, line {line}: {len(cells)} fields, but {form.width} columns."
                    )
                self._lines.append(line)
                rows.append(cells)
        if not rows:
            raise InputError(f"{source} has a header but no data.")
        self._columns = list(zip(*rows, strict=True))
        for note in form.notes:
            warnings.warn(note, stacklevel=1)

    @property
    def gaps(self) -> int:
        """The empty lines and comments among the rows."""
        return self._lines[-1] - self._lines[0] + 1 - len(self._lines)

    def texts(self, place: int) -> list[str]:
        """Return a column's cells as they were written."""
        return [*map(unquoted, self._columns[place])]

    def answers(self, place: int) -> list[float | str]:
        """Return them as numbers where they can be, and NaN where they are missing."""
        found = {cell: self._dialect.number(cell) for cell in set(self._columns[place])}
        # As an answer, "none" is a word like any other.
        is_word = {cell: x is None or unquoted(cell).lower() == "none" for cell, x in found.items()}
        return [unquoted(cell) if is_word[cell] else found[cell] for cell in self._columns[place]]  # type: ignore[misc]

    def columns(self, names: Sequence[str], allows_missing: bool) -> Floats:
        """Return these columns' values, which must be finite or, if that is allowed, missing."""
        values = np.column_stack([self._values(self.place_of(name)) for name in names])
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
        if is_sum or any(_TOTAL.fullmatch(unquoted(column[-1])) for column in self._columns):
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
        cells = [unquoted(cell) for cell in self._columns[place]]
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
        is_named_so = _ROW_NAMES.fullmatch(self.names[place]) and (self.names[place] or not place)
        are_fractions = any((self._dialect.number(cell) or 0) % 1 for cell in cells)
        return bool(is_named_so) and len(set(cells)) == len(cells) and not are_fractions

    def doubt_about(self, place: int, allows_words: bool) -> str | None:
        """Return why a column that nobody named may not be data."""
        if _ROW_NAMES.fullmatch(self.names[place]) or _IDENTIFIER.fullmatch(self.names[place]):
            return "is named like row labels"
        if allows_words:
            return None
        if all(self._dialect.number(cell) is None for cell in self._columns[place][:100]):
            return "holds text"
        return doubt_about_values(self._values(place))

    def _values(self, place: int) -> Floats:
        try:
            return self._dialect.numbers([self._columns[place]])[0]  # type: ignore[no-any-return]
        except NotANumberError as error:
            row = error.args[1]
            raise self._refusal(
                row, place, self._dialect.advice_on(self._columns[place][row])
            ) from None

    def _refusal(self, row: int, place: int, advice: str) -> InputError:
        column = f", in the column {self.names[place]!r}" * (len(self.names) > 1)
        return InputError(
            f"{self.source}, line {self._lines[row]}: {self._columns[place][row][:60]!r} is not a "
            f"finite number{column}.{advice}"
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
