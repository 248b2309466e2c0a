"""From users' draws and chunks to the checked rows that are stored."""

from typing import Any

import numpy as np

from .. import checks
from ..checks import InputError, whole_number
from ..draws import LARGEST, Draw, Layout, draw_at, shapes_of
from ..kernels import Floats

# For draws that have only allocations. Their k may grow, so their permutations are not stored.
_ANY_K = checks.MOST_COMPONENTS + 1


def first_draw(stack: Draw, leading: tuple[int, int]) -> Draw:
    """Return a chunk's first draw, with its labels and its origin."""
    draw = draw_at(stack, (0, 0))
    draw.origin = stack.origin
    if stack.permutation is not None:
        if np.shape(stack.permutation)[:-1] != leading:
            raise InputError(f"The permutations must have shape (*{leading}, k).")
        draw.permutation = np.asarray(stack.permutation)[0, 0]
    return draw


def packed(layout: Layout, stack: Draw, leading: tuple[int, int]) -> Floats:
    """Return a chunk's (chain, draw, size) values, checked as those of single draws are."""
    values = np.empty((*leading, layout.size))
    layout.pack(draw_at(stack, (0, 0)).arrays, values[0, 0])  # the rest have its shapes
    for name, span in layout.spans.items():
        values[..., span] = stack.arrays[name].reshape(*leading, -1)
    for chain, draw in np.argwhere(~(np.abs(values) <= LARGEST).all(axis=2)):
        try:
            layout.pack(draw_at(stack, (chain, draw)).arrays, values[chain, draw])
        except InputError as error:
            raise InputError(f"Chain {chain}, draw {draw}: {error}") from None
    return values


def stored_layout(draw: Draw, store_z: bool) -> Layout:
    """Return the relabeller's layout, or else one whose components run along the first array."""
    shapes = shapes_of(draw.arrays)
    if not shapes and not store_z:
        raise InputError("The draw has no parameters to store. For allocations, say store_z=True.")
    if not shapes or (draw.origin and draw.origin.yardstick is not None and _has_only_z(draw)):
        return Layout(shapes, dict.fromkeys(shapes, ()), _ANY_K)
    if draw.origin and (layout := draw.origin.layout).shapes == shapes:
        return Layout(shapes, layout.axes, layout.k)
    lengths = [np.size(draw.permutation)] if draw.permutation is not None else []
    k = next(iter(lengths + [shape[0] for shape in shapes.values() if shape and shape[0]]), 1)
    return Layout(shapes, {name: () for name, shape in shapes.items() if shape[:1] != (k,)}, k)


def _has_only_z(draw: Draw) -> bool:
    return draw.z is not None and draw.probs is None and draw.log_probs is None


def labels_of(draw: Draw, k: int, has_z: bool) -> dict[str, Any]:
    """Return what is stored of a draw beside its parameters, checked."""
    labels = {}
    if draw.permutation is not None and k != _ANY_K:
        labels["permutation"] = checks.permutation(draw.permutation, k)
    if draw.mode is not None:
        labels["mode"] = np.array(whole_number("mode", draw.mode, least=-1))
    if has_z:
        if draw.z is None:
            raise InputError("store_z=True needs draws with allocations: Draw(params, z=z).")
        labels["z"] = checks.labels("z", draw.z, k)
    return labels


def description(layout: Layout, labels: dict[str, Any]) -> dict[str, Any]:
    """Return the root attribute that says what each draw has."""
    return {
        "parameters": [[name, layout.shapes[name], layout.axes[name]] for name in layout.shapes],
        "k": layout.k,
        "has_permutation": "permutation" in labels,
        "has_mode": "mode" in labels,
        "z_shape": labels["z"].shape if "z" in labels else None,
    }
