"""Where each component's values stand among a draw's flat values."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..checks import MOST_COMPONENTS
from ..kernels import Floats, Ints
from .layout import Axes, Layout, is_location
from .packing import Packing
from .weights import WEIGHT_NAMES, sums_to_one


class Grid(NamedTuple):
    """One parameter that follows the labels."""

    name: str
    positions: Ints  # in the parameter's shape
    axes: tuple[int, ...]

    def by_component(self) -> Ints:
        """Return (k, p). A parameter with several component axes gives its diagonal."""
        leading = np.moveaxis(self.positions, self.axes, range(len(self.axes)))
        return leading[(np.arange(len(leading)),) * len(self.axes)].reshape(len(leading), -1)

    def reordered(self, order: Ints) -> Ints:
        """Return the positions with the components taken in this order."""
        positions = self.positions
        for axis in self.axes:
            positions = positions.take(order, axis)
        return positions


class Components(NamedTuple):
    """The parameters that follow one set of labels."""

    k: int
    grids: list[Grid]

    def positions(self) -> Ints:
        """Return (k, p): each component's own values."""
        return np.hstack([np.empty((self.k, 0), np.int64), *map(Grid.by_component, self.grids)])

    def owners(self, size: int) -> Ints:
        """Return each flat value's component, by its first axis; -1 for a shared value."""
        owners = np.full(size, -1)
        for grid in self.grids:
            owners[grid.positions] = np.indices(grid.positions.shape)[grid.axes[0]]
        return owners

    def weights(self, mean: Floats) -> Ints | None:
        """Return where the mixture weights stand, if one parameter plainly holds them."""
        vectors = [g for g in self.grids if g.positions.ndim == 1]
        found = [g for g in vectors if sums_to_one(mean[g.positions])]
        if len(found) > 1:
            named = (g for name in WEIGHT_NAMES for g in found if g.name.lower() == name)
            found = [*named][:1]
        return found[0].positions if found else None


def components_of(packing: Packing, axes: Mapping[str, tuple[int, ...]], k: int) -> Components:
    """Return the components of parameters with these axes."""
    places = packing.unpack(np.arange(packing.size))
    return Components(k, [Grid(str(n), places[n], axes[n]) for n in places if axes.get(n)])


def guessed_layout(example: Mapping[str, Any], axes: Axes, k: int | None) -> Layout | None:
    """Return the layout of a draw that no relabeller has described, if it has any array."""
    shapes = {name: np.shape(array) for name, array in example.items()}
    given = Layout(shapes, dict.fromkeys(shapes, ()) | dict(axes), 1)
    if any(given.axes.values()):
        k = given.k
    if (k := k or guessed_k({n: example[n] for n in shapes if n not in axes})) is None:
        return None
    found = {name: (shape.index(k),) if k in shape else () for name, shape in shapes.items()}
    return Layout(shapes, found | dict(axes), k)


def guessed_k(example: Mapping[str, Any]) -> int | None:
    """Return the length of the weights, or else of the locations, or else of the first vector."""

    def rank(name: str) -> tuple[bool, bool, int]:
        array = np.asarray(example[name])
        is_weights = array.ndim == 1 and len(array) > 1 and sums_to_one(array)
        return not is_weights, not is_location(name), array.ndim

    arrays = [name for name in example if 0 < len(np.atleast_1d(example[name])) <= MOST_COMPONENTS]
    arrays = [name for name in arrays if np.ndim(example[name])]
    return len(example[min(arrays, key=rank)]) if arrays else None
