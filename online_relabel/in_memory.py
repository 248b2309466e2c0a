"""`relabel`, for draws that are already in memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .checks import InputError, listed, real_array
from .draw import Draw, arrays_of, layout_of
from .io import xarrays
from .layout import Axes
from .relabeller import CompiledRelabeller, Relabeller, require_relabeller
from .stack import draw_at, mapped, permuted_stack
from .stack_labelling import label_stack
from .streaming.minimum_variance import MinimumVariance

_Draws = TypeVar("_Draws")
_CHUNK_VALUES = 400_000  # stays in cache, and lets Ctrl-C through


def relabel(
    draws: _Draws,
    relabeller: Relabeller | None = None,
    *,
    params: str | Iterable[str] | None = None,
    dim: str | Iterable[str] | None = None,
    z: str | None = None,
    probs: str | None = None,
    log_probs: str | None = None,
) -> _Draws:
    """Relabel the draws of several chains, in compiled code.

    The result is that of calling ``relabeller.update`` on the first draw of each chain, then on
    the second, and so on. The relabeller goes on learning, so one can serve chunk after chunk.

    Parameters
    ----------
    draws : mapping, Draw, xarray.Dataset, xarray.DataTree or arviz.InferenceData
        Arrays of shape ``(chain, draw, ...)``. Of the last two, only the ``posterior`` group is
        relabelled.
    relabeller : Relabeller, optional
        ``MinimumVariance(scaled=True)`` by default. Its `axes` do not count chain and draw.
    params : tuple of str, optional
        The variables to permute. By default all that have a component axis.
    dim : str or tuple of str, optional
        The names of the dimensions that run over components, for xarray objects. By default
        the component axis is the first after chain and draw.
    z, probs, log_probs : str, optional
        The variables that hold allocations, from 0 to k - 1, and ``(n, k)`` probabilities. An
        integer variable named ``z`` is taken for allocations unless `params` names it.

    Returns
    -------
    relabelled
        A new object of the same kind; what is not permuted may share memory with `draws`. A
        `Draw` comes back with a `permutation` of shape ``(chain, draw, k)``.

    Raises
    ------
    InputError
        If a draw cannot be used. A bundled relabeller is then as it was before the call.

    Examples
    --------
    >>> draws = {"mean": [[[1.0, 5.0], [1.2, 5.1]], [[4.9, 0.8], [5.0, 1.1]]]}
    >>> relabel(draws)["mean"][1]
    array([[0.8, 4.9],
           [1.1, 5. ]])
    """
    relabeller = MinimumVariance(scaled=True) if relabeller is None else relabeller
    require_relabeller(relabeller)
    roles = {"z": z, "probs": probs, "log_probs": log_probs}
    if xarrays.is_labelled(draws):
        arrays, axes = xarrays.arrays_and_axes(draws, None if dim is None else _names(dim))
    elif dim is not None or not isinstance(draws, Mapping):
        raise InputError(
            "draws must be an xarray or ArviZ object, or, without dim=, a mapping of names to "
            f"(chain, draw, ...) arrays. It is a {type(draws).__name__}."
        )
    else:
        arrays, axes = dict(draws), {}
    wanted = None if params is None else _names(params)
    if unknown := [n for n in [*(wanted or ()), *roles.values()] if n and n not in arrays]:
        raise InputError(f"There is no variable {listed(unknown)}; there are {listed(arrays)}.")
    if z is None and "z" in arrays and "z" not in (wanted or ()):
        roles["z"] = "z" if np.asarray(arrays["z"]).dtype.kind in "iu" else None
    axes |= getattr(relabeller, "_axes", {})
    extras = {
        role: arrays[n] if n else getattr(draws, role, None) if isinstance(draws, Draw) else None
        for role, n in roles.items()
    }
    candidates = {name: x for name, x in arrays.items() if name not in roles.values()}
    axes |= {name: () for name in candidates if wanted is not None and name not in wanted}
    with _all_or_nothing(relabeller):
        out = _relabelled(Draw(_needed(relabeller, candidates, axes), **extras), relabeller, axes)
    changed = arrays_of(out) | {name: getattr(out, role) for role, name in roles.items() if name}
    if xarrays.is_labelled(draws):
        return xarrays.replaced(draws, changed)  # type: ignore[no-any-return]
    if isinstance(draws, Draw):
        out._arrays = arrays | changed
        return out  # type: ignore[return-value]
    return arrays | changed  # type: ignore[return-value]


def _names(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _needed(relabeller: Any, arrays: Mapping[str, Any], axes: Axes) -> dict[str, Any]:
    """Leave out shared variables, which may hold anything, unless the relabeller wants them."""
    if not isinstance(relabeller, CompiledRelabeller) or relabeller._model is not None:
        return dict(arrays)
    wanted = {*relabeller._axes, *(relabeller._on or ())}
    if relabeller._engine is not None:
        wanted |= relabeller._engine.layout.shapes.keys()
    given = getattr(relabeller, "_given", None)
    for draw in given if isinstance(given, list) else [given]:
        wanted |= draw.keys() if isinstance(draw, Draw) else set()
    return {
        name: array
        for name, array in arrays.items()
        if name in wanted or (axes.get(name) != () and real_array(name, array).ndim != 2)
    }


@contextmanager
def _all_or_nothing(relabeller: Any) -> Iterator[None]:
    """Undo what a bundled relabeller has learnt if an error follows."""
    if not isinstance(relabeller, CompiledRelabeller):
        yield
        return
    engine, axes = relabeller._engine, relabeller._axes
    saved = deepcopy(engine.state[:2]) if engine else None
    try:
        yield
    except BaseException:
        relabeller._engine, relabeller._axes = engine, axes
        if engine and saved:
            engine.state.tables[:], engine.state.counts[:] = saved
        raise


def _relabelled(draws: Draw, relabeller: Relabeller, axes: Axes) -> Draw:
    parts = arrays_of(draws) | {
        role: x for role in ("z", "probs", "log_probs") if (x := getattr(draws, role)) is not None
    }
    chains, length = _leading_shape(parts)
    axes = {name: given for name, given in axes.items() if name in draws}
    if isinstance(relabeller, CompiledRelabeller):
        relabeller._axes = axes | relabeller._axes
    layout = layout_of(draw_at(draws, (0, 0)), axes)
    permutations = np.empty((chains, length, layout.k), np.int64)
    effort = getattr(relabeller, "_effort", 1)
    stretch = max(_CHUNK_VALUES * length // max(effort * sum(x.size for x in parts.values()), 1), 1)
    for start in range(0, length, stretch):
        span = slice(start, start + stretch)
        turns = permutations[:, span].swapaxes(0, 1)  # (draw, chain, k): the chains take turns
        stack = mapped(draws, lambda array, span=span: array[:, span].swapaxes(0, 1))  # type: ignore[misc]
        turns[...] = label_stack(
            relabeller, stack, turns.shape[:2], layout.k, partial(_place, start)
        )
    return permuted_stack(draws, layout, permutations)


def _place(start: int, draw: int, chain: int) -> str:
    return f"Chain {chain}, draw {start + draw}"


def _leading_shape(parts: Mapping[str, NDArray[Any]]) -> tuple[int, ...]:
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
    return parts[first].shape[:2]
