"""How a line splits into cells, and how a cell spells a number."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from .text import BYTE_ORDER_MARK

_MISSING = frozenset(["", ".", "na", "n/a", "#n/a", "<na>", "null", "none", "missing"])
_PLAIN = str.maketrans("−－．，’\xa0\u202f０１２３４５６７８９", "--.,'  0123456789")
_COMMENT = re.compile(r"#(?:[\s#]|$)")
_QUOTED_CELL = re.compile(r' *"((?:[^"]|"")*+)" *')
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.' ]\d{3})+(,\d*)?"),
}


class NotANumberError(Exception):
    """A cell holds text. Its arguments are the cell's row and column."""


@dataclass(frozen=True)
class Dialect:
    """A way of writing a table."""

    separator: str = ","  # a space stands for any run of spaces and tabs
    decimal: str = "."
    is_certain: bool = False  # that the other mark, where it stands alone, groups thousands

    def split(self, text: str) -> list[str]:
        """Split a line without its ending. Quotes stay, so joining gives the values back."""
        if '"' in text:
            return _cell_pattern(self.separator, False).findall(text)
        return text.split() if self.separator == " " else text.split(self.separator)

    def split_names(self, line: str) -> list[str]:
        """Return the names in a header line, in which ``A[1,2]`` is often left unquoted."""
        text = line.removeprefix(BYTE_ORDER_MARK).rstrip("\r\n")
        return [unquoted(cell) for cell in _cell_pattern(self.separator, True).findall(text)]

    def number(self, cell: str) -> float | None:
        """Return a cell's value, NaN if it is marked missing, and None if it is text."""
        text = unquoted(cell)
        other = "," if self.decimal == "." else "."
        if not text.isascii():  # such as full-width digits, or spaces that do not break
            text = text.translate(_PLAIN)
        grouped = _GROUPED[self.decimal].fullmatch(text)
        if grouped and (self.is_certain or grouped[1] or other not in text):
            text = re.sub(rf"[^-+\d{self.decimal}]", "", text)
        if text.lower() in _MISSING:
            return math.nan
        try:
            return None if "_" in text or other in text else float(text.replace(",", "."))
        except ValueError:
            return None

    def values(self, cells: Sequence[str]) -> list[float | None]:
        """Return the `number` of each cell."""
        if self.decimal == "." and "_" not in "".join(cells):
            with suppress(ValueError):
                return [*map(float, cells)]
        found = {cell: self.number(cell) for cell in set(cells)}
        return [found[cell] for cell in cells]

    def is_value(self, cell: str) -> bool:
        """Tell whether a cell holds a number, rather than text or a mark for a missing one."""
        value = self.number(cell)
        return value is not None and not math.isnan(value)

    def is_missing(self, cell: str) -> bool:
        """Tell whether a cell is empty, or marks a missing value."""
        value = self.number(cell)
        return value is not None and math.isnan(value)

    def advice_on(self, cell: str) -> str:
        """Return the option that would make a number of this text, if there is one."""
        marks = [x for x in ".," if Dialect(self.separator, x, True).number(cell) is not None]
        if len(marks) == 2:  # as in 3.750
            return " To tell which mark is the decimal one, say --decimal ',' or --decimal '.'."
        return "".join(f" If its decimal mark is '{x}', say --decimal '{x}'." for x in marks)


def unquoted(cell: str) -> str:
    """Return a cell's text without the spaces and quotes round it."""
    text = cell.strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        return text[1:-1].replace(text[0] * 2, text[0]).strip()
    return text


def as_written(cell: str) -> str:
    """Return a cell's text with every space and mark, but for the quotes that CSV puts round it."""
    quoted = '"' in cell and _QUOTED_CELL.fullmatch(cell)
    return quoted[1].replace('""', '"') if quoted else cell


def is_no_row(line: str) -> bool:
    """Tell whether a line is empty or a comment. ``#N/A`` is a cell, and a lone ``""`` missing."""
    bare = line.strip(",; \t\r\n")
    return not bare or bool(_COMMENT.match(line)) or (bare != '""' and not bare.strip('",; \t'))


@cache
def _cell_pattern(separator: str, has_brackets: bool) -> re.Pattern[str]:
    """Return the pattern of a cell. If it `has_brackets`, no separator counts within an index."""
    quoted = r'(?:"[^"]*")*+'
    index = r"\[[\d, ]*\]|" if has_brackets else ""
    if separator == " ":
        return re.compile(rf"(?=\S){quoted}(?:{index}\S)*+")
    mark = re.escape(separator)
    return re.compile(rf"(?:^|(?<={mark}))( *+{quoted}(?:{index}[^{mark}])*+)(?:{mark}|$)")
