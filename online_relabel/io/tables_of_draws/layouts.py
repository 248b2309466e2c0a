"""Telling a table's layout. One that is nearly long is read as long or refused, never as wide."""

import re

import numpy as np

from ...kernels import Array
from .arrangement import (
    Arrangement,
    TableOfDraws,
    count_distinct,
    heads_of,
    is_discrete,
    is_text,
    marks_in,
)
from .counted import CountedRows
from .lookalikes import require_wide
from .titles import CHAIN_COLUMN, DRAW_COLUMN, OTHER_CHAIN_COLUMN, ROW_NAMES, places_of

_CHAIN_PREFIX = re.compile(r"(?:chain[.:_ ]?|X)?(\d+)\.(\D.*)", re.IGNORECASE)
_CHAIN_AND_DRAW = re.compile(r"\((.+), (?:np\.\w+\()?(\d+)\)?\)")  # as ArviZ labels rows


def rearrangement(table: TableOfDraws, are_fits: bool = False) -> Arrangement | None:
    """Return the arrangement of a table, unless it has a row for each draw, in order.

    Rows that `are_fits` have no order, and their column "iter" may hold any number.
    """
    if found := _side_by_side(table) or _by_row_labels(table):
        return found
    marked, counters = places_of(CHAIN_COLUMN, table.names)[:1], _counters(table)
    if counters and not _is_in_order(table, marked, counters):
        found = _by_counters(table, marked, counters, are_fits)
    if found is None:
        require_wide(table, are_fits)
    return found


def one_row_for_each_draw(table: TableOfDraws) -> Arrangement:
    """Return the arrangement of the usual table."""
    marked, rows = places_of(CHAIN_COLUMN, table.names)[:1], table.count_rows()
    chains = marks_in(table.columns(marked)[0]) if marked else ["0"] * rows
    kept = [at for at in range(len(table.names)) if at not in marked]
    places = np.arange(rows)[:, None], np.arange(len(kept))
    return Arrangement([table.names[at] for at in kept], chains, kept, *places)


def _side_by_side(table: TableOfDraws) -> Arrangement | None:
    """Read what R's write.csv makes of an (iteration, chain, variable) array."""
    names = table.names
    found = {at: match for at, name in enumerate(names) if (match := _CHAIN_PREFIX.fullmatch(name))}
    kept, parts = list(found), [match.groups() for match in found.values()]
    if 2 * len(parts) <= len(names):
        return None
    chains, variables = (list(dict.fromkeys(each)) for each in zip(*parts, strict=True))
    if len(variables) == len(parts) and chains[1:]:  # no variable repeats, so these are no chains
        return None
    count, places = table.count_rows(), {name: nth for nth, name in enumerate(variables)}
    chain_of, value_of = np.array([(chains.index(c), places[name]) for c, name in parts]).T
    marks = [chain for chain in chains for _ in range(count)]
    return Arrangement(
        variables, marks, kept, chain_of * count + np.arange(count)[:, None], value_of
    )


def _by_row_labels(table: TableOfDraws) -> Arrangement | None:
    """Read a table whose rows are labelled (chain, draw)."""
    if places_of(CHAIN_COLUMN, table.names):
        return None
    places = [at for at, x in enumerate(table.names) if ROW_NAMES.fullmatch(x) or x == "sample"]
    for at, head in heads_of(table, places).items():
        if is_text(head) and _CHAIN_AND_DRAW.fullmatch(head[0]):
            columns = _all_columns(table)
            found = [_CHAIN_AND_DRAW.fullmatch(label) for label in columns.pop(at).tolist()]
            chain, draw = np.array([x.groups() if x else ("", "nan") for x in found]).T
            rows = CountedRows(table, columns, chain, [draw.astype(float)])
            return rows.as_long() if rows.is_long else rows.as_wide(list(columns))
    return None


def _by_counters(
    table: TableOfDraws, marked: list[int], counters: list[int], are_fits: bool
) -> Arrangement | None:
    """Read a table whose rows are not one for each draw in turn."""
    columns = _all_columns(table)
    counts = [columns.pop(at) for at in counters]
    stand_in = []
    if not marked and min(map(count_distinct, counts)) < len(counts[0]):
        others = places_of(OTHER_CHAIN_COLUMN, table.names)
        stand_in = [at for at in others if _parts_repeats(columns[at], counts)][:1]
    chain = next((columns.pop(at) for at in marked + stand_in), None)
    rows = CountedRows(table, columns, chain, counts)
    if rows.is_long:
        return rows.as_long()
    if are_fits:
        return None
    return rows.as_wide([at for at in range(len(table.names)) if at not in stand_in])


def _parts_repeats(column: Array, counters: list[Array]) -> bool:
    """Tell whether a column could mark the chains: it tells apart rows with the same count."""
    if not is_discrete(column) or 2 * count_distinct(column) > len(column):
        return False
    return any(count_distinct(column, each) > count_distinct(each) > 1 for each in counters)


def _counters(table: TableOfDraws) -> list[int]:
    """Return the columns that count draws. One with fractions is a variable, whatever its name."""
    heads = heads_of(table, places_of(DRAW_COLUMN, table.names))
    return [at for at, head in heads.items() if is_discrete(head)]


def _is_in_order(table: TableOfDraws, marked: list[int], counters: list[int]) -> bool:
    """Tell whether each chain's counts rise from row to row. A file is not held in memory."""
    last: dict[str, Array] = {}
    for part in table.parts([*counters, *marked]):
        if any(map(is_text, part[: len(counters)])):
            return False
        counts = np.column_stack(part[: len(counters)])
        chains = part[-1] if marked else np.zeros(len(counts))
        distinct, chain_of = np.unique(chains, return_inverse=True)
        for nth, mark in enumerate(marks_in(distinct)):
            own = np.vstack([last.get(mark, counts[:0]), counts[chain_of == nth]])
            if (np.diff(own, axis=0) <= 0).any():
                return False
            last[mark] = own[-1:]
    return True


def _all_columns(table: TableOfDraws) -> dict[int, Array]:
    return dict(enumerate(table.columns(range(len(table.names)))))
