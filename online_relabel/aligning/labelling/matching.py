"""One permutation for a whole chain, by matching its means and spreads to another's."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...kernels import Floats, Ints, new_solver, solve, sparing
from ..sample import centre_and_scale, tamed
from .features import Rows

_PIVOTS = 4  # chains tried as the one that the others match, since any may sit in another mode
_INERTIA = 8.0  # the χ² that moving a component must gain
_CONVINCING = 0.1  # the share of the disagreement that a match may leave
_MOST_CONTRASTED, _TIGHT = 40, 0.1
_LOG_SD_VARIANCE = 0.05  # beyond a normal sample's
_LEAST_VARIANCE = 0.003  # of the mean over components, so that a constant has a log sd


class Summary(NamedTuple):
    """Estimates for each component, and their variances."""

    own: Floats  # (2, k, p)
    pairs: Floats  # (2, k, k, q)


class Match(NamedTuple):
    """A permutation of one summary towards another, with sums of squared standard scores."""

    permutation: Ints
    cost: float
    runner_up: float  # at best, if two of its components were swapped
    is_convincing: bool  # it moves something, and is too close to be chance


def match_chains(chains: Sequence[Rows]) -> tuple[list[Ints], bool]:
    """Return a permutation for each chain, and whether any is evidence of label switching."""
    own = _with_contrasts([chain.by_component() for chain in chains])
    pairs = (_means(chain.pairs)[0] for chain in chains)
    summaries = [Summary(*parts) for parts in zip(_means_and_spreads(own), pairs, strict=True)]
    trials = []
    for pivot in summaries[:_PIVOTS]:
        trials.append([match(pivot, other) for other in summaries])
        if max(_excess(each.cost, pivot) for each in trials[-1]) == 0:
            break
    best = min(trials, key=lambda matches: sum(math.log1p(each.cost) for each in matches))
    return [each.permutation for each in best], any(each.is_convincing for each in best)


def match(target: Summary, other: Summary, inertia: float = _INERTIA) -> Match:
    """Return the permutation that brings `other` closest to `target`."""
    _, k, p = target.own.shape
    identity = np.arange(k)
    unmoved = _squares(target.own, other.own).sum() + _pair_cost(target, other, identity)
    if inertia and _excess(unmoved, target) == 0:
        return Match(identity, unmoved, math.nan, False)
    cost = np.array([_squares(target.own[:, [j]], other.own).sum(axis=1) for j in range(k)])
    solver, order = new_solver(k), np.empty(k, np.int64)
    solver.cost[:] = biased = cost - inertia * math.sqrt(p) * np.eye(k)
    sparing(solve, 100 * k * k)(solver, order)
    if target.pairs.size and (not inertia or _excess(_pair_cost(target, other, order), target)):
        order = _improved_by_swaps(target, other, biased, order)
    own, pair_cost = cost[identity, order], _pair_cost(target, other, order)
    swaps = cost[:, order] + cost[:, order].T - own - own[:, None] + np.diag(np.full(k, np.inf))
    if target.pairs.size and not inertia:
        for a, b in combinations(range(k), 2):
            swaps[[a, b], [b, a]] += _pair_cost(target, other, _swapped(order, a, b)) - pair_cost
    total = float(own.sum() + pair_cost)
    # Among many values that lie close together, something always matches; so would its neighbour.
    neighbours = np.sort(cost, axis=1)[:, min(1, k - 1)].sum() if not target.pairs.size else unmoved
    is_close = _excess(total, target) < _CONVINCING * _excess(min(unmoved, neighbours), target)
    return Match(order, total, total + swaps.min(), is_close and (order != identity).any())


def _improved_by_swaps(target: Summary, other: Summary, cost: Floats, order: Ints) -> Ints:
    """Whole matrices make the problem quadratic, so search from the answer without them."""

    def total(order: Ints) -> float:
        return float(cost[np.arange(len(order)), order].sum() + _pair_cost(target, other, order))

    least, has_improved = total(order), True
    while has_improved:
        has_improved = False
        for a, b in combinations(range(len(order)), 2):
            if (trial := total(_swapped(order, a, b))) < least:
                least, order, has_improved = trial, _swapped(order, a, b), True
    return order


def _swapped(order: Ints, a: int, b: int) -> Ints:
    out = order.copy()
    out[a], out[b] = order[b], order[a]
    return out


def _pair_cost(target: Summary, other: Summary, order: Ints) -> float:
    if not target.pairs.size:
        return 0.0
    return float(_squares(target.pairs, other.pairs[:, order][:, :, order]).sum())


def _squares(one: Floats, other: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.minimum((one[0] - other[0]) ** 2 / (one[1] + other[1] + 1e-300), 1e12)  # type: ignore[no-any-return]


def _excess(cost: float, like: Summary) -> float:
    """Return how far a sum of squares lies above what chance gives."""
    freedom = like.own[0].size + like.pairs[0].size
    return max(cost - freedom - 4 * math.sqrt(2 * freedom) - 10, 0.0)


def _means(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each value's mean with its variance; then its own variance, and 1 / ESS."""
    centre, scale = centre_and_scale(values)
    values = values.clip(centre - 5 * scale, centre + 5 * scale)
    mean, variance = values.mean(axis=0), values.var(axis=0)
    roughness = (np.diff(values, axis=0) ** 2).mean(axis=0) / 2
    lag = (1 - roughness / np.where(variance > 0, variance, 1)).clip(0, 0.95)
    share = (1 + lag) / (1 - lag) / max(len(values) - 3, 1)
    return np.array([mean, variance * share + (1e-12 * mean) ** 2]), variance, share


def _means_and_spreads(chains: list[Floats]) -> list[Floats]:
    """Return (2, k, 2p) for each chain. Spreads tell a real component from an empty one."""
    means, variances, shares = zip(*map(_means, chains), strict=True)
    least = _LEAST_VARIANCE * np.mean(variances, axis=(0, 1)) + 1e-300
    return [
        np.dstack([mean, [np.log(variance + least) / 2, share + _LOG_SD_VARIANCE]])
        for mean, variance, share in zip(means, variances, shares, strict=True)
    ]


def _with_contrasts(chains: list[Floats]) -> list[Floats]:
    """Add any combination of a component's values that is far less noisy than they are."""
    p = chains[0].shape[-1]
    if not 1 < p <= _MOST_CONTRASTED:
        return chains
    steps = np.concatenate([np.diff(rows, axis=0).reshape(-1, p) for rows in chains])
    scale = centre_and_scale(steps)[1]
    scores = tamed(steps, 1e6)
    scores = scores[(np.abs(scores) < 5).all(axis=1)]
    if len(scores) < 10 * p:
        return chains
    variances, directions = np.linalg.eigh(scores.T @ scores / len(scores))
    tight = directions[:, (variances > 1e-9) & (variances < _TIGHT)]
    tight /= np.where(scale > 0, scale, np.inf)[:, None]
    return [np.dstack([rows, rows @ tight]) for rows in chains]
