"""Relabelling chains on disk, a few rows at a time."""

from __future__ import annotations

import shutil
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from ..checks import InputError
from ..monitor.monitor import Monitor
from . import coda
from .chain_file import ChainFile, Rows, Writer, parts_of
from .csv_draws import CsvChain
from .labellers import Batch, Streaming
from .outputs import staged
from .selection import Roles, Selection
from .sniffing import Hints

_CHUNK_CELLS = 100_000  # over all chains


@dataclass(frozen=True)
class ChainFiles:
    """The chains of one run."""

    chains: list[ChainFile]
    index: Path | None  # CODA's

    @property
    def paths(self) -> list[Path]:
        """Every file that is read."""
        return [chain.path for chain in self.chains] + ([self.index] if self.index else [])

    @property
    def stretch(self) -> int:
        """How many lines of each chain to read at a time."""
        return max(_CHUNK_CELLS // (len(self.chains) * len(self.chains[0].names)), 1)

    def select(self, roles: Roles) -> Selection:
        """Find the variables, and warn of any that seem to have been forgotten."""
        selection = Selection(self.chains[0], roles)
        selection.warn_of_doubts(self.chains[0])
        return selection


def open_chains(
    paths: Sequence[Path], burn_in: int, hints: Hints, names: Sequence[str]
) -> ChainFiles:
    """Recognise the files' format, and check that they belong together."""
    if piped := [path for path in paths if path.exists() and not (path.is_file() or path.is_dir())]:
        raise InputError(f"{piped[0]} is not a regular file, and draws are read more than once.")
    indices = [path for path in paths if coda.is_index(path)]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A file is named twice, and would count as two chains that agree.")
    if len(indices) > 1:
        raise InputError(f"{indices[0]} and {indices[1]} are both CODA indices. Give one run.")
    chains: list[ChainFile]
    if indices:
        entries = coda.read_index(indices[0])
        named = [path for path in paths if path != indices[0]]
        chains = [
            coda.CodaChain(path, indices[0], entries)
            for path in named or coda.chain_paths(indices[0])
        ]
    else:
        chains = [CsvChain(path, hints, names) for path in paths]
    for chain in chains:
        chain.warm_up += burn_in
        for column, (ours, theirs) in enumerate(zip_longest(chain.names, chains[0].names), start=1):
            if ours is None or theirs is None or ours.casefold() != theirs.casefold():
                raise InputError(
                    f"{chain.origin}: column {column} is {ours or 'missing'}, but in "
                    f"{chains[0].path} it is {theirs or 'missing'}. Chains need the same columns."
                )
    return ChainFiles(chains, indices[0] if indices else None)


def relabel_files(
    files: ChainFiles,
    selection: Selection,
    labeller: Streaming | Batch,
    out: Path | None = None,
    overwrite: bool = False,
) -> tuple[Monitor, Monitor]:
    """Return the parameters' estimates before and after relabelling; write the files to `out`."""
    chains, columns = files.chains, selection.columns
    raw, relabelled, seen = Monitor(len(chains)), Monitor(len(chains)), 0
    raw._begin(selection.params)
    relabelled._begin(selection.params)
    relabelled._begin_labels(selection.params, labeller.method, selection.n)
    with ExitStack() as stack:
        writers: list[Writer] = []
        if out is not None:
            stage = stack.enter_context(staged(out, files.paths, overwrite))
            writers = [stack.enter_context(c.writer(stage / c.path.name, columns)) for c in chains]
            if files.index:
                shutil.copyfile(files.index, stage / files.index.name)
        for turn in zip_longest(*(parts_of(chain, columns, files.stretch) for chain in chains)):
            for nth, (whole, warm_up, rows) in ((n, each) for n, each in enumerate(turn) if each):
                draws = selection.usable(chains[nth], rows, labeller.compares_parameters)
                (orders, used), seen = labeller.of_draws(nth, draws), seen + len(rows.cells)
                values, chosen = draws.values[used], orders[used]
                raw._add_rows(nth, np.ascontiguousarray(values[:, : selection.params.size]))
                relabelled._add_labels(nth, chosen, selection.relabelled_z(values, chosen))
                relabelled._add_rows(nth, selection.relabelled_params(values, chosen))
                if writers:
                    cells = _warm_up_cells(labeller, selection, chains[nth], warm_up)
                    cells += selection.relabelled_cells(rows, draws, orders) if rows.cells else []
                    writers[nth](whole._replace(cells=cells))
        if not relabelled.counts.any():
            raise InputError(f"All {seen:,} draws were dropped.")
    if dropped := seen - relabelled.counts.sum():
        warnings.warn(f"Dropped {dropped:,} of {seen:,} draws from the estimates.", stacklevel=1)
    return raw, relabelled


def _warm_up_cells(
    labeller: Streaming | Batch, selection: Selection, chain: ChainFile, rows: Rows
) -> list[Sequence[str]]:
    """Relabel warm-up for the readers that keep it."""
    if not rows.cells:
        return []
    try:
        draws = selection.usable(chain, rows, labeller.compares_parameters)
        return selection.relabelled_cells(rows, draws, labeller.of_warm_up(draws))
    except InputError:  # a sampler may record anything before it has settled
        if len(rows.cells) == 1:
            return list(rows.cells)
        halves = rows.split(len(rows.cells) // 2)
        return [row for half in halves for row in _warm_up_cells(labeller, selection, chain, half)]
