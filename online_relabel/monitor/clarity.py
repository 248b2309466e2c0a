"""How clear the labels are: how often they switch, stand empty, or cannot be told apart."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..draws import Components
from ..kernels import Floats, Ints, Mask
from ..symmetry import centre_and_scale
from .kept_draws import KeptDraws
from .label_counts import LabelRecord, empty_shares, switch_count
from .statistics import Statistics

APART = 3.0  # sds between two labels' values; folding one normal in two leaves 1.3 to 2.5
_SHARING = 0.3  # the cosine between two labels' classification probabilities
_TWINS = 0.5  # the same without parameters; clusters that are 2 sds apart have about 0.3
_NEARLY_ALWAYS = 0.75  # of the draws, in which an unused component is empty
OBSERVATIONS_EACH = 5  # for each component; with fewer, one may be empty by chance
_SMALL, _TINY = 0.25, 0.02  # a weight: against that of a typical observation's component; outright
_AS_THE_PRIOR = 10  # times the least sd of any label
_MOST_DISCRIMINATED, _DRAWS_A_VALUE = (
    50,
    20,
)  # values of a component, and what their covariance needs
_TAIL = 0.05  # of the draws, at either end; drawing them in narrows a normal by only a tenth
_MOST_EXAMINED = 300  # confused pairs; a closer look at yet more would change no verdict


@dataclass(frozen=True, eq=False)
class Clarity:
    """What the draws so far say about the labels.

    Attributes
    ----------
    switched : float
        The share of draws whose permutation differs from that of the chain's draw before; NaN if
        the draws came without permutations.
    empty : ndarray of shape (k,)
        The share of draws in which each component had no observation; NaN without allocations.
    confused : list of (int, int)
        The pairs of components that cannot be told apart: weights aside, no parameter's means are
        three standard deviations apart and, if allocations are known, the two claim the same
        observations.
    unused : list of int
        The components that are nearly always empty. They are in no confused pair.
    """

    switched: float
    empty: Floats
    confused: list[tuple[int, int]]
    unused: list[int] = field(default_factory=list)


class SampleOfChains:
    """The sampled draws of some chains, which can show more than their means and sds do."""

    def __init__(self, sample: KeptDraws | None, chains: Sequence[int]) -> None:
        values = sample.values() if sample else []
        self._chains = [own for chain, own in enumerate(values) if chain in chains]

    def are_apart(self, first: Ints, second: Ints) -> bool:
        """Tell whether some combination of two components' values sets them well apart."""
        if not (self._chains and 0 < len(first) <= _MOST_DISCRIMINATED):
            return False
        values = np.concatenate([chain[:, [*first, *second]] for chain in self._chains])
        values = values[np.isfinite(values).all(axis=1)]
        if len(values) < _DRAWS_A_VALUE * len(first):
            return False
        # Heavy tails widen a component's sd, and leave its label clear in nearly every draw.
        limits = np.quantile(values, [_TAIL, 1 - _TAIL], axis=0, method="nearest")
        one, other = np.hsplit(values.clip(*limits), 2)
        scale = np.hypot(one.std(axis=0), other.std(axis=0))
        scale = np.maximum(scale, 1e-9 * (np.abs(one[0]) + np.abs(other[0])) + 1e-300)  # constants
        gap = (one.mean(axis=0) - other.mean(axis=0)) / scale
        # Twins pull each other to opposite sides, which only the spread of their difference shows.
        spreads = (
            np.cov((one / scale).T) + np.cov((other / scale).T),
            np.cov(((one - other) / scale).T),
        )
        ridge = 1e-8 * np.eye(len(gap))
        return all(gap @ np.linalg.solve(spread + ridge, gap) > APART**2 for spread in spreads)


def unused(record: LabelRecord, mean: Floats, sd: Floats, is_disputed: Mask) -> list[int]:
    """Return the components that are nearly always empty, by the best sign that there is.

    A value `is_disputed` if the chains, or their halves, disagree on its mean.
    """
    components = record.components
    weights, positions = components.weights(mean), components.positions()
    if (
        record.allocations is not None
        and len(record.allocations) >= OBSERVATIONS_EACH * components.k
    ):
        is_unused = empty_shares(record) >= _NEARLY_ALWAYS
    elif weights is not None:
        share = mean[weights]
        is_unused = (share < _SMALL * share @ share) & (share < np.fmax(2 * sd[weights], _TINY))
    else:
        sds = sd[positions][:, (sd[positions] > 0).all(axis=0)]
        is_wide = sds > _AS_THE_PRIOR * sds.min(axis=0)
        is_unused = is_wide.any(axis=1) & (2 * is_wide.sum(axis=1) >= sds.shape[1])
        is_alike = _are_alike(mean[positions], sd[positions])
        is_unused &= is_alike.any(axis=1)
        # A real component can be wide too. Chains disagree on draws from the prior only where
        # several components share those out, under labels that are arbitrary.
        is_shared_out = is_alike[:, is_unused].any(axis=1)
        is_unused &= is_shared_out | ~is_disputed[positions].any(axis=1)
    return np.flatnonzero(is_unused).tolist()


