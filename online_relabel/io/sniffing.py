"""Working out from its first lines how a table was saved. What is ambiguous is refused."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..checks import InputError
from .dialect import Dialect, is_no_row, unquoted
from .heading import are_units, doubts_about_first_row, first_row, has_row_names, header_place
from .text import BYTE_ORDER_MARK, Line

_SAMPLE_LINES, _LEAST_LINES, _SAMPLE_CHARACTERS = 1000, 12, 300_000
_MOST_IN_A_LONE_LINE = 100_000
_QUOTED = re.compile(r'(?<![^,;\t| ])(?:"[^"]*")+')
_REMARK = re.compile(r"#(?!\d|N/A|[A-Z/0]+[!?])")  # not a cell such as #12 or #DIV/0!
_ONE_NUMBER = re.compile(r"\s*[-+−]?\d+(,\d+)?([eE][-+]?\d+)?\s*")
_DECIMAL_COMMA = re.compile(r"[-+−]?[\d.]*,\d+([eE][-+]?\d+)?")
_MAY_BE_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_GROUPS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,]\d{3})+")


@dataclass(frozen=True)
class Hints:
    """What the user has said about a file."""

    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int | None = None  # lines above the header, or above the data if there is none
    encoding: str | None = None  # of data; draws are moved as bytes
    most_columns: int | None = None


class TableForm(NamedTuple):
    """How a table was saved."""

    dialect: Dialect
    names: list[str] | None  # one for each cell of a row; None without a header
    width: int
    header_line: int  # or, without one, the line before the first row
    notes: list[str]  # choices that the user should hear of


def sniff(
    lines: Iterable[Line], hints: Hints, source: Path | str, groups_digits: bool = True
) -> TableForm:
    """Return the form of a table from its first lines. Stan never `groups_digits`."""
    sample, remark = _sample(lines, hints, source)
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
    numeric = [at for at in range(width) if any(dialect.is_value(cells[at]) for cells in rows)]
    if hints.decimal is None and groups_digits:
        _require_clear_groups(dialect, rows, numeric, source)
    first = first_row(dialect, sample, width, numeric, hints.header) if hints.skip is None else 0
    header = header_place(dialect, sample, first, width, numeric, hints.header, source)
    if header is None and hints.header is None and first < len(sample):
        notes += doubts_about_first_row(dialect, sample[first], rows, numeric, source)
    first = first if header is not None or first < len(sample) else 0
    units_line = 0
    if header and are_units(dialect, sample[header - 1][1], sample[header][1], width):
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
        if has_row_names(dialect, sample[header + 1 :], names, width):
            names.insert(0, "")
        elif len(names) == width - 1 and not any(cells[-1].strip() for cells in rows):
            names.append("")  # each row ends in a separator
        if (
            hints.header is None
            and numeric
            and not any(names[at] for at in numeric if at < len(names))
        ):
            notes.append(
                f"{source}: line {sample[header][0]} was taken for the header, though it names no "
                "column of numbers. If it is a row, say --no-header."
            )
        return TableForm(dialect, names, len(names), units_line or sample[header][0], notes)
    names = dialect.split_names(remark.lstrip("# "))  # as numpy.savetxt writes a header
    is_header = len(names) == width and not above and hints.header is None
    return TableForm(
        dialect, names if is_header and remark else None, width, sample[first][0] - 1, notes
    )


def dialect_of_cells(rows: list[list[str]], hints: Hints, source: Path | str) -> Dialect:
    """Return how numbers are spelt in rows that have been split already."""
    rows = [cells for cells in rows if any(cells)][:_SAMPLE_LINES] or [[""]]
    dialect = _with_decimal("\t", [*map("\t".join, rows)], hints, source)
    numeric = [at for at in range(len(rows[0])) if any(dialect.is_value(x[at]) for x in rows)]
    if hints.decimal is None:
        _require_clear_groups(dialect, rows, numeric, source)
    return dialect


def too_wide(source: Path | str, count: int) -> InputError:
    """Return the error for a table with more columns than can be read."""
    return InputError(
        f"{source} has about {count:,} columns, which is over the limit. Each row must be one "
        "observation or draw, so the table may need transposing."
    )


def _sample(lines: Iterable[Line], hints: Hints, source: Path | str) -> tuple[list[Line], str]:
    """Return the first lines that are neither empty nor comments, and the comment before them."""
    sample, remark, size = list[Line](), "", 0
    for number, line in lines:
        text = line.removeprefix(BYTE_ORDER_MARK).rstrip("\r\n")
        if "\0" in text:
            raise InputError(f"{source} is not a text file: line {number} holds a zero byte.")
        if number <= (hints.skip or 0) or (not sample and re.fullmatch(r'"?sep=."?', text)):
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
    limit = _MOST_IN_A_LONE_LINE if len(sample) == 1 else hints.most_columns
    if limit and size > limit:  # counting is quick, where splitting would take long
        marks = hints.separator or ",;\t| "
        count = 1 + max(text.count(mark) for _, text in sample for mark in marks)
        if count > limit:
            raise too_wide(source, count)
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
    if any(point.is_value(cell) for cell in cells):  # as in 1,234.5
        return Dialect(separator, ".", is_certain=True)
    commas = [cell for cell in cells if comma.number(cell) is not None]
    points = sum(
        "." in cell and point.is_value(cell) and not Dialect(separator, ",", True).is_value(cell)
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
    return dialect.decimal in text and dialect.is_value(text) and not _GROUPS.fullmatch(text)


def _require_clear_groups(
    dialect: Dialect, rows: list[list[str]], numeric: list[int], source: Path | str
) -> None:
    if not any(_shows_decimal_mark(dialect, cells[at]) for cells in rows for at in numeric):
        for at in numeric:
            _refuse_unclear_groups([unquoted(cells[at]) for cells in rows], source)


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
