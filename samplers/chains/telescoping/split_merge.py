"""Splitting a cluster or merging two, with k and the weights summed out.

As in Dahl and Newcomb (2022), two anchors start the parts, and the other members join them in a
random order, each judged by those before it. So the proposal can retrace any present split, even of
100,000 points. Here members join in growing batches, which keeps the passes in vector code. As in
Jain and Neal (2007), the parameters then come from one Gibbs step.
"""

import math

import numpy as np

from online_relabel.kernels import Floats, called, inlined, kernel
from online_relabel.kernels.vector_math import rough_exp_of_negative
from online_relabel.method import ModelData
from online_relabel.method.ascent import copy_values

from ...models import CENTRAL, CONCENTRATION, COUNT, DRAWN, GIVEN, blocks
from .records import CLUSTERS, SHARED, mixture_of, parts_of
from .telescope import Telescope

_GROWTH = 0.3  # of a batch, over the members before it
_WHOLE = 2  # its row in the pair's record
_SMALL = 1e-40  # a product of probabilities that must go to logarithms before the next


@kernel
def split_or_merge(chain: Telescope) -> None:
    """Propose either, and accept it by Metropolis and Hastings' rule."""
    rng, clusters, sizes = chain.rng, int(chain.record[CLUSTERS]), chain.data.statistics[:, COUNT]
    rows, trial = (
        parts_of(chain.shape, chain.record)[1],
        parts_of(chain.shape, chain.pair.record)[1],
    )
    is_split, a, b = rng.random() < 0.5, int(rng.random() * clusters), clusters
    if is_split and (clusters == len(rows) or sizes[a] < 2):
        return
    if not is_split:
        if clusters < 2:
            return
        b = (a + 1 + int(rng.random() * (clusters - 1))) % clusters
    count, fewer = _gather(chain, a, b, is_split), clusters - (not is_split)
    copy_values(chain.record[: SHARED + chain.shape.shared], chain.pair.record)
    # The log odds of a split, from the posterior and the proposals.
    odds = -_weigh(
        chain, count, int(np.int64(1)), is_split, a, a
    )  # a literal would compile it twice
    copy_values(trial[0], trial[_WHOLE])
    odds += _weigh(chain, count, int(np.int64(2)), not is_split, a, b)
    first, second = chain.pair.data.statistics[0, COUNT], chain.pair.data.statistics[1, COUNT]
    delta, totals = chain.data.constants[CONCENTRATION], chain.tables.log_totals
    odds += math.lgamma(first + delta) + math.lgamma(second + delta) - math.lgamma(delta)
    odds += totals[fewer + 1] - totals[fewer] - math.lgamma(count + delta)
    odds += math.log(count * (count - 1) / ((fewer + 1) * first * second))  # of these anchors
    if not -rng.standard_exponential() < (odds if is_split else -odds):
        return
    if is_split:
        copy_values(trial[0], rows[a])
        copy_values(trial[1], rows[b])
        sizes[a], sizes[b], chain.record[CLUSTERS] = first, second, clusters + 1
    else:
        copy_values(trial[_WHOLE], rows[a])
        copy_values(rows[fewer], rows[b])
        sizes[a] = count
        sizes[b], chain.record[CLUSTERS] = sizes[fewer], fewer


@called
def _gather(chain: Telescope, a: int, b: int, is_split: bool) -> int:
    """Copy the members of two clusters, anchors first and the rest at random; count them."""
    pair, rng, first = chain.pair, chain.rng, int(chain.data.statistics[a, COUNT])
    members, at_a, count = pair.members, 0, first
    for i in range(chain.data.n):
        cluster = chain.places[np.uint64(chain.z[i])]
        if cluster == a:
            members[at_a], at_a = i, at_a + 1
        elif cluster == b:
            members[count], count = i, count + 1
    for at in range(count):
        low, high = at, count
        if not is_split and at < 2:  # one anchor from each
            low, high = (0, first) if at == 0 else (first, count)
        other = low + int(rng.random() * (high - low))
        members[at], members[other] = members[other], members[at]
    for at in range(count):
        pair.sides[at] = chain.places[np.uint64(chain.z[members[at]])] == b
    for row in range(len(pair.data.observations)):
        for at in range(count):
            pair.data.observations[row, at] = chain.data.observations[row, members[at]]
    pair.sides[1] = 1
    return count


@called
def _weigh(chain: Telescope, count: int, parts: int, is_present: bool, a: int, b: int) -> float:
    """Return log(prior × likelihood / proposal) of the members as one or two clusters.

    They are the present clusters a and b, or else are drawn. Their rows are left in the record.
    """
    pair, trial = chain.pair, parts_of(chain.shape, chain.pair.record)[1]
    sides, joined, weight = pair.sides if parts == 2 else pair.together, 2, 0.0
    blocks.clear(pair.data.statistics)
    _fit(chain, parts)
    while True:
        data, values = _mixture(chain, joined, parts)
        chain.family.summarise(data, values, sides)
        _fit(chain, parts)
        if joined == count:
            break
        stop = min(joined + 1 + int(_GROWTH * joined * (1 if parts == 2 else 8)), count)
        if parts == 2:
            data, values = _mixture(chain, stop, parts)
            chain.family.write_logs(data, values, joined, pair.logs)
            weight -= _join(chain, joined, stop, is_present)
        joined = stop
    data, values = _mixture(chain, count, parts)
    chain.family.summarise(data, values, sides)
    for j in range(parts):
        if is_present:
            copy_values(parts_of(chain.shape, chain.record)[1][b if j else a], trial[j])
        how = GIVEN if is_present else DRAWN
        weight += chain.family.propose(data, j, chain.hyper, chain.rng, how, trial[j])
        trial[j, 0] = 1.0
    chain.family.write_logs(data, _mixture(chain, count, parts)[1], 0, pair.logs)
    for i in range(count):
        weight += pair.logs[sides[i], i]
    return weight


@inlined
def _mixture(chain: Telescope, n: int, parts: int) -> tuple[ModelData, Floats]:
    return mixture_of(chain.shape, chain.pair.record, parts, chain.pair.data, n, chain.values)


@called
def _fit(chain: Telescope, parts: int) -> None:
    data, trial = chain.pair.data, parts_of(chain.shape, chain.pair.record)[1]
    for j in range(parts):
        chain.family.propose(data, j, chain.hyper, chain.rng, CENTRAL, trial[j])
        trial[j, 0] = data.statistics[j, COUNT] + data.constants[CONCENTRATION]


@inlined
def _join(chain: Telescope, start: int, stop: int, is_present: bool) -> float:
    """Draw the sides of a batch, or keep them, and return their log probability."""
    logs, sides, total, product = chain.pair.logs, chain.pair.sides, 0.0, 1.0
    for i in range(start, stop):
        likelier = int(logs[1, i] > logs[0, i])
        odds = rough_exp_of_negative(-abs(logs[1, i] - logs[0, i]))
        if not is_present:
            sides[i] = likelier ^ int(chain.rng.random() * (1.0 + odds) < odds)
        product *= (1.0 if sides[i] == likelier else odds) / (1.0 + odds)
        if product < _SMALL:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)
