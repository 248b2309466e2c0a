"""The short summary: a block for each component, cut down to what fits on a page."""

import textwrap
from typing import NamedTuple

import numpy as np

from online_relabel.kernels import Floats, Ints
from online_relabel.monitor import Column, Report, percent, value_column

from ..models import Line, Reading

_PAGE, _WIDTH, _LONGEST_LABEL = 58, 100, 44
_LEAST_BLOCK, _LEAST_ROOM = 3, 24
_TOLD_EMPTY = 0.005


class BlockContents(NamedTuple):
    """What the blocks are made from."""

    reading: Reading
    mean: Floats  # these three are flat
    sd: Floats
    limits: Floats | None  # (2, size): the 95% intervals
    sizes: Floats  # (k,): the observations of each component
    empty: Floats  # (k,): the share of draws without any
    unused: list[int]


def write_blocks(report: Report, table: BlockContents, taken: int = 0) -> None:
    """Give a report its table, in the room that its remarks and `taken` more lines leave."""
    report.columns, report.between = [], {}
    room = max(_PAGE - taken - report.as_text().count("\n") - 5, _LEAST_ROOM)
    own = [line for line in table.reading.lines if np.ndim(line.positions)]
    shared = [line for line in table.reading.lines if not np.ndim(line.positions)]
    used = [j for j in range(len(table.sizes)) if j not in table.unused]
    labels = sorted(sorted(used, key=lambda j: -table.sizes[j])[: room // _LEAST_BLOCK])
    remarks = [_wrapped(table.reading.remarks[j]) if table.reading.remarks else [] for j in labels]
    block = (room - len(shared) - bool(shared)) // max(len(labels), 1) - 1
    if block < 2 + max(map(len, remarks), default=0):
        remarks = [[] for _ in labels]
    lines = _most_telling(own, table, labels, block - max(map(len, remarks), default=0))
    rows: list[tuple[str, int, float]] = []
    for j, remark in zip(labels, remarks, strict=True):
        report.between.setdefault(len(rows), []).append(_heading(table, j))
        rows += [
            (x.label, x.positions[j], np.nan if x.spreads is None else x.spreads[j]) for x in lines
        ]
        report.between.setdefault(len(rows), []).extend(remark)
    if shared:
        report.between.setdefault(len(rows), []).append("Shared")
        rows += [(line.label, int(line.positions), np.nan) for line in shared]
    report.columns = _columns(table, rows)
    cuts = []
    if len(labels) < len(used):
        cuts.append(f"the {len(labels)} largest of {len(used)} components")
    if len(lines) < len(own):
        cuts.append(f"{len(lines)} of {len(own)} values, where they differ most")
    if cuts:
        shown = ", and ".join(cuts)
        report.details.append(f"The table shows {shown}. For all, use --full or full=True.")


def _heading(table: BlockContents, j: int) -> str:
    size, empty = table.sizes[j], table.empty[j]
    count = f"{size:,.0f}" if size >= 9.95 else f"{size:.1f}"
    told = f" on average, and none in {percent(empty)} of the draws" if empty >= _TOLD_EMPTY else ""
    return f"{table.reading.noun} {j}: {count} observations{told}"


def _wrapped(remark: str) -> list[str]:
    return textwrap.wrap(remark, _WIDTH, initial_indent="  ", subsequent_indent="    ")


def _most_telling(
    lines: list[Line], table: BlockContents, labels: list[int], most: int
) -> list[Line]:
    """Return the weights, and the lines in which components lie farthest apart, in their order."""

    def apartness(at: int) -> float:
        positions: Ints = lines[at].positions[labels]
        noise = table.sd[positions] if (own := lines[at].spreads) is None else own[labels]
        ratio = np.ptp(table.mean[positions]) / (np.median(noise) + 1e-300)
        return np.inf if lines[at].label == "weight" else float(np.nan_to_num(ratio))

    if len(lines) <= most or not labels:
        return lines
    return [lines[at] for at in sorted(sorted(range(len(lines)), key=apartness)[-max(most, 1) :])]


def _columns(table: BlockContents, rows: list[tuple[str, int, float]]) -> list[Column]:
    labels = [x if len(x) <= _LONGEST_LABEL else f"{x[:28]}...{x[-13:]}" for x, _, _ in rows]
    at, spreads = [row[1] for row in rows], np.array([row[2] for row in rows])
    sd = table.sd[at]
    columns = [
        Column("", [f"  {label}" for label in labels]),
        value_column("mean", table.mean[at], sd, digits=2),
        value_column("sd", sd, sd, digits=2),
    ]
    if table.limits is not None:
        for title, limit in zip(["2.5%", "97.5%"], table.limits, strict=True):
            columns.append(value_column(title, limit[at], sd, digits=2))
    if not np.isnan(spreads).all():
        title, cells = value_column(table.reading.spread_title, spreads, spreads)
        columns.append(
            Column(title, [cell.replace("-", "") if cell == "-" else cell for cell in cells])
        )
    return columns
