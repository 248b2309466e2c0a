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

_LEAST_READ = 1 << 16  # bytes


class LineBatch(NamedTuple):
    """Whole lines, in an encoding that keeps ASCII as it is."""

    text: bytes  # it may go on beyond them
    edges: Ints  # (lines + 1,)
    is_doubtful: Mask  # see `scanning.find_lines`
    first: int  # its first line's number
    encoding: str
    is_small: bool

    def line(self, nth: int) -> str:
        """Return a line, with its ending."""
        span = slice(self.edges[nth], self.edges[nth + 1])
        return self.text[span].decode(self.encoding, "surrogateescape")

    def up_to(self, last: int) -> "LineBatch":
        """Return the lines up to the one with this number."""
        count = max(last - self.first + 1, 0)
        return self._replace(edges=self.edges[: count + 1], is_doubtful=self.is_doubtful[:count])

    def rows(self, header_line: int, is_no_row: Callable[[str], bool]) -> Ints:
        """Return the places of the lines that are rows."""
        is_row = self.first + np.arange(len(self.is_doubtful)) > header_line
        for nth in np.flatnonzero(self.is_doubtful & is_row).tolist():
            is_row[nth] = not is_no_row(self.line(nth).removeprefix(BYTE_ORDER_MARK))
        return np.flatnonzero(is_row)

    def cells(self, rows: Ints, dialect: Dialect, width: int, source: Path | str) -> Cells:
        """Return the cells of the lines at `rows`, each of which must have `width` of them."""
        spans = np.column_stack([self.edges[rows], self.edges[rows + 1]])
        for nth in np.flatnonzero(self.is_doubtful[rows]).tolist():
            if self.text.startswith(codecs.BOM_UTF8, spans[nth, 0]):
                spans[nth, 0] += len(codecs.BOM_UTF8)
        starts, stops = (np.empty((len(rows), width), np.int64) for _ in range(2))
        arguments = spans, ord(dialect.separator), starts, stops
        odd = scanning.scan(scanning.find_cells, self.is_small, self.text, *arguments)
        if odd >= 0:
            raise self._wrong_width(rows[odd], dialect, width, source)
        return Cells(self.text, starts, stops, self.encoding, self.is_small)

    def _wrong_width(
        self, nth: int, dialect: Dialect, width: int, source: Path | str
    ) -> InputError:
        line = self.line(nth)
        count = len(dialect.split(line.rstrip("\r\n")))
        message = f"{source}, line {self.first + nth}: {count} fields, but {width} columns."
        if count < width and not line.endswith(("\r", "\n")):
            message += " The file is cut short: remove this last line."
        return InputError(message)


def batches_in(
    file: IO[bytes], source: Path | str, count: int, is_small: bool
) -> Iterator[LineBatch]:
    """Yield an open file's lines, so many at a time. Wide encodings come as UTF-8."""
    with naming(source):
        own = encoding_of(file)
        decoder = codecs.getincrementaldecoder(own)() if is_wide(own) else None
        text = b""  # read, and not yet yielded
        is_whole = False  # the file has been read to its end
        wanted = _LEAST_READ  # bytes that are likely to hold a batch
        first = 1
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
                text = text[used:]
                first += found
                wanted = used + used // 8 + 2  # a little over, so that one read mostly does


def batch_of(text: bytes, first: int, is_small: bool) -> LineBatch:
    """Return whole lines of UTF-8 as one batch, given the first one's number."""
    most = text.count(b"\n") + text.count(b"\r")
    edges, is_doubtful = np.zeros(most + 1, np.int64), np.empty(most, np.bool_)
    found = scanning.scan(scanning.find_lines, is_small, text, True, edges, is_doubtful)
    return LineBatch(text, edges[: found + 1], is_doubtful[:found], first, "utf-8", is_small)


def is_wide(encoding: str) -> bool:
    """Tell whether ASCII takes several bytes a character."""
    return encoding.startswith(("utf-16", "utf-32"))
