"""One fit as named arrays, and several fits' arrays stacked."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...kernels import Array, Floats
from ...symmetry import Labels, Role, applied

_LARGEST = 1e100  # sums of the squares of smaller values cannot overflow


class Fit(NamedTuple):
    """What is compared of one fit, and how to make its relabelled copy.

    Attributes
    ----------
    name
        For messages.
    rebuilt
        Takes the arrays that have changed, and the labels under which they did.
    axes
        The component axes of all arrays, if the kind of fit settles them.
    notes
        What its user should know of a relabelled copy.
    """

    name: str
    arrays: Mapping[str, Array]
    rebuilt: Callable[[dict[str, Array], Labels], Any]
    axes: Mapping[str, tuple[int, ...]] = {}
    notes: Sequence[str] = ()

    def moved(self, roles: Sequence[Role], labels: Labels) -> dict[str, Array]:
        """Return the arrays that have roles, under one relabelling."""
        arrays = {name: self.arrays[name][None] for role in roles for name in role.names}
        return {name: array[0] for name, array in applied(roles, arrays, [labels]).items()}

    def shape_of(self, subject: Role) -> tuple[int, ...]:
        """Return the shape of a variable, or of a family's block."""
        return (*subject.family, *self.arrays[subject.names[0]].shape)

    def is_finite(self, names: Iterable[str]) -> bool:
        """Tell whether these variables hold only numbers that can be squared."""
        return all(float(np.abs(self.arrays[name]).max(initial=0)) < _LARGEST for name in names)


def stacked(fits: Sequence[Fit], names: Iterable[str]) -> dict[str, Floats]:
    """Return (fits, ...) arrays of variables that have one shape in all these fits."""
    return {name: np.array([fit.arrays[name] for fit in fits], float) for name in names}


def of_one_shape(fits: Sequence[Fit]) -> list[str]:
    """Return the variables that have the same shape in all these fits."""
    return [
        name
        for name, array in fits[0].arrays.items()
        if array.size and all(fit.arrays[name].shape == array.shape for fit in fits)
    ]


def grouped(keys: Iterable[Any]) -> dict[Any, list[int]]:
    """Return the places at which each key stands."""
    places = defaultdict[Any, list[int]](list)
    for place, key in enumerate(keys):
        places[key].append(place)
    return dict(places)
