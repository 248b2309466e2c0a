"""The check of relabelled draws from any source: whether a variable still depends on the labels.

Labels are arbitrary, so a variable that is right looks the same whichever labels a draw came with.
There are three signs that one does not:

- Grouping the draws by their labels explains more of its variance than `Leftover` allows.
- It holds the fractions that break the weights off a stick, which no permutation can mend.
- It was an exact formula of the components' values, and is no longer once those have moved.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..kernels import Floats, Ints
from .dependence import Dependence
from .evidence import effective_draws, tamed
from .formulas import are_stick_fractions, broken_formulas
from .labels import Labels
from .offsets import axes_of_length, common_offset
from .roles import Arrays, Role, Symmetry
from .sample import TINY, Sample, flattened, is_bookkeeping, spans_of

_MOSTLY = 0.5  # of the variance: slow mixing does not excuse labels that explain so much
_SLOW = 0.4  # of the draws: what they are worth if each has a correlation of 0.43 with the last


class Leftover(NamedTuple):
    """The shares of its variance that the labels may explain in a variable that is not stale.

    `align` waives them in three cases, which `RoleJudge` in its `discovery` lists.
    """

    steady: float = 0.04  # a shift of 0.4 sds between two labellings
    # A chain that switches now and then does so in some states more than in others.
    switching: float = 0.1
    # Where components overlap, labels are chosen by the values that move, which leaves more.
    moved: float = 0.3

    def allowed(self, roles: Sequence[Role], dependence: Dependence) -> float:
        """Return the share that the labels may explain in a variable with these roles, if any."""
        if roles and not any(role.is_computed for role in roles):
            return self.moved
        if dependence.is_steady:
            return self.steady
        return self.switching


def dependent(
    sample: Sample, symmetry: Symmetry, labels: Sequence[Labels], skipped: Collection[str] = ()
) -> list[str]:
    """Return the variables that still depend on the labels once the symmetry has been applied.

    The variance of those that are `skipped` is not looked at.
    """
    moved = symmetry.applied(sample.arrays, labels)
    found = differing(sample, moved, symmetry, labels, skipped)
    if any(each.varies for each in labels):
        found += computed(sample.arrays, moved, symmetry, found)
    return [name for name in sample.arrays if name in found]


def differing(
    sample: Sample,
    moved: Arrays,
    symmetry: Symmetry,
    labels: Sequence[Labels],
    skipped: Collection[str] = (),
) -> list[str]:
    """Return the variables whose `moved` draws differ with the labels, and any stick fractions."""
    raw = sample.arrays
    dependence = Dependence(labels, sample.chain)
    roles = dict[str, list[Role]]()
    for role in symmetry.roles:
        for name in role.names:
            roles.setdefault(name, []).append(role)

    found = set()
    tested = {
        name: _tested_values(moved[name], roles.get(name, ()), labels, dependence)
        for name in raw
        if name not in skipped
    }
    for name, share in leftovers(tested, dependence).items():
        if share > Leftover().allowed(roles.get(name, ()), dependence):
            found.add(name)
    if any(each.changes().any() for each in labels):
        for name in raw:
            if name not in roles and are_stick_fractions(raw[name], raw):
                found.add(name)
    return [name for name in raw if name in found and not is_bookkeeping(name)]


def _tested_values(
    array: Floats, roles: Sequence[Role], labels: Sequence[Labels], dependence: Dependence
) -> Floats:
    """Return a variable's values, and their contrasts if a common offset would hide those."""
    if not (dependence.varies and array.size) or any(role.values for role in roles):
        return array
    axes = axes_of_length(array.shape[1:], (each.k for each in labels))
    if (offset := common_offset([array], axes)) is None:
        return array
    if dependence.is_steady and any(offset.axis - 1 in role.axes for role in roles):
        return offset.contrasts(array)  # if the chains differ in their offsets, R-hat shows it
    return flattened([array, offset.contrasts(array)])


def computed(
    raw: Arrays,
    moved: Arrays,
    symmetry: Symmetry,
    stale: Collection[str],
    may_be_curved: bool = False,
) -> list[str]:
    """Return the variables without a role that were formulas of others, until those were moved.

    The terms of a formula may be any variables that are permuted or negated, and are not `stale`.
    """
    first_roles = {name: role for role in symmetry.roles[::-1] for name in role.names}
    sources = [n for n in symmetry.names if n not in stale and not first_roles[n].values]
    found = broken_formulas(raw, moved, sources, may_be_curved)
    return [name for name in found if name not in first_roles and not is_bookkeeping(name)]


def only_slow(sample: Sample, names: Sequence[str], labels: Sequence[Labels]) -> list[str]:
    """Return the variables among `names` whose dependence on the labels may be mere slow mixing.

    Labels that switch seldom mark out stretches of time, in which any slow variable differs. So a
    variable is excused if it wanders slowly, and the labels explain under half of its variance.
    """
    raw = sample.arrays
    arrays = {name: raw[name] for name in names if not are_stick_fractions(raw[name], raw)}
    if not arrays:
        return []
    dependence = Dependence(labels, sample.chain)
    tested = {name: _tested_values(x, (), labels, dependence) for name, x in arrays.items()}
    shares = leftovers(tested, dependence)
    return [
        name
        for name, share in shares.items()
        if 0 < share < _MOSTLY and _mixes_slowly(arrays[name], sample.chain)
    ]


def _mixes_slowly(array: Floats, chain: Ints) -> bool:
    """Tell whether a variable's typical value has few effective draws within its chains."""
    values = tamed(flattened([array]))
    for span in spans_of(chain):
        values[span] -= values[span].mean(axis=0)
    draws = effective_draws(values, chain, values.var(axis=0) + TINY)
    return bool(np.median(draws) < _SLOW * len(values))


def leftovers(arrays: Arrays, dependence: Dependence) -> dict[str, float]:
    """Return the largest share of a value's variance that the labels explain, by variable."""
    arrays = {name: array for name, array in arrays.items() if array.size}
    if not (arrays and dependence.varies):
        return {}
    shares = dependence.shares(flattened(arrays.values()))
    starts = np.cumsum([0, *(array.size // len(array) for array in arrays.values())])[:-1]
    return dict(zip(arrays, np.maximum.reduceat(shares, starts).tolist(), strict=True))
