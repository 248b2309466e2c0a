"""A text file in batches of lines, which are cut into cells without a trip through Python."""

import codecs
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ..checks import InputError
from ..kernels import Ints, Mask
from . import scanning
from .cells import Cells
from .dialect import Dialect
from .text import BYTE_ORDER_MARK, LONGEST_LINE, encoding_of, naming

_LEAST_READ = 1 << 16


class LineBatch(NamedTuple):
    """Whole lines, in an encoding that keeps ASCII as it is."""

    text: bytes  # it may go on beyond them
    edges: Ints  # (lines + 1,)
    is_doubtful: Mask  # see `scanning.find_lines`
    first: int  # its first line's number
    encoding: str
    is_small: bool

    def line(self, nth: int) -> str:
        """Return one, with its ending."""
        span = slice(self.edges[nth], self.edges[nth + 1])
        return self.text[span].decode(self.encoding, "surrogateescape")

    def rows(self, header_line: int, is_no_row: Callable[[str], bool]) -> Ints:
        """Return the places of the lines that are rows."""
        is_row = self.first + np.arange(len(self.is_doubtful)) > header_line
        for nth in np.flatnonzero(self.is_doubtful & is_row).tolist():
            is_row[nth] = not is_no_row(self.line(nth).removeprefix(BYTE_ORDER_MARK))
        return np.flatnonzero(is_row)

    def cells(self, rows: Ints, dialect: Dialect, width: int, source: Path | str) -> Cells:
        """Return those lines' cells, of which each must have so many."""
        spans, mark = np.column_stack([self.edges[rows], self.edges[rows + 1]]), codecs.BOM_UTF8
        for nth in np.flatnonzero(self.is_doubtful[rows]).tolist():
            spans[nth, 0] += len(mark) * self.text.startswith(mark, spans[nth, 0])
        starts, stops = (np.empty((len(rows), width), np.int64) for _ in range(2))
        arguments = spans, ord(dialect.separator), starts, stops
        if (odd := scanning.scan(scanning.find_cells, self.is_small, self.text, *arguments)) >= 0:
            text = self.line(rows[odd])
            count = len(dialect.split(body := text.rstrip("\r\n")))
            cause = " The file is cut short: remove this last line." * (
                body == text and count < width
            )
            raise InputError(
                f"{source}, line {self.first + rows[odd]}: {count} fields, but {width} columns."
                + cause
            )
        return Cells(self.text, starts, stops, self.encoding, self.is_small)


def batches_in(
    file: IO[bytes], source: Path | str, count: int, is_small: bool
) -> Iterator[LineBatch]:
    """Yield an open file's lines, so many at a time. Wide encodings come as UTF-8."""
    with naming(source):
        own = encoding_of(file)
        decoder = codecs.getincrementaldecoder(own)() if is_wide(own) else None
        text, is_whole, wanted, first = b"", False, _LEAST_READ, 1
        while text or not is_whole:
            if len(text) < wanted and not is_whole:
                more = file.read(wanted - len(text))
                is_whole = not more
                text += decoder.decode(more, is_whole).encode() if decoder else more
            edges, is_doubtful = np.zeros(count + 1, np.int64), np.empty(count, np.bool_)
            found = scanning.scan(scanning.find_lines, is_small, text, is_whole, edges, is_doubtful)
            sizes = np.diff(edges[: found + 1], append=len(text) if found < count else edges[found])
            if sizes.max() > LONGEST_LINE:
                raise InputError(
                    f"{source}, line {first + sizes.argmax()}: over {LONGEST_LINE:,} "
                    "characters long."
                )
            if found < count and not is_whole:
                wanted = max(2 * len(text), _LEAST_READ)
            elif found:
                encoding = "utf-8" if decoder else own
                yield LineBatch(
                    text, edges[: found + 1], is_doubtful[:found], first, encoding, is_small
                )
                used = int(edges[found])
                text, first, wanted = text[used:], first + found, used + used // 8 + 2


def is_wide(encoding: str) -> bool:
    """Tell whether ASCII takes several bytes a character."""
    return encoding.startswith(("utf-16", "utf-32"))
