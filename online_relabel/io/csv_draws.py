"""Draws with a row each: plain CSV, and Stan's, which adds comments and may save its warm-up."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import InputError
from ..kernels import Ints
from ..warning import warn
from .chain_file import TextRows, Writer
from .dialect import is_no_row
from .lines import LineBatch, batches_in, is_wide
from .scanning import is_small
from .sniffing import Hints, sniff
from .text import BYTE_ORDER_MARK, numbered_lines, printable, reading, size_of, writing

_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(\S+)")
_COUNTED_CELLS = 100_000  # at a time, to bound the memory
_END_OF_WARM_UP = "# Adaptation terminated"


class CsvChain:
    """A `ChainFile` of rows of cells."""

    def __init__(self, path: Path, hints: Hints, names: Sequence[str] = ()) -> None:
        with closing(numbered_lines(path)) as lines:
            settings = _settings_in(lines)
            self._is_stan = "stan_version_major" in settings
            self.warm_up = _leading_rows(settings, lines) if self._is_stan else 0
        with closing(numbered_lines(path)) as lines:
            form = sniff(lines, hints, path, groups_digits=not self._is_stan)
        self.path, self.dialect, self._header_line = path, form.dialect, form.header_line
        self.names = [*map(printable, names or form.names or ())]
        if form.names and form.names[0] == "" and len(self.names) == form.width - 1:
            self.names.insert(0, "")  # R's row names need none
        self.origin = f"{path}, line {self._header_line}" if form.names else str(path)
        if not self.names:
            raise InputError(
                f"{path} has no header. Name its columns with --names 'mu[1],mu[2]' or, for CODA, "
                "give the index file."
            )
        if len(self.names) != form.width:
            raise InputError(
                f"--names has {len(self.names)} names, but {path} has {form.width} columns."
            )
        for note in form.notes:
            warn(note)
        self.readable = list(range(len(self.names)))

    def count_rows(self) -> int:
        """Return the number of draws."""
        return sum(len(rows) for _, rows in self._batches(_COUNTED_CELLS // len(self.names) + 1))

    def read(self, columns: Sequence[int], count: int, wanted: range) -> Iterator[TextRows]:
        """Yield the draws among each `count` lines. The context has those lines and all cells."""
        seen, places = 0, np.array(columns, np.int64)
        for batch, rows in self._batches(count):
            numbers = seen + np.arange(len(rows)) - wanted.start
            seen += len(rows)
            rows = rows[(numbers >= 0) & (numbers % wanted.step == 0)]
            cells = batch.cells(rows, self.dialect, len(self.names), self.path)
            if self._is_stan and len(rows) and not batch.line(rows[-1]).endswith(("\n", "\r")):
                # Stan ends every line, so a number may have lost digits.
                raise InputError(
                    f"{self.path}, line {batch.first + rows[-1]}: the file is cut short. Remove "
                    "this last line."
                )
            lines = batch.first + rows
            yield TextRows(cells.columns(places), lambda row, _, at=lines: at[row], (batch, cells))  # type: ignore[misc]

    @contextmanager
    def writer(self, target: Path, columns: Sequence[int]) -> Iterator[Writer]:
        """Write each line back with only these columns replaced."""
        order = np.argsort(columns)
        places = np.array(columns, np.int64)[order]

        def write(rows: TextRows) -> None:
            batch, old = rows.context
            content = old.columns(places).replaced_by(rows.cells.columns(order), batch.edges[-1])
            if is_wide(file.encoding):
                file.write(content.decode())
            else:
                file.buffer.write(content)

        file: Any
        with writing(target, like=self.path) as file:
            yield write

    def _batches(self, count: int) -> Iterator[tuple[LineBatch, Ints]]:
        with reading(self.path) as file:
            for batch in batches_in(file, self.path, count, is_small(size_of(self.path))):
                yield batch, batch.rows(self._header_line, self._is_no_row)

    def _is_no_row(self, text: str) -> bool:
        return is_no_row(text) or (self._is_stan and text.startswith("#"))


def _settings_in(lines: Iterator[tuple[int, str]]) -> dict[str, str]:
    """Read up to and including the header, and return the settings in the comments above it."""
    texts = (text.removeprefix(BYTE_ORDER_MARK) for _, text in lines)
    settings: dict[str, str] = {}
    for text in takewhile(lambda text: text.startswith("#") or not text.strip(), texts):
        if setting := _SETTING.match(text):
            settings.setdefault(setting[1], setting[2])
    return settings


def _leading_rows(settings: dict[str, str], lines: Iterator[tuple[int, str]]) -> int:
    """Count the rows that are no draws: by Stan's mark after them, or else by its settings."""
    if settings.get("method") == "variational":  # the approximation's mean comes first
        return 1
    if settings.get("save_warmup", "0").lower() not in ("1", "true"):
        return 0
    if "fixed_param" in (settings.get("algorithm", "") + settings.get("sampler_t", "")).lower():
        return 0
    rows = 0
    for _, text in lines:
        if text.startswith(_END_OF_WARM_UP):
            return rows
        if not (text.startswith("#") or is_no_row(text)):
            rows += 1
    warm_up = settings.get("num_warmup", settings.get("warmup", ""))
    thin = settings.get("thin", "1")
    if not (warm_up.isdecimal() and thin.isdecimal()):
        return 0
    return -(-int(warm_up) // max(int(thin), 1))  # rounded up
