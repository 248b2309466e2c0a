"""A table that grows by rows: CmdStan's, or any other with a row for each draw."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...checks import InputError, printable, some
from ...finding import Finding
from ...kernels import Floats, Ints
from ..cells import Cells
from ..dialect import Dialect, NotANumberError, is_no_row, unquoted
from ..lines import LineBatch, batch_of
from ..scanning import is_small
from ..sniffing import Hints, TableForm
from ..stan import END_OF_RUN, END_OF_WARM_UP, StanSettings
from ..text import MOST_QUOTED
from .first_lines import ColumnUses, first_lines, names_of, plain_form, stans_form
from .refusals import require_plain_text
from .source import ChainKey, ChainState, NewDraws, Stage
from .tail import Tail

_JUDGED_CELLS = 50_000  # of the first rows, which show what each column is for
_LEAST_JUDGED = 20  # rows, however wide they are
_MOST_CHAINS = 256  # in one file; more suggest that its column "chain" holds something else


class GrowingTable:
    """A `GrowingSource` of text."""

    def __init__(self, path: Path, hints: Hints, names: Sequence[str]) -> None:
        self._path, self._hints, self._given_names = path, hints, names
        self._tail, self.findings = Tail(path), list[Finding]()
        self._top = b""  # the lines so far, until they show the form
        self._stan = StanSettings(())
        self._form: TableForm | None = None
        self._names: list[str] = []
        self._uses: ColumnUses | None = None  # from the first draw on
        self._lines = 0
        self._rows = 0  # those of the warm-up too
        self._warm_up: int | None = 0  # its rows, if their number is known
        self._is_adapted = self._has_ended = False
        self._draws = Counter[str]()  # by the chains' marks
        self._last_counts: dict[str, Floats] = {}

    @property
    def is_behind(self) -> bool:
        """Whether the last `poll` found more than has been read."""
        return self._tail.is_behind

    @property
    def is_stans(self) -> bool | None:
        """Whether Stan writes it; None while its first bytes leave that open."""
        head = self._tail.head
        if b"stan_version_major" in head:
            return True
        return None if not head or head.startswith(b"#") else False

    @property
    def is_chain(self) -> bool:
        """Whether its first rows have passed for draws."""
        return self._uses is not None

    def poll(self) -> None:
        """See how far it has grown."""
        self._tail.poll()
        if self._form is None:
            require_plain_text(self._path, self._tail.head)

    def read(self, is_last: bool) -> list[NewDraws]:
        """Return the draws in the next piece of the file."""
        text = self._tail.read() if self._tail.is_behind else b""
        if self._form is None and (text or is_last):
            self._top += text
            text = self._once_formed(is_last and not self.is_behind)
        if not text or self._form is None:
            return []
        batch = batch_of(text, self._lines + 1, is_small(self._tail.size))
        self._lines += len(batch.is_doubtful)
        rows = batch.rows(self._form.header_line, self._is_no_row)
        if self._stan.is_stan:
            self._note_marks(batch, rows)
        skipped = len(rows) if self._warm_up is None else max(self._warm_up - self._rows, 0)
        self._rows += len(rows)
        return (
            self._draws_in(batch, rows[skipped:], self._form.dialect) if rows[skipped:].size else []
        )

    def states(self) -> list[ChainState]:
        """Return the state of each chain, or that of the file while it has none."""
        state = ChainState(
            ChainKey(self._path),
            self._stage(),
            self._tail.modified,
            planned=self._stan.planned_draws,
            warm_up=self._rows - self._draws.total(),
            planned_warm_up=self._warm_up,
            is_cut=self._tail.is_cut,
        )
        each = self._draws.items()
        return [state._replace(key=ChainKey(self._path, x), draws=n) for x, n in each] or [state]

    def _stage(self) -> Stage:
        if not self._tail.size:
            return "empty" if self._tail.exists else "not there"
        if self._form is None:
            return "no rows" if self._tail.head.startswith(b"#") else "few rows"
        if self._has_ended:
            return "ended"
        is_sampling = self._draws or self._is_adapted or not self._stan.is_stan
        return "sampling" if is_sampling else "warm-up"

    def _once_formed(self, is_last: bool) -> bytes:
        """Try to tell the form. Return all lines so far if that can be done, and else none."""
        lines, self._stan = first_lines(self._top, self._path)
        if self._stan.is_stan:
            form, self._warm_up = stans_form(lines), self._stan.warm_up_rows
        else:
            form = plain_form(lines, self._hints, self._path, is_last)
        if form is None:
            return b""
        self._names = names_of(form, self._given_names, self._path)
        self.findings += [Finding("reading", note) for note in form.notes]
        self._form, text, self._top = form, self._top, b""
        return text

    def _is_no_row(self, text: str) -> bool:
        return is_no_row(text) or (self._stan.is_stan and text.startswith("#"))

    def _note_marks(self, batch: LineBatch, rows: Ints) -> None:
        """Heed the comments by which Stan ends the warm-up and the run."""
        for nth in np.delete(np.arange(len(batch.is_doubtful)), rows).tolist():
            line = batch.line(nth)
            self._has_ended |= bool(END_OF_RUN.match(line))
            if line.startswith(END_OF_WARM_UP):
                before = self._rows + int(np.searchsorted(rows, nth))
                self._warm_up = before if self._warm_up is None else min(self._warm_up, before)
                self._is_adapted = True

    def _draws_in(self, batch: LineBatch, rows: Ints, dialect: Dialect) -> list[NewDraws]:
        cells, lines = batch.cells(rows, dialect, len(self._names), self._path), batch.first + rows
        uses = self._uses = self._uses or self._judged(cells, dialect)
        values = self._numbers(cells.columns(uses.numeric), dialect, uses, lines)
        found = []
        for mark, own in self._rows_by_chain(cells, uses).items():
            self._require_rising(mark, values[own][:, uses.counters], lines[own])
            self._draws[mark] += len(own)
            rows_of_chain = values[own]
            arrays = {name: rows_of_chain.take(grid, axis=1) for name, grid in uses.grids.items()}
            found.append(NewDraws(ChainKey(self._path, mark), arrays))
        return found

    def _judged(self, cells: Cells, dialect: Dialect) -> ColumnUses:
        count = max(_JUDGED_CELLS // len(self._names), _LEAST_JUDGED)
        uses = ColumnUses(self._names, cells[:count], dialect, self._path)
        if unread := [name for name in uses.unread if name]:  # R's row names have none
            warning = (
                f"Not checked, and left as they are, since they hold text: {some(unread, '')}."
            )
            self.findings.append(Finding("reading", warning))
        return uses

    def _numbers(self, cells: Cells, dialect: Dialect, uses: ColumnUses, lines: Ints) -> Floats:
        try:
            return cells.numbers(dialect)
        except NotANumberError as error:
            row, nth = error.args
            name, cell = self._names[uses.numeric[nth]], cells.at(row, nth).strip()
            raise InputError(
                f"{self._path}, line {lines[row]}: {name} = {cell[:MOST_QUOTED]!r} is not a "
                f"number.{dialect.advice_on(cell)}"
            ) from None

    def _rows_by_chain(self, cells: Cells, uses: ColumnUses) -> dict[str, Ints]:
        if uses.chain is None:
            return {"": np.arange(len(cells))}
        marks = np.array([printable(unquoted(cell)) for cell in cells.column(uses.chain)])
        distinct = dict.fromkeys(marks.tolist())
        if len(distinct.keys() | self._draws.keys()) > _MOST_CHAINS:
            raise InputError(
                f"{self._path} has over {_MOST_CHAINS} values in its column "
                f"{self._names[uses.chain]!r}, which is too many chains to follow."
            )
        return {mark: np.flatnonzero(marks == mark) for mark in distinct}

    def _require_rising(self, mark: str, counts: Floats, lines: Ints) -> None:
        """Refuse rows that would count twice, or that belong to another chain."""
        before = self._last_counts.get(mark, np.full(counts.shape[1], -np.inf))
        is_back = (np.diff(counts, axis=0, prepend=before[None]) <= 0).any(axis=1)
        if is_back.any():
            raise InputError(
                f"{self._path}, line {lines[is_back.argmax()]}: the count of draws does not rise. "
                "If another chain starts there, give each its own file, or mark them in a column "
                "named 'chain'. If rows repeat or are out of order, use online-relabel relabel."
            )
        self._last_counts[mark] = counts[-1].copy()
