"""Tables whose rows say which draw they belong to. They may be long, shuffled or repeated."""

from collections.abc import Sequence

import numpy as np

from ...checks import InputError, listed
from ...kernels import Array
from .arrangement import (
    Arrangement,
    TableOfDraws,
    count_distinct,
    first_rows,
    is_discrete,
    is_text,
    marks_in,
    numbered,
)
from .keys import depends_on, key_of_names, keys_among, names_of
from .titles import HAS_INDEX, INDEX_COLUMN, ROW_NAMES, VALUE_COLUMN

_SPARSEST_ROW_NUMBERS = 10  # times as many numbers as rows, as after a filter
_NAME_THE_CHAINS = (
    "If it holds several chains, mark them in a column named 'chain'. If it holds one, add that "
    "column all the same, and give each draw its own number."
)


class CountedRows:
    """A table's rows, given each one's chain (None if nothing marks it) and its counts of draws."""

    def __init__(
        self,
        table: TableOfDraws,
        columns: dict[int, Array],
        chain: Array | None,
        counters: Sequence[Array],
    ) -> None:
        self._table, self._names, self._has_chains = table, table.names, chain is not None
        own = np.zeros(len(counters[0])) if chain is None else chain
        self._draw, self._counters = numbered(own, *counters), counters
        self._chains = marks_in(own[first_rows(self._draw)])
        self._row_labels = {at for at, x in columns.items() if self._labels_rows(at, x)}
        self._values = {at: x for at, x in columns.items() if at not in self._row_labels}
        is_wide = any(HAS_INDEX.fullmatch(self._names[at]) for at in self._values)
        keys = [] if is_wide else keys_among(self._values, self._draw, self._names)
        self._keys = {at: self._values.pop(at) for at in keys}
        self._slot = numbered(*self._keys.values()) if keys else np.zeros_like(self._draw)

    @property
    def is_long(self) -> bool:
        """Whether a draw has several rows, told apart by names or indices."""
        return bool(self._keys)

    def as_wide(self, kept: list[int]) -> Arrangement:
        """Return the arrangement that puts the rows in order, with each draw once."""
        self._require_one_value_each()
        self._require_marked_chains(None)
        kept = [at for at in kept if at not in self._row_labels or not self._names[at]]
        names = [self._names[at] for at in kept]
        return Arrangement(names, self._chains, kept, self._draw[:, None], np.arange(len(kept)))

    def as_long(self) -> Arrangement:
        """Return the arrangement that gives each value of a draw a column."""
        self._require_one_value_each()
        own_keys = {
            at: depends_on(x, self._keys, self._draw)
            for at, x in self._values.items()
            if not self._is_label(x)
        }
        if not own_keys:
            raise InputError(f"{self._table.source} is long, but has no column of values.")
        varying = [self._names[at] for at, keys in own_keys.items() if keys]
        naming = key_of_names(self._keys, varying, self._names, self._table.source)
        self._require_marked_chains(naming)
        names: list[str] = []
        value_of = np.empty((len(self._draw), len(own_keys)), np.int64)
        for nth, (at, keys) in enumerate(own_keys.items()):
            slot = numbered(*keys.values()) if keys else np.zeros_like(self._draw)
            value_of[:, nth] = len(names) + slot
            words, stem = keys.get(-1 if naming is None else naming), self._names[at]
            if words is not None:
                stem = "" if len(varying) == 1 or VALUE_COLUMN.fullmatch(stem) else f"{stem}/"
            indices = [key for place, key in keys.items() if place != naming]
            names += names_of(stem, words, indices, first_rows(slot))
        return Arrangement(names, self._chains, list(own_keys), self._draw[:, None], value_of)

    def _labels_rows(self, at: int, column: Array) -> bool:
        """Tell whether a column only numbers or names the rows."""
        if not is_discrete(column):
            return False
        distinct = count_distinct(column)
        if ROW_NAMES.fullmatch(self._names[at]):  # unless it repeats in every draw, as a key does
            return 2 * distinct > len(self._chains)
        if is_text(column) or 2 * distinct <= len(column):
            return False
        is_unique = distinct == count_distinct(column, self._draw)
        return bool(is_unique and np.ptp(column) < _SPARSEST_ROW_NUMBERS * len(column))

    def _is_label(self, column: Array) -> bool:
        """Tell whether a column describes the keys or the draws, and so stays where it is."""
        if not is_text(column):
            return False
        groups = self._slot, self._draw
        return any(count_distinct(each, column) == count_distinct(each) for each in groups)

    def _require_one_value_each(self) -> None:
        """Refuse two rows that claim the same place, unless one merely repeats the other."""
        place = numbered(self._draw, self._slot)
        first = first_rows(place)[place]
        if not len(later := np.flatnonzero(first != np.arange(len(place)))):
            return
        both = np.concatenate([later, first[later]])
        for at, column in self._values.items():
            ours, theirs = numbered(column[both]).reshape(2, -1)
            if len(differing := later[ours != theirs]):
                raise self._clash(first[differing[0]], differing[0], self._names[at])

    def _clash(self, first: int, second: int, name: str) -> InputError:
        table, keys = self._table, [self._names[at] for at in self._keys]
        same = f" and have the same {listed(keys)}" if keys else ""
        advice = "Remove one of them, or give each draw its own number."
        return InputError(
            f"{table.source} does not show which rows belong to one draw: "
            f"{table.row_called(first)} and {table.row_called(second)} are numbered as the same "
            f"draw{same}, but differ in {name!r}. "
            f"{advice if self._has_chains else _NAME_THE_CHAINS}"
        )

    def _require_marked_chains(self, naming: int | None) -> None:
        """Refuse a table without a column of chains, if some other column may be just that."""
        if self._has_chains:
            return
        counts = [count_distinct(counter) for counter in self._counters]
        causes = [
            f"each draw has a row for each value of {self._names[at]!r}"
            for at in self._keys
            if at != naming and not INDEX_COLUMN.fullmatch(self._names[at])
        ]
        if any(1 < count < len(self._chains) for count in counts):
            causes.append("its count of draws starts again")
        if causes:
            raise InputError(
                f"{self._table.source} does not mark its chains, and {causes[0]}. "
                f"{_NAME_THE_CHAINS}"
            )
