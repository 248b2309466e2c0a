"""Draws with a row each: plain CSV, and Stan's, which adds comments and may save its warm-up."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from ..checks import InputError
from .chain_file import Rows, Writer
from .table import BYTE_ORDER_MARK, is_above_header, is_between_rows, split_cells, split_names
from .text import number, numbered_lines, writing

_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(\S+)")
_END_OF_WARM_UP = "# Adaptation terminated"


class CsvChain:
    """A `ChainFile` of comma-separated rows under a header."""

    def __init__(self, path: Path) -> None:
        self.path = path
        settings: dict[str, str] = {}
        with closing(numbered_lines(path)) as lines:
            for self._header_line, text in lines:
                if not is_above_header(text):
                    break
                if setting := _SETTING.match(text.removeprefix(BYTE_ORDER_MARK)):
                    settings.setdefault(*setting.groups())
            else:
                raise InputError(f"{path} has no header and no draws.")
            self.names, self.origin = split_names(text), f"{path}, line {self._header_line}"
            if "\0" in text or all(number(word) is not None for word in re.split(r"[,\s]+", text)):
                raise InputError(
                    f"{self.origin}: this is not a header of names in UTF-8. For CODA, give the "
                    "index file."
                )
            if any(mark in name for name in self.names for mark in ";\t"):
                raise InputError(
                    f"{self.origin}: fields must be separated by commas, not ; or tabs."
                )
            self._is_stan = "stan_version_major" in settings
            self.warm_up = _saved_warm_up(settings, lines) if self._is_stan else 0

    def read(self, columns: Sequence[int], count: int) -> Iterator[Rows]:
        """Yield the draws among each `count` lines. The context has each line, split if a draw."""
        with closing(numbered_lines(self.path)) as lines:
            while batch := list(islice(lines, count)):
                cells: list[Sequence[str]] = []
                places: list[int] = []
                context: list[Any] = []
                for line, text in batch:
                    if line <= self._header_line or self._is_no_row(text):
                        context.append(text)
                    else:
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
                cells, ending = item
                for column, cell in zip(columns, next(replacements), strict=True):
                    cells[column] = cell
                file.write(",".join(cells) + ending)

        with writing(target, like=self.path) as file:
            yield write

    def _is_no_row(self, text: str) -> bool:
        return is_between_rows(text) or (self._is_stan and text.startswith("#"))

    def _split(self, line: int, text: str) -> tuple[list[str], str]:
        body = text.rstrip("\r\n")
        cells, ending = split_cells(body), text[len(body) :]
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
        return cells, ending


def _saved_warm_up(settings: dict[str, str], lines: Iterator[tuple[int, str]]) -> int:
    """Count the warm-up rows by Stan's mark after them or, without adaptation, by its settings."""
    if settings.get("save_warmup", "0").lower() not in ("1", "true"):
        return 0
    if "fixed_param" in (settings.get("algorithm", "") + settings.get("sampler_t", "")).lower():
        return 0
    rows = 0
    for _, text in lines:
        if text.startswith(_END_OF_WARM_UP):
            return rows
        rows += not (text.startswith("#") or is_between_rows(text))
    warm_up, thin = (
        settings.get("num_warmup", settings.get("warmup", "")),
        settings.get("thin", "1"),
    )
    if not (warm_up.isdecimal() and thin.isdecimal()):
        return 0
    return -(-int(warm_up) // max(int(thin), 1))
