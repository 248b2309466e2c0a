"""Columns whose cells name things: the answers to an item, or the sequence of each row."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...checks import listed
from ...warning import warn
from ..dialect import unquoted
from .spelling import canonical, look_alikes
from .table import Table

_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_MOST_SHOWN = 3  # groups of look-alikes, in a warning
_NUMBERS_TO_A_STRAY_WORD = 4  # among so many times more numbers, words may mean no answer


def labels_in(table: Table, place: int) -> list[str]:
    """Return a column as words, even where they are digits. A total's is empty."""
    labels = _words(table, place)
    _warn_of(look_alikes(set(labels)), table, place)
    return labels


def answers_in(table: Table, place: int, levels: Iterable[Any] = ()) -> list[float | str]:
    """Return numbers, words, and NaN for what is missing. Words are spelt as in these `levels`."""
    values, is_text = table.numbers(place)
    answers: list[Any] = values.tolist()
    rows = np.flatnonzero(np.isnan(values)).tolist()
    words = _words(table, place) if rows else []
    known = {canonical(level): level for level in levels if isinstance(level, str)}
    for row in rows:
        if _SPREADSHEET_ERROR.fullmatch(words[row]):
            raise table.refusal(row, place, "is no answer", " Correct it, or empty the cell.")
        if is_text[row] or words[row].lower() == "none":  # as an answer, a word like any other
            answers[row] = known.get(words[row], words[row]) or math.nan
    texts = [answer for answer in answers if isinstance(answer, str)]
    if 0 < _NUMBERS_TO_A_STRAY_WORD * len(texts) <= np.count_nonzero(~np.isnan(values)):
        warn(
            f"The column {table.name_at(place)!r} of {table.source} has words among its numbers: "
            f"{listed(sorted({*texts}))}. Each is a level. If it means no answer, empty its cells.",
            stacklevel=1,
        )
    groups = look_alikes({*texts})
    # The model itself tells of letter case.
    _warn_of([x for x in groups if len({*map(str.casefold, x)}) > 1], table, place)
    return answers


def _words(table: Table, place: int) -> list[str]:
    """Return a column's cells, each word in one spelling. A total's is empty."""
    texts = ["" if cell is None else str(cell) for cell in table.cells(place)]
    spelt = {text: canonical(text) for text in set(texts)}
    if all(word.startswith("'") for word in spelt.values() if not table.dialect.is_missing(word)):
        spelt = {text: unquoted(word) for text, word in spelt.items()}  # the file's way of quoting
    if not all(map(str.isascii, spelt)):
        table.require_legible()
    return ["" if is_total else spelt[x] for x, is_total in zip(texts, table.is_total, strict=True)]


def _warn_of(groups: Sequence[list[str]], table: Table, place: int) -> None:
    if groups:
        shown = "; ".join(map(listed, groups[:_MOST_SHOWN]))
        if len(groups) > _MOST_SHOWN:
            shown += f"; and {len(groups) - _MOST_SHOWN:,} more"
        warn(
            f"The column {table.name_at(place)!r} of {table.source} has names that are nearly the "
            f"same: {shown}. They are kept apart. If they mean one thing, spell them alike.",
            stacklevel=1,
        )
