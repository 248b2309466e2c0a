"""Telling a table's title, header and units from its first row."""

import re
from dataclasses import dataclass
from pathlib import Path

from ..checks import InputError
from .dialect import Dialect, unquoted
from .text import MOST_QUOTED, Line

_YEAR = r"(19|20)\d\d"
_FAR_FACTOR = 2  # a year this far outside the range of its column is likely to be its name
_HOLDS_A_FRACTION = re.compile(r"(?<![\w.])\d+[.,]\d")
_ALMOST_A_NUMBER = re.compile(r"[-+<>~]?\s*\d*[.,]\d+\S*|[<>~]\s*\d+|#.*[!?]")
_INDEXED = re.compile(r"\w(\[\d[\d, ]*\]|\.\d+)$")
UNIT = re.compile(
    r"|[-–%]|[(\[].*[)\]]|°[CF]?|\S+/\S+|[kmcµμn]?(m|g|s|[lL]|mol|Hz|Pa)[²³23]?|min|h|days?|years?"
    r"|units?|none|ppm"
)


@dataclass(frozen=True)
class FirstLines:
    """The first lines of a table that are neither empty nor comments. Each is known by its place.

    Attributes
    ----------
    rows
        The cells of some later lines, which are surely rows.
    width
        The number of cells in such a row.
    numeric
        The columns that hold numbers.
    """

    lines: list[Line]
    dialect: Dialect
    rows: list[list[str]]
    width: int
    numeric: list[int]
    source: Path | str

    def number(self, nth: int) -> int:
        """Return a line's number in the file."""
        return self.lines[nth][0]

    def text(self, nth: int) -> str:
        """Return a line's text."""
        return self.lines[nth][1]

    def cells(self, nth: int) -> list[str]:
        """Split a line as a row."""
        return self.dialect.split(self.text(nth))

    def names(self, nth: int) -> list[str]:
        """Split a line as a header."""
        return self.dialect.split_names(self.text(nth))


def first_row(top: FirstLines, has_header: bool | None) -> int:
    """Return the place at which the rows start."""
    if not top.numeric:
        title = _title_length(top)
        return title if has_header is False else title + 1
    with_numbers = _first_with_numbers(top)
    start = with_numbers
    while start and _lacks_only_numbers(top, start - 1):
        start -= 1
    if start == with_numbers:
        while _is_damaged_row(top, start - 1):
            start -= 1
        return start
    # Right above the numbers are lines without any. They are rows if names stand above them.
    if start and _names_a_numeric_column(top, start - 1):
        return start
    # Otherwise they may also be a title, or a header that names no column of numbers.
    while start < with_numbers and not _is_row_of_words(top, start, has_header):
        start += 1
    return start


def header_place(top: FirstLines, first: int, has_header: bool | None) -> int | None:
    """Return the place of the header, or of its units, if the rows start at `first`; or None."""
    if has_header is False:
        return None
    nth = max(first - 1, 0)
    if has_header:
        return nth
    if top.numeric and first == 0 and _lacks_only_numbers(top, nth):
        return None
    if _numeric_cells(top, nth):
        return nth if _is_pandas_numbering(top, nth) else None
    if holds_units(top, nth):
        return nth
    if _looks_like_data(top, nth):
        if nth == 0:
            raise _names_or_data(top, nth)
        return header_place(top, nth, has_header)  # the rows start with this damaged one
    return nth if _has_enough_names(top, nth) else None


def holds_units(top: FirstLines, nth: int) -> bool:
    """Tell whether a line holds units, and the one above it the names."""
    if nth == 0:
        return False
    names, units = top.names(nth - 1), top.names(nth)
    if not len(names) == len(units) == len(set(names)) == top.width:
        return False
    if not (all(names[1:]) and any(names)):  # only a column of row names may lack a name
        return False
    if any(map(_INDEXED.search, units)):
        return False
    if any(top.dialect.number(name) is not None for name in names if name):
        return False
    has_repeats = len(set(units)) < top.width
    return any(map(_INDEXED.search, names)) or has_repeats or all(map(UNIT.fullmatch, units))


def has_row_names(top: FirstLines, names: list[str], first: int) -> bool:
    """Tell whether the rows from `first` on begin with labels that the header does not name.

    R's write.table leaves a header so.
    """
    if len(names) != top.width - 1:
        return False
    rows = map(top.cells, range(first, len(top.lines)))
    firsts = [cells[0] for cells in rows if cells]
    are_labels = all(re.fullmatch(r'".*"|\d+|[^\d.,+-].*', cell.strip()) for cell in firsts)
    return are_labels and len(set(firsts)) == len(firsts)


def doubts_about_first_row(top: FirstLines, nth: int) -> list[str]:
    """Refuse years that stand above other values, and remark on the names that pandas makes up."""
    cells = [unquoted(cell) for cell in top.cells(nth)]
    if _has_a_stray_year(top, cells):
        raise _names_or_data(top, nth)
    if _is_numbering(cells):
        return [f"{_doubt(top, nth)} It was read as data; otherwise say --header."]
    return []


def _title_length(top: FirstLines) -> int:
    """Count the lines of a single cell above several columns of words."""
    if top.width > 1:
        for nth in range(len(top.lines)):
            if _count_filled(top.names(nth)) > 1:
                return nth
    return 0


