"""Ways of following the labels for which there is no role. Each is named, with a way round it."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ...finding import Finding
from ...kernels import Floats
from ...symmetry import TINY, Dependence, Labels, Role, flattened, leftovers, spans_of
from ..discovery import without_chains
from .outcome import Outcome

# Running totals of independent values vary at least 1.5 times as much as the values do.
_AS_NARROW = 1.25
_MOST_RATES, _MOST_VALUES = 40, 200  # variables, and values of each: these keep the search quick
_APART, _ALIKE = 3.0, 1.0  # sds within a chain


def increments(outcome: Outcome) -> Iterator[Finding]:
    """Find permuted values whose running products follow the labels as well as they do.

    Under a multiplicative gamma process, a factor's precision is such a product.
    """
    plan, wording = outcome.plan, outcome.wording
    sample, labels = without_chains(
        plan.explanation.odd_chains, plan.discovery.sample, plan.discovery.labels
    )
    shown = {choice.chosen for choice in plan.explanation.shown}
    dependence = Dependence(labels, sample.chain)
    for role in outcome.roles_carried_out:
        name = role.names[0]
        is_open = (role,) in shown and name not in {*plan.discovery.request.axes, *plan.stale}
        if is_open and _may_be_increments(
            role, role.block(sample.arrays), labels[role.label_set], dependence
        ):
            yield Finding(
                "increments",
                f"The running products of {role.name!r} follow the labels as well as its values "
                "do. If it holds increments, as in a multiplicative gamma process, it must not be "
                "permuted: give its running products in its place. If each value is one "
                f"component's own, say {wording.axes(name, role.axes[len(role.family) :])}.",
                "{names} may hold increments",
                role.names,
            )


def _may_be_increments(role: Role, block: Floats, labels: Labels, dependence: Dependence) -> bool:
    if not (role.only_moves and len(role.axes) == 1 and block.min() > 0):
        return False
    logs = np.log(block)
    own, totals = (role.moved(x, labels) for x in (logs, logs.cumsum(role.axes[0] + 1)))
    if not totals.var(axis=0).sum() < _AS_NARROW * own.var(axis=0).sum():
        return False
    shares = leftovers({"own": own, "totals": totals}, dependence)
    return bool(shares) and shares["totals"] <= shares["own"]


def mirror_images(outcome: Outcome) -> Iterator[Finding]:
    """Find two probabilities of which each is, in some chains, one less the other in the rest.

    So are a test's sensitivity and specificity, if the ill and the healthy trade labels.
    """
    sample, stale = outcome.plan.discovery.sample, set(outcome.plan.stale)
    spans = list(spans_of(sample.chain))
    if not (spans[1:] and (stale or outcome.comparison.disagree)):
        return
    mended = {name for role in outcome.roles_carried_out for name in role.names} - stale
    rates = [name for name, x in sample.arrays.items() if name not in mended and _is_rate(x)]
    chains = {
        name: [flattened([sample.arrays[name][span]]) for span in spans]
        for name in rates[:_MOST_RATES]
    }
    for one, other in combinations(chains, 2):
        if _are_mirrored(chains[one], chains[other]):
            yield Finding(
                "mirror images",
                f"Some chains are mirror images of others: {one!r} trades places with 1 − "
                f"{other!r}, as a test's sensitivity and specificity do if two classes swap. "
                f"Replace {other!r} by one minus itself, and say "
                f"{outcome.wording.option('siblings', [(one, other)])}.",
                names=(one, other),
            )


def _is_rate(array: Floats) -> bool:
    return bool(0 < array[0].size <= _MOST_VALUES and 0 <= array.min() < array.max() <= 1)


def _are_mirrored(one: list[Floats], other: list[Floats]) -> bool:
    """Tell whether some chain differs from the first, but agrees with its mirror image."""
    if one[0].shape[1] != other[0].shape[1]:
        return False
    both = [np.hstack([a, 1 - b]) for a, b in zip(one, other, strict=True)]
    first, mirrored = both[0], np.roll(both[0], one[0].shape[1], axis=1)
    return any(_gap(x, first) > _APART and _gap(x, mirrored) < _ALIKE for x in both[1:])


def _gap(one: Floats, other: Floats) -> float:
    """Return the largest difference between two chains' means, in their sds."""
    sds = np.sqrt((one.var(axis=0) + other.var(axis=0)) / 2) + TINY
    return float((np.abs(one.mean(axis=0) - other.mean(axis=0)) / sds).max())
