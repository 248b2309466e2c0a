"""Chunks: some draws of every chain, in whatever form a sampler or `relabel` hands them over."""

from typing import Any

import numpy as np

from .. import checks
from ..checks import InputError
from . import labelled
from .draw import Draw
from .forms import flattened, has_names, is_named_tuple, rebuilt
from .origin import Origin, RelabelledChains
from .stack import mapped


def as_stack(draws: Any, draws_first: bool = False) -> Draw:
    """Return a chunk as a `Draw` of (chain, draw, ...) arrays. An integer ``z`` is allocations.

    The arrays of a mapping or a `Draw` come as (draw, chain, ...) if `draws_first`.
    """
    if labelled.is_chained_array(draws):
        draws = draws.to_dataset(name=draws.name or "params")
    if labelled.is_labelled(draws):  # its dimensions have names, so their order does not matter
        return _stack_of(labelled.arrays_and_axes(draws, None)[0])
    if not has_names(draws):
        raise InputError(
            "draws must map names to (chain, draw, ...) arrays, or be an xarray or ArviZ object. "
            f"It is a {type(draws).__name__}."
        )
    stack = draws if isinstance(draws, Draw) else _stack_of(draws)
    return with_swapped_axes(stack) if draws_first else stack


def with_origin(chunk: Any, origin: Origin | None) -> Any:
    """Return a newly made chunk, marked so that a monitor or a store can read its origin.

    An xarray or ArviZ object has room only for the findings, as they stand now. A named tuple has
    no room at all, so it becomes a dict of its fields.
    """
    if origin and is_named_tuple(chunk):
        chunk = chunk._asdict()
    chunk = RelabelledChains(chunk) if type(chunk) is dict else chunk
    if isinstance(chunk, Draw | RelabelledChains):
        chunk.origin = origin
    elif origin and origin.findings and labelled.is_labelled(chunk):
        labelled.note_findings(chunk, origin.findings.read())
    return chunk


def _stack_of(draws: Any) -> Draw:
    arrays = dict(flattened(draws)[0])
    is_labels = "z" in arrays and checks.real_array("z", arrays["z"]).dtype.kind in "iu"
    z = arrays.pop("z") if is_labels else None
    stack = Draw(arrays, z)
    stack.origin = draws.origin if isinstance(draws, RelabelledChains) else None
    if stack.origin and stack.z is not None:
        stack.z = stack.z - stack.origin.first_label
    return stack


def has_unnamed_axes(draws: object) -> bool:
    """Tell whether only their order says which axis of some draws is the chain's."""
    return (has_names(draws) or isinstance(draws, np.ndarray)) and not labelled.is_labelled(draws)


def with_swapped_axes(draws: Any) -> Any:
    """Return a view of an array, or of named ones, with the first two axes exchanged."""
    if not has_names(draws):
        return _swapped(draws)
    if isinstance(draws, Draw):
        out = mapped(draws, _swapped)
        out.permutation, out.signs = _swapped(draws.permutation), _swapped(draws.signs)
        out.origin = draws.origin
        return out
    leaves, nesting = flattened(draws)
    arrays = rebuilt(nesting, {n: _swapped(checks.real_array(n, x)) for n, x in leaves.items()})
    if isinstance(draws, RelabelledChains):
        arrays = RelabelledChains(arrays)
        arrays.origin = draws.origin
    return arrays


def _swapped(array: Any) -> Any:
    # What has too few axes is refused later, by its name.
    return array if np.ndim(array) < 2 else np.swapaxes(array, 0, 1)
