"""A flat vector whose slots the user has named, as a file's columns are named."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..checks import InputError, listed
from ..draws import Bare, Draw
from ..io import Variables, require_names


class NamedSlots:
    """Gathers a flat vector's slots into variables, and lays them flat again."""

    def __init__(self, given: Iterable[str]) -> None:
        is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping | set)
        names = list(given) if is_list else []
        if not names or not all(isinstance(name, str) and name for name in names):
            raise InputError(
                "names must be a list with a name for each slot of a flat vector, as in "
                f'["mu[1]", "mu[2]", "sigma"], not {given!r}.'
            )
        names = [str(name) for name in names]
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(
                f"names= repeats {listed(repeated)}. Number the components, as in mu[1] and mu[2]."
            )
        require_names(names, "names=", "Name them as in mu[1] and mu[2], or leave names= out.")
        self._size, self._grids = len(names), Variables(names, range(len(names)), "names=").grids

    def gathered(self, draw: Draw, leading: int) -> Draw:
        """Return a draw, or a stack with so many leading axes, with its slots as variables."""
        if not isinstance(draw.form, Bare):
            raise InputError(
                f"With names= a draw is one flat vector, but this one has {listed(draw)}. Join "
                "all its values in the order of the names, or leave names= out."
            )
        vectors = draw.params
        if vectors.shape[leading:] != (self._size,):
            advice = "Give a name for each slot."
            if vectors.ndim > leading + 1 and vectors.shape[-1] == self._size:
                advice = (
                    'A vector for each chain goes to update(..., chain="all"), and an array of '
                    "(chain, draw, slot) to extend()."
                )
            raise InputError(
                f"names= has {self._size} names, but each draw reads as the shape "
                f"{vectors.shape[leading:]}. {advice}"
            )
        arrays = {name: vectors[..., grid] for name, grid in self._grids.items()}
        out = Draw(arrays, draw.z, draw.probs, draw.log_probs)
        out.form = self
        return out

    def rebuilt(self, arrays: Mapping[str, Any]) -> Any:
        """Return the variables, of one draw or of many, as flat vectors."""
        name, grid = next(iter(self._grids.items()))
        leading = np.shape(arrays[name])[: np.ndim(arrays[name]) - grid.ndim]
        dtype = np.result_type(*(arrays[name] for name in self._grids))
        vectors = np.empty((*leading, self._size), dtype)
        for name, grid in self._grids.items():
            vectors[..., grid] = arrays[name]
        return vectors
