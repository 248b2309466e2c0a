"""Splitting a cluster or merging two, with k and the weights summed out.

`parting` proposes the members of the two parts. As in Jain and Neal (2007), the parameters then
come from one Gibbs step.
"""

import math

import numpy as np

from online_relabel.kernels import called, inlined, kernel
from online_relabel.method.ascent import copy_values

from ...models import CONCENTRATION, COUNT
from .pair import gather, weigh
from .parting import part
from .records import CLUSTERS, SHARED, parts_of
from .telescope import Telescope

_WHOLE = 2  # its row in the pair's record


@kernel
def split_or_merge(chain: Telescope) -> None:
    """Propose either, and accept it by Metropolis and Hastings' rule."""
    rng, clusters, sizes = chain.rng, int(chain.record[CLUSTERS]), chain.data.statistics[:, COUNT]
    is_split, a, b = rng.random() < 0.5, int(rng.random() * clusters), clusters
    if is_split and (clusters == len(sizes) or sizes[a] < 2):
        return
    if not is_split:
        if clusters < 2:
            return
        b = (a + 1 + int(rng.random() * (clusters - 1))) % clusters
    count, slack = gather(chain, a, b, is_split), rng.standard_exponential()
    copy_values(chain.record[: SHARED + chain.shape.shared], chain.pair.record)
    if is_split:
        surprise = part(chain.pair, count, not is_split, math.inf)
        if _split_odds(chain, count, a, b, is_split) + surprise > -slack:
            _split(chain, count, a, b)
    else:
        # Retracing the sides can only raise the odds of the split, so most merges fail without it.
        limit = slack - _split_odds(chain, count, a, b, is_split)
        if limit > 0.0 and part(chain.pair, count, not is_split, limit) < limit:
            _merge(chain, count, a, b)


@called
def _split_odds(chain: Telescope, count: int, a: int, b: int, is_split: bool) -> float:
    """Return the log odds of two clusters against one, but for the proposal of the sides."""
    trial, delta = parts_of(chain.shape, chain.pair.record)[1], chain.data.constants[CONCENTRATION]
    one, two = int(np.int64(1)), int(np.int64(2))  # literals would compile it twice
    rows = parts_of(chain.shape, chain.record)[1]
    odds = -weigh(chain.pair, count, one, rows, a, a, is_split)
    copy_values(trial[0], trial[_WHOLE])
    odds += weigh(chain.pair, count, two, rows, a, b, not is_split)
    first, second = chain.pair.data.statistics[0, COUNT], chain.pair.data.statistics[1, COUNT]
    fewer = int(chain.record[CLUSTERS]) - (0 if is_split else 1)
    totals = chain.tables.log_totals
    odds += math.lgamma(first + delta) + math.lgamma(second + delta) - math.lgamma(delta)
    odds += totals[fewer + 1] - totals[fewer] - math.lgamma(count + delta)
    anchors = count * (count - 1) / ((fewer + 1) * first * second)  # their chance in each direction
    return float(odds + math.log(anchors))


@inlined
def _split(chain: Telescope, count: int, a: int, b: int) -> None:
    pair, rows = chain.pair, parts_of(chain.shape, chain.record)[1]
    trial, sizes = parts_of(chain.shape, pair.record)[1], chain.data.statistics[:, COUNT]
    copy_values(trial[0], rows[a])
    copy_values(trial[1], rows[b])
    sizes[b] = 0.0
    for at in range(count):
        chain.z[pair.members[at]] = b if pair.sides[at] else a
        sizes[b] += pair.sides[at]
    sizes[a] = count - sizes[b]
    chain.record[CLUSTERS] += 1


@inlined
def _merge(chain: Telescope, count: int, a: int, b: int) -> None:
    """Put the whole in a's place, and the last cluster in b's."""
    rows, sizes = parts_of(chain.shape, chain.record)[1], chain.data.statistics[:, COUNT]
    last = int(chain.record[CLUSTERS]) - 1
    copy_values(parts_of(chain.shape, chain.pair.record)[1][_WHOLE], rows[a])
    copy_values(rows[last], rows[b])
    sizes[a] = count
    sizes[b], chain.record[CLUSTERS] = sizes[last], last
    for i in range(len(chain.z)):
        label = a if chain.z[i] == b else chain.z[i]
        chain.z[i] = b if label == last else label
