"""Draws with a row each: plain CSV, and Stan's, which adds comments and may save its warm-up."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from ..checks import InputError
from .chain_file import Rows, Writer
from .dialect import is_no_row
from .sniffing import Hints, sniff
from .text import BYTE_ORDER_MARK, numbered_lines, writing

_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(\S+)")
_END_OF_WARM_UP = "# Adaptation terminated"


class CsvChain:
    """A `ChainFile` of rows of cells."""

    def __init__(self, path: Path, hints: Hints, names: Sequence[str] = ()) -> None:
        with closing(numbered_lines(path)) as lines:
            texts = (text.removeprefix(BYTE_ORDER_MARK) for _, text in lines)
            head = takewhile(lambda text: text.startswith("#") or not text.strip(), texts)
            found = [(setting[1], setting[2]) for text in head if (setting := _SETTING.match(text))]
            settings = dict(reversed(found))  # the first of each name counts
            self._is_stan = "stan_version_major" in settings
            self.warm_up = _leading_rows(settings, lines) if self._is_stan else 0
        with closing(numbered_lines(path)) as lines:
            form = sniff(lines, hints, path, groups_digits=not self._is_stan)
        self.path, self.dialect, self._header_line = path, form.dialect, form.header_line
        self.names = list(names or form.names or ())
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
            warnings.warn(note, stacklevel=1)
        self.readable = list(range(len(self.names)))

    def count_rows(self) -> int:
        """Return the number of draws."""
        lines = islice(numbered_lines(self.path), self._header_line, None)
        return sum(not self._is_no_row(text) for _, text in lines)

    def read(self, columns: Sequence[int], count: int, wanted: range) -> Iterator[Rows]:
        """Yield the draws among each `count` lines. The context has each line, split if a draw."""
        row = -1
        with closing(numbered_lines(self.path)) as lines:
            while batch := list(islice(lines, count)):
                cells: list[Sequence[str]] = []
                places: list[int] = []
                context: list[Any] = []
                for line, text in batch:
                    if line <= self._header_line or self._is_no_row(text):
                        context.append(text)
                    elif (row := row + 1) in wanted:
                        context.append(self._split(line, text))
                        cells.append([context[-1][0][column] for column in columns])
                        places.append(line)
                yield Rows(cells, lambda row, _, places=places: places[row], context)  # type: ignore[misc]

    @contextmanager
    def writer(self, target: Path, columns: Sequence[int]) -> Iterator[Writer]:
        """Write each line back with only these columns replaced."""

        def write(rows: Rows) -> None:
            replacements = iter(rows.cells)
            for item in rows.context:
                if isinstance(item, str):
                    file.write(item)
                    continue
                cells, before, ending = item
                for column, cell in zip(columns, next(replacements), strict=True):
                    cells[column] = cell
                file.write(before + self.dialect.separator.join(cells) + ending)

        with writing(target, like=self.path) as file:
            yield write

    def _is_no_row(self, text: str) -> bool:
        return is_no_row(text) or (self._is_stan and text.startswith("#"))

    def _split(self, line: int, text: str) -> tuple[list[str], str, str]:
        body, before = text.rstrip("\r\n"), BYTE_ORDER_MARK * text.startswith(BYTE_ORDER_MARK)
        cells, ending = self.dialect.split(body.removeprefix(before)), text[len(body) :]
        if len(cells) != len(self.names):
            cause = "" if ending else " The file is cut short: remove this last line."
            raise InputError(
                f"{self.path}, line {line}: {len(cells)} fields, but {len(self.names)} columns."
                + cause
            )
        if self._is_stan and not ending:  # Stan ends every line, so a number may have lost digits
            raise InputError(
                f"{self.path}, line {line}: the file is cut short. Remove this last line."
            )
        return cells, before, ending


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
        rows += not (text.startswith("#") or is_no_row(text))
    warm_up, thin = (
        settings.get("num_warmup", settings.get("warmup", "")),
        settings.get("thin", "1"),
    )
    if not (warm_up.isdecimal() and thin.isdecimal()):
        return 0
    return -(-int(warm_up) // max(int(thin), 1))
