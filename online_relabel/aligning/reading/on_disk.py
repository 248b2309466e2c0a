"""Draws in text files, which are read and written a few rows at a time."""

from __future__ import annotations

import shutil
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...checks import InputError, listed, some
from ...draws import Packing
from ...finding import Finding
from ...io import (
    MOST_QUOTED,
    Cells,
    ChainFiles,
    FileStretch,
    NotANumberError,
    Writer,
    require_names,
)
from ...kernels import Floats, Ints
from ...symmetry import Labels, Sample, Symmetry, is_bookkeeping, new_sample, stride_for
from ...warning import warn
from ..discovery import Discovery
from ..labelling.sources import Block
from ..planning import Aligner, BadValueError, OwnMethod, Requirements
from ..request import Request
from .rewriting import rewritten


class TextDraws:
    """The `Draws` of text files. They are written to the folder `stage`, if there is one."""

    def __init__(self, files: ChainFiles, stage: Path | None, drops_missing: bool) -> None:
        self._files, self._stage, self._drops_missing = files, stage, drops_missing
        self.chain_names, self.warnings = files.chain_names, list[str]()
        self.former_findings = list[Finding]()

    def completed(self, request: Request) -> Request:
        """Return the request with each name as the files spell it."""

        def own(names: Sequence[str]) -> list[str]:
            return [found for name in names for found in self._files.variables.named(name)]

        if not request.siblings:
            advice = "Name them in the file, or in order with --names, as in --names 'mu[1],mu[2]'."
            first = self._files.files[0]
            require_names(request.params or first.names, first.path, advice)
        request = replace(
            request,
            params=None if request.params is None else own(request.params),
            axes={found: axes for name, axes in request.axes.items() for found in own([name])},
            probs=request.probs and own([request.probs])[0],
            log_probs=request.log_probs and own([request.log_probs])[0],
            siblings=[own(family) for family in request.siblings],
            on=own(request.on),
            z=own(request.z),
            complement=own(request.complement),
            signs=own(request.signs),
        )
        if twice := set(request.params or ()) & {*request.z, *request.tables}:
            raise InputError(f"Each variable can have one role, but {listed(twice)} has two.")
        return request

    def sample(self, request: Request) -> Sample:
        """Return evenly spaced draws of all variables that hold numbers."""
        lengths, size = self._files.lengths, len(self._files.files[0].names)
        strides = np.array([stride_for(length, len(lengths), size) for length in lengths])
        return new_sample(*read_values(self._files, request.named, strides))

    def tried(self, method: OwnMethod, discovery: Discovery) -> tuple[OwnMethod, Ints]:
        """Let the method read as much as it needs, and try it on the sample."""
        sample = discovery.sample
        needs = Requirements(discovery.explanation.symmetry, discovery.request, [method])
        reader = _Reader(self._files, needs, needs.names, self._drops_missing)
        with closing(reader.blocks()) as blocks:
            method.prepare(blocks)
        try:
            labels = method.peek(Block(sample.arrays, sample.chain, sample.draw, str))
        except InputError:  # the pass over all draws will say where
            labels = discovery.labels[discovery.main]
        return method, labels.permutations

    def relabel(self, aligner: Aligner) -> None:
        """Label and count all draws, and write the files."""
        files, needs = self._files, aligner.requirements
        reader = _Reader(files, needs, [*aligner.reported, *needs.names], self._drops_missing)
        with self._writers(reader.columns) as writers:
            for stretch in files.read(reader.columns):
                cells = reader.relabelled(aligner, stretch, wants_text=bool(writers))
                if writers:
                    writers[stretch.file](stretch.rows._replace(cells=cells))
        seen, counted = sum(files.lengths), aligner.totals.counts.sum()
        if not counted:
            raise InputError(f"All {seen:,} draws were dropped.")
        if counted < seen:
            self.warnings.append(
                f"Dropped {seen - counted:,} of {seen:,} draws from the estimates."
            )

    def write(self, symmetry: Symmetry, labels: Labels) -> None:
        """Write the files under labels that are known: a row for each draw, chain after chain."""
        files, firsts = self._files, np.cumsum([0, *self._files.lengths])
        packing, columns = _packed_columns(files, symmetry.names)
        with self._writers(columns) as writers:
            for nth, text, chain, draw in files.read(columns):
                cells, dialect = text.cells, files.files[nth].dialect
                if len(rows := np.flatnonzero(draw >= 0)):
                    arrays = packing.unpack(cells[rows][:, : packing.size].numbers(dialect))
                    own = [labels.take(firsts[chain[rows]] + draw[rows])]
                    cells = rewritten(cells, rows, packing, arrays, symmetry, own, dialect)
                writers[nth](text._replace(cells=cells))

    @contextmanager
    def _writers(self, columns: Sequence[int]) -> Iterator[list[Writer]]:
        """Yield a writer for each file, or none if there is no stage."""
        files, stage = self._files, self._stage
        if stage is None:
            yield []
            return
        for path in files.companions:
            shutil.copyfile(path, stage / path.name)
        columns = files.with_chain_column(columns)
        with ExitStack() as stack:
            yield [stack.enter_context(x.writer(stage / x.path.name, columns)) for x in files.files]


