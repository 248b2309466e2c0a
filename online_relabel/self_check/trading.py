"""Values that still trade places or flip their signs. Neither test needs the labels."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ..kernels import Floats
from ..symmetry import Arrays, flattened, flipping_values, switching_columns, tamed, thinned
from .fault import Fault

MOST_COLUMNS, _LONGEST_AXIS = 32, 60  # of a variable, in which switches are looked for
_APART = 2.5  # combined sds between sorted values
_TOGETHER, _MOST_FLIPPING = 0.9, 200  # the correlation of two values' signs; the values compared
_NEXT_TO_NOTHING = 0.15  # of the mean; a flat Dirichlet leaves a seventh of its values below
_SPARSE = 1 / 3  # the share of such values that only a sparse prior gives
_MENDED = 4.0  # how many times sorting must cut a draw's squared distance from the rest


def switching(arrays: Arrays) -> Iterator[Fault]:
    """Yield the variables whose values trade places along an axis, or within a square."""
    views = defaultdict[int, list[tuple[Fault, Floats]]](list)
    for name, values in arrays.items():
        shape = () if _are_sparse_shares(values) else values.shape[1:]
        squares = [x for x in combinations(range(len(shape)), 2) if shape[x[0]] == shape[x[1]]]
        for axes in [*((axis,) for axis in range(len(shape))), *squares]:
            if 1 < shape[axes[0]] <= _LONGEST_AXIS:
                places = shape[axes[0]] ** len(axes)
                view = np.moveaxis(values, np.add(axes, 1).tolist(), range(1, len(axes) + 1))
                view = view.reshape(len(values), places, -1)
                view = view[..., thinned(view.shape[-1], MOST_COLUMNS)]
                views[places].append((Fault(name, "switching", axes), view))
    for group in views.values():
        owners = [fault for fault, view in group for _ in range(view.shape[-1])]
        values = np.dstack([view for _, view in group])
        ordered = tamed(np.sort(values, axis=1))
        # Sorting narrows skewed noise too, but leaves no gap between neighbours.
        gaps, spreads = np.diff(ordered.mean(axis=0), axis=0), ordered.var(axis=0)
        columns = np.flatnonzero((gaps**2 > _APART**2 * (spreads[1:] + spreads[:-1])).any(axis=0))
        columns = columns[switching_columns(values[..., columns])] if len(columns) else columns
        yield from dict.fromkeys(owners[c] for c in columns if _does_sorting_mend(values[..., c]))


def _does_sorting_mend(values: Floats) -> bool:
    """Tell whether the (draws, places) values that are out of order are otherwise like the rest.

    Those of a chain that is stuck in another mode are not.
    """
    before, after = (
        np.square(each - np.median(each, axis=0)).sum(axis=1)
        for each in (values, np.sort(values, axis=1))
    )
    is_displaced = before - after > _MENDED * np.median(after)
    return bool(2 * (_MENDED * after < before)[is_displaced].sum() >= is_displaced.sum())


def with_axes(name: str, values: Floats) -> Fault:
    """Return the fault of a variable that switches, with the axes along which its raw draws do."""
    found = [fault.axes for fault in switching({name: values}) if fault.axes]
    single = [axes for axes in found if len(axes) == 1]
    return Fault(
        name, "switching", single[0] if len(single) == 1 else max(found, key=len, default=None)
    )


def _are_sparse_shares(values: Floats) -> bool:
    """Tell whether most are next to 0. A sparse prior then puts the large one anywhere."""
    is_share = values.ndim > 1 and 0 <= values.min() <= values.max() <= 1
    return is_share and bool((values < _NEXT_TO_NOTHING * values.mean()).mean() > _SPARSE)


def flipping(arrays: Arrays) -> list[Fault]:
    """Return the variables with values that flip along with others.

    An empty component, pushed aside by the real ones, may flip a value by itself.
    """
    if not (signed := {name: x for name, x in arrays.items() if x.min() < 0}):
        return []
    values = flattened(signed.values())
    columns = np.flatnonzero(flipping_values(values))
    columns = columns[thinned(len(columns), _MOST_FLIPPING)]
    signs = np.sign(values[:, columns])
    signs -= signs.mean(axis=0)
    signs /= np.linalg.norm(signs, axis=0) + 1e-300
    columns = columns[(np.abs(signs.T @ signs) > _TOGETHER).sum(axis=0) > 1]
    owners = np.cumsum([x[0].size for x in signed.values()]).searchsorted(columns, "right")
    return [Fault(name, "flipping") for nth, name in enumerate(signed) if nth in owners]
