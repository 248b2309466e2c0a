"""A summary's parts, and their layout as text or HTML."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape
from typing import NamedTuple

from ..checks import printable
from ..kernels import Floats

_MOST_DIGITS = 15
_WIDTH = 100


class Column(NamedTuple):
    """A column of a table."""

    title: str
    cells: list[str]


@dataclass
class Report:
    """A headline, a table whose first column names the rows, and remarks under it."""

    headline: str
    columns: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    details: list[str] = field(default_factory=list)  # notes that a short summary leaves out
    appendix: Report | None = None  # a second table
    between: dict[int, list[str]] = field(default_factory=dict)  # lines of text before some rows
    width: int = _WIDTH  # of the remarks, as text

    def as_text(self) -> str:
        """Return aligned text."""
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
            for name, *cells in rows
        ]
        table = "\n".join(self._interleaved(lines, str))
        remarks = "\n".join(textwrap.fill(remark, self.width) for remark in self._remarks())
        appendix = self.appendix and self.appendix.as_text()
        return "\n\n".join(part for part in (self.headline, table, appendix, remarks) if part)

    def as_html(self) -> str:
        """Return HTML in which every name is text."""
        lines = []
        for nth, row in enumerate(self._rows()):
            tag = "td" if nth else "th"
            cells = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            lines.append(f"<tr>{cells}</tr>")
        spanning = f'<tr><td colspan="{len(self.columns)}" style="text-align: left">{{}}</td></tr>'
        lines = self._interleaved(lines, lambda text: spanning.format(escape(text)))
        remarks = "".join(f"<p>{escape(remark)}</p>" for remark in self._remarks())
        appendix = self.appendix.as_html() if self.appendix else ""
        # The classes keep notebooks from reading names with dollar signs as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(self.headline)}</p>'
            f"<table>{''.join(lines)}</table>{appendix}{remarks}</div>"
        )

    def _interleaved(self, rows: list[str], laid_out: Callable[[str], str]) -> list[str]:
        """Return the title row and the rest, with the text between them."""
        return [
            x
            for at, row in enumerate(rows)
            for x in (row, *map(laid_out, self.between.get(at, ())))
        ]

    def _rows(self) -> list[tuple[str, ...]]:
        columns = (map(printable, [title, *cells]) for title, cells in self.columns)
        return list(zip(*columns, strict=True))

    def _remarks(self) -> list[str]:
        remarks = [*self.details, *self.notes, *(f"Warning: {each}" for each in self.warnings)]
        return [*map(printable, remarks)]


def value_column(title: str, values: Floats, spreads: Floats, digits: int = 3) -> Column:
    """Show each value to the place at which its spread has this many digits."""
    return Column(
        title, [_to_precision(*pair, digits) for pair in zip(values, spreads, strict=True)]
    )


def count_column(title: str, values: Floats) -> Column:
    """Show whole numbers."""
    return Column(title, ["-" if math.isnan(value) else f"{value:.0f}" for value in values])


def rhat_column(title: str, values: Floats) -> Column:
    """Show R-hats."""
    return Column(title, [format_rhat(value) for value in values])


def format_rhat(rhat: float) -> str:
    """Return R-hat to three decimals, or a dash where it is undefined."""
    return "-" if math.isnan(rhat) else f"{rhat:.3f}"


def percent(share: float) -> str:
    """Return a share to about two digits."""
    if 0 < share < 1e-4:
        return "under 0.01%"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def _to_precision(value: float, spread: float, digits: int) -> str:
    if math.isnan(value):
        return "-"
    if not (0 < spread < math.inf and 0 < abs(value) < math.inf):
        return f"{value:.6g}"
    place = math.floor(math.log10(spread))
    if digits - 7 < place < 6:
        return f"{value:.{max(digits - 1 - place, 0)}f}"
    shown = min(max(digits + math.floor(math.log10(abs(value))) - place, 1), _MOST_DIGITS)
    return f"{value:.{shown - 1}e}"
