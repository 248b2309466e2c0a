"""What is wrong with a sample of relabelled draws, and what would mend it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from ..draws import Grid
from ..kernels import Floats
from ..symmetry import (
    Arrays,
    Dependence,
    Labels,
    Leftover,
    Role,
    Sample,
    Symmetry,
    differing,
    flattened,
    flipping_values,
    is_bookkeeping,
    leftovers,
    only_slow,
    switching_columns,
    tamed,
    thinned,
    variance_of,
)

_MOST_COLUMNS, _LONGEST_AXIS = 32, 60  # of a variable, in which switches are looked for
_MOST_MENDED = 12  # variables for which a remedy is sought
_APART, _DISTINCT = 2.5, 4.0  # combined sds: between sorted values, and between two components
_FAR_NARROWER = 2.0  # the ratio of typical sds
_TOGETHER, _MOST_FLIPPING = 0.9, 200  # the correlation of two values' signs; the values compared
_NEXT_TO_NOTHING = 0.15  # of the mean; a flat Dirichlet leaves a seventh of its values below
_SPARSE = 1 / 3  # the share of such values that only a sparse prior gives
_MOST_AXES = 4  # of length k, whose 16 subsets are tried

Kind = Literal[
    "stale", "switching", "flipping", "allocations",  # the draws show these
    "square", "rival axis", "weight", "siblings", "formula", "shared",  # these are suspected
]  # fmt: skip


class Fault(NamedTuple):
    """A variable that is wrong, or that gives reason to think so."""

    name: str
    kind: Kind
    axes: tuple[int, ...] | None = None  # along which it should have been permuted, if known


def faults_in(
    sample: Sample,
    moved: Arrays,
    symmetry: Symmetry,
    labels: Sequence[Labels],
    compares_parameters: bool,
) -> list[Fault]:
    """Return the variables that still depend on the labels, trade places or flip their signs.

    A method that goes by the observations may rightly leave parameters trading places.
    """
    found = {fault.name: fault for fault in _stale(sample, moved, symmetry, labels)}
    fractional = {n: x for n, x in moved.items() if not (is_bookkeeping(n) or _is_whole(x))}
    switching = dict.fromkeys(x.name for x in _switching(fractional)) if compares_parameters else {}
    for fault in [*(_with_axes(n, sample.arrays[n]) for n in switching), *_flipping(fractional)]:
        without_remedy = Fault(fault.name, "stale")
        if found.get(fault.name, without_remedy) == without_remedy:
            found[fault.name] = fault
    return list(found.values())


def _stale(
    sample: Sample, moved: Arrays, symmetry: Symmetry, labels: Sequence[Labels]
) -> Iterator[Fault]:
    """Yield the variables that differ along with the labels, and not just by mixing slowly."""
    names = differing(sample, moved, symmetry, labels)
    slow = only_slow(sample, names, labels) if names else []
    if not (stale := [name for name in names if name not in slow]):
        return
    dependence = Dependence(labels, sample.chain)
    is_clear = _are_components_distinct(moved, symmetry)
    for nth, name in enumerate(stale):
        fault, narrowing = Fault(name, "stale"), 1.0
        if len(labels) == 1 and nth < _MOST_MENDED:
            fault, narrowing = _with_remedy(
                name, sample.arrays[name], moved[name], labels[0], dependence
            )
        # Overlapping or empty components take their labels from their values, which then depend
        # on them. There only a far better way to move a variable shows that it was moved wrongly.
        if is_clear or name not in symmetry.names or narrowing > _FAR_NARROWER:
            yield fault


def _are_components_distinct(moved: Arrays, symmetry: Symmetry) -> bool:
    """Tell whether, in each set, some value sets any two components well apart."""
    for nth, label_set in enumerate(symmetry.sets):
        is_apart = np.eye(label_set.k, dtype=bool) | (not label_set.permutes)
        for role in (r for r in symmetry.roles_in(nth) if r.axes and not r.values):
            block = role.block(moved)
            places = Grid(role.name, np.arange(block[0].size).reshape(block[0].shape), role.axes)
            columns = places.by_component()
            own = tamed(flattened([block])[:, columns[:, thinned(columns.shape[1], _MOST_COLUMNS)]])
            means, variances = own.mean(axis=0), own.var(axis=0)
            gaps, noise = means[:, None] - means, variances[:, None] + variances
            is_apart |= (gaps**2 > _DISTINCT**2 * noise).any(axis=2)
        if not is_apart.all():
            return False
    return True


def _with_remedy(
    name: str, values: Floats, as_moved: Floats, labels: Labels, dependence: Dependence
) -> tuple[Fault, float]:
    """Try the roles that a relabeller can be given. Return the best, and how much it narrows."""
    k, shape = labels.k, values.shape[1:]
    fitting = [axis for axis, length in enumerate(shape) if length == k][:_MOST_AXES]
    roles = [
        Role((name,), axes=x) for n in range(len(fitting) + 1) for x in combinations(fitting, n)
    ]
    if are_labels(values, k):
        roles.append(Role((name,), values="labels", origin=int(values.max() == k)))
    outcomes = {role: role.moved(values, labels) for role in roles}
    working = [
        role
        for role, moved in outcomes.items()
        if leftovers({name: moved}, dependence).get(name, 1) <= Leftover().allowed((), dependence)
    ]
    if not working:
        return Fault(name, "stale"), 1.0
    best = min(working, key=lambda role: log_spread(outcomes[role]))
    fault = Fault(name, "allocations") if best.values else Fault(name, "stale", best.axes)
    return fault, float(np.exp(log_spread(as_moved) - log_spread(outcomes[best])))


def log_spread(values: Floats) -> float:
    """Return the mean log sd. Rounding error sets a constant's."""
    floor = (1e-9 * np.abs(values).max()) ** 2 + 1e-300
    return float(np.log(variance_of(values) + floor).mean() / 2)


