"""Working out from its first lines how a table was saved. What is ambiguous is refused."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..checks import InputError
from .dialect import Dialect, is_no_row
from .heading import (
    FirstLines,
    doubts_about_first_row,
    first_row,
    has_row_names,
    header_place,
    holds_units,
)
from .marks import dialect_of, require_clear_groups, separator_of
from .text import BYTE_ORDER_MARK, Line

_SAMPLE_LINES = 1000  # that are looked at, unless they are long
_SAMPLE_CHARACTERS = 300_000  # beyond so many, the lines count as long
_LEAST_LINES = 12  # of long ones: enough to get past a title and a header
_MOST_IN_A_LONE_LINE = 100_000  # columns; more suggest a table on its side
_REMARK = re.compile(r"#(?!\d|N/A|[A-Z/0]+[!?])")  # not a cell such as #12 or #DIV/0!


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
    top, notes = _first_lines(sample, hints, source)
    if hints.decimal is None and groups_digits:
        require_clear_groups(top.dialect, top.rows, top.numeric, source)
    first = first_row(top, hints.header) if hints.skip is None else 0
    header = header_place(top, first, hints.header)
    if header is None:
        return _form_without_header(top, first, remark, hints, notes)
    return _form_with_header(top, header, hints, notes)


def dialect_of_cells(rows: list[list[str]], hints: Hints, source: Path | str) -> Dialect:
    """Return how numbers are spelt in rows that have been split already."""
    rows = [cells for cells in rows if any(cells)][:_SAMPLE_LINES] or [[""]]
    dialect = dialect_of("\t", [*map("\t".join, rows)], hints.decimal, source)
    if hints.decimal is None:
        require_clear_groups(dialect, rows, _numeric_columns(dialect, rows), source)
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
            if not sample:
                remark = text
        elif not is_no_row(text):
            sample.append((number, text))
            size += len(text)
            if len(sample) >= (_LEAST_LINES if size > _SAMPLE_CHARACTERS else _SAMPLE_LINES):
                break
    if not sample:
        raise InputError(f"{source} is empty: it has no header and no rows.")
    _require_few_columns(sample, size, hints, source)
    return sample, remark


def _require_few_columns(sample: list[Line], size: int, hints: Hints, source: Path | str) -> None:
    """Refuse a table that is too wide, given its first lines and their `size` in characters."""
    limit = _MOST_IN_A_LONE_LINE if len(sample) == 1 else hints.most_columns
    if limit and size > limit:  # counting is quick, where splitting would take long
        marks = hints.separator or ",;\t| "
        count = 1 + max(text.count(mark) for _, text in sample for mark in marks)
        if count > limit:
            raise too_wide(source, count)


def _first_lines(
    sample: list[Line], hints: Hints, source: Path | str
) -> tuple[FirstLines, list[str]]:
    """Work out how the lines split into cells and numbers. Return notes on any guess too."""
    texts = [text for _, text in sample]
    body = texts[len(texts) // 2 :]  # well below any title or header
    if hints.separator:
        separator, notes = hints.separator, list[str]()
    else:
        separator, notes = separator_of(sample, body, hints.decimal, source)
    dialect = dialect_of(separator, texts, hints.decimal, source)
    rows = [dialect.split(text) for text in body]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    rows = [cells for cells in rows if len(cells) == width]
    return FirstLines(sample, dialect, rows, width, _numeric_columns(dialect, rows), source), notes


def _numeric_columns(dialect: Dialect, rows: list[list[str]]) -> list[int]:
    """Return the columns in which any of these rows, all of one width, has a number."""
    return [at for at in range(len(rows[0])) if any(dialect.is_value(cells[at]) for cells in rows)]


def _form_with_header(top: FirstLines, last: int, hints: Hints, notes: list[str]) -> TableForm:
    """Return the form of a table whose header ends at the place `last`, with names or units."""
    header = last
    if holds_units(top, last):
        header = last - 1
        notes.append(
            f"{top.source}: line {top.number(last)} was taken for units. If it has the names, say "
            f"--skip {top.number(last) - 1}."
        )
    if header > 0:
        notes.append(_note_on_title(top, header))
    names = top.names(header)
    if has_row_names(top, names, last + 1):
        names.insert(0, "")
    elif len(names) == top.width - 1 and not any(cells[-1].strip() for cells in top.rows):
        names.append("")  # each row ends in a separator
    names_numbers = any(names[at] for at in top.numeric if at < len(names))
    if hints.header is None and top.numeric and not names_numbers:
        notes.append(
            f"{top.source}: line {top.number(header)} was taken for the header, though it names no "
            "column of numbers. If it is a row, say --no-header."
        )
    return TableForm(top.dialect, names, len(names), top.number(last), notes)


def _form_without_header(
    top: FirstLines, first: int, remark: str, hints: Hints, notes: list[str]
) -> TableForm:
    """Return the form of a table whose rows start at `first`. A `remark` above may name them."""
    if first >= len(top.lines):  # no line is plainly a row, so all are taken for rows
        first = 0
    elif hints.header is None:
        notes += doubts_about_first_row(top, first)
    names = None
    if first > 0:
        notes.append(_note_on_title(top, first))
    elif remark and hints.header is None:
        words = top.dialect.split_names(remark.lstrip("# "))  # as numpy.savetxt writes a header
        if len(words) == top.width:
            names = words
    return TableForm(top.dialect, names, top.width, top.number(first) - 1, notes)


def _note_on_title(top: FirstLines, below: int) -> str:
    return (
        f"{top.source}: what stands above line {top.number(below)} was taken for a title. "
        "If it is none, say --skip N."
    )
