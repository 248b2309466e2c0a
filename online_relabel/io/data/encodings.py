"""Bringing text that is not Unicode into UTF-8. A guess at its code page is always told."""

import codecs
import re
from typing import IO, NamedTuple

from ...checks import InputError
from ..lines import is_wide
from ..text import encoding_of

_CHUNK = 1 << 20
# Bytes that Windows-1252 lacks keep their numbers, so different words stay different.
_WESTERN = "".join(bytes([x]).decode("cp1252", "ignore") or chr(x) for x in range(256))
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|^[\x80-\xff]{2}$|[\x81-\x83\x86-\x89\x8d\x8f\x90\x9d]")
_SAMPLED_WORDS = 1000
_GARBLED_SHARE = 0.25  # of the words beyond ASCII: Western text has a few odd ones too
_QUOTED_WORD = 30  # characters, in a message
_CODE_PAGES = (
    "cp1250 for Central Europe, cp1251 for Cyrillic, cp1253 for Greek, cp932 for Japanese, gbk or "
    "big5 for Chinese, cp949 for Korean, or cp1252 for Western Europe"
)


class Recoded(NamedTuple):
    """Text as UTF-8."""

    content: bytes
    note: str | None = None  # on the guess that was made
    is_garbled: bool = False  # probably


def recoded(file: IO[bytes], encoding: str | None, source: str) -> Recoded | None:
    """Return the text of an open file, or None if all of it can be read as it is."""
    if encoding:
        return Recoded(_decoded(file.read(), encoding, source).encode())
    if is_wide(encoding_of(file)) or _is_utf8(file):
        return None
    file.seek(0)
    lines, words = file.read().splitlines(keepends=True), list[bytes]()
    for nth, line in enumerate(lines):  # one at a time, since files of both kinds get joined
        try:
            line.decode()
        except UnicodeDecodeError:
            lines[nth] = _as_western(line).encode()
            if len(words) < _SAMPLED_WORDS:
                words += [word for word in _WORD.findall(line) if not word.isascii()]
    foreign = [word for word in words if _NOT_WESTERN.search(word)]
    is_garbled = len(foreign) > _GARBLED_SHARE * len(words)
    example = _as_western((foreign if is_garbled else words)[0])[:_QUOTED_WORD]
    if is_garbled:
        note = (
            f"{source} is neither UTF-8 nor, it seems, Windows-1252, which gives {example!r}. "
            f"Name its encoding with --encoding: {_CODE_PAGES}."
        )
    else:
        note = (
            f"{source} is not UTF-8, and was read as Windows-1252, which gives {example!r}. If "
            "that is misspelt, name the encoding, as in --encoding cp1250."
        )
    return Recoded(b"".join(lines), note, is_garbled)


def _decoded(content: bytes, encoding: str, source: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Try {_CODE_PAGES}.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}, line {line} is not in the encoding {encoding}.") from None


def _is_utf8(file: IO[bytes]) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while chunk := file.read(_CHUNK):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _as_western(text: bytes) -> str:
    return text.decode("latin-1").translate(_WESTERN)
