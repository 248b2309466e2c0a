"""Checked draws that wait to be counted, since a block costs little more than one draw."""

from typing import Any

import numpy as np

from ..interrupts import uninterrupted
from ..kernels import Floats, Ints
from .totals import DrawLabels, Totals

_MOST_DRAWS = 256  # of each chain; more would save nothing
_MOST_VALUES = 250_000  # in all chains

Row = tuple[Floats, list[int] | None, Ints | None]  # values, permutation and allocations


class WaitingDraws:
    """Each chain's latest draws. They must be `counted` before the totals are read."""

    def __init__(self, chains: int) -> None:
        self._rows: list[list[Row]] = [[] for _ in range(chains)]
        self._forms: list[object] = [None] * chains
        self._room = 1

    @property
    def counts(self) -> list[int]:
        """How many draws of each chain are waiting."""
        return [len(rows) for rows in self._rows]

    def add(self, totals: Totals, chain: int, row: Row) -> None:
        """Take over a draw's arrays. It is counted at the latest when its block is full."""
        values, order, z = row
        form = order and len(order), None if z is None else len(z)
        if form != self._forms[chain]:
            self._count(totals, chain)
            size = len(self._rows) * max(len(values) + (form[1] or 0), 1)
            self._forms[chain], self._room = form, min(_MOST_VALUES // size, _MOST_DRAWS)
        rows = self._rows[chain]
        rows.append(row)
        if len(rows) >= self._room:
            self._count(totals, chain)

    def counted(self, totals: Totals) -> Totals:
        """Return the totals, with every draw that was waiting."""
        if any(self._rows):
            for chain in range(len(self._rows)):
                self._count(totals, chain)
        return totals

    def _count(self, totals: Totals, chain: int) -> None:
        if not (rows := self._rows[chain]):
            return
        values, orders, z = map(_stacked, zip(*rows, strict=True))
        with uninterrupted():
            totals.add(chain, values, [DrawLabels(orders, z)] if totals.labels else [])
            rows.clear()


def _stacked(parts: tuple[Any, ...]) -> Any:
    return None if parts[0] is None else np.array(parts)
