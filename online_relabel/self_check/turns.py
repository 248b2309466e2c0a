"""Which chain each draw came from. A relabeller is not told, so it is read from the draws.

It matters since slow chains differ from each other by chance, and so along with their labels.
"""

import math

import numpy as np

from ..kernels import Floats, Ints
from ..symmetry import TINY, tamed

_MOST_CHAINS = 256  # more would leave each under two draws of the sample
_CHANCE = 4.0  # standard errors by which turns must make the paths smoother than one chain's


def chains_of(numbers: Ints, labellings: Ints, values: Floats | None = None) -> Ints:
    """Return each draw's chain, if so many take turns that labels and values change the least.

    `numbers` are the draws' places in the stream, in rising order. `values` is (draws, columns).
    Chains that come one after another count as one.
    """
    if values is not None:
        values = tamed(values)
        values /= values.std(axis=0) + TINY
    best, least = 1, math.inf
    for count in range(1, min(_MOST_CHAINS, len(numbers) // 2) + 1):
        before, after = _steps((numbers % count).astype(np.int16))
        switches = np.count_nonzero(labellings[before] != labellings[after])
        roughness = math.log((switches + 1) / len(before))
        if values is not None:
            roughness += np.log(
                np.square(values[after] - values[before]).mean(axis=0) + TINY
            ).mean()
        if count > 1:
            roughness += _CHANCE / math.sqrt(len(before))
        if roughness < least:
            best, least = count, roughness
    return numbers % best


def _steps(chain: Ints) -> tuple[Ints, Ints]:
    """Return the rows that each step of a chain goes from, and those that it goes to."""
    order = chain.argsort(kind="stable")
    is_step = np.diff(chain[order]) == 0
    return order[:-1][is_step], order[1:][is_step]
