"""Which of a container's variables `relabel` moves, and along which axes."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .checks import InputError, listed, real_array
from .draw import Draw, arrays_of, layout_of
from .layout import Layout
from .relabeller import CompiledRelabeller
from .stack import draw_at

_MANY_CHAINS = 100
_USERS_CALL = 4  # the stack level of the call of `relabel`


class Cast:
    """The (chain, draw, ...) variables in their roles.

    Parameters
    ----------
    arrays
        Every variable.
    by_dim
        The component axes that dimension names imply, or nothing if none was named.
    params
        The variables to permute, if the user said.
    roles
        The names of z, probs and log_probs, where there are such variables.
    """

    def __init__(
        self,
        arrays: Mapping[str, Any],
        by_dim: Mapping[str, tuple[int, ...]],
        params: Sequence[str] | None,
        roles: Mapping[str, str | None],
    ) -> None:
        self.roles = {role: name for role, name in roles.items() if name is not None}
        if unknown := [n for n in [*(params or ()), *self.roles.values()] if n not in arrays]:
            raise InputError(f"There is no variable {listed(unknown)}; there are {listed(arrays)}.")
        if "z" in arrays and "z" not in [*self.roles, *self.roles.values(), *(params or ())]:
            self.roles |= {"z": "z"} if np.asarray(arrays["z"]).dtype.kind in "iu" else {}
        self._arrays, self._by_dim, self._params = arrays, by_dim, params
        self._others = {name: x for name, x in arrays.items() if name not in self.roles.values()}

    def stack(self, relabeller: Any, given: Any) -> tuple[Draw, Layout]:
        """Return what `relabeller` is to see, and one draw's layout. `given` may be a `Draw`."""
        own = getattr(relabeller, "_axes", {})
        if getattr(relabeller, "_engine", None) is not None:
            own = relabeller._engine.layout.axes
        axes = dict(self._by_dim) | own
        if self._params is not None:
            axes |= {name: () for name in self._others if name not in self._params}
        extras = {
            role: self._arrays[self.roles[role]]
            if role in self.roles
            else getattr(given, role, None)
            for role in ("z", "probs", "log_probs")
        }
        stack = Draw(self._needed(relabeller, axes), **extras)
        _require_chains_and_draws(stack)
        try:
            layout = layout_of(draw_at(stack, (0, 0)), {n: axes[n] for n in axes if n in stack})
        except InputError as error:
            raise InputError(
                f"{error} Or choose relabel's variables with params= or dim=."
            ) from None
        self._require_dims_obeyed(layout)
        self._warn_of_doubts(layout, own)
        return stack, layout

    def _needed(self, relabeller: Any, axes: Mapping[str, Any]) -> dict[str, Any]:
        """Leave out shared variables, which may hold anything, unless the relabeller wants them."""
        if not isinstance(relabeller, CompiledRelabeller) or relabeller._model is not None:
            return self._others
        wanted = {*relabeller._axes, *(relabeller._on or ())}
        if relabeller._engine is not None:
            wanted |= relabeller._engine.layout.shapes.keys()
        reference = getattr(relabeller, "_given", None)
        for draw in reference if isinstance(reference, list) else [reference]:
            wanted |= draw.keys() if isinstance(draw, Draw) else set()
        return {
            name: array
            for name, array in self._others.items()
            if name in wanted or (axes.get(name) != () and real_array(name, array).ndim != 2)
        }

    def _require_dims_obeyed(self, layout: Layout) -> None:
        for name, axes in self._by_dim.items():
            is_named = name in (self._params or ())
            if is_named and not layout.axes.get(name) and np.ndim(self._arrays[name]) > 2:
                raise InputError(
                    f"params= names {name!r}, which lacks the dimension in dim=. Add its own "
                    "dimension to dim=, or name it with z= if it holds allocations."
                )
            if axes and layout.axes.get(name) and not set(axes) <= set(layout.axes[name]):
                raise InputError(
                    f"dim= gives {name!r} the component axes {axes}, but the relabeller has "
                    f"{layout.axes[name]}. Keep dimensions in the same order in every call."
                )

    def _warn_of_doubts(self, layout: Layout, own: Mapping[str, Any]) -> None:
        for name, array in self._others.items():
            if name in own or (self._params is not None and name not in self._params):
                continue
            shape, axes = np.shape(array)[2:], layout.axes.get(name, ())
            if layout.k > 1 and not axes and layout.k in shape:
                doubt = f"has an axis of length {layout.k}, but keeps its old labels. Use dim="
            elif layout.k > 1 and not self._by_dim and shape.count(layout.k) > 1:
                doubt = f"has several axes of length {layout.k}; only the first moves. Use axes="
            elif not axes and _looks_like_labels(array, layout.k):
                doubt = "looks like allocations, but keeps its old labels. Use z="
            else:
                continue
            warnings.warn(f"{name!r} {doubt} or params= to say what it is.", stacklevel=_USERS_CALL)


def _looks_like_labels(array: Any, k: int) -> bool:
    if np.ndim(array) < 3 or np.prod(np.shape(array)[2:]) <= k:
        return False
    seen = set(np.ravel(np.asarray(array)[0, 0]).tolist())
    return len(seen) > 1 and seen <= set(range(k))


def parts_of(stack: Draw) -> dict[str, Any]:
    """Return all of a draw's arrays."""
    extras = {role: getattr(stack, role) for role in ("z", "probs", "log_probs")}
    return arrays_of(stack) | {role: x for role, x in extras.items() if x is not None}


def _require_chains_and_draws(stack: Draw) -> None:
    parts = parts_of(stack)
    if not parts:
        raise InputError(
            "No variable has a component axis. Arrays must have shape (chain, draw, k, ...); "
            "for one chain, pass array[None]."
        )
    first = next(iter(parts))
    for name, array in parts.items():
        if array.ndim < 2 or array.shape[:2] != parts[first].shape[:2] or 0 in array.shape[:2]:
            raise InputError(
                f"Every variable must start with the same chains and draws, at least one of each, "
                f"but {name!r} has shape {array.shape} and {first!r} has {parts[first].shape}."
            )
    chains, draws = parts[first].shape[:2]
    if chains >= _MANY_CHAINS and chains > 4 * draws:
        warnings.warn(
            f"This reads as {chains} chains of {draws} draws. If there is no chain axis, pass "
            "array[None], or NumPyro's get_samples(group_by_chain=True).",
            stacklevel=_USERS_CALL,
        )
