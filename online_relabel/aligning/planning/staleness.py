"""Which variables `align` calls stale: those that depend on the labels and are not made right.

`staleness_of` gathers them. Each test is explained where it is made:

- `discovery.explanation.explained` judges each variable for which a role was chosen.
- `plan._without_unlikely_logits` takes back logits that the final order would make absurd.
- `symmetry.check.dependent` tests each variable that stays as it is.
- `symmetry.dependence` measures how much of a variable's variance the labels explain, for both.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...symmetry import Labels, dependent, only_slow
from ..discovery import Discovery, Explanation, without_chains
from .earlier import Earlier


class Staleness(NamedTuple):
    """The variables that still differ with the labels, by the likely cause."""

    stale: tuple[str, ...]
    unconverged: tuple[str, ...]  # slow mixing may explain these, so they are not called stale


def staleness_of(
    discovery: Discovery, found: Explanation, labels: Sequence[Labels], earlier: Earlier | None
) -> Staleness:
    """Return the variables that are stale once the sample has its final `labels`."""
    sample, with_roles = discovery.sample, set(found.symmetry.names)

    # Roles were judged as they were chosen, so what has one needs no second test.
    stale = set(found.unexplained)

    # What stays must not depend on the labels. Chains that sit in another mode have no say.
    main, main_labels = without_chains(found.odd_chains, sample, labels)
    suspects = dependent(main, found.symmetry, main_labels, skipped=with_roles)
    suspects = [name for name in suspects if name not in stale]
    unconverged = only_slow(main, suspects, main_labels)
    stale |= set(suspects) - set(unconverged)

    # Draws that are all renamed alike show no dependence, but an earlier fit may have shown it.
    if earlier is not None and any(each.changes().any() for each in labels):
        stale |= _known_to_depend(earlier, discovery) - with_roles

    # A matrix that rotates has a finding of its own.
    stale -= discovery.rotations.keys()
    return Staleness(tuple(name for name in sample.arrays if name in stale), tuple(unconverged))


def _known_to_depend(earlier: Earlier, discovery: Discovery) -> set[str]:
    """Return what was stale in an earlier fit, or was recomputed there and is constant here.

    A constant cannot show its role, unless the user gives its axes.
    """
    arrays = discovery.sample.arrays
    recomputed = {name for role in earlier.symmetry.roles if role.values for name in role.names}
    unproven = (recomputed & earlier.shown) - discovery.request.axes.keys()
    constant = {name for name in unproven if name in arrays and not np.ptp(arrays[name])}
    return {*earlier.stale, *constant}
