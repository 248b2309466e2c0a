"""A table of cells as stretches of text. Moving text rather than numbers loses no digit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..kernels import Floats, Index, Ints, Mask
from . import scanning
from .dialect import Dialect, NotANumberError

_ESCAPE = "surrogateescape"
_SIGN = re.compile(r"""^([\s"']*)([-+−－]?)""")


@dataclass(frozen=True)
class Cells:
    """A (rows, columns) table of cells. Indexing by rows, or by rows and columns, gives a part."""

    text: bytes
    starts: Ints
    stops: Ints
    encoding: str = "utf-8"
    is_small: bool = True  # the whole file is; see `scanning.is_small`

    @classmethod
    def of(cls, columns: Sequence[Sequence[str]], encoding: str, is_small: bool) -> Self:
        """Return the cells that hold these texts."""
        parts = [cell.encode(encoding, _ESCAPE) for column in columns for cell in column]
        lengths = np.array([*map(len, parts)], np.int64).reshape(len(columns), -1)
        stops = lengths.cumsum().reshape(lengths.shape)
        return cls(b"".join(parts), (stops - lengths).T.copy(), stops.T.copy(), encoding, is_small)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: Any) -> Self:
        return replace(self, starts=self.starts[index], stops=self.stops[index])

    def columns(self, places: Ints) -> Self:
        """Return some columns."""
        if len(places) == self.starts.shape[1] and (places == np.arange(len(places))).all():
            return self
        return replace(self, starts=self.starts.take(places, 1), stops=self.stops.take(places, 1))

    def at(self, row: int, column: int) -> str:
        """Return one cell."""
        span = slice(self.starts[row, column], self.stops[row, column])
        return self.text[span].decode(self.encoding, _ESCAPE)

    def column(self, column: int) -> list[str]:
        """Return a column's cells."""
        return self._decoded(self.starts[:, column], self.stops[:, column])

    def numbers(self, dialect: Dialect) -> Floats:
        """Return the cells' values, with NaN where they are missing. Text is an error."""
        values, is_text = self.values(dialect)
        if is_text.any():
            raise NotANumberError(*np.argwhere(is_text)[0].tolist())
        return values

    def values(self, dialect: Dialect) -> tuple[Floats, Mask]:
        """Return the cells' values, and which cells hold text and so are NaN."""
        starts, stops = self.starts.ravel(), self.stops.ravel()
        values, is_text = np.full(len(starts), np.nan), np.zeros(len(starts), np.bool_)
        if not self.is_small:
            arguments = starts, stops, ord(dialect.decimal), scanning.powers_of_ten(), values
            scanning.scan(scanning.read_numbers, False, self.text, *arguments)
        rest = np.flatnonzero(np.isnan(values))
        found = dialect.values(self._decoded(starts[rest], stops[rest]))
        values[rest] = np.array(found, float)
        is_text[rest] = [x is None for x in found]
        return values.reshape(self.starts.shape), is_text.reshape(self.starts.shape)

    def with_new(self, rows: Ints, columns: Ints, texts: Sequence[str], which: Ints) -> Self:
        """Return a copy in which the cells at `rows` and `columns` hold ``texts[which]``."""
        return self.with_cells(rows, columns, self.of([texts], self.encoding, self.is_small), which)

    def with_cells(self, rows: Ints, columns: Ints, new: Self, which: Index = slice(None)) -> Self:
        """Return a copy in which these cells hold the text of some of another table's."""
        lengths = (new.stops - new.starts).ravel()
        starts, stops = self.starts.copy(), self.stops.copy()
        stops[rows, columns] = len(self.text) + lengths.cumsum()[which]
        starts[rows, columns] = stops[rows, columns] - lengths[which]
        return replace(self, text=self.text + new.joined(), starts=starts, stops=stops)

    def negated(self, rows: Ints, columns: Ints) -> Self:
        """Return a copy in which these cells, which hold numbers, have only their signs changed."""
        starts, stops = self.starts[rows, columns], self.stops[rows, columns]
        firsts = np.frombuffer(self.text, np.uint8)[starts]
        has_minus = firsts == ord("-")
        is_bare = (firsts >= ord("0")) & (firsts <= ord("9"))
        out = self._with_minus(rows[is_bare], columns[is_bare])
        out.starts[rows[has_minus], columns[has_minus]] += 1
        rest = ~(has_minus | is_bare)  # they are quoted or padded, or have another kind of sign
        if not rest.any():
            return out
        texts = [_with_other_sign(text) for text in self._decoded(starts[rest], stops[rest])]
        return out.with_new(rows[rest], columns[rest], texts, np.arange(len(texts)))

    def joined(self) -> bytes:
        """Return the bytes of all cells, row by row."""
        starts, stops = self.starts.ravel(), self.stops.ravel()
        if self.is_small:
            return b"".join(
                self.text[a:b] for a, b in zip(starts.tolist(), stops.tolist(), strict=True)
            )
        out = np.empty(stops.sum() - starts.sum(), np.uint8)
        scanning.scan(scanning.join, False, self.text, starts, stops, out)
        return out.tobytes()

    def replaced_by(self, new: Self, end: int) -> bytes:
        """Return the text up to `end`, with these cells replaced. Both tables share that text."""
        starts, stops = (np.empty(2 * self.starts.size + 1, np.int64) for _ in range(2))
        # The new cells take turns with the stretches of text round the old ones.
        starts[1::2], stops[1::2] = new.starts.ravel(), new.stops.ravel()
        starts[0], stops[-1] = 0, end
        starts[2::2] = self.stops.ravel()
        stops[:-1:2] = self.starts.ravel()
        return replace(new, starts=starts, stops=stops).joined()

    def _with_minus(self, rows: Ints, columns: Ints) -> Self:
        """Return a copy in which these cells have a minus sign put before them."""
        old_starts, old_stops = self.starts[rows, columns], self.stops[rows, columns]
        end = len(self.text)
        # Each new cell is joined from two pieces: a minus sign after the text, and the old cell.
        pieces = replace(
            self,
            text=self.text + b"-",
            starts=np.column_stack([np.full(len(rows), end), old_starts]),
            stops=np.column_stack([np.full(len(rows), end + 1), old_stops]),
        )
        lengths = old_stops - old_starts + 1
        starts, stops = self.starts.copy(), self.stops.copy()
        stops[rows, columns] = end + lengths.cumsum()
        starts[rows, columns] = stops[rows, columns] - lengths
        return replace(self, text=self.text + pieces.joined(), starts=starts, stops=stops)

    def _decoded(self, starts: Ints, stops: Ints) -> list[str]:
        spans = zip(starts.tolist(), stops.tolist(), strict=True)
        return [self.text[a:b].decode(self.encoding, _ESCAPE) for a, b in spans]


def _with_other_sign(cell: str) -> str:
    def turned(found: re.Match[str]) -> str:
        padding, sign = found.groups()
        return f"{padding}-" if sign in ("", "+") else padding

    return _SIGN.sub(turned, cell)


def stacked(parts: Sequence[tuple[bytes, Ints]], like: Cells) -> Cells:
    """Return the rows of several `joined` tables, given each with its cells' lengths."""
    lengths = np.concatenate([each for _, each in parts])
    stops = lengths.cumsum(dtype=np.int64).reshape(lengths.shape)
    text = b"".join(text for text, _ in parts)
    return replace(like, text=text, starts=stops - lengths, stops=stops)
