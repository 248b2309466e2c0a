"""A separate group of draws that fits no labelling, as failed refits do."""

import math

import numpy as np

from ..draws import Components
from ..kernels import Floats, Mask
from ..symmetry import centre_and_scale, thinned
from .kept_draws import KeptDraws, stacked

_EMPTIED = 0.2  # of a component's usual weight
_BULK = 3.0  # sds; a gap must lie beyond them
_FALSE_ALARM = 1e-3
_TAILS = 0.4, 1.0  # the tail exponents allowed for: heavier than any usual prior's, up to Cauchy's
_STICKY = 10  # so many draws in a row count as one, since a chain may linger far out
_LEAST_DRAWS, _MOST_VALUES = 20, 500  # enough to show a bulk; few enough to be quick
_ATOM = 0.25  # of the draws; a value that so many share is no continuous one, and has real gaps


def odd_draws_in(
    sample: KeptDraws, components: Components, unused: list[int], mean: Floats
) -> list[tuple[int, int]]:
    """Return the chain and the draw of each sampled one in a group that fits no labelling."""
    used = np.delete(np.arange(components.k), unused)
    positions, chains = components.positions()[used].ravel(), sample.values()
    if not (len(positions) and sample.count):
        return []
    positions = positions[thinned(len(positions), _MOST_VALUES)]
    # A component without data takes its values from the prior, which is no fault.
    is_judged = np.ones(sample.count, bool)
    if (is_held := stacked(sample, range(len(chains)), "is_held")) is not None:
        is_judged &= is_held[:, used].all(axis=1)
    if (weights := components.weights(mean)) is not None:
        shares = np.concatenate([own[:, weights[used]] for own in chains])
        is_judged &= (shares > _EMPTIED * np.median(shares, axis=0)).all(axis=1)
    values = np.nan_to_num(np.concatenate([own[:, positions] for own in chains])[is_judged])
    chain = np.repeat(np.arange(len(chains)), [len(own) for own in chains])
    draw = np.concatenate([sample.numbers(nth) for nth in range(len(chains))])
    rows = np.flatnonzero(is_judged)[_separate_draws(values)]
    return list(zip(chain[rows].tolist(), draw[rows].tolist(), strict=True))


def _separate_draws(values: Floats) -> Mask:
    """Tell which of (draws, values) lie beyond a gap that no tail, however heavy, would leave.

    Under a tail of exponent a, the m farthest draws are r times as far out as the next with
    probability r^(-a m).
    """
    is_apart = np.zeros(len(values), bool)
    if len(values) < _LEAST_DRAWS:
        return is_apart
    centre, scale = centre_and_scale(values)
    is_continuous = (values != np.floor(values)).any(axis=0) & ((values == centre).mean(0) < _ATOM)
    with np.errstate(over="ignore"):
        scores = ((values - centre) / (scale + 1e-300))[:, is_continuous].clip(-1e100, 1e100)
    sides = [side for own in scores.T for side in (own, -own) if side.max() > 2 * _BULK]
    for side in sides:
        is_apart |= _beyond_a_gap(side, math.log(2 * scores.shape[1] / _FALSE_ALARM))
    return is_apart if 2 * is_apart.sum() < len(values) else np.zeros_like(is_apart)


def _beyond_a_gap(scores: Floats, surprise: float) -> Mask:
    far = np.log(np.append(np.unique(scores[scores > _BULK])[::-1], _BULK))
    gaps = -np.diff(far)
    count = int((gaps * np.arange(1, len(far))).argmax()) + 1
    is_beyond = scores > math.exp((far[count - 1] + far[count]) / 2)
    spells = np.count_nonzero(np.diff(is_beyond, prepend=False) & is_beyond)
    exponent = np.clip(1 / (np.mean(far[:count] - far[count - 1]) + 1e-9), *_TAILS)  # Hill's
    independent = min(count, max(spells, count / _STICKY))
    return is_beyond & (count > 1 and exponent * independent * gaps[count - 1] > surprise)
