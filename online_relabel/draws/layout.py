"""Component axes: which values belong to which component, and how a permutation moves them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..checks import MOST_COMPONENTS, InputError, listed
from ..kernels import Floats, Ints, kernel
from ..kernels.views import flat
from .packing import Arrays, Packing, Shapes
from .weights import weight_columns

Axes = Mapping[str, int | Sequence[int]]

_LABEL, _STRIDE = range(2)
LOG_POSTERIOR_NAMES = ("lp__", "lp", "logp", "log_posterior", "log_prob")
_LOCATION_NAMES = ("mean", "means", "mu", "location", "loc", "rate", "lambda", "coefficients")


class Layout(Packing):
    """A packing that knows each parameter's component axes.

    Parameters
    ----------
    shapes
        The shape of each parameter.
    axes
        Component axes where they differ from the default: the first, or none for a scalar.
    k
        The number of components, used if no parameter has a component axis.
    """

    def __init__(self, shapes: Shapes, axes: Axes | None = None, k: int | None = None) -> None:
        super().__init__(shapes)
        axes = axes or {}
        self._require_known("axes", axes)
        self.axes = {
            name: component_axes(name, shape, axes.get(name, (0,) if shape else ()))
            for name, shape in shapes.items()
        }
        self.k = self._count_components(k)
        self.has_components = any(self.axes.values())
        self.moves = self._tabulate_moves()

    @property
    def matrix_axes(self) -> dict[str, tuple[int, ...]]:
        """The component axes of those parameters that have several."""
        return {name: axes for name, axes in self.axes.items() if len(axes) > 1}

    def matches(self, other: Layout) -> bool:
        """Tell whether flat values mean the same in both layouts."""
        return list(self.shapes.items()) == list(other.shapes.items()) and self.axes == other.axes

    def deciding_positions(self, example: Arrays, on: Sequence[str] | None) -> Ints:
        """Return (k, p): where each component's deciding values stand, its location first.

        A parameter with several component axes contributes its diagonal. Its other entries
        belong to pairs of components, which no assignment problem can express.
        """
        if on is None:
            on = [name for name, axes in self.axes.items() if axes]
        self._require_known("on", on)
        tables = {name: self._positions_by_component(name) for name in on}
        positions = np.hstack([np.empty((self.k, 0), np.int64), *tables.values()])
        values = np.concatenate([np.empty(0), *(example[name].ravel() for name in self.shapes)])
        is_named = [is_location(name) for name, table in tables.items() for _ in table.T]
        rank = np.where(is_named, 0, np.where(weight_columns(values[positions]), 2, 1))
        return np.ascontiguousarray(positions[:, np.argsort(rank, kind="stable")])

    def _positions_by_component(self, name: str) -> Ints:
        axes, span = self.axes[name], self.spans[name]
        if not axes:
            raise InputError(f"on= names {name!r}, which all components share, so cannot decide.")
        positions = np.arange(span.start, span.stop).reshape(self.shapes[name])
        leading = np.moveaxis(positions, axes, range(len(axes)))
        return leading[(np.arange(self.k),) * len(axes)].reshape(self.k, -1)

    def _require_known(self, argument: str, names: Iterable[str]) -> None:
        if unknown := [name for name in names if name not in self.shapes]:
            raise InputError(
                f"{argument}= names {listed(unknown)}, but the draw has {listed(self.shapes)}."
            )

    def _count_components(self, fallback: int | None) -> int:
        lengths = [
            (name, self.shapes[name][axis]) for name, axes in self.axes.items() for axis in axes
        ]
        if not lengths:
            if not fallback:
                raise InputError(
                    "No parameter has a component axis, so nothing can be relabelled. For scalars "
                    "such as mu1, mu2 and a lone weight, use Hook(chains=..., burn_in=...) in your "
                    "loop, or align(draws) afterwards. Both learn which belong to components."
                )
            return fallback
        first, k = lengths[0]
        for name, length in lengths:
            if length != k:
                raise InputError(
                    f"{first!r} has {k} components but {name!r} has {length}. Give the component "
                    f"axes with axes=, such as {self._likely_axes(name)}. Allocations and "
                    "probabilities go in Draw(params, z=..., probs=...). If a parameter follows "
                    "the labels in another way, as k - 1 logits do, use Hook(chains=..., "
                    "burn_in=...)."
                )
        if k > MOST_COMPONENTS:
            raise InputError(
                f"{first!r} reads as {k} components, but the limit is {MOST_COMPONENTS}. If that "
                "axis runs over something else, say so with axes=. Allocations go in "
                "Draw(params, z=...)."
            )
        if k == 0:
            raise InputError(f"{first!r} is empty; a mixture has at least one component.")
        return k

    def _likely_axes(self, odd: str) -> str:
        """Suggest axes: those of the one length that all arrays have, or else none for `odd`."""
        shapes = {name: self.shapes[name] for name, axes in self.axes.items() if axes}
        common = set.intersection(*map(set, shapes.values()))
        if len(common) != 1:
            return f"axes={{{odd!r}: ()}} for a shared parameter"
        k = common.pop()
        wrong = [name for name in shapes if {shapes[name][a] for a in self.axes[name]} != {k}]
        return f"axes={ {name: (shapes[name].index(k),) for name in wrong} }"

    def _tabulate_moves(self) -> Ints:
        """Return (size, axes, 2): each value's label and stride along each component axis."""
        moves = np.zeros((self.size, max(map(len, self.axes.values()), default=0), 2), np.int64)
        for name, axes in self.axes.items():
            shape, span = self.shapes[name], self.spans[name]
            for nth, axis in enumerate(axes):
                moves[span, nth, _LABEL] = np.indices(shape)[axis].ravel()
                moves[span, nth, _STRIDE] = np.prod(shape[axis + 1 :])
        return moves


