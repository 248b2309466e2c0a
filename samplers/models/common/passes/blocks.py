"""From log densities to probabilities or labels, for one block of observations.

A block's first k rows hold a value for each component and observation. The rows after them are
working memory. Loops run over a width rounded up to whole lanes; the padding ends up with
zero weight.
"""

import math

import numpy as np

from online_relabel.kernels import Floats, Ints, inlined, unrolled
from online_relabel.kernels.lanes import (
    LANES,
    is_before,
    lane_numbers,
    load,
    multiply_add,
    padded,
    spread,
    store,
    store_some,
    to_ints,
    total,
    where,
)
from online_relabel.kernels.vector_math import (
    exp_of_negative,
    log_of_positive,
    rough_exp_of_negative,
    uniforms,
)
from online_relabel.kernels.views import flat, shaped

SPARE_ROWS = 2
_BLOCK_VALUES = 2560  # 20 kB, which stays in the first-level cache
_LEAST_WIDTH = 64


@inlined
def block_width(k: int) -> int:
    """Return how many observations to work on at a time."""
    # One set of lanes more, since rows a power of two apart would share their places in the cache.
    return max(_BLOCK_VALUES // (k + SPARE_ROWS) // _LEAST_WIDTH, 1) * _LEAST_WIDTH + LANES


@inlined
def _write_tops(block: Floats, k: int, count: int) -> None:
    """Write each column's largest log density to row k + 1."""
    for i in range(0, count, LANES):
        top = load(block[0], i)
        for j in range(1, k):
            logs = load(block[j], i)
            top = where(top < logs, logs, top)
        store(block[k + 1], i, top)


@inlined
def exponentiate(block: Floats, k: int, count: int) -> None:
    """Turn log densities to densities relative to each column's largest; row k gets their sum."""
    _write_tops(block, k, count)
    for i in range(0, count, LANES):
        top, summed = load(block[k + 1], i), spread(0.0)
        for j in range(k):
            density = exp_of_negative(load(block[j], i) - top)
            store(block[j], i, density)
            summed += density
        store(block[k], i, summed)


@inlined
def to_probabilities(block: Floats, k: int, count: int) -> None:
    """Turn log densities to classification probabilities."""
    exponentiate(block, k, count)
    normalise(block, k, count)


@inlined
def normalise(block: Floats, k: int, count: int) -> None:
    """Do the same with what `log_likelihood` has left in the block."""
    for i in range(0, count, LANES):
        scale = where(is_before(count, i), 1.0 / load(block[k], i), 0.0)
        for j in range(k):
            store(block[j], i, load(block[j], i) * scale)


@unrolled
def to_labels(block: Floats, k: int, count: int, key: np.uint64, start: int, z: Ints) -> None:
    """Draw ``z[start:start + count]`` from log densities, and leave its indicators in the block."""
    _write_tops(block, k, count)
    for i in range(0, count, LANES):
        top, summed = load(block[k + 1], i), spread(0.0)
        for j in range(k):
            summed += rough_exp_of_negative(load(block[j], i) - top)
            store(block[j], i, summed)
        store(block[k], i, summed * uniforms(key, lane_numbers() + np.uint64(start + i)))
    for i in range(0, count, LANES):  # the label is the number of running sums that a share passes
        is_real, labels = is_before(count, i), spread(0.0)
        share, reaches = where(is_real, load(block[k], i), -1.0), where(is_real, 1.0, 0.0)
        for j in range(k - 1):
            passes = where(share >= load(block[j], i), 1.0, 0.0)
            store(block[j], i, reaches - passes)
            reaches, labels = passes, labels + passes
        store(block[k - 1], i, reaches)
        store_some(z[start : start + count], i, to_ints(labels))


@inlined
def labelled_log_likelihood(block: Floats, k: int, count: int, key: np.uint64, start: int) -> float:
    """Return the sum of log mixture densities from what `to_labels` has left, to 3e-9 each."""
    summed = spread(0.0)
    for i in range(0, count, LANES):
        density = load(block[k], i) / uniforms(key, lane_numbers() + np.uint64(start + i))
        summed += where(is_before(count, i), load(block[k + 1], i) + log_of_positive(density), 0.0)
    return total(summed)


@inlined
def log_likelihood(block: Floats, k: int, count: int) -> float:
    """Return the sum of the observations' log mixture densities."""
    exponentiate(block, k, count)
    summed = 0.0
    for first in range(0, count, _LEAST_WIDTH):
        product = 1.0  # of sums from 1 to k: too few to overflow
        for i in range(first, min(first + _LEAST_WIDTH, count)):
            product *= block[k, i]
            summed += block[k + 1, i]
        summed += math.log(product)
    return summed


@inlined
def counted_log_likelihood(block: Floats, k: int, count: int, counts: Floats) -> float:
    """Return the log likelihood after `exponentiate`, with each observation repeated."""
    summed = 0.0
    for i in range(count):
        summed += counts[i] * (block[k + 1, i] + math.log(block[k, i]))
    return summed


@inlined
def add_probabilities(block: Floats, k: int, count: int, start: int, sums: Floats) -> None:
    """Add the probabilities, from what `exponentiate` has left, to (k, n) sums."""
    for i in range(0, count, LANES):
        scale = 1.0 / load(block[k], i)
        for j in range(k):
            store(
                sums[j], start + i, multiply_add(load(block[j], i), scale, load(sums[j], start + i))
            )


@inlined
def add_densities(block: Floats, k: int, count: int, start: int, running: Floats) -> None:
    """After `exponentiate`, add mixture densities to sums held as a top and a multiple of it."""
    for i in range(0, count, LANES):
        before, own = load(running[0], start + i), load(block[k + 1], i)
        is_higher = before < own
        ratio = exp_of_negative(where(is_higher, before - own, own - before))
        earlier, later = load(running[1], start + i), load(block[k], i)
        store(running[0], start + i, where(is_higher, own, before))
        summed = where(
            is_higher, multiply_add(earlier, ratio, later), multiply_add(later, ratio, earlier)
        )
        store(running[1], start + i, summed)


@inlined
def write_log_densities(block: Floats, k: int, count: int, out: Floats) -> None:
    """Write the log mixture densities, from what `exponentiate` has left."""
    for i in range(0, count, LANES):
        store(out, i, load(block[k + 1], i) + log_of_positive(load(block[k], i)))


@inlined
def row_sum(row: Floats, width: int) -> float:
    """Return the sum of a row's start."""
    sums = spread(0.0)
    for i in range(0, width, LANES):
        sums += load(row, i)
    return total(sums)


@inlined
def dot(first: Floats, second: Floats, width: int) -> float:
    """Return the scalar product of two rows' starts."""
    sums = spread(0.0)
    for i in range(0, width, LANES):
        sums = multiply_add(load(first, i), load(second, i), sums)
    return total(sums)


@inlined
def subtract_products(block: Floats, count: int, weights: Floats, start: int, cost: Floats) -> None:
    """Subtract each row of (k, n) `weights` times each row of log densities from `cost`."""
    whole = count & -LANES  # the weights have no padding
    for label in range(len(cost)):
        for j in range(len(cost)):
            cost[label, j] -= dot(weights[label, start:], block[j], whole)
            for i in range(whole, count):
                cost[label, j] -= weights[label, start + i] * block[j, i]


def room_for_logs(k: int) -> tuple[int, int]:
    """Return the sweeper's `room` that it takes to keep every observation's log densities."""
    return k, LANES


@inlined
def keep_logs(block: Floats, k: int, n: int, start: int, count: int) -> None:
    """Copy the block's log densities to that room, if it is there, after a mark that they are."""
    room = flat(block[k + SPARE_ROWS :])
    if len(room):
        room[0] = 1.0
        for j in range(k):
            for i in range(0, count, LANES):
                store(room, LANES + j * padded(n) + start + i, load(block[j], i))


@inlined
def kept_logs(block: Floats, k: int, n: int) -> tuple[bool, Floats]:
    """Tell whether any were kept, and return them, (k, padded n)."""
    room = flat(block[k + SPARE_ROWS :])
    is_kept = len(room) > 0 and room[0] > 0.0
    return is_kept, shaped(room[LANES:], (k if is_kept else 0, padded(n)))


@inlined
def clear(table: Floats) -> None:
    """Write zeros."""
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            table[row, column] = 0.0
