"""From column names such as ``A.1.2`` and ``A[1,2]`` to arrays and their component axes."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from ..arrays import Ints
from ..checks import InputError, listed

_INDEXED = re.compile(r"(.+?)((?:\.\d+)+\.?|(?:\[\s*\d+\s*(?:,\s*\d+\s*)*\])+)")


class Variables:
    """The variables that a file's columns make up."""

    def __init__(self, names: Sequence[str], source: str) -> None:
        self._source = source
        self._elements: dict[str, list[tuple[tuple[int, ...], int]]] = {}
        for column, name in enumerate(names):
            match = _INDEXED.fullmatch(name)
            index = tuple(map(int, re.findall(r"\d+", match[2]))) if match else ()
            self._elements.setdefault(match[1].strip() if match else name, []).append(
                (index, column)
            )

    def columns(self, name: str) -> Ints:
        """Return the column of each element of a variable, in its shape."""
        alike = [own for own in self._elements if own.casefold() == name.casefold()]
        name = alike[0] if len(alike) == 1 else name
        if name not in self._elements:
            close = get_close_matches(name, self._elements, n=1)
            hint = (
                f"Did you mean {close[0]!r}?"
                if close
                else f"It has {listed([*self._elements][:30])}."
            )
            raise InputError(f"{self._source}: there is no variable {name!r}. {hint}")
        columns = self._grid(name)
        if columns is None:
            raise InputError(
                f"{self._source}: the columns of {name!r} do not fill an array once. "
                "An element is missing or repeated."
            )
        return columns

    def others(self, named: Sequence[str]) -> dict[str, Ints]:
        """Return the columns of the whole arrays that are not among `named`."""
        taken = {int(self.columns(name).flat[0]) for name in named}
        rest = [name for name, cells in self._elements.items() if min(cells)[1] not in taken]
        grids = {name: self._grid(name) for name in rest}
        return {name: grid for name, grid in grids.items() if grid is not None and grid.ndim}

    def _grid(self, name: str) -> Ints | None:
        indices, columns = zip(*sorted(self._elements[name]), strict=True)
        if len({len(index) for index in indices}) > 1 or len(set(indices)) < len(indices):
            return None
        first = 0 if any(0 in index for index in indices) else 1  # ArviZ counts from 0
        shape = [max(along) + 1 - first for along in zip(*indices, strict=True)]
        return np.reshape(columns, shape) if math.prod(shape) == len(columns) else None


def component_axes(
    shapes: Mapping[str, tuple[int, ...]], given: Mapping[str, tuple[int, ...]], source: str
) -> tuple[int, dict[str, tuple[int, ...]]]:
    """Return k, and each variable's component axes: those given, or else all of length k."""
    for name, axes in given.items():
        if name not in shapes or any(axis >= len(shapes[name]) for axis in axes):
            known = f"its shape is {shapes[name]}" if name in shapes else "it is not in --params"
            raise InputError(f"{source}: --axes gives {name!r} the axes {axes}, but {known}.")
    unsettled = sorted(
        (n for n in shapes if shapes[n] and n not in given), key=lambda n: len(shapes[n])
    )
    lengths = [(name, shapes[name][axes[0]]) for name, axes in given.items() if axes]
    lengths += [(name, shapes[name][0]) for name in unsettled]
    if not lengths:
        raise InputError(f"{source}: none of {listed(shapes)} has a value for each component.")
    first, k = lengths[0]
    found = {
        name: given.get(name, tuple(axis for axis, size in enumerate(shape) if size == k))
        for name, shape in shapes.items()
    }
    for name, shape in shapes.items():
        if (name in unsettled and not found[name]) or any(shape[a] != k for a in found[name]):
            raise InputError(
                f"{source}: {first!r} has {k} components, but {name!r} has shape {shape}. "
                f"Leave it out of --params, name it with --z if it holds allocations, or mark it "
                f"as shared with --axes {name}="
            )
    return k, found