def read_values(
    files: ChainFiles, named: Sequence[str], strides: Ints, is_strict: bool = False
) -> tuple[dict[str, Floats], Ints, Ints]:
    """Return the variables in every so many draws, with NaN for text; and the chains and draws."""
    packing, columns = _packed_columns(files, files.variables.grids)
    parts, has_number = [], np.zeros(packing.size, bool)
    for nth, rows, chain, draw in files.read(columns, strides):
        values, is_text = rows.cells[:, : packing.size].values(files.files[nth].dialect)
        has_number |= ~is_text.all(axis=0)
        if is_strict and (strays := is_text & has_number).any():
            row, at = np.argwhere(strays)[0]
            place = f"{files.files[nth].path}, line {rows.line(row, at)}"
            raise InputError(f"{place}: {rows.cells.at(row, at)[:MOST_QUOTED]!r} is not a number.")
        parts.append((values.reshape(-1, packing.size), chain, draw))
    values, chain, draw = map(np.concatenate, zip(*parts, strict=True))
    words = [
        n for n, span in packing.spans.items() if n not in named and not has_number[span].any()
    ]
    _warn_of_unread(files, words)
    return {n: x for n, x in packing.unpack(values).items() if n not in words}, chain, draw


def read_all(files: ChainFiles) -> tuple[dict[str, Floats], Ints, Ints]:
    """Return every draw after the warm-up. Text among a variable's numbers is refused."""
    return read_values(files, (), np.ones(len(files.lengths), np.int64), is_strict=True)


def _packed_columns(files: ChainFiles, names: Iterable[str]) -> tuple[Packing, list[int]]:
    """Return how some variables are packed into a row, and the files' column for each value."""
    grids = {name: files.variables.grids[name] for name in names}
    packing = Packing({name: grid.shape for name, grid in grids.items()})
    return packing, [int(column) for grid in grids.values() for column in grid.flat]


def _warn_of_unread(files: ChainFiles, words: Sequence[str]) -> None:
    """Warn of these variables of text, and of columns that cannot be read with the others."""
    first = files.files[0]
    readable = set(first.readable)
    apart = [name for at, name in enumerate(first.names) if at not in readable]
    unread = [name for name in [*words, *apart] if not is_bookkeeping(name) and name != "deviance"]
    if unread:
        warn(
            f"Not checked, and left as they are, since they hold text or have other draws than the "
            f"rest: {some(unread, '')}.",
            stacklevel=1,
        )


