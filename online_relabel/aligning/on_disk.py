"""Aligning chains in text files, a few rows at a time."""

from __future__ import annotations

import shutil
import warnings
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..checks import InputError, listed
from ..draws import Packing
from ..io import Cells, ChainFiles, Dialect, NotANumberError, Stretch, Writer, staged
from ..kernels import Floats, Ints
from . import remarks
from .aligner import Aligner, BadValueError
from .instructions import Instructions
from .labelling.labellers import Block
from .methods import MakeLabeller
from .naming import Earlier
from .plan import Plan
from .roles import Arrays, Permutations, applied
from .sample import Sample, is_bookkeeping, new_sample, stride_for


def align_files(
    files: ChainFiles,
    said: Instructions,
    like: Earlier | None = None,
    make: MakeLabeller | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    drops_missing: bool = False,
) -> Aligner:
    """Label and count all draws, and write the files to `out`."""
    with ExitStack() as stack:
        stage = None if out is None else stack.enter_context(staged(out, files.paths, overwrite))
        said = _with_own_names(said, files)
        plan = Plan(sample_of(files, said.named), said, like, insists=make is not None)
        aligner = Aligner(plan, len(files.lengths), make and make(plan))
        _settle_names(aligner, _Reader(files, aligner, aligner.needed, drops_missing))
        aligner.begin()
        reader = _Reader(files, aligner, [*aligner.packing.shapes, *aligner.needed], drops_missing)
        writers: list[Writer] = []
        if stage is not None:
            columns = files.with_chain_column(reader.columns)
            writers = [
                stack.enter_context(f.writer(stage / f.path.name, columns)) for f in files.files
            ]
            for path in files.companions:
                shutil.copyfile(path, stage / path.name)
        for stretch in files.read(reader.columns):
            cells = reader.relabelled(stretch, wants_text=bool(writers))
            if writers:
                writers[stretch.file](stretch.rows._replace(cells=cells))
        seen, counted = sum(files.lengths), aligner.totals.counts.sum()
        if not counted:
            raise InputError(f"All {seen:,} draws were dropped.")
    if counted < seen:
        warnings.warn(
            f"Dropped {seen - counted:,} of {seen:,} draws from the estimates.", stacklevel=1
        )
    return aligner


def sample_of(files: ChainFiles, named: Sequence[str] = ()) -> Sample:
    """Return the first look at all variables that hold numbers."""
    size = len(files.files[0].names)
    strides = np.array([stride_for(length, len(files.lengths), size) for length in files.lengths])
    return new_sample(*read_values(files, named, strides))


def read_values(
    files: ChainFiles, named: Sequence[str], strides: Ints, is_strict: bool = False
) -> tuple[dict[str, Floats], Ints, Ints]:
    """Return the variables in every so many draws, with NaN for text; and the chains and draws."""
    grids, first = files.variables.grids, files.files[0]
    packing = Packing({name: grid.shape for name, grid in grids.items()})
    parts, has_number = [], np.zeros(packing.size, bool)
    for nth, rows, chain, draw in files.read(
        [int(c) for g in grids.values() for c in g.flat], strides
    ):
        values, is_text = rows.cells[:, : packing.size].values(files.files[nth].dialect)
        has_number |= ~is_text.all(axis=0)
        if is_strict and (strays := is_text & has_number).any():
            row, at = np.argwhere(strays)[0]
            place = f"{files.files[nth].path}, line {rows.line(row, at)}"
            raise InputError(f"{place}: {rows.cells.at(row, at)[:60]!r} is not a number.")
        parts.append((values.reshape(-1, packing.size), chain, draw))
    values, chain, draw = map(np.concatenate, zip(*parts, strict=True))
    words = [
        n for n, span in packing.spans.items() if n not in named and not has_number[span].any()
    ]
    readable = set(first.readable)
    unread = [name for at, name in enumerate(first.names) if at not in readable]
    unread = [name for name in [*words, *unread] if not is_bookkeeping(name) and name != "deviance"]
    if unread:
        warnings.warn(
            f"Not checked, and left as they are, since they hold text or have other draws than the "
            f"rest: {remarks.some(unread)}.",
            stacklevel=1,
        )
    return {n: x for n, x in packing.unpack(values).items() if n not in words}, chain, draw


def read_all(files: ChainFiles) -> tuple[dict[str, Floats], Ints, Ints]:
    """Return every draw after the warm-up. Text among a variable's numbers is refused."""
    return read_values(files, (), np.ones(len(files.lengths), np.int64), is_strict=True)


def _with_own_names(said: Instructions, files: ChainFiles) -> Instructions:
    """Return the instructions with each name as the files spell it."""

    def own(names: Sequence[str]) -> list[str]:
        return [found for name in names for found in files.variables.named(name)]

    said = replace(
        said,
        params=None if said.params is None else own(said.params),
        on=own(said.on),
        axes={found: axes for name, axes in said.axes.items() for found in own([name])},
        z=own(said.z),
        probs=said.probs and own([said.probs])[0],
        log_probs=said.log_probs and own([said.log_probs])[0],
        siblings=[own(family) for family in said.siblings],
        complement=own(said.complement),
    )
    if twice := set(said.params or ()) & {*said.z, *said.tables}:
        raise InputError(f"Each variable can have one role, but {listed(twice)} has two.")
    return said


