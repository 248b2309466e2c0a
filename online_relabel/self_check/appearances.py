"""What looks wrongly treated, where all draws were reordered alike and so can show nothing.

The accusations rest on shapes and values. A usual name may excuse a variable.
"""

from collections.abc import Collection, Iterator

import numpy as np

from ..draws import are_weights, is_location, is_named_like_weights, sums_to_one
from ..kernels import Floats
from ..symmetry import (
    Arrays,
    Role,
    families_in,
    is_bookkeeping,
    is_named_like_a_component,
    is_named_like_coefficients,
    is_named_like_labels,
    scale_power,
    variance_of,
)
from .fault import Fault
from .faults import LEAST_ALLOCATIONS, are_labels, is_whole

_HARMLESS = 0.3  # sds by which reordering may shift an estimate, and not matter
_MOST_LOG_ODDS, _VAGUE_LOG_ODDS = 4.0, 0.6  # a weight of 2%; the sd that 12 observations leave


def by_appearance(
    raw: Arrays, moved: Arrays, moving: Collection[str], k: int, declared: Collection[str]
) -> Iterator[Fault]:
    """Yield the suspects. Whatever is wrong only with `declared` axes is not among them."""
    has_weights = _has_weights(raw, moving)
    for name, values in raw.items():
        if name in declared or is_bookkeeping(name):
            continue
        if k == 2 and not has_weights and _may_be_a_weight(name, values):
            yield Fault(name, "weight")
        elif name in moving and _has_rival_axis(name, values, k):
            yield Fault(name, "rival axis", (values.shape.index(k, 2) - 1,))
    for name in _perhaps_shared(raw, moved, moving):
        if name not in declared:
            yield Fault(name, "shared", ())
    yield from _unswapped_siblings(raw, moving, k, declared)


def _unswapped_siblings(
    raw: Arrays, moving: Collection[str], k: int, declared: Collection[str]
) -> Iterator[Fault]:
    has_weights = _has_weights(raw, moving)
    left = {name: x.shape[1:] for name, x in raw.items() if name not in {*declared, *moving}}
    for family in families_in(left):
        if _may_belong_to_components(family, k, has_weights):
            yield from (Fault(name, "siblings") for name in family.names)
    rows = {name: (k,) for name in moving if name not in declared and are_weights(raw[name])}
    for family in families_in(rows):
        if family.family == (k,):  # the rows of a transition matrix
            yield from (Fault(name, "siblings") for name in family.names)


def left_by_an_error(raw: Arrays, moving: Collection[str], k: int) -> Iterator[Fault]:
    """Yield what the error about unequal lengths may have led the user to declare shared."""
    has_weights = _has_weights(raw, moving)
    for name, values in raw.items():
        if name in moving or is_bookkeeping(name):
            continue
        if _may_be_allocations(name, values, k):
            yield Fault(name, "allocations")
        elif _may_be_logits(name, values, k, has_weights):
            yield Fault(name, "logits")


def _has_weights(raw: Arrays, moving: Collection[str]) -> bool:
    """Tell whether the components have weights or transitions. If not, something else may."""
    return any(_are_proportions(raw[name]) for name in moving)


def _are_proportions(values: Floats) -> bool:
    is_square = values.ndim == 3 and values.shape[1] == values.shape[2]
    return are_weights(values) or (is_square and sums_to_one(values))


def _is_named_like_a_scale(name: str) -> bool:
    return bool(scale_power(Role((name,)))) or str(name).lower() in ("tau", "τ")


def _may_give_weights(name: str, values: Floats) -> bool:
    """Tell whether a variable is estimated, and is not plainly a scale."""
    is_scale = _is_named_like_a_scale(name)
    return bool(np.ptp(values, axis=0).any()) and not (is_scale or is_whole(values))


def _may_be_a_weight(name: str, values: Floats) -> bool:
    """Tell whether a scalar could be one of two weights, or its log odds."""
    if values.ndim != 1 or not _may_give_weights(name, values):
        return False
    mean, sd = values.mean(), values.std()
    is_uneven_share = 0 <= values.min() <= values.max() <= 1 and abs(1 - 2 * mean) > _HARMLESS * sd
    return bool(is_uneven_share or (sd < abs(mean) < _MOST_LOG_ODDS and sd < _VAGUE_LOG_ODDS))


def _may_be_logits(name: str, values: Floats, k: int, has_weights: bool) -> bool:
    """Tell whether an array could have a row for each component but the reference."""
    is_excused = has_weights and is_named_like_coefficients(Role((name,)))
    return k - 1 in values.shape[1:] and _may_give_weights(name, values) and not is_excused


def _may_be_allocations(name: str, values: Floats, k: int) -> bool:
    """Tell whether these are k labels, which most observations keep from draw to draw."""
    if is_named_like_labels(Role((name,))):
        return are_labels(values, k)
    if not (are_labels(values, k, LEAST_ALLOCATIONS) and np.ptp(values) == k - 1):
        return False
    is_kept = values[1:] == values[:-1]
    return bool((1 + 1 / k) / 2 < is_kept.mean() < 1)


def _has_rival_axis(name: str, values: Floats, k: int) -> bool:
    """Tell whether a later axis could as well run over the components.

    Means and covariances seldom have the components anywhere but first.
    """
    is_covariance = values.ndim == 4 and values.shape[2] == values.shape[3]
    is_share = 0 <= values.min() <= values.max() <= 1
    is_familiar = is_location(name) or (is_named_like_a_component(Role((name,))) and not is_share)
    return k in values.shape[2:] and not (is_covariance or is_familiar)


def _perhaps_shared(raw: Arrays, moved: Arrays, moving: Collection[str]) -> list[str]:
    """Return the reordered vectors, if there are more than the parts of a mixture account for.

    Those parts are the weights, one location, and whatever is named like a component's parameter.
    """
    has_location = any(_holds_locations(name, raw[name]) for name in moving)
    unexplained = [
        name
        for name in moving
        if raw[name].ndim == 2 and _is_shifted(raw[name], moved[name])
        if not _is_familiar(name, raw[name])
    ]
    return unexplained if has_location or len(unexplained) > 1 else []


def _holds_locations(name: str, values: Floats) -> bool:
    if _are_proportions(values):
        return False
    return is_location(name) or (values.ndim == 3 and not _is_named_like_a_scale(name))


def _is_shifted(values: Floats, moved: Floats) -> bool:
    """Tell whether a vector is estimated, and reordering has changed its estimates."""
    sd = np.sqrt(variance_of(moved))
    shift = np.abs(np.median(moved, axis=0) - np.median(values, axis=0))
    return bool(np.ptp(values, axis=0).any() and (shift > _HARMLESS * sd).any())


def _is_familiar(name: str, values: Floats) -> bool:
    """Tell whether a vector holds weights or class sizes, or is named like means or scales."""
    are_sizes = is_whole(values) and not np.ptp(values.sum(axis=1))
    if are_weights(values) or are_sizes or is_location(name):
        return True
    # Coefficients are called w or theta too, so those names excuse nothing.
    is_like_weights = is_named_like_weights(name) or name in ("θ", "π")
    return is_named_like_a_component(Role((name,))) and not is_like_weights


def _may_belong_to_components(family: Role, k: int, has_weights: bool) -> bool:
    """Tell whether numbered variables could be one for each component, or the weights' logits."""
    if has_weights:
        return k in family.family and not is_named_like_coefficients(family)
    return k in family.family or k - 1 in family.family