class _Reader:
    """Turns rows of text into checked blocks of these variables, and blocks back into text."""

    def __init__(
        self, files: ChainFiles, needs: Requirements, names: Sequence[str], drops_missing: bool
    ) -> None:
        self._files, self._needs, self._drops_missing = files, needs, drops_missing
        self._packing, self.columns = _packed_columns(files, names)

    def blocks(self) -> Generator[Block]:
        """Yield the usable draws."""
        for stretch in self._files.read(self.columns):
            _, rows = self._usable(stretch, np.flatnonzero(stretch.draw >= 0))
            if len(rows):
                yield self._usable(stretch, rows)[0]

    def relabelled(self, aligner: Aligner, stretch: FileStretch, wants_text: bool) -> Cells:
        """Label and count a stretch's draws, and return its cells."""
        table, symmetry = stretch.rows.cells, aligner.plan.symmetry
        block, rows = self._usable(stretch, np.flatnonzero(stretch.draw >= 0))
        if len(rows):
            labels = aligner.labels(block)
            moved = symmetry.applied(block.arrays, labels)
            if wants_text:
                dialect = self._files.files[stretch.file].dialect
                table = rewritten(
                    table, rows, self._packing, block.arrays, symmetry, labels, dialect
                )
            if aligner.own and (is_dropped := aligner.own.is_dropped(block)).any():
                kept = np.flatnonzero(~is_dropped)
                block = block.take(kept)
                moved = {name: x[kept] for name, x in moved.items()}
                labels = [each.take(kept) for each in labels]
            aligner.count(block, moved, labels)
        warm_up = np.flatnonzero(stretch.draw < 0)
        return self._with_warm_up(aligner, table, warm_up, stretch) if wants_text else table

    def _with_warm_up(
        self, aligner: Aligner, table: Cells, rows: Ints, stretch: FileStretch
    ) -> Cells:
        """Return the table with its `rows` of warm-up relabelled too, as far as they can be."""
        symmetry, dialect = aligner.plan.symmetry, self._files.files[stretch.file].dialect
        try:
            block, usable = self._usable(stretch, rows)
            if len(usable):
                labels = aligner.labels(block, is_warm_up=True)
                table = rewritten(
                    table, usable, self._packing, block.arrays, symmetry, labels, dialect
                )
        except InputError:  # a sampler may record anything before it has settled
            if len(rows) > 1:
                for half in np.array_split(rows, 2):
                    table = self._with_warm_up(aligner, table, half, stretch)
        return table

    def _usable(self, stretch: FileStretch, rows: Ints) -> tuple[Block, Ints]:
        """Return those of some rows that can be labelled, and their numbers."""
        file, size = self._files.files[stretch.file], self._packing.size
        text = stretch.rows if len(rows) == len(stretch.draw) else stretch.rows.take(rows)

        def refusal(row: int, nth: int, cause: str) -> InputError:
            name, cell = file.names[self.columns[nth]], text.cells.at(row, nth).strip()
            return InputError(
                f"{file.path}, line {text.line(row, nth)}: {name} = {cell[:MOST_QUOTED]!r} {cause}"
            )

        try:
            values = text.cells[:, :size].numbers(file.dialect)
        except NotANumberError as error:
            advice = file.dialect.advice_on(text.cells.at(*error.args))
            raise refusal(error.args[0], error.args[1], f"is not a number.{advice}") from None
        block = Block(
            self._packing.unpack(values),
            stretch.chain[rows],
            stretch.draw[rows],
            lambda row: f"{file.path}, line {text.line(row, 0)}",
        )
        try:
            kept = self._needs.usable(block, self._drops_missing) if len(rows) else rows
        except BadValueError as bad:
            nth = int(self._packing.unpack(np.arange(size))[bad.name][bad.index])
            cause = "cannot decide labels. Choose others with --on or, for NaN, say --drop-missing."
            if bad.labels:
                cause = f"is no label from {bad.labels[0]} to {bad.labels[-1]}, as the others are."
            raise refusal(bad.row, nth, cause) from None
        return (block, rows) if len(kept) == len(rows) else (block.take(kept), rows[kept])
