"""Variables that look as if they followed the labels, where the draws cannot show that they do."""

from collections.abc import Collection, Iterator

import numpy as np

from ..draws import sums_to_one
from ..kernels import Floats
from ..symmetry import Arrays, Role, Symmetry, computed, is_named_like_labels
from .appearances import by_appearance, left_by_an_error
from .fault import Fault
from .faults import LEAST_ALLOCATIONS, are_labels, log_spread
from .relabelled import RelabelledSample

_NO_WIDER = 0.3  # in log sd; labels that were fitted to a matrix's rows favour those a little
_NEARLY_ALL = 0.98  # of the draws; the rest are too few to show what follows the labels


def suspects_in(
    sample: RelabelledSample, symmetry: Symmetry, declared: Collection[str], has_pilot: bool
) -> Iterator[Fault]:
    """Yield the suspected faults under one set of labels, given the `declared` variables' axes."""
    raw, moved, (labels,) = sample.raw.arrays, sample.moved, sample.labels
    if not labels.changes().any():
        return
    is_alike = is_reordered_alike(sample)
    if set(raw) - {*symmetry.names, *declared}:
        # Where labels differ, a curved formula shows by its dependence on them.
        names = computed(raw, moved, symmetry, (), may_be_curved=is_alike)
        yield from (Fault(name, "formula") for name in names if name not in declared)
    for name, values in raw.items():
        if name not in declared and _is_square_over_components(values, labels.k):
            whole = Role((name,), axes=(0, 1)).moved(values, labels)
            if log_spread(whole) < log_spread(moved[name]) + _NO_WIDER:
                yield Fault(name, "square", (0, 1))
    if is_alike:
        unsettled = {n: x for n, x in raw.items() if n in symmetry.names or n not in declared}
        yield from left_by_an_error(unsettled if has_pilot else raw, symmetry.names, labels.k)
        yield from by_appearance(raw, moved, symmetry.names, labels.k, declared)


def is_reordered_alike(sample: RelabelledSample) -> bool:
    """Tell whether nearly all draws were reordered, and in one and the same way."""
    labellings = sample.labellings()
    is_usual = labellings == np.bincount(labellings).argmax()
    return bool(is_usual.mean() >= _NEARLY_ALL and sample.labels[0].take(is_usual).changes().any())


def misread_allocations(draw: Arrays, symmetry: Symmetry) -> list[Fault]:
    """Return one draw's variables that are permuted, if they all look like labels themselves."""

    def looks_so(role: Role) -> bool:
        values = draw[role.names[0]][None]
        if is_named_like_labels(role):
            return are_labels(values, values.size, least=1)
        return are_labels(values, values.size // 2, LEAST_ALLOCATIONS) and bool(np.ptp(values))

    is_misread = all(map(looks_so, symmetry.roles))
    return [Fault(name, "allocations") for name in symmetry.names if is_misread]


def _is_square_over_components(values: Floats, k: int) -> bool:
    """Tell whether a k × k matrix is symmetric in every draw, or is like one of transitions."""
    if values.shape[1:] != (k, k) or not np.ptp(values, axis=0).any():
        return False
    return sums_to_one(values) or np.allclose(values, values.swapaxes(1, 2), rtol=1e-6, atol=0)
