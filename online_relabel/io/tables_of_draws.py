"""How a table holds its draws: a row for each, chains side by side, or a row for each value."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..checks import InputError, listed
from ..kernels import Array, Ints

CHAIN_COLUMN = re.compile(r"\.?chain(__)?", re.IGNORECASE)
_DRAW_COLUMN = re.compile(r"\.?(draw|iteration|iter)(__)?", re.IGNORECASE)
_ROW_NAMES = re.compile(r"|index|unnamed: ?\d+|\.\.\.1|X", re.IGNORECASE)
_CHAIN_PREFIX = re.compile(r"(?:chain[.:_ ]?|X)?(\d+)\.(\D.*)", re.IGNORECASE)
_NO_NAME = re.compile(r"(V|X|var)?\d+")
_HAS_INDEX = re.compile(r".+(\[.*\]|\.\d+\.?)")
_REPEATS = re.compile(r"\.?(run|rep|replicate|seed|walker|chain.*|mcmc)", re.IGNORECASE)
_INDEX_COLUMN = re.compile(
    r"[ijk]|\.?(parameter|variable|term|component|cluster|class|state)", re.I
)
_VALUE_COLUMN = re.compile(r"\.?(value|estimate|sample|x)s?", re.IGNORECASE)
_MOST_KEYS = 4  # index columns that a table may have
_MOST_CANDIDATES = 8  # for those; each subset of them is tried

Column = Callable[[int], Array]  # gives a column by its place: floats, or else text


class Arrangement(NamedTuple):
    """Where each cell belongs in the usual table, which has a row for each draw.

    Several cells may hold one value, as a shared parameter's do in a long table.
    """

    names: list[str]  # of the usual table's columns
    chains: list[str]  # the mark of each of its rows' chain
    columns: list[int]  # those of the given table that hold values
    # Each cell's row and column in the usual table. Both broadcast to (rows, columns).
    draw_of: Ints
    value_of: Ints

    def sources(self, rows: int) -> Ints:
        """Return (draws, values): the number of a cell that holds each, among (rows, columns)."""
        cells = np.arange(rows * len(self.columns)).reshape(rows, -1)
        found = np.full((len(self.chains), len(self.names)), -1)
        found[self.draw_of, self.value_of] = cells
        if (found < 0).any():
            draw, value = np.argwhere(found < 0)[0]
            raise InputError(
                f"The table lacks {self.names[value]} in some draws of chain {self.chains[draw]}. "
                "Every draw needs the same values."
            )
        return found


def rearrangement(
    names: Sequence[str], column: Column, rows: Callable[[], int]
) -> Arrangement | None:
    """Return the arrangement of a table, unless it has a row for each draw already."""
    return _side_by_side(names, rows) or _long(names, column)


def one_row_for_each_draw(names: Sequence[str], column: Column, rows: int) -> Arrangement:
    """Return the arrangement of the usual table."""
    marked = _places_of(CHAIN_COLUMN, names)[:1]
    chains = _chain_marks(names, column, np.arange(rows))
    kept = [at for at in range(len(names)) if at not in marked]
    places = np.arange(rows)[:, None], np.arange(len(kept))
    return Arrangement([names[at] for at in kept], chains, kept, *places)


def require_names(names: Sequence[str], source: object, advice: str) -> None:
    """Refuse columns that are only numbered. Means, sds and weights could be taken for siblings."""
    own = [name for name in names if _may_hold_values(name)]
    if len(own) > 1 and all(map(_NO_NAME.fullmatch, own)):
        raise InputError(
            f"The columns of {source} have no names, only numbers ({listed(own[:3])} and so on), "
            f"so nothing tells which of them belong together. {advice}"
        )


def _side_by_side(names: Sequence[str], rows: Callable[[], int]) -> Arrangement | None:
    """Read what R's write.csv makes of an (iteration, chain, variable) array."""
    found = {at: match for at, name in enumerate(names) if (match := _CHAIN_PREFIX.fullmatch(name))}
    kept, parts = list(found), [match.groups() for match in found.values()]
    if 2 * len(parts) <= len(names):
        return None
    chains, variables = (list(dict.fromkeys(each)) for each in zip(*parts, strict=True))
    if len(variables) == len(parts) and chains[1:]:  # no variable repeats, so these are no chains
        return None
    count, places = rows(), {name: nth for nth, name in enumerate(variables)}
    chain_of, value_of = np.array([(chains.index(c), places[name]) for c, name in parts]).T
    marks = [chain for chain in chains for _ in range(count)]
    return Arrangement(
        variables, marks, kept, chain_of * count + np.arange(count)[:, None], value_of
    )


def _long(names: Sequence[str], column: Column) -> Arrangement | None:
    """Read a table in which a draw has several rows, told apart by names or indices."""
    counters = _places_of(_DRAW_COLUMN, names)
    rest = [at for at, name in enumerate(names) if _may_hold_values(name)]
    if any(_HAS_INDEX.fullmatch(names[at]) for at in rest):
        return None
    indices = {names[at]: at for at in rest if _INDEX_COLUMN.fullmatch(names[at])}
    if not counters:
        _require_wide(indices, column)
        return None
    marked = _places_of(CHAIN_COLUMN, names)[:1]
    draw = _numbered(*(column(at) for at in marked + counters))
    if draw.max(initial=-1) + 1 == len(draw):  # each row is a draw of its own
        return None
    cells = {at: column(at) for at in rest}
    keys = _index_columns(cells, draw, names)
    if not keys:
        _require_wide(indices, column)
        return None
    first_rows = np.unique(draw, return_index=True)[1]
    return _widened(names, cells, keys, draw, _chain_marks(names, column, first_rows))


