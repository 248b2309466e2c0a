"""Working out from its first lines how a table was saved. What is ambiguous is refused."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..checks import InputError
from .dialect import Dialect, is_no_row, unquoted
from .text import BYTE_ORDER_MARK, Line

_SAMPLE_LINES, _LEAST_LINES, _SAMPLE_CHARACTERS = 1000, 12, 300_000
_YEAR = r"(19|20)\d\d"
_QUOTED = re.compile(r'"[^"]*"')
_REMARK = re.compile(r"#(?!\d|N/A|[A-Z/0]+[!?])")  # not a cell such as #12 or #DIV/0!
_ONE_NUMBER = re.compile(r"\s*[-+−]?\d+(,\d+)?([eE][-+]?\d+)?\s*")
_DECIMAL_COMMA = re.compile(r"[-+−]?[\d.]*,\d+([eE][-+]?\d+)?")
_MAY_BE_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_HOLDS_A_FRACTION = re.compile(r"(?<![\w.])\d+[.,]\d")
_ALMOST_A_NUMBER = re.compile(r"[-+<>~]?\s*\d*[.,]\d+\S*|[<>~]\s*\d+|#.*[!?]")
_GROUPS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,]\d{3})+")
_INDEXED = re.compile(r"\w(\[\d[\d, ]*\]|\.\d+)$")
_UNIT = re.compile(
    r"|[-–%]|[(\[].*[)\]]|°[CF]?|\S+/\S+|[kmcµμn]?(m|g|s|[lL]|mol|Hz|Pa)[²³23]?|min|h|days?|years?"
    r"|units?|none|ppm"
)


@dataclass(frozen=True)
class Hints:
    """What the user has said about a file."""

    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int | None = None  # lines above the header, or above the data if there is none


class Form(NamedTuple):
    """How a table was saved."""

    dialect: Dialect
    names: list[str] | None  # one for each cell of a row; None without a header
    width: int
    header_line: int  # or, without one, the line before the first row
    notes: list[str]  # choices that the user should hear of


def sniff(
    lines: Iterable[Line], hints: Hints, source: Path | str, groups_digits: bool = True
) -> Form:
    """Return the form of a table from its first lines. Stan never `groups_digits`."""
    sample, remark = _sample(lines, hints.skip or 0, source)
    body = [text for _, text in sample[len(sample) // 2 :]]
    separator, notes = hints.separator or _separator(body, hints.decimal), list[str]()
    if hints.separator is None and hints.decimal is None and separator == ",":
        separator, notes = _comma_or_decimal(sample, body, source)
    if hints.separator is None and separator == " " and _is_one_grouped_column(sample, body):
        separator = ";"
    dialect = _with_decimal(separator, [text for _, text in sample], hints, source)
    rows = [dialect.split(text) for text in body]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    rows = [cells for cells in rows if len(cells) == width]
    numeric = [at for at in range(width) if any(_is_value(dialect, cells[at]) for cells in rows)]
    is_shown = any(_shows_decimal_mark(dialect, cells[at]) for cells in rows for at in numeric)
    for at in numeric if hints.decimal is None and groups_digits and not is_shown else ():
        _refuse_unclear_groups([unquoted(cells[at]) for cells in rows], source)
    first = _first_row(dialect, sample, width, numeric) if hints.skip is None else 0
    if not numeric and hints.header is False:  # nothing sets a title apart from rows of words
        first = 0
    header = _header(dialect, sample, first, width, numeric, hints, source)
    if header is None and hints.header is None and first < len(sample):
        notes += _doubts_about_first_row(dialect, sample[first], rows, numeric, source)
    first = first if header is not None or first < len(sample) else 0
    units_line = 0
    if header and _are_units(dialect, sample[header - 1][1], sample[header][1], width):
        (units_line, _), header = sample.pop(header), header - 1
        notes.append(
            f"{source}: line {units_line} was taken for units. If it has the names, say "
            f"--skip {units_line - 1}."
        )
    above = sample[: first if header is None else header]
    if above:
        notes.append(
            f"{source}: what stands above line {sample[len(above)][0]} was taken for a title. "
            "If it is none, say --skip N."
        )
    if header is not None:
        names = dialect.split_names(sample[header][1])
        if _has_row_names(dialect, sample[header + 1 :], names, width):
            names.insert(0, "")
        elif len(names) == width - 1 and not any(cells[-1].strip() for cells in rows):
            names.append("")  # each row ends in a separator
        return Form(dialect, names, len(names), units_line or sample[header][0], notes)
    names = dialect.split_names(remark.lstrip("# "))  # as numpy.savetxt writes a header
    is_header = len(names) == width and not above and hints.header is None
    return Form(
        dialect, names if is_header and remark else None, width, sample[first][0] - 1, notes
    )


def _sample(lines: Iterable[Line], skip: int, source: Path | str) -> tuple[list[Line], str]:
    """Return the first lines that are neither empty nor comments, and the comment before them."""
    sample, remark, size = list[Line](), "", 0
    for number, line in lines:
        text = line.removeprefix(BYTE_ORDER_MARK).rstrip("\r\n")
        if "\0" in text:
            raise InputError(f"{source} is not a text file: line {number} holds a zero byte.")
        if number <= skip or (not sample and re.fullmatch(r'"?sep=."?', text)):
            continue
        if _REMARK.match(text.lstrip(' "')):
            remark = remark if sample else text
        elif not is_no_row(text):
            sample.append((number, text))
            size += len(text)
            if len(sample) >= (_LEAST_LINES if size > _SAMPLE_CHARACTERS else _SAMPLE_LINES):
                break
    if not sample:
        raise InputError(f"{source} is empty: it has no header and no rows.")
    return sample, remark


def _separator(body: list[str], decimal: str | None) -> str:
    bare = [_QUOTED.sub("0", text).strip(" ") for text in body]

    def most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, text)) for text in bare) >= len(bare)

    for separator in ";\t|":
        if most(re.escape(separator)):
            return separator
    words = [word for text in bare for word in text.split()]
    is_spaced = most(r"\S +\S") and all(_DECIMAL_COMMA.fullmatch(w) for w in words if "," in w)
    if is_spaced and most(r"(^| )[-+−]?[\d.][\d.,eE+-]*( |$)"):
        return " "
    return (
        ";" if decimal == "," and not most('"') and all(map(_ONE_NUMBER.fullmatch, body)) else ","
    )


def _is_one_grouped_column(sample: list[Line], body: list[str]) -> bool:
    """Tell whether the spaces in numbers like 5 130 group thousands, under a name of one word."""
    is_grouped = all(re.fullmatch(r"-?\d{1,3}( \d{3})*(,\d+)?", text.strip()) for text in body)
    return is_grouped and sample[0][1].strip().isidentifier()


def _comma_or_decimal(
    sample: list[Line], body: list[str], source: Path | str
) -> tuple[str, list[str]]:
    """Tell two columns of whole numbers from one with decimal commas, which no semicolon splits."""
    with_comma = [text for text in body if "," in text]
    if 2 * len(with_comma) <= len(body) or not all(
        _ONE_NUMBER.fullmatch(text) for text in with_comma
    ):
        return ",", []
    heads = [
        text
        for _, text in sample
        if not _ONE_NUMBER.fullmatch(text) and Dialect().number(text) is None
    ]
    has_two_names = bool(heads) and len(Dialect().split_names(heads[-1])) == 2
    looks_decimal = len(with_comma) < len(body) or any(
        re.search(r",0\d", text) for text in with_comma
    )
    if has_two_names and not (looks_decimal or ", " in heads[-1]):
        return ",", []
    if not has_two_names and (heads or looks_decimal):
        return ";", [
            f"{source} was read as one column with decimal commas. Otherwise say --sep ','."
        ]
    raise InputError(
        f"{source}, line {sample[-1][0]}: {sample[-1][1]!r} may be two numbers, or one with a "
        "decimal comma. Say --sep ',' or --decimal ','."
    )


def _with_decimal(separator: str, body: list[str], hints: Hints, source: Path | str) -> Dialect:
    if hints.decimal:
        return Dialect(separator, hints.decimal, is_certain=True)
    point, comma = Dialect(separator, "."), Dialect(separator, ",")
    cells = [unquoted(cell) for text in body for cell in point.split(text) if "," in cell]
    if any(_is_value(point, cell) for cell in cells):  # as in 1,234.5
        return Dialect(separator, ".", is_certain=True)
    commas = [cell for cell in cells if comma.number(cell) is not None]
    points = sum(
        "." in cell
        and _is_value(point, cell)
        and not _is_value(Dialect(separator, ",", True), cell)
        for text in (body if commas else ())
        for cell in point.split(text)
    )
    if len(commas) <= points:
        return point
    has_columns = (
        separator == ";" and ";" in body[-1]
    )  # semicolons are used where commas are decimal
    if not has_columns and all(map(_MAY_BE_GROUPED.fullmatch, commas)):
        raise InputError(
            f"{source}: the comma in {commas[0]!r} may be a decimal comma, or may group thousands. "
            "Say --decimal ',' or --decimal '.'."
        )
    return Dialect(separator, ",", is_certain=any("." in cell for cell in commas))


def _shows_decimal_mark(dialect: Dialect, cell: str) -> bool:
    """Tell whether a cell such as 0.125 or 12.5 shows that the file's mark is the decimal one."""
    text = unquoted(cell)
    return dialect.decimal in text and _is_value(dialect, text) and not _GROUPS.fullmatch(text)


