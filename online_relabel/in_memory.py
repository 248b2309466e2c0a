"""`relabel`, for draws that are already in memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .casting import Cast, parts_of
from .checks import InputError
from .draw import Draw, arrays_of
from .io import xarrays
from .layout import Layout
from .relabeller import CompiledRelabeller, Relabeller, require_relabeller
from .stack import mapped, permuted_stack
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
    cast = Cast(arrays, axes, None if params is None else _names(params), roles)
    stack, layout = cast.stack(relabeller, draws if isinstance(draws, Draw) else None)
    with _all_or_nothing(relabeller):
        out = _relabelled(stack, layout, relabeller)
    changed = arrays_of(out) | {name: getattr(out, role) for role, name in cast.roles.items()}
    if xarrays.is_labelled(draws):
        return xarrays.replaced(draws, changed)  # type: ignore[no-any-return]
    if isinstance(draws, Draw):
        out._arrays = arrays | changed
        return out  # type: ignore[return-value]
    return arrays | changed  # type: ignore[return-value]


def _names(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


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


def _relabelled(draws: Draw, layout: Layout, relabeller: Relabeller) -> Draw:
    parts = parts_of(draws)
    chains, length = next(iter(parts.values())).shape[:2]
    if isinstance(relabeller, CompiledRelabeller) and relabeller._engine is None:
        relabeller._axes = relabeller._axes | layout.axes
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