class ChainDraws(dict[str, Any]):
    """Arrays of shape (chain, draw, ...) that say so, and know their component axes."""

    def __init__(self, layout: Layout, values: Floats) -> None:
        super().__init__(layout.unpack(values))
        self.axes = layout.axes


def is_location(name: str) -> bool:
    """Tell whether this is what location parameters are usually called."""
    return str(name).lower() in _LOCATION_NAMES


def component_axes(name: str, shape: tuple[int, ...], given: Any) -> tuple[int, ...]:
    """Return the axes that a user gave, in order and counted from the front."""
    axes = tuple(given) if isinstance(given, Iterable) else (given,)
    if all(isinstance(axis, Integral) and -len(shape) <= int(axis) < len(shape) for axis in axes):
        distinct = sorted({int(axis) % len(shape) for axis in axes})
        if len(distinct) == len(axes):
            return tuple(distinct)
    raise InputError(f"axes= gives {given!r} for {name!r}: not distinct axes of its shape {shape}.")


@kernel
def permute_values(moves: Ints, values: Floats, permutation: Ints, out: Floats) -> None:
    """Write `values` to `out` with component j taken from ``permutation[j]``."""
    for position in range(len(values)):
        source = position
        for axis in range(moves.shape[1]):
            label = moves[position, axis, _LABEL]
            source += moves[position, axis, _STRIDE] * (permutation[np.uint64(label)] - label)
        out[position] = values[np.uint64(source)]


@kernel
def gather_rows(values: Floats, positions: Ints, rows: Floats) -> None:
    """Write ``values[positions]`` to `rows`."""
    sources, out = flat(positions), flat(rows)
    for at in range(rows.size):
        out[at] = values[np.uint64(sources[at])]


@kernel
def invert(permutation: Ints, inverse: Ints) -> None:
    """Write the new label of each old one."""
    for label in range(len(permutation)):
        inverse[np.uint64(permutation[label])] = label