def _first_with_numbers(top: FirstLines) -> int:
    """Return where the numbers start. Marks for missing values count only right above a number."""
    start = None
    for nth in range(len(top.lines)):
        cells = _numeric_cells(top, nth)
        if not cells:
            start = None
            continue
        if start is None:
            start = nth
        if any(map(top.dialect.is_value, cells)):
            break
    return 1 if start is None else start


def _numeric_cells(top: FirstLines, nth: int) -> list[str]:
    """Return what a row has in the columns of numbers; or nothing, if any of that is text."""
    cells = top.cells(nth)
    filled = [cells[at] for at in top.numeric if at < len(cells) and cells[at].strip()]
    is_row = len(cells) in (top.width, len(filled)) or len(filled) > 1  # even of the wrong width
    if is_row and all(top.dialect.number(cell) is not None for cell in filled):
        return filled
    return []


def _lacks_only_numbers(top: FirstLines, nth: int) -> bool:
    """Tell whether a line is as wide as a row, with all its numbers missing."""
    cells = top.cells(nth)
    return len(cells) == top.width and all(top.dialect.is_missing(cells[at]) for at in top.numeric)


def _is_damaged_row(top: FirstLines, nth: int) -> bool:
    """Tell by its words whether a line under full names is a row, though it lacks a number."""
    if nth < 1 or _count_filled(top.names(nth - 1)) < max(top.width - 1, 2):
        return False
    if any(text == top.text(nth) for _, text in top.lines[nth + 1 :]):  # as a header may be
        return False
    return len(top.cells(nth)) == top.width and _has_a_recurring_word(top, nth)


def _is_row_of_words(top: FirstLines, nth: int, has_header: bool | None) -> bool:
    """Tell by its words whether a line that lacks all its numbers is a row."""
    is_full = len(_places_of_words(top, nth)) + len(top.numeric) == top.width
    return (has_header is False and is_full) or _has_a_recurring_word(top, nth)


def _places_of_words(top: FirstLines, nth: int) -> list[int]:
    """Return the columns that hold no numbers, and in which a line has something."""
    return [at for at, x in enumerate(top.cells(nth)) if at not in top.numeric and unquoted(x)]


def _has_a_recurring_word(top: FirstLines, nth: int) -> bool:
    """Tell whether one of a line's words comes again in its column."""
    own, places = top.cells(nth), _places_of_words(top, nth)
    below = map(top.cells, range(nth + 1, len(top.lines)))
    return any(cells[at : at + 1] == [own[at]] for cells in below for at in places)


def _names_a_numeric_column(top: FirstLines, nth: int) -> bool:
    """Tell whether a line is as wide as a header, and has a name above some numbers."""
    names = top.names(nth)
    if len(names) == top.width - 1 > 1:  # R names no column of row names
        names.insert(0, "")
    return len(names) == top.width and any(names[at] for at in top.numeric)


def _is_pandas_numbering(top: FirstLines, nth: int) -> bool:
    """Tell whether a line of numbers is the header 0, 1, … of pandas. Refuse it if it may be."""
    names = top.names(nth)
    filled = [name for name in names if name]
    if not _is_numbering(filled):
        return False
    if filled and not names[0]:  # the index has no name
        return True
    if top.dialect.decimal in top.text(-1):  # whole numbers stand above fractions
        raise _names_or_data(top, nth)
    return False


def _looks_like_data(top: FirstLines, nth: int) -> bool:
    """Tell whether a line with text among its numbers is more like a damaged row than a header."""
    names = top.names(nth)
    if any(map(_ALMOST_A_NUMBER.fullmatch, names)):
        return True
    is_under_header = nth > 0 and len(top.names(nth - 1)) == len(names)
    if not is_under_header:
        return False
    has_number = any(top.dialect.is_value(names[at]) for at in top.numeric if at < len(names))
    return has_number or any(map(_HOLDS_A_FRACTION.search, names))


def _has_enough_names(top: FirstLines, nth: int) -> bool:
    """Tell a header from a title, which fills only one cell above several columns of numbers."""
    names = top.names(nth)
    if has_row_names(top, names, nth + 1):
        return True
    one_name_will_do = len(top.numeric) <= 1 or (top.width == 2 and not names[0])
    is_filled = _count_filled(names) > 1 or one_name_will_do
    return is_filled and (len(names) > 1 or len(names) >= top.width)


def _has_a_stray_year(top: FirstLines, cells: list[str]) -> bool:
    """Tell whether a line has a year in the last column of numbers, far from the others there."""
    if not top.numeric:
        return False
    last = top.numeric[-1]
    if last >= len(cells) or not re.fullmatch(_YEAR, cells[last]):
        return False
    others = [top.dialect.number(row[last]) or 0 for row in top.rows[1:]]
    if not others:
        return False
    return not min(others) / _FAR_FACTOR <= float(cells[last]) <= _FAR_FACTOR * max(others)


def _count_filled(names: list[str]) -> int:
    return sum(1 for name in names if name)


def _is_numbering(cells: list[str]) -> bool:
    return cells == [*map(str, range(len(cells)))]


def _doubt(top: FirstLines, nth: int) -> str:
    quoted = top.text(nth)[:MOST_QUOTED]
    return f"{top.source}, line {top.number(nth)}: {quoted!r} may be names or data."


def _names_or_data(top: FirstLines, nth: int) -> InputError:
    return InputError(f"{_doubt(top, nth)} Say --header or --no-header.")
