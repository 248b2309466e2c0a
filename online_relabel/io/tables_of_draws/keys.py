"""The columns that tell apart one draw's rows in a long table, and the names that they give."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import TypeVar

import numpy as np

from ...checks import InputError
from ...draws import is_location
from ...kernels import Array, Ints
from .arrangement import count_distinct, is_discrete, is_text, numbered
from .titles import HAS_INDEX, INDEX_COLUMN, NAME_COLUMN, OTHER_CHAIN_COLUMN, VALUE_COLUMN

MOST_CANDIDATES = 8  # for keys; each subset of them is tried
MOST_KEYS = 4  # that a table may have
_LEAST_FILLED = 0.6  # of the grid of draws and keys; a column that only counts rows fills half
_Item = TypeVar("_Item")


def keys_among(columns: dict[int, Array], draw: Ints, names: Sequence[str]) -> list[int]:
    """Return the fewest columns of words or whole numbers that best tell a draw's rows apart."""
    likely = [
        at
        for at, column in columns.items()
        if is_discrete(column) and not OTHER_CHAIN_COLUMN.fullmatch(names[at])
    ]
    best, most = [], count_distinct(draw)
    for keys in subsets(likely[:MOST_CANDIDATES], range(1, MOST_KEYS + 1)):
        slot = numbered(*(columns[at] for at in keys))
        told_apart = count_distinct(draw, slot)
        if told_apart > most and is_nearly_a_grid(draw, slot, _LEAST_FILLED):
            best, most = keys, told_apart
        if most == len(draw):
            break
    return best


def is_nearly_a_grid(draw: Ints, slot: Ints, share: float) -> bool:
    """Tell whether at least this share of all slots of all draws have a row, and few have two."""
    filled = count_distinct(draw, slot)
    is_full = filled >= share * (draw.max() + 1) * (slot.max() + 1)
    return bool(is_full and filled >= share * len(draw))


def depends_on(values: Array, keys: dict[int, Array], draw: Ints) -> dict[int, Array]:
    """Return the fewest keys that settle a value within its draw. A shared one has none."""
    for chosen in subsets(list(keys), range(len(keys))):
        own = {at: keys[at] for at in chosen}
        if count_distinct(draw, *own.values(), values) == count_distinct(draw, *own.values()):
            return own
    return keys


def holds_indexed_names(column: Array) -> bool:
    """Tell whether some of a column's words are names such as mu[1]."""
    words = np.unique(column).tolist() if is_text(column) else []
    return any(HAS_INDEX.fullmatch(word) and re.match(r"[^\W\d]", word) for word in words)


def key_of_names(
    keys: dict[int, Array], values: list[str], names: Sequence[str], source: str
) -> int | None:
    """Return the key that names variables, if there is one. The `values` differ within a draw."""
    worded = [at for at, key in keys.items() if is_text(key)]
    for at in worded:
        if NAME_COLUMN.fullmatch(names[at]) or holds_indexed_names(keys[at]):
            return at
    if len(values) != 1 or is_location(values[0]):
        return None
    (value,) = values
    if VALUE_COLUMN.fullmatch(value) and len(worded) == 1:
        return worded[0]
    unclear = [at for at in worded if not _is_index(names[at], keys[at])]
    if VALUE_COLUMN.fullmatch(value) and len(unclear) == 1:
        return unclear[0]
    if unclear:
        raise InputError(
            f"{source} has a row for each word in {names[unclear[0]]!r}, which may name variables "
            f"or the elements of {value!r}. Name that column 'parameter' in the first case, and "
            "'component' in the second."
        )
    return None


def names_of(stem: str, words: Array | None, indices: list[Array], rows: Ints) -> list[str]:
    """Return the names, such as mu[1,2], of some rows. Any `words` follow the `stem`."""
    numbers = [
        np.where(False if is_text(key) else np.isnan(key), np.nan, numbered(key) + 1)
        for key in indices
    ]
    found = []
    for row in rows.tolist():
        index = ",".join(f"{x[row]:.0f}" for x in numbers if not np.isnan(x[row]))
        name = stem if words is None else f"{stem}{words[row]}"
        found.append(f"{name}[{index}]" if index else name)
    return found


def _is_index(name: str, words: Array) -> bool:
    """Tell an index by its name, or by words such as A and B, or class1 and class2."""
    stems = {re.sub(r"\d+|^.$", "", word) for word in np.unique(words).tolist()}
    return bool(INDEX_COLUMN.fullmatch(name)) or len(stems) == 1


def subsets(items: Sequence[_Item], sizes: range) -> Iterator[list[_Item]]:
    """Yield each choice of so many items, the smaller ones first."""
    return (list(subset) for size in sizes for subset in combinations(items, size))
