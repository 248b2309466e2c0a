"""From whatever holds the draws to checked arrays with one leading axis."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..checks import InputError, real_array
from ..draws import LARGEST, Axes, ChainDraws, Draw, Layout
from ..kernels import Floats
from ..store import read_posterior
from . import xarrays

On = str | Iterable[str] | None

_FEW_COMPONENTS = 12  # more than this, and more than there are draws, suggests swapped axes


@dataclass(frozen=True)
class Source:
    """Draws of shape (draws, ...), with whatever came along with them."""

    stack: Draw
    model: Any = None
    axes: Axes = field(default_factory=dict)  # as the source's own dimensions give them
    is_bare: bool = False  # nothing says what its axes are

    @property
    def arrays(self) -> dict[str, Any]:
        """The parameters."""
        return self.stack.arrays

    def layout(self, axes: Axes | None = None) -> Layout:
        """Return the layout of one draw."""
        first, count = next(iter(self.arrays), None), self.count
        for name, array in self.arrays.items():
            if array.shape[:1] != (count,) or not count:
                raise InputError(
                    f"The first axis runs over the draws, at least one, but {name!r} has shape "
                    f"{array.shape} and {first!r} has {count} draws."
                )
        if not isinstance(axes, Mapping | None):
            raise InputError(f"axes must map names to axes, as in {{'A': (0, 1)}}, not {axes!r}.")
        shapes = {name: array.shape[1:] for name, array in self.arrays.items()}
        layout = Layout(shapes, {**self.axes, **(axes or {})})
        if self.is_bare and (layout.k > max(count, _FEW_COMPONENTS) or self._has_late_weights()):
            raise InputError(
                f"This reads as {count} draws of {layout.k} components. The axes must be in the "
                "order (draws, k, ...); pass a Run itself, or join chains with reshape."
            )
        return layout

    def _has_late_weights(self) -> bool:
        """Tell whether mixture weights run along a third axis, as in chains left unjoined."""
        weights = self.arrays.get("weight", np.empty(0))
        if weights.ndim != 3 or "weight" in self.axes:
            return False
        return np.allclose(weights.sum(axis=2), 1) and not np.allclose(weights.sum(axis=1), 1)

    @property
    def count(self) -> int:
        """The number of draws."""
        return next((len(array) for array in self.arrays.values() if array.ndim), 0)

    def values(self, layout: Layout, checked: Any = slice(None)) -> Floats:
        """Return (draws, size). The `checked` positions must be finite."""
        values = np.hstack([x.reshape(self.count, -1) for x in self.arrays.values()], dtype=float)
        if not (is_usable := np.abs(values[:, checked]) <= LARGEST).all():
            draw, nth = np.argwhere(~is_usable)[0]
            position = np.arange(layout.size)[checked][nth]
            raise InputError(
                f"Draw {draw}: {layout.name_at(position)} is {values[draw, position]}. Parameters "
                f"must be finite and within ±{LARGEST:g}."
            )
        return values

    def rows(self, axes: Axes | None, on: On) -> Floats:
        """Return (draws, k, p): the deciding values, each component's location first."""
        layout = self.layout(axes)
        names = [on] if isinstance(on, str) else on and list(on)
        example = {name: array[0] for name, array in self.arrays.items()}
        positions = layout.deciding_positions(example, names)  # type: ignore[arg-type]
        if not positions.size:
            raise InputError("No parameter with a value for each component decides the labels.")
        return np.ascontiguousarray(self.values(layout, positions.ravel())[:, positions])


def is_array(given: Any) -> bool:
    """Tell whether the draws are one bare array."""
    is_named = isinstance(given, Mapping | str | os.PathLike) or xarrays.is_labelled(given)
    return not (is_named or _is_run(given) or xarrays.is_chained_array(given))


def source_of(given: Any, model: Any = None) -> Source:
    """Return the draws of an array, a mapping, a `Draw`, a run, a monitor, a store or xarray."""
    if isinstance(given, Draw):
        return Source(given, model, is_bare=True)
    if xarrays.is_chained_array(given):
        given = given.to_dataset(name=given.name or "draws")
    if isinstance(given, str | os.PathLike):
        chains, axes = read_posterior(given)
    elif xarrays.is_labelled(given):
        chains, axes = xarrays.arrays_and_axes(given, xarrays.component_dims(given))
    elif _is_run(given):
        own_model = getattr(given, "model", None)  # a monitor has none
        if getattr(own_model, "k_prior", None):
            raise InputError("This run's k is unknown. Choose a number of clusters with given().")
        if model is None:
            model = own_model
        chains = given.draws
        axes = getattr(chains, "axes", {})
    elif isinstance(given, ChainDraws):
        chains, axes = given, dict(given.axes)
    else:
        stack = _with_z(dict(given) if isinstance(given, Mapping) else {"draws": given})
        return Source(stack, model, is_bare=True)
    if not any(x.size for x in chains.values()):
        raise InputError("There are no draws: none is made or stored yet, or the run has keep=0.")
    stack = _with_z(
        {n: x.reshape(x.shape[0] * x.shape[1], *x.shape[2:]) for n, x in chains.items()}
    )
    return Source(stack, model, {name: axes[name] for name in axes if name in stack})


def _is_run(given: Any) -> bool:
    """Tell whether this is a run or a monitor. Its class is asked, since it may have no draws."""
    return hasattr(type(given), "rhat_history") or (
        hasattr(given, "draws") and hasattr(given, "model")
    )


def _with_z(arrays: dict[str, Any]) -> Draw:
    """Take an integer variable named z for the allocations, as `relabel` does."""
    is_labels = "z" in arrays and real_array("z", arrays["z"]).dtype.kind in "iu"
    z = arrays.pop("z") if is_labels else None
    return Draw(arrays, z)
