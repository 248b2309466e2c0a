"""Tables that look like a row for each draw, but would give wrong estimates if read so."""

import numpy as np

from ...checks import InputError
from ...kernels import Array, Ints
from .arrangement import TableOfDraws, count_distinct, heads_of, is_discrete, is_text, numbered
from .keys import MOST_CANDIDATES, MOST_KEYS, holds_indexed_names, is_nearly_a_grid, subsets
from .titles import (
    CHAIN_COLUMN,
    HAS_INDEX,
    INDEX_COLUMN,
    NAME_COLUMN,
    ROW_NAMES,
    may_hold_values,
    places_of,
)

_COUNTS_OF_REPEATS = "weight", "weights", "multiplicity"
_MOST_BLEMISHES = 2  # rows too many or too few, for one value of an index
_LEAST_DRAWS = 8  # with fewer, two columns could fill a grid by chance
_LEAST_FILLED = 0.9  # of a grid; values that fall at random fill under two thirds of it once


def require_plain_draws(table: TableOfDraws) -> None:
    """Refuse Stan's unconstrained values, and rows that do not all count alike."""
    names = set(table.names)
    own = [name for name in table.names if may_hold_values(name) and not name.endswith("__")]
    if own and 3 * sum({f"p_{name}", f"g_{name}"} <= names for name in own) == len(own):
        raise InputError(
            f"{table.source} is one of Stan's diagnostic files. It holds unconstrained values, "
            "with their momenta and gradients, and not the draws. Give Stan's output files alone."
        )
    for at, name in enumerate(table.names):
        may_weigh = name.lower() in _COUNTS_OF_REPEATS or name == ".log_weight"
        if may_weigh and _weighs_rows(table, at):
            raise InputError(
                f"{table.source} has weighted rows, by its column {name!r}, but here every row "
                "counts once. Repeat each row as often as it counts, or resample the rows by their "
                "weights, and drop that column. If it is a parameter, rename it."
            )


def require_wide(table: TableOfDraws, are_fits: bool) -> None:
    """Refuse a table that is plainly long, but does not say which rows make up a draw."""
    places = _possible_keys(table)
    if not places:
        return
    marked = places_of(CHAIN_COLUMN, table.names)[:1]
    *own, chain = table.columns([*places, *(marked or places[:1])])
    chain = numbered(chain) if marked else np.zeros(len(chain), np.int64)
    columns = {table.names[at]: column for at, column in zip(places, own, strict=True)}
    keys = [name for name, column in columns.items() if _is_plain_key(name, column)]
    if not (keys or are_fits):
        keys = _crossed(columns, chain)
    if keys:
        raise InputError(
            f"{table.source} seems to have a row for each value of "
            f"{' and '.join(map(repr, keys))}, but does not say which rows belong to one draw. "
            "Name the column that marks the chains 'chain', and the one that counts their draws "
            "'iteration'. If each row is a whole draw already, drop or rename what marks the rows."
        )


def _weighs_rows(table: TableOfDraws, at: int) -> bool:
    """Tell a row's weight from a mixture's. Cobaya's and R's may be fractions, but not all one."""
    is_known = "minuslogpost" in table.names or table.names[at] == ".log_weight"
    seen: set[float] = set()
    for (part,) in table.parts([at]):
        if is_text(part) or not (is_known or (is_discrete(part) and part.min() >= 1)):
            return False
        seen |= {part.min(), part.max()}
    return len(seen) > 1


def _possible_keys(table: TableOfDraws) -> list[int]:
    """Return the columns whose first rows hold only words or whole numbers."""
    names = table.names
    rest = [at for at, name in enumerate(names) if may_hold_values(name)]
    plain = [at for at in rest if not HAS_INDEX.fullmatch(names[at])]
    if 2 * len(plain) <= len(rest):
        return []
    own = heads_of(table, [at for at in plain if not names[at].endswith("__")])
    found = [at for at, head in own.items() if is_discrete(head)]
    for at, head in heads_of(table, places_of(ROW_NAMES, names) if found else []).items():
        if is_discrete(head) and count_distinct(head) < len(head):  # "index" may be a key too
            found.append(at)
    return found[:MOST_CANDIDATES]


def _is_plain_key(name: str, column: Array) -> bool:
    """Tell whether a column holds variables' names, or is an index whose values come in turn."""
    counts = np.unique(column, return_counts=True)[1]
    if len(counts) < 2 or counts.max() < 2:
        return False
    if is_text(column) and (NAME_COLUMN.fullmatch(name) or holds_indexed_names(column)):
        return True
    is_even = np.ptp(counts) <= min(_MOST_BLEMISHES, counts.min() // _LEAST_DRAWS)
    return bool(is_even and (INDEX_COLUMN.fullmatch(name) or NAME_COLUMN.fullmatch(name)))


def _crossed(columns: dict[str, Array], chain: Ints) -> list[str]:
    """Return a column that seems to count draws, and those that tell each draw's rows apart."""
    varying = {name: x for name, x in columns.items() if count_distinct(chain, x) > chain.max() + 1}
    for name, counter in varying.items():
        draw = numbered(chain, counter)
        if count_distinct(counter) < _LEAST_DRAWS or not _have_equal_rows(draw):
            continue
        others = [other for other in varying if other != name]
        for keys in subsets(others, range(1, MOST_KEYS + 1)):
            if is_nearly_a_grid(draw, numbered(*map(varying.__getitem__, keys)), _LEAST_FILLED):
                return [name, *keys]
    return []


def _have_equal_rows(draw: Ints) -> bool:
    """Tell whether most draws have one and the same number of rows, and that is not one."""
    sizes = np.bincount(draw)
    usual = np.bincount(sizes).argmax()
    return bool(usual > 1 and 2 * (sizes == usual).sum() >= len(sizes))
