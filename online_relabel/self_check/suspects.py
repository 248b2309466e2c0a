"""Variables that look as if they followed the labels, where the draws cannot show that they do."""

from collections.abc import Collection, Iterator

import numpy as np

from ..draws import is_location, is_named_like_weights, sums_to_one
from ..kernels import Floats
from ..symmetry import (
    Arrays,
    Labels,
    Role,
    Sample,
    Symmetry,
    computed,
    families_in,
    is_named_like_a_component,
    is_named_like_coefficients,
    is_named_like_labels,
)
from .faults import Fault, are_labels, log_spread

_LEAST_ALLOCATIONS = 8  # fewer small whole numbers may well be parameters
_NO_WIDER = 0.3  # in log sd; labels that were fitted to a matrix's rows favour those a little


def suspects_in(
    sample: Sample, moved: Arrays, symmetry: Symmetry, labels: Labels, declared: Collection[str]
) -> Iterator[Fault]:
    """Yield the suspected faults. What is known of the `declared` variables is not doubted."""
    raw = sample.arrays
    if not labels.changes().any():
        return
    if set(raw) - {*symmetry.names, *declared}:
        names = computed(raw, moved, symmetry, ())
        yield from (Fault(name, "formula") for name in names if name not in declared)
    for name, values in raw.items():
        if name not in declared and _is_square_over_components(values, labels.k):
            whole = Role((name,), axes=(0, 1)).moved(values, labels)
            if log_spread(whole) < log_spread(moved[name]) + _NO_WIDER:
                yield Fault(name, "square", (0, 1))
    if not labels.varies:
        yield from _by_appearance(sample, symmetry.names, labels.k, declared)


def _by_appearance(
    sample: Sample, moving: Collection[str], k: int, declared: Collection[str]
) -> Iterator[Fault]:
    """Yield what looks wrongly treated, where the labels never differ and so show nothing."""
    raw = sample.arrays
    has_weights = any(raw[name].ndim == 2 and sums_to_one(raw[name]) for name in moving)
    for name, values in raw.items():
        # An error about its length may have led the user to declare allocations shared.
        if name not in moving and are_labels(values, k) and is_named_like_labels(Role((name,))):
            yield Fault(name, "allocations")
        elif name in declared:
            continue
        elif k == 2 and not has_weights and _is_a_weight(name, values):
            yield Fault(name, "weight")
        elif name in moving and _has_rival_axis(name, values, k):
            yield Fault(name, "rival axis", (values.shape.index(k, 2) - 1,))
        elif name in moving and _may_be_shared(name, values, moving):
            yield Fault(name, "shared", ())
    yield from _unswapped_siblings(sample, moving, k, declared)


def _unswapped_siblings(
    sample: Sample, moving: Collection[str], k: int, declared: Collection[str]
) -> Iterator[Fault]:
    left = {name: x for name, x in sample.shapes.items() if name not in {*declared, *moving}}
    for family in families_in(left):
        if k in family.family and is_named_like_a_component(family):
            yield from (Fault(name, "siblings") for name in family.names)


def misread_allocations(draw: Arrays, symmetry: Symmetry) -> list[Fault]:
    """Return one draw's variables that are permuted, if they all look like labels themselves."""

    def looks_so(role: Role) -> bool:
        values = draw[role.names[0]][None]
        if is_named_like_labels(role):
            return are_labels(values, values.size, least=1)
        return are_labels(values, values.size // 2, _LEAST_ALLOCATIONS) and bool(np.ptp(values))

    is_misread = all(map(looks_so, symmetry.roles))
    return [Fault(name, "allocations") for name in symmetry.names if is_misread]


def _is_square_over_components(values: Floats, k: int) -> bool:
    """Tell whether a k × k matrix is symmetric in every draw, or is like one of transitions."""
    if values.shape[1:] != (k, k) or not np.ptp(values, axis=0).any():
        return False
    return sums_to_one(values) or np.allclose(values, values.swapaxes(1, 2), rtol=1e-6, atol=0)


def _has_rival_axis(name: str, values: Floats, k: int) -> bool:
    """Tell whether a later axis could as well run over the components.

    Means and covariances seldom have the components anywhere but first.
    """
    is_covariance = values.ndim == 4 and values.shape[2] == values.shape[3]
    is_share = 0 <= values.min() <= values.max() <= 1
    is_familiar = is_location(name) or (is_named_like_a_component(Role((name,))) and not is_share)
    return k in values.shape[2:] and not (is_covariance or is_familiar)


def _may_be_shared(name: str, values: Floats, moving: Collection[str]) -> bool:
    """Tell whether a vector looks like k coefficients, beside the components' own locations."""
    has_locations = any(is_location(other) for other in moving if other != name)
    return has_locations and values.ndim == 2 and is_named_like_coefficients(Role((name,)))


def _is_a_weight(name: str, values: Floats) -> bool:
    is_share = values.ndim == 1 and bool(0 < values.min() < values.max() < 1)
    return is_share and is_named_like_weights(name)
