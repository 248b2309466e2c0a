"""Relabelling chains on disk, a few rows at a time."""

from __future__ import annotations

import shutil
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from copy import deepcopy
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..checks import InputError
from ..monitor.monitor import Monitor
from ..relabeller import CompiledRelabeller
from ..stack_labelling import label_stack
from . import coda
from .chain_file import ChainFile, Rows, Writer
from .csv_draws import CsvChain
from .outputs import staged
from .selection import Roles, Selection

_CHUNK_CELLS = 100_000  # over all chains
_PRIMING_DRAWS = 200


@dataclass(frozen=True)
class ChainFiles:
    """The chains of one run."""

    chains: list[ChainFile]
    index: Path | None  # CODA's

    @property
    def paths(self) -> list[Path]:
        """Every file that is read."""
        return [chain.path for chain in self.chains] + ([self.index] if self.index else [])

    def select(self, roles: Roles) -> Selection:
        """Find the variables, and warn of any that seem to have been forgotten."""
        selection = Selection(self.chains[0], roles)
        selection.warn_of_doubts(self.chains[0])
        return selection


def open_chains(paths: Sequence[Path], burn_in: int = 0) -> ChainFiles:
    """Recognise the files' format, and check that they belong together."""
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
        chains = [CsvChain(path) for path in paths]
    for chain in chains:
        chain.warm_up += burn_in
        for column, (ours, theirs) in enumerate(zip_longest(chain.names, chains[0].names), start=1):
            if ours != theirs:
                raise InputError(
                    f"{chain.origin}: column {column} is {ours or 'missing'}, but in "
                    f"{chains[0].path} it is {theirs or 'missing'}. Chains need the same columns."
                )
    return ChainFiles(chains, indices[0] if indices else None)


def relabel_files(
    files: ChainFiles,
    selection: Selection,
    relabeller: CompiledRelabeller,
    out: Path | None = None,
    overwrite: bool = False,
) -> tuple[Monitor, Monitor]:
    """Return the parameters' estimates before and after relabelling; write the files to `out`."""
    chains, columns = files.chains, selection.columns
    raw, relabelled = Monitor(len(chains)), Monitor(len(chains))
    raw._begin(selection.params)
    relabelled._begin(selection.params)
    relabelled._begin_labels(selection.params, type(relabeller), selection.n)
    count = max(_CHUNK_CELLS // (len(chains) * len(chains[0].names)), 1)
    with ExitStack() as stack:
        writers: list[Writer] = []
        if out is not None:
            stage = stack.enter_context(staged(out, files.paths, overwrite))
            writers = [stack.enter_context(c.writer(stage / c.path.name, columns)) for c in chains]
            if files.index:
                shutil.copyfile(files.index, stage / files.index.name)
        primed = _primed(relabeller, selection, chains[0], count)
        relabeller = deepcopy(primed)
        for turn in zip_longest(*(_parts(chain, columns, count) for chain in chains)):
            for nth, (rows, warm_up, draws) in ((n, each) for n, each in enumerate(turn) if each):
                cells: list[Sequence[str]] = []
                if writers and warm_up.cells:
                    cells += _warm_up_cells(primed, selection, chains[nth], warm_up)
                if draws.cells:
                    values, orders = _label(relabeller, selection, chains[nth], draws)
                    raw._add_rows(nth, np.ascontiguousarray(values[:, : selection.params.size]))
                    labels = selection.relabelled_z(values, orders)
                    relabelled._add_labels(nth, orders, labels)
                    relabelled._add_rows(nth, selection.relabelled_params(values, orders))
                    if writers:
                        cells += selection.relabelled_cells(draws, values, orders)
                if writers:
                    writers[nth](rows._replace(cells=cells))
    return raw, relabelled


def _parts(
    chain: ChainFile, columns: Sequence[int], count: int
) -> Generator[tuple[Rows, Rows, Rows]]:
    """Yield each stretch of a file whole, then the warm-up and the draws in it."""
    seen = 0
    for rows in chain.read(columns, count):
        yield rows, *rows.split(max(chain.warm_up - seen, 0))
        seen += len(rows.cells)
    if seen <= chain.warm_up:
        raise InputError(f"{chain.path} has no draws after {chain.warm_up} of warm-up.")


def _label(
    relabeller: CompiledRelabeller, selection: Selection, chain: ChainFile, rows: Rows
) -> tuple[Floats, Ints]:
    """Return the values of some draws, and their permutations."""
    values = selection.values(chain, rows, relabeller._compares_parameters)
    return values, label_stack(
        relabeller,
        selection.stack(values),
        (len(values),),
        selection.k,
        lambda row: f"{chain.path}, line {rows.line(row, 0)}",
    )


def _primed(
    relabeller: CompiledRelabeller, selection: Selection, chain: ChainFile, count: int
) -> CompiledRelabeller:
    """Return a copy that has seen a chain's first draws, so that its labels are settled."""
    relabeller, wanted = deepcopy(relabeller), _PRIMING_DRAWS
    with closing(_parts(chain, selection.columns, count)) as parts:
        for _, _, draws in parts:
            if draws.cells:
                wanted -= len(_label(relabeller, selection, chain, draws.split(wanted)[0])[0])
            if not wanted:
                break
    return relabeller


def _warm_up_cells(
    primed: CompiledRelabeller, selection: Selection, chain: ChainFile, rows: Rows
) -> list[Sequence[str]]:
    """Relabel warm-up for readers that keep it, with a copy that may learn what it likes."""
    try:
        return selection.relabelled_cells(rows, *_label(deepcopy(primed), selection, chain, rows))
    except InputError:  # a sampler may record anything before it has settled
        if len(rows.cells) == 1:
            return rows.cells
        halves = rows.split(len(rows.cells) // 2)
        return [row for half in halves for row in _warm_up_cells(primed, selection, chain, half)]
