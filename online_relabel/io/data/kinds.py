"""What a column holds: measurements, or something that only goes along with them."""

import re
from collections import Counter
from enum import Enum

import numpy as np

from ...kernels import Floats
from ..heading import UNIT
from .table import Table

_ROW_NAMES = re.compile(r"(?i:|id|index|row[._ ]?(names?)?|unnamed: ?\d+|\.\.\.1|#)")
_IDENTIFIER = re.compile(r"(?i:.*[_. -](id|no\.?|nr\.?|index)|no\.?|nr\.?|obs)|.*[a-z]I[Dd]")
_QUANTITY = re.compile(r"[-+−<>~≤≥($€£¥ ]*(?P<number>[\d.,' ]*\d)\)? ?[$€£¥]?(?P<unit>\D*)")
_SAMPLED_CELLS = 1000  # of a column's text, to tell what most of it is
_LONGEST_QUANTITY = 60  # characters of a cell that are matched
_FEW_ANSWERS = 12  # so many different ones are plausible, however short the table
_LEAST_COUNTING = 3  # rows; fewer may well hold consecutive numbers by chance
_LEAST_RISING = 20  # rows; fewer may well be sorted data without a tie


class Kind(Enum):
    """What a column holds. The value of each kind is what a message calls it."""

    NUMBERS = "numbers"
    WORDS = "text"
    CONSTANT = "constant"
    EMPTY = "empty"
    ROW_LABELS = "row labels"


def kind_of(table: Table, place: int, are_words_data: bool = False) -> Kind:
    """Tell a column's kind by most of its cells. A few words among numbers are only faults."""
    values, is_text = table.numbers(place)
    numbers = values[~np.isnan(values)]
    if _holds_row_labels(table, place, numbers):
        return Kind.ROW_LABELS
    if are_words_data and len(numbers) < len(values):
        cells = table.cells(place)
        is_word = is_text | [str(cell).strip().lower() == "none" and bool(cell) for cell in cells]
        if words := {cells[row] for row in np.flatnonzero(is_word)}:
            return Kind.CONSTANT if len(words) == 1 and not len(numbers) else Kind.WORDS
    if is_text.any():
        quantities = len(numbers) + is_text.sum() * _share_of_quantities(table, place)
        return Kind.NUMBERS if 2 * quantities >= len(numbers) + is_text.sum() else Kind.WORDS
    if not len(numbers):
        return Kind.EMPTY
    return Kind.CONSTANT if numbers.min() == numbers.max() else Kind.NUMBERS


def doubt_about(table: Table, place: int, are_words_data: bool = False) -> str | None:
    """Return why a column that nobody named may not be data."""
    if _ROW_NAMES.fullmatch(table.names[place]) or _IDENTIFIER.fullmatch(table.names[place]):
        return "is named like row labels"
    if are_words_data:
        count = len(set(table.cells(place)))
        is_varied = count > max(_FEW_ANSWERS, len(table) // 2)
        return f"has {count:,} different values, as names or measurements do" if is_varied else None
    values = table.numbers(place).values[~table.is_total]
    if len(values) < _LEAST_COUNTING or not _are_whole(values):
        return None
    if (np.diff(np.sort(values)) == 1).all():
        return "counts the rows"
    if len(values) >= _LEAST_RISING and (np.diff(values) > 0).all():
        return "holds ever larger whole numbers, as row labels do"
    return None


def _holds_row_labels(table: Table, place: int, numbers: Floats) -> bool:
    name = table.names[place]
    if not _ROW_NAMES.fullmatch(name) or (place and not name) or not _are_whole(numbers):
        return False
    cells = [cell for cell, x in zip(table.cells(place), table.is_total, strict=True) if not x]
    return len(set(cells)) == len(cells)


def _are_whole(values: Floats) -> bool:
    return bool(np.isfinite(values).all() and (values == np.floor(values)).all())


def _share_of_quantities(table: Table, place: int) -> float:
    """Return how much of a column's text is such as <0.1, $5 or 12 kg, and so meant as a number."""
    cells, rows = table.cells(place), np.flatnonzero(table.numbers(place).is_text)
    texts = Counter(str(cells[row]).strip() for row in rows[:: len(rows) // _SAMPLED_CELLS + 1])
    return sum(count for text, count in texts.items() if _is_quantity(table, text)) / texts.total()


def _is_quantity(table: Table, text: str) -> bool:
    found = _QUANTITY.fullmatch(text[:_LONGEST_QUANTITY])
    if not (found and UNIT.fullmatch(found["unit"])):
        return False
    return bool(table.dialect.advice_on(found["number"]))  # a date such as 1.3.2021 is none
