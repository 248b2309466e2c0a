"""From column names such as ``A.1.2`` and ``A[1,2]`` to arrays."""

import math
import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np

from ..checks import InputError, listed
from ..kernels import Ints

# Stan writes the slots of a tuple as :1 and :2, and the parts of a complex number by name.
_INDEXED = re.compile(
    r"(.+?)((?:\.\d+(?::\d+)*)+(?:\.real|\.imag|\.)?|(?:\[\s*\d+\s*(?:,\s*\d+\s*)*\])+)"
)
_PART = re.compile(r":\d+|\.real|\.imag")
_MOST_LISTED = 30  # variables, in a message


class Variables:
    """The variables that some of a file's columns make up.

    Attributes
    ----------
    grids : dict of str to ndarray
        The column of each element, in the variable's shape. Each part of a tuple or of a complex
        number is a variable, and so is each column of an array that has holes.
    """

    def __init__(self, names: Sequence[str], columns: Iterable[int], source: str) -> None:
        self._source = source
        elements: dict[str, list[tuple[tuple[int, ...], int]]] = {}
        for column in columns:
            name, index = names[column], ()
            if match := _INDEXED.fullmatch(name):
                name = match[1].strip() + "".join(_PART.findall(match[2]))
                index = tuple(map(int, re.findall(r"\d+", _PART.sub("", match[2]))))  # type: ignore[assignment]
            elements.setdefault(name, []).append((index, column))
        self.grids: dict[str, Ints] = {}
        self._broken = set()
        for name, own in elements.items():
            if (grid := _grid(own)) is not None:
                self.grids[name] = grid
                continue
            self._broken.add(name.casefold())
            for _, column in own:
                alias = names[column]
                if alias in self.grids:
                    alias += f" (column {column + 1})"
                self.grids[alias] = np.array(column)

    def named(self, name: str) -> list[str]:
        """Return the variable of this name, in any letter case, or the parts that it has."""
        if name.casefold() in self._broken:
            raise InputError(
                f"{self._source}: the columns of {name!r} do not fill an array once. "
                "An element is missing or repeated."
            )
        for spelt in str, str.casefold, lambda own: _PART.sub("", own):
            if found := [own for own in self.grids if spelt(own) == spelt(name)]:
                if spelt is str.casefold and len(found) == 1:  # it is reported as it was asked for
                    self.grids = {name if own in found else own: x for own, x in self.grids.items()}
                return [name] if name in self.grids else found
        close = get_close_matches(name, self.grids, n=1)
        hint = (
            f"Did you mean {close[0]!r}?"
            if close
            else f"It has {listed([*self.grids][:_MOST_LISTED])}."
        )
        raise InputError(f"{self._source}: there is no variable {name!r}. {hint}")


def _grid(elements: list[tuple[tuple[int, ...], int]]) -> Ints | None:
    """Return the columns of (index, column) pairs as an array, or None unless they fill one."""
    indices, columns = zip(*sorted(elements), strict=True)
    if len({len(index) for index in indices}) > 1 or len(set(indices)) < len(indices):
        return None
    first = 0 if any(0 in index for index in indices) else 1  # ArviZ counts from 0
    shape = [max(along) + 1 - first for along in zip(*indices, strict=True)]
    return np.reshape(columns, shape) if math.prod(shape) == len(columns) else None
