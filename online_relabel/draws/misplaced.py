"""Refusing a chunk of draws where one draw was expected."""

from typing import Any

import numpy as np

from ..checks import InputError
from . import labelled
from .draw import Draw, as_draw
from .origin import RelabelledChains
from .packing import Shapes, shapes_of
from .weights import sums_to_one

_LEAST_CHUNK = 20  # draws; a shorter axis may as well run over components


def as_one_draw(given: Any, chains: int, expected: Shapes | None) -> Draw:
    """Return what was given to an ``update`` as a `Draw`, unless it holds many draws of each chain.

    `expected` has the shapes of earlier draws. A first draw is judged by appearances, unless it
    comes as a `Draw`.
    """
    if type(given) is not dict and _says_it_is_a_chunk(given):
        raise InputError("This is a chunk of several draws. Pass it to extend(), not to update().")
    draw = as_draw(given)
    if expected is not None:
        if _has_two_more_axes(draw, expected):
            raise InputError(_about_chunk(draw, chains))
    elif draw is not given and _seems_a_chunk(draw, chains):
        raise InputError(f"{_about_chunk(draw, chains)} If it is none, pass Draw(params).")
    return draw


def _says_it_is_a_chunk(draws: object) -> bool:
    if isinstance(draws, Draw):
        return draws.permutation is not None and np.ndim(draws.permutation) > 1
    if isinstance(draws, np.ndarray):
        return False
    return isinstance(draws, RelabelledChains) or labelled.has_chains(draws)


def _has_two_more_axes(draw: Draw, expected: Shapes) -> bool:
    """Judge by one variable, since every draw passes here."""
    for name, array in draw.arrays.items():
        if name in expected:
            return array.ndim >= 2 and array.shape[2:] == expected[name]
    return False


def _seems_a_chunk(draw: Draw, chains: int) -> bool:
    """Tell whether all arrays start with the chains and many draws, in either order."""
    shapes = shapes_of(draw.arrays).values()
    leading = {shape[:2] for shape in shapes}
    if len(leading) != 1 or all(len(shape) < 3 for shape in shapes):
        return False
    first, second = leading.pop()
    draws = second if first == chains else first
    if chains not in (first, second) or draws < _LEAST_CHUNK:
        return False
    has_matrices = any(draws in shape[2:] for shape in shapes)  # such as covariances
    has_weights = any(x.ndim == 2 and sums_to_one(x) for x in draw.arrays.values())
    return not (has_matrices or has_weights)


def _about_chunk(draw: Draw, chains: int) -> str:
    shapes = shapes_of(draw.arrays)
    first, second = next(shape[:2] for shape in shapes.values() if len(shape) >= 2)
    call = "extend(chunk, draws_first=True)" if first != chains == second else "extend(chunk)"
    return f"The shapes {shapes} are those of a chunk of several draws. Pass it to {call}."