def _are_units(dialect: Dialect, upper: str, lower: str, width: int) -> bool:
    """Tell whether the line above the rows holds units, and the one above that the names."""
    names, units = dialect.split_names(upper), dialect.split_names(lower)
    if not (len(names) == len(units) == width == len(set(names)) and all(names[1:]) and any(names)):
        return False
    are_indexed = [any(_INDEXED.search(name) for name in line) for line in (names, units)]
    if are_indexed[1] or any(dialect.number(name) is not None for name in names if name):
        return False
    return are_indexed[0] or len(set(units)) < width or all(map(_UNIT.fullmatch, units))


def _refuse_unclear_groups(cells: list[str], source: Path | str) -> None:
    """Refuse a column like 769, 2.023, 1.480, whose marks may group thousands."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    has_hundreds = any(re.fullmatch(r"-?[1-9]\d\d", cell) for cell in cells)
    if (
        marked
        and has_hundreds
        and all(re.fullmatch(r"-?[1-9]\d?[.,]\d{3}", cell) for cell in marked)
    ):
        raise InputError(
            f"{source}: the mark in {marked[0]!r} may be the decimal one, or may group thousands. "
            "Say --decimal ',' or --decimal '.'."
        )


def _doubts_about_first_row(
    dialect: Dialect, line: Line, rows: list[list[str]], numeric: list[int], source: Path | str
) -> list[str]:
    """Refuse years that stand above other values, and remark on the names that pandas makes up."""
    cells = [unquoted(cell) for cell in dialect.split(line[1])]
    doubt = f"{source}, line {line[0]}: {line[1][:60]!r} may be names or data."
    are_years = all(at < len(cells) and re.fullmatch(_YEAR, cells[at]) for at in numeric[-1:])
    others = [dialect.number(row[at]) or 0 for row in rows[1:] for at in numeric[-1:]]
    if others and are_years and not min(others) / 2 <= float(cells[numeric[-1]]) <= 2 * max(others):
        raise InputError(f"{doubt} Say --header or --no-header.")
    is_numbering = cells == [*map(str, range(len(cells)))]
    return [f"{doubt} It was read as data; otherwise say --header."] * is_numbering


def _is_value(dialect: Dialect, cell: str) -> bool:
    value = dialect.number(cell)
    return value is not None and not math.isnan(value)


def _first_row(dialect: Dialect, sample: list[Line], width: int, numeric: list[int]) -> int:
    """Return where the rows start. Marks for missing values count only right above a number."""
    start = None
    for nth, (_, text) in enumerate(sample):
        cells = dialect.split(text)
        filled = [cells[at] for at in numeric if at < len(cells) and cells[at].strip()]
        is_row = len(cells) in (width, len(filled)) or len(filled) > 1  # even of the wrong width
        if not (is_row and filled and all(dialect.number(cell) is not None for cell in filled)):
            start = None
            continue
        start = nth if start is None else start
        if any(_is_value(dialect, cell) for cell in filled):
            break
    return 1 if start is None else start


def _header(
    dialect: Dialect,
    sample: list[Line],
    first: int,
    width: int,
    numeric: list[int],
    hints: Hints,
    source: Path | str,
) -> int | None:
    """Return the header's place in the sample, or None."""
    if hints.header is False:
        return None
    nth = max(first - 1, 0)
    (line, text), names = sample[nth], dialect.split_names(sample[nth][1])
    if hints.header:
        return nth
    doubt = (
        f"{source}, line {line}: {text[:60]!r} may be names or data. Say --header or --no-header."
    )
    if _first_row(dialect, [sample[nth]], width, numeric) == 0:
        numbering = [name for name in names if name]  # pandas names unnamed columns 0, 1, …
        is_numbering = numbering == [*map(str, range(len(numbering)))]
        if is_numbering and numbering and not names[0]:  # above its index
            return nth
        if is_numbering and dialect.decimal in sample[-1][1]:
            raise InputError(doubt)
        return None
    if nth and _are_units(dialect, sample[nth - 1][1], text, width):
        return nth
    has_number = any(_is_value(dialect, names[at]) for at in numeric if at < len(names))
    is_under_header = nth > 0 and len(dialect.split_names(sample[nth - 1][1])) == len(names)
    if any(map(_ALMOST_A_NUMBER.fullmatch, names)) or (
        is_under_header and (has_number or any(map(_HOLDS_A_FRACTION.search, names)))
    ):
        if nth == 0:
            raise InputError(doubt)
        return _header(dialect, sample, nth, width, numeric, hints, source)  # a damaged first row
    is_filled = sum(map(bool, names)) > 1 or len(numeric) <= 1 or (width == 2 and not names[0])
    if (len(names) >= width and is_filled) or _has_row_names(
        dialect, sample[nth + 1 :], names, width
    ):
        return nth
    return nth if len(names) > 1 and is_filled else None


def _has_row_names(dialect: Dialect, rows: list[Line], names: list[str], width: int) -> bool:
    """Tell whether the header lacks a name for the first column, as R's write.table leaves it."""
    firsts = [dialect.split(text)[0] for _, text in rows if dialect.split(text)]
    is_labels = all(re.fullmatch(r'".*"|\d+|[^\d.,+-].*', cell.strip()) for cell in firsts)
    return len(names) == width - 1 and is_labels and len(set(firsts)) == len(firsts)
