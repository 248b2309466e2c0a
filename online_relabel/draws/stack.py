"""Stacks of draws: a `Draw` whose arrays have leading axes."""

import math
from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any

import numpy as np

from ..checks import InputError
from ..kernels import Array, Ints, kernel, sparing
from .draw import Draw
from .layout import Layout

_LONG_BLOCK = 8  # words; from here on, copying a block at a time is faster than a word of each


def mapped(stack: Draw, function: Callable[[Array], Any]) -> Draw:
    """Apply a function to every array of a draw."""
    extras = (None if x is None else function(x) for x in (stack.z, stack.probs, stack.log_probs))
    out = Draw({name: function(array) for name, array in stack.arrays.items()}, *extras)
    out.form = stack.form
    return out


def draw_at(stack: Draw, index: tuple[int, ...]) -> Draw:
    """Return one draw from a draw whose arrays have leading axes."""
    return mapped(stack, itemgetter(index))


def chains_and_draws(arrays: Mapping[str, Array]) -> tuple[int, int]:
    """Return the two leading lengths, which all arrays must share."""
    if not arrays:
        raise InputError("There is no variable with chains and draws.")
    first, leading = next((name, array.shape[:2]) for name, array in arrays.items())
    for name, array in arrays.items():
        if array.ndim < 2 or array.shape[:2] != leading or 0 in leading:
            raise InputError(
                f"Every variable must start with the same chains and draws, at least one of each, "
                f"but {name!r} has shape {array.shape} and {first!r} has {arrays[first].shape}."
            )
    return leading[0], leading[1]


def permuted_stack(stack: Draw, layout: Layout, permutations: Ints) -> Draw:
    """Return the stack with each draw relabelled by its own permutation."""
    params = {
        name: permuted_along(array, layout.axes[name], permutations)
        for name, array in stack.arrays.items()
    }
    tables = (
        None if table is None else permuted_along(table, (1,), permutations)
        for table in (stack.probs, stack.log_probs)
    )
    z = stack.z
    if z is not None:
        old = z.reshape(*permutations.shape[:-1], -1).astype(np.int64)
        z = np.take_along_axis(permutations.argsort(), old, -1).reshape(z.shape).astype(z.dtype)
    out = Draw(params, z, *tables)
    out.permutation = permutations
    return out


def permuted_along(array: Array, axes: tuple[int, ...], permutations: Ints) -> Array:
    """Permute the component axes of a stack of one parameter."""
    *leading, k = permutations.shape
    orders, shape = permutations.reshape(-1, k), array.shape
    for axis in axes:
        before = math.prod(shape[len(leading) : len(leading) + axis])
        # Moved as words, so that one kernel serves each width of dtype, and nothing is rounded.
        word = f"u{math.gcd(array.itemsize, 8)}"
        source = (
            np.require(array, requirements=["C", "W"]).reshape(len(orders), before, -1).view(word)
        )
        out = np.empty_like(source)
        sparing(_take_blocks, source.size)(source, orders, out)
        array = out.view(array.dtype).reshape(shape)
    return array


@kernel
def _take_blocks(source: Array, orders: Ints, out: Array) -> None:
    """Cut each ``source[t, before]`` into k blocks, and write them in the order ``orders[t]``."""
    k = orders.shape[1]
    width = source.shape[2] // k
    for t in range(len(orders)):
        for before in range(source.shape[1]):
            if width >= _LONG_BLOCK:
                for label in range(k):
                    old, new = np.uint64(orders[t, label] * width), np.uint64(label * width)
                    for at in range(np.uint64(width)):
                        out[t, before, new + np.uint64(at)] = source[t, before, old + np.uint64(at)]
                continue
            for offset in range(width):
                for label in range(k):
                    old = np.uint64(orders[t, label] * width + offset)
                    out[t, before, np.uint64(label * width + offset)] = source[t, before, old]
