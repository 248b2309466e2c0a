"""A table of memberships as text: lines of cells between spaces."""

import codecs
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...checks import InputError
from ...kernels import Floats, Ints
from ..cells import Cells
from ..dialect import Dialect
from ..text import MOST_QUOTED

_MOST_DIGITS = 6  # decimal places, as ADMIXTURE writes them
_JUDGED_ROWS = 1000  # enough to tell the decimal places
_WHOLE = 1e-6  # a scaled value so near a whole number is one, but for rounding
_SINGLE_PRECISION = 2e-5  # and ADMIXTURE's least membership


class Memberships(NamedTuple):
    """The cells of a table, of which each row may begin with its individual's number and a colon.

    Attributes
    ----------
    individuals, shares, intervals
        What comes before the colon, the k memberships, and any k intervals after them.
    first_line
        The number of the text's first line in its file.
    """

    individuals: Cells
    shares: Cells
    intervals: Cells
    path: Path
    first_line: int

    def values(self) -> Floats:
        """Return the (n, k) memberships. Rows must sum to one as well as their rounding allows."""
        values = self.shares.values(Dialect())[0]
        if not (is_share := (values >= 0) & (values <= 1 + _SINGLE_PRECISION)).all():
            row, column = np.argwhere(~is_share)[0]
            cell = self.shares.at(row, column)[:MOST_QUOTED]
            raise self._error(row, f"{cell!r} is no membership from 0 to 1.")
        allowed = values.shape[1] * (0.5 * 10.0 ** -_decimals(values) + _SINGLE_PRECISION)
        if (is_off := np.abs(values.sum(axis=1) - 1) > allowed).any():
            row = int(is_off.argmax())
            raise self._error(row, f"the memberships sum to {values[row].sum():.6g}, not to 1.")
        widths = self.shares.stops - self.shares.starts
        is_open = self.shares.stops[-1, -1] == len(self.shares.text)
        if is_open and len(widths) > 1 and widths[-1, -1] < widths[:-1].min() == widths[:-1].max():
            raise self._error(len(values) - 1, "the file is cut short, within a number.")
        return values

    def reordered(self, order: Ints) -> bytes:
        """Return the text with its columns in a new order."""
        starts, stops = (
            np.hstack([getattr(cells, edge) for cells in (self.shares, self.intervals)])
            for edge in ("starts", "stops")
        )
        cells = Cells(self.shares.text, starts, stops, is_small=self.shares.is_small)
        order = np.concatenate([order, order + len(order)])[: starts.shape[1]]
        return cells.replaced_by(cells.columns(order), len(cells.text))

    def _error(self, row: int, cause: str) -> InputError:
        line = self.first_line + self.shares.text.count(b"\n", 0, self.shares.starts[row, 0])
        return InputError(f"{self.path}, line {line}: {cause}")


def memberships_in(
    text: bytes, path: Path, first_line: int, is_small: bool, leading: int = 0
) -> Memberships:
    """Return the table that fills some text. So many `leading` cells follow each row's colon."""
    cells = _cells_in(text, path, first_line, is_small)
    width = cells.starts.shape[1]
    row = [cells.at(0, column) for column in range(width)]
    # The memberships stand between a colon and the intervals, which are in brackets.
    start = max((at + 1 for at, cell in enumerate(row) if cell.endswith(":")), default=0)
    intervals = sum(cell.startswith("(") for cell in row[start:])
    end = width - intervals
    if (k := end - start - leading) < 1 or intervals not in (0, k):
        raise InputError(f"{path}, line {first_line}: this is no row of memberships.")
    has_lone_colon = start > 0 and row[start - 1] == ":"
    individuals = cells[:, : start - 1] if has_lone_colon else cells[:, :start]
    return Memberships(individuals, cells[:, end - k : end], cells[:, end:], path, first_line)


def _cells_in(text: bytes, path: Path, first_line: int, is_small: bool) -> Cells:
    """Cut text at its spaces. Each line that is not empty must have as many cells as the first."""
    characters = np.frombuffer(text, np.uint8)
    is_cell = characters > ord(" ")
    if text.startswith(codecs.BOM_UTF8):
        is_cell[: len(codecs.BOM_UTF8)] = False
    edges = np.flatnonzero(np.diff(is_cell, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    if not len(starts):
        raise InputError(f"{path} has no individuals: it is empty, or cut short.")
    ends = np.flatnonzero(characters == ord("\n" if b"\n" in text else "\r"))
    counts = np.diff(np.searchsorted(starts, ends), prepend=0, append=len(starts))
    width = counts[counts > 0][0]
    if (is_odd := (counts != width) & (counts > 0)).any():
        line = int(is_odd.argmax())
        message = (
            f"{path}, line {first_line + line}: {counts[line]} cells, but the first row has "
            f"{width}."
        )
        if counts[line] < width and not counts[line + 1 :].any():
            message += " The file is cut short."
        raise InputError(message)
    return Cells(text, starts.reshape(-1, width), stops.reshape(-1, width), is_small=is_small)


def _decimals(values: Floats) -> int:
    """Return the decimal places of rows' largest values. Small ones may have more."""
    for places in range(1, _MOST_DIGITS):
        scaled = values[:_JUDGED_ROWS].max(axis=1) * 10**places
        if np.abs(scaled - scaled.round()).max() < _WHOLE:
            return places
    return _MOST_DIGITS