def assess(
    record: LabelRecord,
    found: Statistics,
    sample: SampleOfChains,
    lengths: Ints,
    left_out: list[int],
) -> Clarity:
    """Sum up a record from some chains' statistics and sample. Unused ones are `left_out`."""
    components, mean, sd = record.components, found.mean, found.sd
    positions = _telling_positions(components, mean)
    finite = positions[:, np.isfinite(mean[positions]).all(axis=0)]
    is_confused = np.triu(_are_alike(mean[finite], sd[finite]))
    is_confused &= bool(finite.size) or record.allocations is not None
    is_confused[left_out] = is_confused[:, left_out] = False
    if record.allocations is not None:
        products = np.einsum("ij,il->jl", record.allocations, record.allocations, dtype=np.float64)
        sizes = np.sqrt(products.diagonal().clip(1))
        # Without parameters, a small class that borrows from a large one is not its twin.
        scales = np.outer(sizes, sizes) if finite.size else np.maximum.outer(sizes, sizes) ** 2
        is_confused &= products / scales > (_SHARING if finite.size else _TWINS)
    # Two that are known to claim the same observations get no second chance from the sample.
    confused: list[tuple[int, int]] = []
    for a, b in np.argwhere(is_confused).tolist():
        is_apart = len(confused) < _MOST_EXAMINED and (
            _differ_off_diagonal(components, a, b, mean, sd)
            or (record.allocations is None and sample.are_apart(positions[a], positions[b]))
        )
        if not is_apart:
            confused.append((a, b))
    steps = (lengths - 1).clip(0).sum() if record.has_permutations else 0
    switched = switch_count(record) / steps if steps else np.nan
    return Clarity(float(switched), empty_shares(record), confused, left_out)


def _telling_positions(components: Components, mean: Floats) -> Ints:
    """Return (k, p): the positions of the values that can tell components apart."""
    positions, weights = components.positions(), components.weights(mean)
    if weights is not None and positions.shape[1] > 1:
        # A large and a small share of one cluster are twins.
        return positions[:, positions[0] != weights[0]]
    return positions


def twins_in_most_draws(
    components: Components, found: Clarity, sample: KeptDraws, mean: Floats
) -> list[int]:
    """Return the confused components that are alike by medians too, which odd draws cannot sway."""
    positions = _telling_positions(components, mean)
    values = np.concatenate([chain[:, positions.ravel()] for chain in sample.values()])
    centre, scale = centre_and_scale(np.nan_to_num(values))
    is_alike = _are_alike(centre.reshape(positions.shape), scale.reshape(positions.shape))
    return sorted({label for pair in found.confused if is_alike[pair] for label in pair})


def can_compare_components(record: LabelRecord) -> bool:
    """Tell whether two components could be found to be confused."""
    has_values = bool(record.components.grids) or record.allocations is not None
    return has_values and record.components.k > 1


def clear(record: LabelRecord, found: Clarity, has_converged: Callable[[Ints], bool]) -> list[int]:
    """Return the components that hold data, are confused with no other, and have converged."""
    doubtful = {*found.unused, *(label for pair in found.confused for label in pair)}
    positions = record.components.positions()
    own = enumerate(positions if positions.size and len(positions) > 1 else ())
    return [label for label, values in own if label not in doubtful and has_converged(values)]


def _are_alike(means: Floats, sds: Floats) -> Any:
    """Return (k, k): whether two different components are close in all their (k, p) values."""
    rows = [
        (np.abs(own - means) <= APART * np.hypot(sd, sds)).all(axis=1)
        for own, sd in zip(means, sds, strict=True)
    ]
    return np.array(rows) & ~np.eye(len(means), dtype=bool)


def _differ_off_diagonal(components: Components, a: int, b: int, mean: Floats, sd: Floats) -> bool:
    swap = np.arange(components.k)
    swap[[a, b]] = b, a
    pairs = ((g.positions, g.reordered(swap)) for g in components.grids if len(g.axes) > 1)
    return any((np.abs(mean[x] - mean[y]) > APART * np.hypot(sd[x], sd[y])).any() for x, y in pairs)
