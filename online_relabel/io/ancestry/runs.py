"""Reading the runs of one set of individuals, and writing them back."""

import gzip
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...checks import InputError
from ...kernels import Floats, Ints
from .. import scanning
from ..cells import Cells
from ..text import GZIP_LEVEL, is_gzipped, reading, size_of
from . import migrants, structure
from .memberships import Memberships, memberships_in

_NAME = re.compile(r".*(\.q|\.meanq|\.indivq|\.indfile)(\.gz)?", re.IGNORECASE | re.DOTALL)
_COMPANIONS = ".P", ".Q_se", ".Q_bias", ".meanP", ".varP", ".varQ"
_STRUCTURES_COMPANIONS = "_q", "_ss"  # in place of _f
_HEAD_BYTES = 1000  # within which STRUCTURE names itself


class AncestryRun(NamedTuple):
    """One file's memberships. Its text is read again when it is written, to save memory.

    Attributes
    ----------
    labels, populations
        A cell for each individual, between spaces; or nothing, if the file has none.
    """

    path: Path
    values: Floats  # (individuals, k)
    labels: bytes
    populations: bytes
    is_small: bool  # all the files together


def is_run(path: Path) -> bool:
    """Tell by its name, or for STRUCTURE's output by its start, whether a file is a run."""
    if _NAME.fullmatch(path.name):
        return True
    if not path.is_file():
        return False
    with reading(path) as file:
        return structure.MARK in file.read(_HEAD_BYTES)


def read_runs(paths: Sequence[Path]) -> list[AncestryRun]:
    """Return the runs, which must be of the same individuals as far as their files show."""
    is_small = scanning.is_small(sum(map(size_of, paths)))
    runs = []
    for path in paths:
        if not path.is_file():
            raise InputError(f"{path} is not a regular file, and runs are read more than once.")
        table = _table_in(_sections_of(path), path, is_small)
        runs.append(AncestryRun(path, table.values(), *_individuals(table), is_small))
    _require_same_count(runs)
    _require_same_labels(runs)
    return runs


def write_run(run: AncestryRun, order: Ints, target: Path) -> list[str]:
    """Write a run with its clusters in a new order. Return the starts of lines that stayed."""
    sections = _sections_of(run.path)
    table = _table_in(sections, run.path, run.is_small)
    if table.shares.starts.shape != run.values.shape:
        raise InputError(f"{run.path} changed while it was being aligned.")
    head, above = structure.reordered(sections.head, order.tolist())
    tail, below = structure.reordered(sections.tail, order.tolist())
    if sections.has_migrants:
        rows = migrants.reordered(sections, order.tolist(), run.path)
    else:
        rows = table.reordered(order)
    with gzip.open(target, "xb", GZIP_LEVEL) if is_gzipped(run.path) else target.open("xb") as file:
        file.write(head + rows + tail)
    return above + below if (np.diff(order) < 0).any() else []


def write_average(values: Floats, target: Path) -> None:
    """Write memberships as ADMIXTURE does, with six decimal places."""
    millionths = np.rint(values * 1e6).astype(np.int32)
    # Each value takes nine bytes: a digit, the point, six digits, and a space or the line's end.
    text = np.full((*values.shape, 9), ord(" "), np.uint8)
    for place in 7, 6, 5, 4, 3, 2, 0:
        millionths, digit = np.divmod(millionths, 10)
        text[..., place] = digit + ord("0")
    text[..., 1] = ord(".")
    text[:, -1, 8] = ord("\n")
    target.write_bytes(text.tobytes())


def companions_of(path: Path) -> list[Path]:
    """Return the files beside a run that hold more of its clusters' values."""
    stem = path.with_suffix("") if path.suffix == ".gz" else path
    names = [stem.with_suffix(suffix).name for suffix in _COMPANIONS]
    if stem.name.endswith("_f"):
        names += [stem.name.removesuffix("_f") + end for end in _STRUCTURES_COMPANIONS]
    names = [name + end for name in names for end in ("", ".gz")]
    return [path.parent / name for name in names if (path.parent / name).exists()]


def _sections_of(path: Path) -> structure.Sections:
    """Return the text before a file's table of memberships, that table, and the text after it."""
    with reading(path) as file:
        text = file.read()
    if b"\0" in text[:_HEAD_BYTES]:
        raise InputError(f"{path} is not plain text. If it is UTF-16, save it as UTF-8.")
    if structure.MARK in text[:_HEAD_BYTES]:
        return structure.sections_of(text, path)
    return structure.Sections(b"", text, b"")


def _table_in(sections: structure.Sections, path: Path, is_small: bool) -> Memberships:
    text = migrants.as_memberships(sections, path) if sections.has_migrants else sections.table
    return memberships_in(text, path, sections.head.count(b"\n") + 1, is_small, sections.leading)


def _individuals(table: Memberships) -> tuple[bytes, bytes]:
    """Return labels and populations. The share of missing data, in brackets, stands between."""
    cells = table.individuals
    row = [cells.at(0, column) for column in range(cells.starts.shape[1])]
    missing = max((at for at, cell in enumerate(row) if cell.startswith("(")), default=len(row))

    def column(at: int) -> bytes:
        # With the space that follows each cell.
        own = Cells(
            cells.text, cells.starts[:, at], cells.stops[:, at] + 1, is_small=cells.is_small
        )
        return own.joined().replace(b"\t", b" ")

    if row and (numbers := column(0).split()).count(numbers[0]) > 1 and numbers[0] == b"1":
        raise InputError(f"{table.path} holds several runs. Give each a file of its own.")
    labels = column(1) if missing > 1 else b""
    populations = column(missing + 1) if missing + 1 < len(row) else b""
    return labels, populations


def _require_same_count(runs: Sequence[AncestryRun]) -> None:
    counts = Counter(len(run.values) for run in runs)
    usual = max(runs, key=lambda run: (counts[len(run.values)], len(run.values)))
    for run in runs:
        if len(run.values) != len(usual.values):
            raise InputError(
                f"{run.path} has {len(run.values):,} individuals, but {usual.path} has "
                f"{len(usual.values):,}. One of them is cut short, or is from other data."
            )


def _require_same_labels(runs: Sequence[AncestryRun]) -> None:
    labelled = [run for run in runs if run.labels]
    lists = Counter(run.labels for run in labelled)
    if len(lists) > 1:
        usual = max(labelled, key=lambda run: lists[run.labels])
        odd = next(run for run in labelled if run.labels != usual.labels)
        pairs = zip(
            *(x.labels.decode(errors="replace").split(" ") for x in (odd, usual)), strict=True
        )
        nth, (own, other) = next(x for x in enumerate(pairs, 1) if x[1][0] != x[1][1])
        raise InputError(
            f"Individual {nth:,} is {own!r} in {odd.path}, but {other!r} in {usual.path}. All runs "
            "need the same individuals, in the same order."
        )
