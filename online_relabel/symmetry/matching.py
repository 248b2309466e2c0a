"""One relabelling for a whole chain, by matching its means and spreads to another's."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..kernels import Floats, Ints, Mask
from .assignment import cheapest
from .evidence import effective_draws, tamed
from .features import Rows
from .labels import Labels, LabelSet, unchanged
from .sample import TINY, centre_and_scale

_PIVOTS = 4  # chains tried as the one that the others match, since any may sit in another mode
_INERTIA = 8.0  # the χ² that moving a component must gain, so that alike ones stay
_UNEXPLAINED = 0.1  # the share of the disagreement that labels may leave, if they are its cause
_STILL_APART = 1.5  # the weight of a gap that is left, since a true match seldom leaves one
_LOG_SD_VARIANCE = 0.05  # beyond a normal sample's, for heavy tails
_LEAST_VARIANCE = 0.003  # of the mean over components, so that a constant has a log sd
_LARGEST_SQUARE = 1e12  # of a standard score, so that sums stay finite where a value is constant
_ROUNDING = 1e-12  # of a mean, which is never known better
_CHANCE_SDS, _CHANCE_MARGIN = 4, 10  # above a χ²'s mean; the margin is for its skew at few degrees
_LEAST_WORTH = 0.1  # draws: a chain that has hardly moved says little at all

# Contrasts are combinations of a component's values, each in units of its usual step.
_MOST_CONTRASTED = 40  # columns; more would be slow
_TIGHT = 0.1  # the variance below which a contrast is useful
_EXACT = 1e-9  # the variance below which it is a constraint, and only shows rounding
_WILD_STEP = 5  # sds; a longer step is likely a switch, and is left out
_STEPS_A_COLUMN = 10  # with fewer, some contrast is tight by chance


class Summary(NamedTuple):
    """Estimates for each component, and their variances, laid out as in `Rows`."""

    own: Floats  # (2, k, p)
    signed: Floats  # (2, k, s)
    pairs: Floats  # (2, k, k, q)


class Match(NamedTuple):
    """The relabelling of one summary towards another, with sums of squared standard scores."""

    labels: Labels
    cost: float
    runner_up: float  # at best, if two of its components were swapped or one was flipped


def match_chains(chains: Sequence[Rows], label_set: LabelSet) -> tuple[list[Labels], float]:
    """Return each chain's labels, and the evidence that these are why the chains differ."""
    summaries = _summaries(chains)
    trials = []
    for pivot in summaries[:_PIVOTS]:
        matches = [match(pivot, other, label_set) for other in summaries]
        trials.append((pivot, matches))
        if not any(_excess(each.cost, _freedom(pivot)) for each in matches):
            break
    pivot, best = min(trials, key=lambda trial: sum(math.log1p(each.cost) for each in trial[1]))
    # Chains with the same labels would repeat one coincidence, and so would several pivots.
    evidence = defaultdict[bytes, float](float)
    for other, each in zip(summaries, best, strict=True):
        own = _evidence(pivot, other, each.labels, label_set) - math.log(len(trials))
        key = each.labels.codes.tobytes()
        evidence[key] = max(evidence[key], own)
    return [each.labels for each in best], sum(evidence.values())


def match(target: Summary, other: Summary, label_set: LabelSet, inertia: float = _INERTIA) -> Match:
    """Return the labels that bring `other` closest to `target`.

    A component moves only if that gains more than its `inertia`. Swaps count towards the runner-up
    only if there is none.
    """
    k = label_set.k
    unmoved = _cost(target, other, unchanged(k))
    if inertia and not _excess(unmoved, _freedom(target)):
        return Match(unchanged(k), unmoved, math.nan)
    flipped = other.signed * np.array([-1, 1])[:, None, None]  # the variances stay
    unsigned = _all_pairs(target.own, other.own)
    plus = unsigned + _all_pairs(target.signed, other.signed)
    minus = unsigned + _all_pairs(target.signed, flipped)
    stay = inertia * math.sqrt(_freedom(target) / k) * np.eye(k)
    labels = cheapest((minus + plus - stay)[None] / 2, (minus - plus + stay)[None] / 2, label_set)
    order = labels.permutations[0]
    pair_cost = _pair_cost(target, other, order)
    if target.pairs.size and (not inertia or _excess(pair_cost, _freedom(target))):
        order[:] = _improved_by_swaps(target, other, np.minimum(plus - stay, minus), order)

    rises = [math.inf]  # in cost, from each single flip or swap
    if label_set.flips:
        rises += np.abs(plus - minus)[np.arange(k), order].tolist()
    if label_set.permutes and not inertia:
        rises += _rises_by_swaps(target, other, np.minimum(plus, minus), order)
    total = _cost(target, other, labels)
    return Match(labels, total, total + min(rises))


def _rises_by_swaps(target: Summary, other: Summary, costs: Floats, order: Ints) -> list[float]:
    """Return how much more a permutation would cost with each two of its labels swapped."""
    own = costs[np.arange(len(order)), order]
    pair_cost = _pair_cost(target, other, order)
    rises = []
    for a, b in combinations(range(len(order)), 2):
        rise = costs[a, order[b]] + costs[b, order[a]] - own[a] - own[b]
        rises.append(rise + _pair_cost(target, other, _swapped(order, a, b)) - pair_cost)
    return rises


