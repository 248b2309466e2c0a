"""Checked draws that wait to be counted, since a block costs little more than one draw."""

from typing import NamedTuple

import numpy as np

from ..interrupts import uninterrupted
from ..kernels import Floats, Index, Ints
from .totals import DrawLabels, Totals

_MOST_DRAWS = 1000  # of each chain; more would save nothing
_MOST_VALUES = 250_000  # in all chains


class Columns(NamedTuple):
    """Where the parts of a draw stand among the float64 numbers of a record."""

    width: int
    values: Index
    permutation: slice | None
    z: slice | None
    first_label: int = 0


class WaitingDraws:
    """Each chain's latest draws, as records. They must be `counted` before the totals are read."""

    def __init__(self, chains: int) -> None:
        self._records: list[list[bytes]] = [[] for _ in range(chains)]
        self._columns: list[Columns | None] = [None] * chains
        self._joined: dict[object, Columns] = {}

    @property
    def counts(self) -> list[int]:
        """How many draws of each chain are waiting."""
        return [len(records) for records in self._records]

    def records_for(self, totals: Totals, chain: int, columns: Columns) -> tuple[list[bytes], int]:
        """Return the list to which a chain's next records go, and the length at which it is full.

        Its caller must then `count` the chain. It serves until other columns are asked for.
        """
        if columns is not self._columns[chain]:
            self.count(totals, chain)
            self._columns[chain] = columns
        size = len(self._records) * max(columns.width, 1)
        return self._records[chain], min(_MOST_VALUES // size, _MOST_DRAWS)

    def add_parts(
        self, totals: Totals, chain: int, values: Floats, order: list[int] | None, z: Ints | None
    ) -> None:
        """Take a draw that is no record yet: its values, its permutation and its allocations."""
        size, k, n = len(values), len(order or ()), 0 if z is None else len(z)
        if (columns := self._joined.get(key := (size, k, n, z is None))) is None:
            labels = None if z is None else slice(size + k, None)
            columns = Columns(
                size + k + n, slice(size), slice(size, size + k) if k else None, labels
            )
            self._joined = {key: columns}
        record = np.concatenate([values, order or (), () if z is None else z]).tobytes()
        records, room = self.records_for(totals, chain, columns)
        records.append(record)
        if len(records) >= room:
            self.count(totals, chain)

    def counted(self, totals: Totals) -> Totals:
        """Return the totals, with every draw that was waiting."""
        if any(self._records):
            for chain in range(len(self._records)):
                self.count(totals, chain)
        return totals

    def count(self, totals: Totals, chain: int) -> None:
        """Add one chain's waiting draws to the totals."""
        records, columns = self._records[chain], self._columns[chain]
        if not records or columns is None:
            return
        rows = np.frombuffer(b"".join(records)).reshape(len(records), columns.width)
        orders = z = None
        if columns.permutation is not None:
            orders = rows[:, columns.permutation].astype(np.int64, order="C")
        if columns.z is not None:
            z = rows[:, columns.z].astype(np.int64, order="C") - columns.first_label
        values = np.array(rows[:, columns.values], order="C")
        with uninterrupted():
            totals.add(chain, values, [DrawLabels(orders, z)] if totals.labels else [])
            records.clear()