def _switching(arrays: Arrays) -> Iterator[Fault]:
    """Yield the variables whose values trade places along an axis, or within a square."""
    views = defaultdict[int, list[tuple[Fault, Floats]]](list)
    for name, values in arrays.items():
        shape = () if _are_sparse_shares(values) else values.shape[1:]
        squares = [x for x in combinations(range(len(shape)), 2) if shape[x[0]] == shape[x[1]]]
        for axes in [*((axis,) for axis in range(len(shape))), *squares]:
            if 1 < shape[axes[0]] <= _LONGEST_AXIS:
                places = shape[axes[0]] ** len(axes)
                view = np.moveaxis(values, np.add(axes, 1).tolist(), range(1, len(axes) + 1))
                view = view.reshape(len(values), places, -1)
                view = view[..., thinned(view.shape[-1], _MOST_COLUMNS)]
                views[places].append((Fault(name, "switching", axes), view))
    for group in views.values():
        owners = [fault for fault, view in group for _ in range(view.shape[-1])]
        values = np.dstack([view for _, view in group])
        ordered = tamed(np.sort(values, axis=1))
        # Sorting narrows skewed noise too, but leaves no gap between neighbours.
        gaps, spreads = np.diff(ordered.mean(axis=0), axis=0), ordered.var(axis=0)
        columns = np.flatnonzero((gaps**2 > _APART**2 * (spreads[1:] + spreads[:-1])).any(axis=0))
        columns = columns[switching_columns(values[..., columns])] if len(columns) else columns
        yield from dict.fromkeys(owners[column] for column in columns)


def _with_axes(name: str, values: Floats) -> Fault:
    """Return the fault of a variable that switches, with the axes along which its raw draws do."""
    found = [fault.axes for fault in _switching({name: values}) if fault.axes]
    single = [axes for axes in found if len(axes) == 1]
    return Fault(
        name, "switching", single[0] if len(single) == 1 else max(found, key=len, default=None)
    )


def _are_sparse_shares(values: Floats) -> bool:
    """Tell whether most are next to 0. A sparse prior then puts the large one anywhere."""
    is_share = values.ndim > 1 and 0 <= values.min() <= values.max() <= 1
    return is_share and bool((values < _NEXT_TO_NOTHING * values.mean()).mean() > _SPARSE)


def _flipping(arrays: Arrays) -> list[Fault]:
    """Return the variables with values that flip along with others.

    An empty component, pushed aside by the real ones, may flip a value by itself.
    """
    if not (signed := {name: x for name, x in arrays.items() if x.min() < 0}):
        return []
    values = flattened(signed.values())
    columns = np.flatnonzero(flipping_values(values))
    columns = columns[thinned(len(columns), _MOST_FLIPPING)]
    signs = np.sign(values[:, columns])
    signs -= signs.mean(axis=0)
    signs /= np.linalg.norm(signs, axis=0) + 1e-300
    columns = columns[(np.abs(signs.T @ signs) > _TOGETHER).sum(axis=0) > 1]
    owners = np.cumsum([x[0].size for x in signed.values()]).searchsorted(columns, "right")
    return [Fault(name, "flipping") for nth, name in enumerate(signed) if nth in owners]


def are_labels(values: Floats, k: int, least: int | None = None) -> bool:
    """Tell whether these could be allocations to k components, from 0 or from 1."""
    is_long = values.ndim > 1 and values[0].size >= (least or k + 1)
    return is_long and _is_whole(values) and bool(0 <= values.min() <= values.max() <= k)


def _is_whole(values: Floats) -> bool:
    return bool((values[-1] % 1 == 0).all() and (values % 1 == 0).all())
