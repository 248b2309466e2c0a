"""The user's log density, as the search for a proof calls it."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..aligning import rounding_of
from ..checks import InputError
from ..kernels import Floats, Ints
from ..symmetry import Arrays
from .inputs import DrawVariables

LogDensity = Callable[[Any], Any]


class UsersDensity:
    """Hands the user's function a copy of each draw, in the form in which draws come."""

    def __init__(self, function: LogDensity, variables: DrawVariables) -> None:
        self._function, self._variables = function, variables

    def __call__(self, arrays: Arrays) -> float:
        """Return the density of a draw that may be impossible, or NaN if it has none."""
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            try:
                return self.of_real_draw(arrays)
            except Exception:  # a wrong role can give a matrix that is not positive definite
                return math.nan

    def is_kept_by(self, examples: Arrays, name: str, move: Ints) -> bool:
        """Tell whether moving a vector's slots leaves the density of some draws unchanged."""
        heights = self._of_each(examples)
        gaps = self._of_each({**examples, name: examples[name][:, move]}) - heights
        return bool((np.abs(gaps) <= rounding_of(heights, examples)).all())

    def _of_each(self, draws: Arrays) -> Floats:
        rows = range(len(next(iter(draws.values()))))
        return np.array([self({name: x[row, ...] for name, x in draws.items()}) for row in rows])

    def of_real_draw(self, arrays: Arrays) -> float:
        """Return the density of a draw that the sampler made. An error in it is the user's."""
        draw = self._variables.as_draw({name: array.copy() for name, array in arrays.items()})
        value = self._function(draw if self._variables.beside else draw.params)
        if np.size(value) != 1 or np.asarray(value).dtype.kind not in "fiu":
            raise InputError(f"log_density must return one number for a draw, not {value!r}.")
        return float(np.asarray(value).item())