def _evidence(target: Summary, other: Summary, labels: Labels, label_set: LabelSet) -> float:
    """Return the gain in the gaps between two chains' means, less the log of the labels tried.

    Among many values that lie close together something always matches, but it gains little.
    """
    is_moved = labels.changes()
    if not is_moved.any():
        return 0.0
    before = _scores(target, other, unchanged(labels.k), is_moved)
    after = _scores(target, other, labels, is_moved)

    def disagreement(scores: list[Floats]) -> float:
        return _excess(sum(x.sum() for x in scores), sum(x.size for x in scores))

    if not disagreement(after) < _UNEXPLAINED * disagreement(before):
        return 0.0
    total = 0.0
    for old, new in zip(before, after, strict=True):
        counts = np.count_nonzero(old + new, axis=0)
        # No gap is known to be smaller than its Monte Carlo error.
        wide, narrow = (np.maximum(x.sum(axis=0) / counts.clip(1), 1) for x in (old, new))
        total += counts @ (np.log(wide) - _STILL_APART * np.log(narrow)) / 2
    return total - label_set.log_count(is_moved.sum())


def _scores(target: Summary, other: Summary, labels: Labels, components: Mask) -> list[Floats]:
    """Return the squared standard scores of some components' values, in columns of like ones."""
    order, signs = labels.permutations[0], labels.signs[0]
    signed = other.signed[:, order] * np.array([signs, np.ones_like(signs)])[..., None]
    pairs = _squares(target.pairs, other.pairs[:, order][:, :, order])
    return [
        _squares(target.own, other.own[:, order])[components],
        _squares(target.signed, signed)[components],
        pairs[components[:, None] | components],
    ]


def _cost(target: Summary, other: Summary, labels: Labels) -> float:
    """Return the sum of all squared standard scores under some labels."""
    return float(sum(x.sum() for x in _scores(target, other, labels, np.ones(labels.k, bool))))


def _all_pairs(target: Floats, other: Floats) -> Floats:
    """Return the (k, k) costs of giving each of the target's labels to each other component."""
    return np.array([_squares(target[:, [j]], other).sum(axis=1) for j in range(target.shape[1])])


def _improved_by_swaps(target: Summary, other: Summary, cost: Floats, order: Ints) -> Ints:
    """Swap labels while that lowers the cost. With matrices, it is no assignment problem."""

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
    """Return what the matrices cost under a permutation."""
    if not target.pairs.size:
        return 0.0
    return float(_squares(target.pairs, other.pairs[:, order][:, :, order]).sum())


def _squares(one: Floats, other: Floats) -> Floats:
    """Return the squared standard scores between two stacks of estimates and their variances."""
    with np.errstate(over="ignore"):
        squares = (one[0] - other[0]) ** 2 / (one[1] + other[1] + TINY)
    return np.asarray(np.minimum(squares, _LARGEST_SQUARE))


def _freedom(summary: Summary) -> int:
    return sum(part[0].size for part in summary)


def _excess(cost: float, freedom: int) -> float:
    """Return how far a sum of squares lies above all that chance gives."""
    return max(cost - freedom - _CHANCE_SDS * math.sqrt(2 * freedom) - _CHANCE_MARGIN, 0.0)


def _summaries(chains: Sequence[Rows]) -> list[Summary]:
    """Return each chain's means and log sds. The sds tell a real component from an empty one."""
    own = _with_contrasts([chain.unsigned() for chain in chains])
    means, variances, shares = zip(*map(_means, own), strict=True)
    least = _LEAST_VARIANCE * np.mean(variances, axis=(0, 1)) + TINY
    return [
        Summary(
            np.dstack([mean, [np.log(variance + least) / 2, share + _LOG_SD_VARIANCE]]),
            _means(chain.signed)[0],
            _means(chain.pairs)[0],
        )
        for chain, mean, variance, share in zip(chains, means, variances, shares, strict=True)
    ]


def _means(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each value's mean with its variance; then its own variance, and 1 / ESS."""
    values, count = tamed(values), len(values)
    mean, variance = values.mean(axis=0), values.var(axis=0)
    draws = effective_draws(values, np.zeros(count, int), variance + TINY)
    # Student's t has the variance of a normal mean from three draws fewer.
    share = 1 / np.maximum(draws - 3, _LEAST_WORTH)
    return np.array([mean, variance * share + (_ROUNDING * mean) ** 2]), variance, share


def _with_contrasts(chains: list[Floats]) -> list[Floats]:
    """Add any combination of a component's values that is far less noisy than they are."""
    p = chains[0].shape[-1]
    if not 1 < p <= _MOST_CONTRASTED:
        return chains
    steps = np.concatenate([np.diff(rows, axis=0).reshape(-1, p) for rows in chains])
    scale = centre_and_scale(steps)[1]
    scale[scale == 0] = np.inf
    scores = steps[(np.abs(steps) < _WILD_STEP * scale).all(axis=1)] / scale
    if len(scores) < _STEPS_A_COLUMN * p:
        return chains
    variances, directions = np.linalg.eigh(scores.T @ scores / len(scores))
    tight = directions[:, (variances > _EXACT) & (variances < _TIGHT)] / scale[:, None]
    return [np.dstack([rows, rows @ tight]) for rows in chains]
