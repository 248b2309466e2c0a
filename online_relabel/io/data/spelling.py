"""When two spellings are one word, and when they only look as if they were meant to be."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from ...checks import printable

_INVISIBLE = re.compile(r"[\xad\u200b\u200e\u200f\u2060\ufeff]")
_OTHER_WIDTH = re.compile(r"[\uff01-\uffee]+")
_DECORATION = re.compile(r"\\x1b\[[\d;]*m|</?[a-z]+>|[\u0300-\u036f]|^[*_\"']+|[*_\"'.,;:!]+$")
_JOINT = re.compile(r"(?<=[^\W\d])[ _-]|[ _-](?=[^\W\d])")
_TYPOGRAPHY = str.maketrans("‘’“”‐‑–—", "''\"\"----")


def canonical(word: str) -> str:
    """Return one printable spelling for all that differ only in Unicode form, width or spacing."""
    if not word.isascii():
        word = _OTHER_WIDTH.sub(lambda found: unicodedata.normalize("NFKC", found[0]), word)
        word = unicodedata.normalize("NFC", _INVISIBLE.sub("", word))
    return printable(" ".join(word.split()))


def look_alikes(words: Iterable[str]) -> list[list[str]]:
    """Return groups of words that differ only in letter case, accents, punctuation or zeros."""
    groups = defaultdict[str, list[str]](list)
    for word in sorted(words):
        groups[_bare(word)].append(word)
    return [group for bare, group in groups.items() if bare and len(group) > 1]


def _bare(word: str) -> str:
    if number := re.fullmatch(r"0*(\d+)(\.0*)?", word):
        return number[1]
    plain = unicodedata.normalize("NFKD", word).casefold().translate(_TYPOGRAPHY)
    return _JOINT.sub("", _DECORATION.sub("", plain))
