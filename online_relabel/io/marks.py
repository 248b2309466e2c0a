"""Telling which marks part a table's cells, and which are decimal. What is unclear is refused."""

import re
from pathlib import Path

from ..checks import InputError
from .dialect import Dialect, unquoted
from .text import Line

_QUOTED = re.compile(r'(?<![^,;\t| ])(?:"[^"]*")+')
_ONE_NUMBER = re.compile(r"\s*[-+−]?\d+(,\d+)?([eE][-+]?\d+)?\s*")
_DECIMAL_COMMA = re.compile(r"[-+−]?[\d.]*,\d+([eE][-+]?\d+)?")
_MAY_BE_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_GROUPS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,]\d{3})+")


def separator_of(
    sample: list[Line], body: list[str], decimal: str | None, source: Path | str
) -> tuple[str, list[str]]:
    """Return the separator of a table's first lines, and notes on any guess.

    The `body` is those of the lines that are surely rows. A table of one column whose numbers hold
    commas or spaces gets a semicolon, which splits none of them.
    """
    separator = _usual_separator(body, decimal)
    if separator == "," and decimal is None:
        return _comma_or_decimal(sample, body, source)
    if separator == " " and _is_one_grouped_column(sample, body):
        return ";", []
    return separator, []


def dialect_of(
    separator: str, lines: list[str], decimal: str | None, source: Path | str
) -> Dialect:
    """Return the dialect with the `decimal` mark that was given, or that most cells show."""
    if decimal:
        return Dialect(separator, decimal, is_certain=True)
    point, comma = Dialect(separator, "."), Dialect(separator, ",")
    cells = [cell for text in lines for cell in point.split(text)]
    with_comma = [unquoted(cell) for cell in cells if "," in cell]
    if any(map(point.is_value, with_comma)):  # as in 1,234.5
        return Dialect(separator, ".", is_certain=True)
    commas = [cell for cell in with_comma if comma.number(cell) is not None]
    if not commas or len(commas) <= _count_decimal_points(cells, separator):
        return point
    # Semicolons part the columns where commas are decimal.
    has_semicolons = separator == ";" and ";" in lines[-1]
    if not has_semicolons and all(map(_MAY_BE_GROUPED.fullmatch, commas)):
        raise InputError(
            f"{source}: the comma in {commas[0]!r} may be a decimal comma, or may group thousands. "
            "Say --decimal ',' or --decimal '.'."
        )
    return Dialect(separator, ",", is_certain=any("." in cell for cell in commas))


def require_clear_groups(
    dialect: Dialect, rows: list[list[str]], numeric: list[int], source: Path | str
) -> None:
    """Refuse marks that may group thousands, unless some cell shows that they are decimal."""
    if not any(_shows_decimal_mark(dialect, cells[at]) for cells in rows for at in numeric):
        for at in numeric:
            _refuse_unclear_groups([unquoted(cells[at]) for cells in rows], source)


def _usual_separator(body: list[str], decimal: str | None) -> str:
    """Return the mark that at least half of the rows have outside quotes, or else a comma."""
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
    if decimal == "," and not most('"') and all(map(_ONE_NUMBER.fullmatch, body)):
        return ";"
    return ","


def _is_one_grouped_column(sample: list[Line], body: list[str]) -> bool:
    """Tell whether the spaces in numbers like 5 130 group thousands, under a name of one word."""
    is_grouped = all(re.fullmatch(r"-?\d{1,3}( \d{3})*(,\d+)?", text.strip()) for text in body)
    return is_grouped and sample[0][1].strip().isidentifier()


def _comma_or_decimal(
    sample: list[Line], body: list[str], source: Path | str
) -> tuple[str, list[str]]:
    """Tell two columns of whole numbers from one with decimal commas, which no semicolon splits."""
    with_comma = [text for text in body if "," in text]
    if 2 * len(with_comma) <= len(body) or not all(map(_ONE_NUMBER.fullmatch, with_comma)):
        return ",", []
    heads = [text for _, text in sample if _is_no_number(text)]
    has_two_names = bool(heads) and len(Dialect().split_names(heads[-1])) == 2
    has_leading_zero = any(re.search(r",0\d", text) for text in with_comma)
    looks_decimal = len(with_comma) < len(body) or has_leading_zero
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


def _is_no_number(text: str) -> bool:
    return not _ONE_NUMBER.fullmatch(text) and Dialect().number(text) is None


def _count_decimal_points(cells: list[str], separator: str) -> int:
    """Count the numbers with a point that cannot be grouping thousands."""
    point, comma = Dialect(separator, "."), Dialect(separator, ",", is_certain=True)
    return sum("." in cell and point.is_value(cell) and not comma.is_value(cell) for cell in cells)


def _shows_decimal_mark(dialect: Dialect, cell: str) -> bool:
    """Tell whether a cell such as 0.125 or 12.5 shows that the file's mark is the decimal one."""
    text = unquoted(cell)
    return dialect.decimal in text and dialect.is_value(text) and not _GROUPS.fullmatch(text)


def _refuse_unclear_groups(cells: list[str], source: Path | str) -> None:
    """Refuse a column like 769, 2.023, 1.480, whose marks may group thousands."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    has_hundreds = any(re.fullmatch(r"-?[1-9]\d\d", cell) for cell in cells)
    may_be_thousands = all(re.fullmatch(r"-?[1-9]\d?[.,]\d{3}", cell) for cell in marked)
    if marked and has_hundreds and may_be_thousands:
        raise InputError(
            f"{source}: the mark in {marked[0]!r} may be the decimal one, or may group thousands. "
            "Say --decimal ',' or --decimal '.'."
        )