def _settle_names(aligner: Aligner, reader: _Reader) -> None:
    plan, given = aligner.plan, None
    if aligner.own is not None:
        with closing(reader.blocks()) as blocks:
            aligner.own.prepare(blocks)
        sample = plan.sample
        try:
            given = aligner.own.peek(Block(sample.arrays, sample.chain, sample.draw, str))
        except InputError:  # the pass over all draws will say where
            given = plan.labellers[plan.main].permutations
    plan.settle_names(given)


class _Reader:
    """Turns rows of text into checked blocks of these variables, and blocks back into text."""

    def __init__(
        self, files: ChainFiles, aligner: Aligner, names: Sequence[str], drops_missing: bool
    ) -> None:
        grids = {name: files.variables.grids[name] for name in names}
        self._files, self._aligner, self._drops_missing = files, aligner, drops_missing
        self._packing = Packing({name: grid.shape for name, grid in grids.items()})
        self.columns = [int(column) for grid in grids.values() for column in grid.flat]

    def blocks(self) -> Generator[Block]:
        """Yield the usable draws."""
        for stretch in self._files.read(self.columns):
            if len(rows := self._usable(stretch, np.flatnonzero(stretch.draw >= 0))[1]):
                yield self._usable(stretch, rows)[0]

    def relabelled(self, stretch: Stretch, wants_text: bool) -> Cells:
        """Label and count a stretch's draws, and return its cells."""
        aligner, table = self._aligner, stretch.rows.cells
        block, rows = self._usable(stretch, np.flatnonzero(stretch.draw >= 0))
        if len(rows):
            permutations = aligner.renamed(aligner.label(block))
            moved = applied(aligner.plan.roles, block.arrays, permutations)
            if wants_text:
                table = self._rewritten(table, rows, block, moved, permutations, stretch)
            if aligner.own and (is_dropped := aligner.own.is_dropped(block)).any():
                kept = np.flatnonzero(~is_dropped)
                block, moved = block.take(kept), {name: x[kept] for name, x in moved.items()}
                permutations = [each[kept] for each in permutations]
            aligner.count(block, moved, permutations)
        if wants_text:
            table = self._with_warm_up(table, np.flatnonzero(stretch.draw < 0), stretch)
        return table

    def _with_warm_up(self, table: Cells, rows: Ints, stretch: Stretch) -> Cells:
        """Do so for the readers that keep it."""
        aligner = self._aligner
        if not len(rows):
            return table
        try:
            block, usable = self._usable(stretch, rows)
            if len(usable):
                permutations = aligner.renamed(aligner.label(block, is_warm_up=True))
                moved = applied(aligner.plan.roles, block.arrays, permutations)
                table = self._rewritten(table, usable, block, moved, permutations, stretch)
        except InputError:  # a sampler may record anything before it has settled
            for half in np.array_split(rows, 2) if len(rows) > 1 else ():
                table = self._with_warm_up(table, half, stretch)
        return table

    def _usable(self, stretch: Stretch, rows: Ints) -> tuple[Block, Ints]:
        """Return those of some rows that can be labelled, and their numbers."""
        file, size, text = (
            self._files.files[stretch.file],
            self._packing.size,
            stretch.rows if len(rows) == len(stretch.draw) else stretch.rows.take(rows),
        )

        def refusal(row: int, nth: int, cause: str) -> InputError:
            name, cell = file.names[self.columns[nth]], text.cells.at(row, nth).strip()
            return InputError(
                f"{file.path}, line {text.line(row, nth)}: {name} = {cell[:60]!r} {cause}"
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
            kept = self._aligner.usable(block.arrays, self._drops_missing) if len(rows) else rows
        except BadValueError as bad:
            nth = int(self._packing.unpack(np.arange(size))[bad.name][bad.index])
            cause = "cannot decide labels. Choose others with --on or, for NaN, say --drop-missing."
            if bad.labels:
                cause = f"is no label from {bad.labels[0]} to {bad.labels[-1]}, as the others are."
            raise refusal(bad.row, nth, cause) from None
        return (block, rows) if len(kept) == len(rows) else (block.take(kept), rows[kept])

    def _rewritten(
        self,
        table: Cells,
        rows: Ints,
        block: Block,
        moved: Arrays,
        permutations: Permutations,
        stretch: Stretch,
    ) -> Cells:
        """Move cells as text, so that no digit is lost. Only what is computed anew is printed."""
        packing, roles = self._packing, self._aligner.plan.roles
        dialect = self._files.files[stretch.file].dialect
        moves = [replace(role, values=None) for role in roles]
        origins = np.arange(table.starts.size).reshape(table.starts.shape)
        places = packing.unpack(origins[rows, : packing.size])
        for name, sources in applied(moves, places, permutations).items():
            if sources is not places[name]:
                origins[rows, packing.spans[name]] = sources.reshape(len(rows), -1)
        table = replace(table, starts=table.starts.take(origins), stops=table.stops.take(origins))
        computed = {name for role in roles if role.values for name in role.names}
        shuffled = applied(moves, {name: block.arrays[name] for name in computed}, permutations)
        for name in computed:
            new, old = (x[name].reshape(len(rows), -1) for x in (moved, shuffled))
            at, column = np.nonzero((new != old) & ~(np.isnan(new) & np.isnan(old)))
            values, which = np.unique(new[at, column], return_inverse=True)
            texts = [_printed(x, dialect) for x in values.tolist()]
            table = table.with_new(rows[at], packing.spans[name].start + column, texts, which)
        return table


def _printed(value: float, dialect: Dialect) -> str:
    """Return 15 digits: all that the input can have had, and not the rounding of a subtraction."""
    text = f"{value + 0.0:.15g}".replace(".", dialect.decimal)
    return f'"{text}"' if dialect.separator in text else text
