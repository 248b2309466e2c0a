"""The files of one run, and which chain and draw each of their rows is."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..checks import InputError
from ..kernels import Ints
from . import coda
from .chain_file import ALL_DRAWS, ChainFile, TextRows
from .csv_draws import CsvChain
from .dialect import unquoted
from .r_files import require_no_r_file
from .rearranged_csv import as_rows_of_draws
from .sniffing import Hints
from .tables_of_draws import CHAIN_COLUMN
from .variables import Variables

_CHUNK_CELLS = 100_000  # read at a time over all files, to bound the memory


class FileStretch(NamedTuple):
    """Some rows of one file."""

    file: int
    rows: TextRows
    chain: Ints
    draw: Ints  # from 0 in each chain; negative in the warm-up


class ChainFiles:
    """The chains of one run.

    Attributes
    ----------
    companions
        Files that belong to the run, and hold nothing to relabel.
    chain_names, lengths
        Of each chain. Warm-up does not count.
    watch
        Is told the draws that a pass over all of them has done, and their total.
    """

    watch: Callable[[int, int], None] | None = None

    def __init__(self, files: list[ChainFile], companions: list[Path], burn_in: int) -> None:
        self.files, self.companions, self._burn_in = files, companions, burn_in
        first = files[0]
        self.variables = Variables(first.names, first.readable, first.origin)
        marked = [at for at, name in enumerate(first.names) if CHAIN_COLUMN.fullmatch(name)]
        self._chain_column = marked[:1]
        self._stretch = max(_CHUNK_CELLS // (len(files) * len(first.names)), 1)
        self._chains: list[dict[str, int]] = []  # of each file, by their marks
        self.chain_names: list[str] = []
        self.lengths: list[int] = []
        do_names_differ = len({file.path.name for file in files}) == len(files) > 1
        for file in files:
            self._add_chains(file, file.path.name if do_names_differ else str(file.path))

    @property
    def paths(self) -> list[Path]:
        """Every file of the run."""
        return [file.path for file in self.files] + self.companions

    def with_chain_column(self, columns: Sequence[int]) -> list[int]:
        """Return the columns whose cells `read` gives when it is asked for these."""
        return [*columns, *self._chain_column]

    def read(self, columns: Sequence[int], strides: Ints | None = None) -> Generator[FileStretch]:
        """Yield all rows, the files taking turns; or only every so many draws of each chain."""
        readers = (self._read(nth, columns, strides) for nth in range(len(self.files)))
        done = 0
        in_turns = (each for turn in zip_longest(*readers) for each in turn if each is not None)
        for stretch in in_turns:
            yield stretch
            done += int((stretch.draw >= 0).sum())
            if self.watch and strides is None:
                self.watch(done, sum(self.lengths))

    def _read(
        self, nth: int, columns: Sequence[int], strides: Ints | None
    ) -> Iterator[FileStretch]:
        """Yield the rows of the `nth` file: all, or only every so many draws of each chain."""
        file, chains = self.files[nth], self._chains[nth]
        skipped = file.warm_up + self._burn_in
        first = min(chains.values())
        # Only in a file of one chain can rows be passed over unread.
        step = 1 if strides is None or len(chains) > 1 else int(strides[first])
        start = skipped if step > 1 else 0
        next_draw = np.full(len(self.lengths), start - skipped)  # of each chain
        wanted = ALL_DRAWS[start::step]
        for rows in file.read(self.with_chain_column(columns), self._stretch, wanted):
            chain = np.full(len(rows.cells), first)
            draw = np.empty(len(rows.cells), np.int64)
            if len(chains) > 1:
                marks = rows.cells.column(-1)
                own = {mark: chains[unquoted(mark)] for mark in set(marks)}
                chain[:] = [own[mark] for mark in marks]
            for each in np.unique(chain) if len(chains) > 1 else [first]:
                is_own = chain == each
                count = is_own.sum()
                draw[is_own] = next_draw[each] + step * np.arange(count)
                next_draw[each] += step * count
            if strides is None:
                yield FileStretch(nth, rows, chain, draw)
            else:
                kept = np.flatnonzero((draw >= 0) & (draw % strides[chain] == 0))
                yield FileStretch(nth, rows.take(kept), chain[kept], draw[kept])

    def _add_chains(self, file: ChainFile, file_name: str) -> None:
        """Give each chain of a file its number, its name and its length."""
        counts = self._counts(file)
        skipped = file.warm_up + self._burn_in
        self._chains.append({mark: len(self.lengths) + nth for nth, mark in enumerate(counts)})
        for mark, count in counts.items():
            if count <= skipped:
                where = f" in chain {mark}" if len(counts) > 1 else ""
                raise InputError(f"{file.path} has no draws after {skipped} of warm-up{where}.")
            self.lengths.append(count - skipped)
            if len(counts) == 1:
                self.chain_names.append(file_name)
            elif len(self.files) == 1:
                self.chain_names.append(f"chain {mark}")
            else:
                self.chain_names.append(f"chain {mark} of {file_name}")

    def _counts(self, file: ChainFile) -> dict[str, int]:
        """Return the number of rows of each chain in a file."""
        if not self._chain_column:
            return {"": file.count_rows()}
        parts = file.read(self._chain_column, self._stretch, ALL_DRAWS)
        counts = Counter[str]()
        for mark, count in Counter(x for rows in parts for x in rows.cells.column(0)).items():
            counts[unquoted(mark)] += count
        return counts or {"": 0}


def open_chains(
    paths: Sequence[Path],
    burn_in: int = 0,
    hints: Hints | None = None,
    names: Sequence[str] = (),
    are_fits: bool = False,
) -> ChainFiles:
    """Recognise the files' format, and check that they belong together."""
    _require_distinct_files(paths)
    index, others = _coda_index_among(paths)
    files: list[ChainFile]
    if index is None:
        for path in paths:
            require_no_r_file(path)
        files = [
            as_rows_of_draws(CsvChain(path, hints or Hints(), names), are_fits) for path in paths
        ]
        companions = []
    else:
        entries = coda.read_index(index)
        files = [coda.CodaChain(path, index, entries) for path in others or coda.chain_paths(index)]
        companions = [index, *coda.pooled_paths(index)]
    _require_same_columns(files)
    return ChainFiles(files, companions, burn_in)


def _require_distinct_files(paths: Sequence[Path]) -> None:
    """Refuse a pipe, and a file that is named twice."""
    for path in paths:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"{path} is not a regular file, and draws are read more than once.")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A file is named twice, and would count as two chains that agree.")


def _coda_index_among(paths: Sequence[Path]) -> tuple[Path | None, list[Path]]:
    """Return the CODA index, if there is one, and the files that hold chains.

    What JAGS pools over chains has an index of its own, which counts as neither.
    """
    indices = [path for path in paths if coda.is_index(path)]
    pooled = {path.resolve() for index in indices for path in coda.pooled_paths(index)}
    indices = [path for path in indices if path.resolve() not in pooled]
    if len(indices) > 1:
        raise InputError(f"{indices[0]} and {indices[1]} are both CODA indices. Give one run.")
    others = [path for path in paths if path not in indices and path.resolve() not in pooled]
    return next(iter(indices), None), others


def _require_same_columns(files: Sequence[ChainFile]) -> None:
    for file in files:
        for column, (ours, theirs) in enumerate(zip_longest(file.names, files[0].names), start=1):
            if ours is None or theirs is None or ours.casefold() != theirs.casefold():
                raise InputError(
                    f"{file.origin}: column {column} is {ours or 'missing'}, but in "
                    f"{files[0].path} it is {theirs or 'missing'}. Chains need the same columns."
                )
