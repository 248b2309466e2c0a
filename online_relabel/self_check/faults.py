"""What is wrong with a sample of relabelled draws, and what would mend it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from ..draws import Grid
from ..kernels import Floats
from ..symmetry import (
    Arrays,
    Dependence,
    Labels,
    Leftover,
    Role,
    Symmetry,
    chi_squared_limit,
    differing,
    flattened,
    is_bookkeeping,
    leftovers,
    only_slow,
    tamed,
    thinned,
    variance_of,
)
from .fault import Fault
from .relabelled import RelabelledSample
from .trading import MOST_COLUMNS, flipping, switching, with_axes
from .turns import chains_of

_MOST_MENDED = 12  # variables for which a remedy is sought
_DISTINCT = 4.0  # combined sds between two components
_FAR_NARROWER = 2.0  # the ratio of typical sds
_MOST_AXES = 4  # of length k, whose 16 subsets are tried
_TELLING_COLUMNS = 8  # by which chains are told apart
_BRIEF = 0.05  # the share of the draws that a rare labelling has
_SLOW_STEPS = 20  # that are worth one draw, at an autocorrelation of 0.9
_SURPRISE = 7.0  # nats: once in 1,000 checks
LEAST_ALLOCATIONS = 8  # fewer small whole numbers may well be parameters


def faults_in(
    sample: RelabelledSample, symmetry: Symmetry, compares_parameters: bool
) -> list[Fault]:
    """Return the variables that still depend on the labels, trade places or flip their signs.

    A method that goes by the observations may rightly leave parameters trading places.
    """
    found = {fault.name: fault for fault in _stale(sample, symmetry)}
    fractional = {n: x for n, x in sample.moved.items() if not (is_bookkeeping(n) or is_whole(x))}
    trading = dict.fromkeys(x.name for x in switching(fractional)) if compares_parameters else {}
    for fault in [
        *(with_axes(n, sample.raw.arrays[n]) for n in trading),
        *flipping(fractional),
    ]:
        earlier = found.get(fault.name)
        if earlier is None or (earlier.kind == "stale" and earlier.axes is None):
            found[fault.name] = fault
    return list(found.values())


def _stale(relabelled: RelabelledSample, symmetry: Symmetry) -> Iterator[Fault]:
    """Yield the variables that differ along with the labels, and not just by mixing slowly."""
    relabelled = _in_chains(relabelled, symmetry)
    sample, moved, labels = relabelled
    names = differing(sample, moved, symmetry, labels)
    slow = only_slow(sample, names, labels) if names else []
    if not (stale := [name for name in names if name not in slow]):
        return
    dependence = Dependence(labels, sample.chain)
    shares = leftovers({name: moved[name] for name in stale}, dependence)
    blurred = set(symmetry.names)
    if _are_components_distinct(moved, symmetry):
        blurred = _blurred_in_a_spell(relabelled, symmetry)
    for nth, name in enumerate(stale):
        fault, narrowing = Fault(name, "stale"), 1.0
        if len(labels) == 1 and nth < _MOST_MENDED:
            fault, narrowing = _with_remedy(
                name, sample.arrays[name], moved[name], labels[0], dependence
            )
        # Overlapping or empty components take their labels from their values, which then depend
        # on them. There only a far better way to move a variable shows that it was moved wrongly.
        if name in blurred and narrowing <= _FAR_NARROWER:
            continue
        if fault == Fault(name, "stale") and not dependence.is_steady:
            fault = fault._replace(is_tentative=_may_be_chance(shares.get(name, 0), relabelled))
        yield fault


def _in_chains(sample: RelabelledSample, symmetry: Symmetry) -> RelabelledSample:
    """Return the draws by chain. The labels show the chains, as do values that go with them."""
    numbers, labellings = sample.raw.draw, sample.labellings()
    if not labellings.any():
        return sample
    by_labels = sample.in_chains(chains_of(numbers, labellings))
    raw, moved, labels = by_labels
    if not (names := differing(raw, moved, symmetry, labels)):
        return by_labels
    shares = Dependence(labels, raw.chain).shares(flattened(moved[name] for name in names))
    telling = np.argsort(-shares)[: np.clip(np.count_nonzero(shares), 1, _TELLING_COLUMNS)]
    values = flattened(sample.moved[name] for name in names)[:, telling]
    return sample.in_chains(chains_of(numbers, labellings, values))


def _blurred_in_a_spell(sample: RelabelledSample, symmetry: Symmetry) -> set[str]:
    """Return the variables that differ only in a few draws in which the components are upset.

    A chain switches by way of such draws, as when a component empties and fills again. So they have
    labels of their own, and differ from the rest in the very values that tell the components apart.
    """
    labellings = sample.labellings()
    is_rare = np.bincount(labellings)[labellings] < _BRIEF * len(labellings)
    if not 0 < is_rare.mean() < 1 / 2:
        return set()
    shares = leftovers(sample.moved, Dependence(sample.labels, sample.raw.chain))
    steady = tuple(role for role in symmetry.roles if not any(map(shares.get, role.names)))
    if _are_components_distinct(sample.moved, replace(symmetry, roles=steady)):
        return set()
    raw, moved, labels = sample.take(~is_rare)
    return {*symmetry.names} - {*differing(raw, moved, symmetry, labels)}


def _may_be_chance(share: float, sample: RelabelledSample) -> bool:
    """Tell whether slow chains, taken in no fixed order, could differ by this share of a variance.

    However many they are, all their draws together are worth about the same.
    """
    k = max(each.k for each in sample.labels)
    limit = chi_squared_limit(int(np.clip(sample.labellings().max(), 1, 2 * k)), _SURPRISE)
    return bool(0 < share < limit / (limit + sample.raw.draw.max() / _SLOW_STEPS))


def _are_components_distinct(moved: Arrays, symmetry: Symmetry) -> bool:
    """Tell whether, in each set, some value sets any two components well apart."""
    for nth, label_set in enumerate(symmetry.sets):
        is_apart = np.eye(label_set.k, dtype=bool) | (not label_set.permutes)
        for role in (r for r in symmetry.roles_in(nth) if r.axes and not r.values):
            block = role.block(moved)
            places = Grid(role.name, np.arange(block[0].size).reshape(block[0].shape), role.axes)
            columns = places.by_component()
            own = tamed(flattened([block])[:, columns[:, thinned(columns.shape[1], MOST_COLUMNS)]])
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


def are_labels(values: Floats, k: int, least: int | None = None) -> bool:
    """Tell whether these could be allocations to k components, from 0 or from 1."""
    is_long = values.ndim > 1 and values[0].size >= (least or k + 1)
    return is_long and is_whole(values) and bool(0 <= values.min() <= values.max() <= k)


def is_whole(values: Floats) -> bool:
    """Tell whether all values are whole numbers."""
    return bool((values[-1] % 1 == 0).all() and (values % 1 == 0).all())
