"""STRUCTURE's table of individuals under USEPOPINFO.

An individual of a given population has no memberships there. Its row has the chance that it is
wholly of that population and, for each other cluster, that it or an ancestor came from there::

    7  ind6  (0)  1 :  0.990 | Pop 2: 0.000 0.002 0.004 | Pop 3: 0.000 0.000 0.004 |
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...checks import InputError
from ...kernels import Floats
from .structure import Sections, with_cells_moved

_ORIGIN = re.compile(rb"(\|\s+Pop (\d+):)((?:\s+\d\.\d+)+)")
_ROUNDING = 0.0005  # of each chance


def as_memberships(sections: Sections, path: Path) -> bytes:
    """Return the table with k memberships in every row, and no intervals."""
    rows = []
    for number, line in enumerate(sections.table.splitlines(), sections.head.count(b"\n") + 1):
        cells = line.split()
        try:
            start = _first_share(line, sections)
            shares = [cell for cell in cells[start:] if not cell.startswith(b"(")]
            if b"|" in shares:
                shares = [b"%.3f" % x for x in _expected_shares(float(cells[start]), line)]
        except (ValueError, IndexError):
            raise InputError(f"{path}, line {number}: this is no row of memberships.") from None
        rows.append(b" ".join([*cells[:start], *shares]) + b"\n")
    return b"".join(rows)


def reordered(sections: Sections, order: Sequence[int], path: Path) -> bytes:
    """Return the table with its free clusters in a new order."""
    rows = []
    for line in sections.table.splitlines(keepends=True):
        start, cells = _first_share(line, sections), line.split()
        if b"|" in cells[start:]:
            line = _with_origins_moved(line, order, path)
        else:
            for first in range(start, len(cells), len(order)):  # memberships, and any intervals
                line = with_cells_moved(line, first, order)
        rows.append(line)
    return b"".join(rows)


def _first_share(line: bytes, sections: Sections) -> int:
    return line.split().index(b":") + 1 + sections.leading


def _origins(line: bytes) -> tuple[int, dict[int, bytes]]:
    """Return an individual's own cluster, and the text of its chances for each other one."""
    others = {int(number) - 1: chances for _, number, chances in _ORIGIN.findall(line)}
    (own,) = set(range(len(others) + 1)) - others.keys()
    return own, others


def _expected_shares(native: float, line: bytes) -> Floats:
    """Return the memberships that the chances imply: each generation halves an ancestor's share."""
    own, others = _origins(line)
    chances = {cluster: np.array(text.split(), float) for cluster, text in others.items()}
    every = np.concatenate([[native], *chances.values()])
    if not abs(every.sum() - 1) <= _ROUNDING * (len(every) + 1):
        raise ValueError("The chances do not sum to one.")
    shares = np.zeros(len(others) + 1)
    for cluster, each in chances.items():
        shares[cluster] = each @ 0.5 ** np.arange(len(each)) / every.sum()
    shares[own] = max(1 - shares.sum(), 0.0)
    return shares


def _with_origins_moved(line: bytes, order: Sequence[int], path: Path) -> bytes:
    own, others = _origins(line)
    if order[own] != own:
        raise InputError(
            f"Cluster {own + 1} of {path} is a given population, and must keep its number, but it "
            f"matches cluster {order.index(own) + 1} of the other runs. Name this run first, and "
            "leave out any --like, and any run in which other populations were given."
        )
    return _ORIGIN.sub(lambda found: found[1] + others[order[int(found[2]) - 1]], line)
