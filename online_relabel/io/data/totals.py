"""The rows at the foot of a table that sum up the others."""

import re
from typing import Any

import numpy as np

from ...kernels import Floats
from ...warning import warn
from .table import Table

_TOTAL = re.compile(
    r"(?i)((grand|overall|column) )?(totals?|totale|totaal|totalt|sum|summe|summa|somme|suma|gesamt"
    r"|insgesamt|итого|всего|合計|合计|总计|합계|mean|average)( ?\(.*\))? ?:?"
)
_STATISTIC = re.compile(
    r"(?i)(median|sd|st\.? ?dev\.?|std|variance|min(imum)?|max(imum)?|n|count):?"
)
_ROUNDING = 5e-3  # relative: a labelled total may be shown to three digits
_EXACT = 1e-6  # relative: without a label, only a sum this close is evidence
_FEW_ROWS = 5  # among so few, the last may be the others' sum by chance


def mark_totals(table: Table) -> None:
    """Set `is_total` for the last rows, if their labels and their numbers both say so."""
    last = table.last_rows()
    rows = dict(enumerate(last, start=len(table) - len(last)))
    for row, cells in rows.items():
        places = [at for at, cell in enumerate(cells) if _is_label(cell, _TOTAL)]
        labels = [at for at in places if table.cells(at).count(cells[at]) == 1]  # else an answer
        if not labels or not row:
            continue
        if not _sums_up(table, row, labels[0]):
            _tell(table, row, "but was read as data")
            continue
        below = [at for at in rows if at > row and _has_label(rows[at])]
        table.is_total[[row, *below]] = True
        more = f", with the {len(below)} row(s) of summaries under it" if below else ""
        _tell(table, row, f"and is left out of the fit{more}. If it is data, change its label")
        return


def warn_of_unlabelled_total(table: Table, values: Floats) -> None:
    """Remark on a last row whose (n, d) values are the sums of the others."""
    if len(values) <= _FEW_ROWS or not values[-1].all():
        return
    if np.allclose(values[-1], np.nansum(values[:-1], axis=0), rtol=_EXACT, atol=0):
        _tell(table, len(table) - 1, "but was read as data")


def _is_label(cell: Any, pattern: re.Pattern[str]) -> bool:
    return isinstance(cell, str) and bool(pattern.fullmatch(cell.strip()))


def _has_label(cells: list[Any]) -> bool:
    return any(_is_label(cell, _TOTAL) or _is_label(cell, _STATISTIC) for cell in cells)


def _sums_up(table: Table, row: int, label: int) -> bool:
    """Tell whether a row's other cells are mostly empty, or their column's sum, mean or count."""
    agreeing = 0
    for place in set(range(len(table.names))) - {label}:
        values, is_text = table.numbers(place)
        above = values[:row][np.isfinite(values[:row])]
        if np.isnan(values[row]) or not len(above):
            agrees = not is_text[row]
        else:
            summaries = [above.sum(), above.mean(), len(above)]
            agrees = bool(np.isclose(values[row], summaries, rtol=_ROUNDING, atol=0).any())
        if agrees:
            agreeing += 1
    return 2 * agreeing > len(table.names) - 1


def _tell(table: Table, row: int, outcome: str) -> None:
    message = f"{table.source}, {table.where(row)} looks like a total, {outcome}."
    warn(message)
