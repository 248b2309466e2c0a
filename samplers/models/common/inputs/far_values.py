"""A few extreme values, such as the codes -999 and -998, which would distort any model's fit."""

import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np

from online_relabel.kernels import Floats
from online_relabel.warning import users_level, warn

_FAR = 2  # times the range of the other values
_MOST_AT_AN_END = 5
_LEAST_OTHERS = 20  # different values; beside fewer, a far one may be a dose or a rare count
_CODE = re.compile(r"-\d|-?(9+[5-8]?|66+|77+|88+)(\.9+)?")  # as surveys and instruments have them
_PACKAGE = Path(__file__).parents[3]

AS_NAN, LEAVE_OUT = "make those cells NaN", "leave out those rows"


def far_values(column: Floats) -> list[float]:
    """Return the most values at the two ends that lie far from all others.

    They must be written as codes are. Beside many different values, one may be any number.
    """
    distinct = np.unique(column[np.isfinite(column)])
    found = list[float]()
    for low, high in product(range(_MOST_AT_AN_END + 1), repeat=2):
        end = len(distinct) - high
        if end - low < 2 or low + high <= len(found):
            continue
        least, greatest = float(distinct[low]), float(distinct[end - 1])
        reach = _FAR * (greatest - least)
        ends = [*distinct[:low].tolist(), *distinct[end:].tolist()]
        if all(x < least - reach or x > greatest + reach for x in ends):
            plain = sum(not _CODE.fullmatch(f"{x:.15g}") for x in ends)
            if plain <= (1 if end - low >= _LEAST_OTHERS else 0):
                found = ends
    return found


def about_far_values(values: Sequence[float], rows: str, remedy: str) -> str:
    """Return the rest of a warning whose first words say who has these values, and in what rows."""
    *others, last = (f"{x:.15g}" for x in values)
    which = f"values {', '.join(others)} and {last}" if others else f"value {last}"
    return (
        f"the {which}, far from all others, in {rows}. Such values take a component for "
        f"themselves, or distort the others. If they are errors or mean 'missing', {remedy}."
    )


def warn_of_far_values(x: Floats, names: Sequence[str], remedy: str) -> None:
    """Warn of those in (n, d) data."""
    for name, column in zip(names, x.T, strict=True):
        if values := far_values(column):
            rows = f"{np.isin(column, values).sum():,} of the rows of {name!r}"
            message = f"The data have {about_far_values(values, rows, remedy)}"
            warn(message, stacklevel=users_level(_PACKAGE))
