"""Checking and packing what a monitor is given."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import checks
from ..checks import InputError
from ..draws import LARGEST, Draw, Packing, draw_at, labels_used
from ..kernels import Array, Ints
from .intake import Intake
from .label_counts import LabelRecord
from .totals import DrawLabels


def derived_arrays(derived: object) -> dict[str, Array]:
    """Return the quantities that were given as ``derived=``."""
    if derived is None:
        return {}
    if not isinstance(derived, Mapping):
        raise InputError(
            f"derived must map names to values, as in {{'gap': 1.5}}, not {derived!r}."
        )
    return {name: checks.real_array(name, value) for name, value in derived.items()}


def chains_first(name: str, value: object) -> Array:
    """Return a (draw, chain, ...) array as (chain, draw, ...), if it has two such axes."""
    array = checks.real_array(name, value)
    return array.swapaxes(0, 1) if array.ndim > 1 else array


def packed(packing: Packing, stack: Draw, leading: tuple[int, int]) -> Any:
    """Return checked (chain, draw, size) values."""
    values = np.empty((*leading, packing.size))
    packing.pack(draw_at(stack, (0, 0)).arrays, values[0, 0])  # the rest have its shapes
    for name, span in packing.spans.items():
        values[..., span] = stack[name].reshape(*leading, -1)
    if not -LARGEST <= values.min(initial=0) <= values.max(initial=0) <= LARGEST:
        chain, draw, _ = np.argwhere(~(np.abs(values) <= LARGEST))[0]
        try:
            packing.pack(draw_at(stack, (chain, draw)).arrays, values[0, 0])
        except InputError as error:
            raise InputError(f"Chain {chain}, draw {draw}: {error}") from None
    return values


def labels_for(
    record: LabelRecord, intake: Intake, orders: Ints | None, z: Any, leading: tuple[int, ...]
) -> DrawLabels:
    """Return permutations and checked allocations. With those alone, k grows to hold them."""
    if intake.classification is not None:
        used = 0 if orders is None else orders.shape[-1]
        record.make_room(max(used, labels_used(z)))
        if orders is not None and (more := record.components.k - used):
            unused = np.broadcast_to(used + np.arange(more), (*leading, more))
            orders = np.concatenate([orders, unused], axis=-1)
    if z is None or not record.takes_allocations:
        return DrawLabels(orders, None)
    is_k_a_guess = record.allocations is None and orders is None
    if is_k_a_guess and not np.isin(z, range(record.components.k)).all():
        return DrawLabels(orders, None)
    return DrawLabels(orders, checks.labels("z", z, record.components.k).reshape(*leading, -1))


def labels_of_one(
    draw: Draw, records: list[LabelRecord], intake: Intake
) -> tuple[list[int] | None, Ints | None]:
    """Return copies of one draw's checked permutation and allocations, as far as they count."""
    if not records:
        return None, None
    record, order = records[0], draw.permutation
    if order is not None and draw.z is None and not intake.classification:
        return checks.permutation_list(order, record.components.k), None
    if order is not None:
        k = np.size(order) if intake.classification else record.components.k
        order = checks.permutation(order, k)[None]
    orders, z = labels_for(record, intake, order, draw.z, (1,))
    return None if orders is None else orders[0].tolist(), None if z is None else z[0]


def orders_of(
    stack: Draw, record: LabelRecord, intake: Intake, leading: tuple[int, int]
) -> Ints | None:
    """Return a chunk's checked permutations, if it has any."""
    if (orders := stack.permutation) is None:
        return None
    k = np.shape(orders)[-1] if intake.classification else record.components.k
    if np.shape(orders) != (*leading, k):
        raise InputError(f"The permutations must have shape {(*leading, k)}.")
    return checks.permutations("permutation", orders).reshape(*leading, k)


def of_chain(labels: DrawLabels, chain: int) -> DrawLabels:
    """Return one chain's part of a chunk's labels."""
    return DrawLabels(*(None if part is None else part[chain] for part in labels))
