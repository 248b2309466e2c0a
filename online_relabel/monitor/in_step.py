"""Finding chains that move in step, as copies do, and as draws do that were taken for chains.

Such chains agree whether or not they have converged, so R-hat says nothing of them.
"""

import math
from collections import defaultdict

import numpy as np

from ..kernels import Floats, Ints
from ..symmetry import thinned
from .kept_draws import KeptDraws
from .ranks import normal_scores

_MOST_VALUES, _MOST_CHAINS = 15, 200  # these keep the table of all pairs small
_LEAST_MOVES = 5
_ALIKE, _ALL_ALIKE = 0.5, 0.2  # the correlation of one pair's steps; and of all neighbours'
_NOISE = 1.25  # steps of independent draws overlap, which widens a correlation's error this much
_SURE = 5.0  # standard errors


def chains_in_step(sample: KeptDraws, positions: Ints) -> list[int]:
    """Return the chains whose steps in these values follow another chain's."""
    values, positions = sample.values(), positions[thinned(len(positions), _MOST_VALUES)]
    by_spacing = defaultdict[tuple[int, ...], list[int]](list)
    for chain, own in enumerate(values[:_MOST_CHAINS]):
        if len(own) > _LEAST_MOVES and len(positions):
            by_spacing[tuple(sample.numbers(chain)[:2].tolist())].append(chain)
    found = []
    for chains in by_spacing.values():
        # A chain that has only just begun must not cut the others short.
        length = int(np.median([len(values[chain]) for chain in chains]))
        chains = [chain for chain in chains if len(values[chain]) >= length]
        if len(chains) > 1:
            draws = np.array([values[chain][:length, positions].T for chain in chains])
            found += [chains[at] for at in _in_step(draws)]
    return sorted(found)


def _in_step(draws: Floats) -> list[int]:
    """Return which chains of (chains, values, draws) do. Steps leave out any common trend."""
    scores = normal_scores(draws.reshape(-1, draws.shape[-1])).reshape(draws.shape)
    steps = np.diff(scores).swapaxes(0, 1)
    moves = np.median(np.count_nonzero(steps, axis=2), axis=1)
    if not (has_moves := moves >= _LEAST_MOVES).any():
        return []
    steps = steps[has_moves] - steps[has_moves].mean(axis=2, keepdims=True)
    steps /= np.linalg.norm(steps, axis=2, keepdims=True) + 1e-300
    # The lower median over values, since one may be a schedule that all chains rightly share.
    each = np.sort(steps @ steps.swapaxes(1, 2), axis=0)
    correlations, chains = np.triu(each[(len(each) - 1) // 2], 1), len(draws)
    error = _NOISE / math.sqrt(np.median(moves[has_moves]) - 3)
    neighbours = np.diagonal(correlations, 1)
    is_sure = neighbours.mean() > _SURE * error / math.sqrt(len(neighbours))
    if is_sure and np.quantile(neighbours, 0.25, method="lower") > _ALL_ALIKE:
        return list(range(chains))
    sure = math.sqrt(_SURE**2 + 4 * math.log(chains))  # allowing for the number of pairs
    pairs = np.argwhere(correlations > max(_ALIKE, math.tanh(sure * error)))
    return sorted({*pairs.ravel().tolist()})
