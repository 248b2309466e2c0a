"""Estimates as a table of text."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ..arrays import Floats
from ..packing import Packing

_SD_DIGITS = 3
_MOST_DIGITS = 15


def table(
    packing: Packing, means: Floats, sds: Floats, rhats: Mapping[str, Floats], first: int
) -> str:
    """Return one aligned row for each value, with a column for each of `rhats`."""
    rows = [["", "mean", "sd", *rhats]]
    for position, (mean, sd) in enumerate(zip(means, sds, strict=True)):
        row = [packing.name_at(position, first), _to_precision(mean, sd), _to_precision(sd, sd)]
        rows.append(row + [format_rhat(column[position]) for column in rhats.values()])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in rows
    )


def format_rhat(rhat: float) -> str:
    """Return R-hat to three decimals, or a dash where it is undefined."""
    return "-" if math.isnan(rhat) else f"{rhat:.3f}"


def _to_precision(value: float, sd: float) -> str:
    """Show the digits that `sd` makes meaningful, however large or small the value is."""
    if math.isnan(value):
        return "-"
    if not (0 < sd < math.inf and 0 < abs(value) < math.inf):
        return f"{value:.6g}"
    extra = math.floor(math.log10(abs(value))) - math.floor(math.log10(sd))
    digits = min(max(_SD_DIGITS + extra, 1), _MOST_DIGITS)
    if 1e-3 <= sd < 1e6:
        return f"{value:.{max(_SD_DIGITS - 1 - math.floor(math.log10(sd)), 0)}f}"
    return f"{value:.{digits - 1}e}"