def _widened(
    names: Sequence[str], cells: dict[int, Array], keys: list[int], draw: Ints, chains: list[str]
) -> Arrangement | None:
    """Give each value of a long table a column. The `keys` tell the rows of one `draw` apart."""
    kept = [at for at in cells if at not in keys and cells[at].dtype.kind == "f"]
    if not kept:
        return None
    wide_names: list[str] = []
    value_of = np.empty((len(draw), len(kept)), np.int64)
    for nth, at in enumerate(kept):
        own_keys = _depends_on(cells[at], [cells[key] for key in keys], draw)
        slot = _numbered(*own_keys) if own_keys else np.zeros(len(draw), np.int64)
        value_of[:, nth] = len(wide_names) + slot
        first_rows = np.unique(slot, return_index=True)[1]
        wide_names += _names_of(names[at], own_keys, first_rows, len(kept) == 1)
    return Arrangement(wide_names, chains, kept, draw[:, None], value_of)


def _require_wide(indices: dict[str, int], column: Column) -> None:
    """Refuse a table that is plainly long, but does not say which rows make up a draw."""
    for name, at in indices.items():
        counts = np.unique(column(at), return_counts=True)[1]
        if len(counts) > 1 and counts.min() == counts.max() > 1:
            raise InputError(
                f"The table seems to have a row for each value of {name!r}, but does not say which "
                "rows belong to one draw. It needs the columns chain and iteration, and no repeats."
            )


def _index_columns(cells: dict[int, Array], draw: Ints, names: Sequence[str]) -> list[int]:
    """Return the fewest columns of words or whole numbers that tell a draw's rows apart."""
    width = np.bincount(draw).max()
    likely = [
        at
        for at, x in cells.items()
        if x.dtype.kind != "f" or not (np.nan_to_num(x) % 1).any()
        if not _REPEATS.fullmatch(names[at])
    ]
    for keys in _subsets(likely[:_MOST_CANDIDATES], range(1, _MOST_KEYS + 1)):
        slot = _numbered(*(cells[at] for at in keys))
        if slot.max() + 1 == width and _numbered(draw, slot).max() + 1 == len(draw):
            return keys
    return []


def _depends_on(values: Array, keys: list[Array], draw: Ints) -> list[Array]:
    """Return the fewest keys that settle a value within its draw. A shared one has none."""
    for chosen in _subsets(range(len(keys)), range(len(keys))):
        own = [keys[nth] for nth in chosen]
        if _numbered(draw, *own, values).max() == _numbered(draw, *own).max():
            return own
    return keys


def _names_of(name: str, keys: list[Array], rows: Ints, is_only_column: bool) -> list[str]:
    """Return names such as mu[1,2]. A lone column of values takes them from a column of words."""
    words = None
    if is_only_column and _VALUE_COLUMN.fullmatch(name):
        words = next((key for key in keys if key.dtype.kind != "f"), None)
    indices = [
        np.where(np.isnan(x) if x.dtype.kind == "f" else False, np.nan, _numbered(x) + 1)
        for x in keys
        if x is not words
    ]
    found = []
    for row in rows.tolist():
        index = ",".join(f"{x[row]:.0f}" for x in indices if not np.isnan(x[row]))
        stem = name if words is None else str(words[row])
        found.append(f"{stem}[{index}]" if index else stem)
    return found


def _subsets(items: Sequence[int], sizes: range) -> Iterator[list[int]]:
    return (list(subset) for size in sizes for subset in combinations(items, size))


def _numbered(*columns: Array) -> Ints:
    """Return a number for each distinct row of some columns: by value, or words as they come."""
    numbers = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        _, firsts, own = np.unique(column, return_index=True, return_inverse=True)
        if column.dtype.kind not in "fi":
            own = firsts.argsort().argsort()[own]
        numbers = np.unique(numbers * len(firsts) + own, return_inverse=True)[1]
    return numbers


def _places_of(pattern: re.Pattern[str], names: Sequence[str]) -> list[int]:
    return [at for at, name in enumerate(names) if pattern.fullmatch(name)]


def _may_hold_values(name: str) -> bool:
    """Tell whether a column is named as none that counts chains, draws or rows."""
    return not any(pattern.fullmatch(name) for pattern in (CHAIN_COLUMN, _DRAW_COLUMN, _ROW_NAMES))


def _chain_marks(names: Sequence[str], column: Column, rows: Ints) -> list[str]:
    """Return the mark of these rows' chains. Without a column of them, there is one chain."""
    if marked := _places_of(CHAIN_COLUMN, names):
        return [*map(_mark, column(marked[0])[rows].tolist())]
    return ["0"] * len(rows)


def _mark(chain: object) -> str:
    return f"{chain:g}" if isinstance(chain, float) else str(chain)
