"""From log densities to probabilities or labels, for one block of observations.

A block's first k rows hold a value for each component and observation. The rows after them are
working memory. Loops run over a width rounded up to whole vectors; the padding ends up with
zero weight.
"""

from __future__ import annotations

import numpy as np

from online_relabel.arrays import Floats, Ints
from online_relabel.compiling import kernel, summing_kernel
from online_relabel.vector_math import exp_of_negative, uniform

SPARE_ROWS = 2
_LANES = 8
_BLOCK_VALUES = 2048  # 16 kB, which stays in the first-level cache
_LEAST_WIDTH = 64


def block_width(k: int) -> int:
    """Return how many observations to work on at a time."""
    return max(_BLOCK_VALUES // (k + SPARE_ROWS) // _LEAST_WIDTH, 1) * _LEAST_WIDTH


@kernel
def padded(count: int) -> int:
    """Round up to whole vectors."""
    return (count + _LANES - 1) // _LANES * _LANES


@kernel
def _exponentiate(block: Floats, k: int, width: int) -> None:
    """Turn log densities to densities relative to each column's largest; row k gets their sum."""
    total, top = block[k], block[k + 1]
    for i in range(width):
        top[i], total[i] = block[0, i], 0.0
    for j in range(1, k):
        row = block[j]
        for i in range(width):
            top[i] = row[i] if row[i] > top[i] else top[i]
    for j in range(k):
        row = block[j]
        for i in range(width):
            row[i] = exp_of_negative(row[i] - top[i])
            total[i] += row[i]


@kernel
def to_probabilities(block: Floats, k: int, count: int) -> None:
    """Turn log densities to classification probabilities."""
    width, scale = padded(count), block[k]
    _exponentiate(block, k, width)
    for i in range(width):
        scale[i] = 1.0 / scale[i] if i < count else 0.0
    for j in range(k):
        row = block[j]
        for i in range(width):
            row[i] *= scale[i]


@kernel
def to_labels(block: Floats, k: int, count: int, key: np.uint64, start: int, z: Ints) -> None:
    """Draw ``z[start:start + count]`` from log densities, and leave its indicators in the block."""
    width, rest, label = padded(count), block[k], block[k + 1]
    _exponentiate(block, k, width)
    for i in range(width):
        rest[i] = rest[i] * uniform(key, start + i) if i < count else -1.0
        label[i] = 0.0
    for j in range(k - 1):  # the label is the component in which `rest` runs out
        row = block[j]
        for i in range(width):
            before, after = rest[i], rest[i] - row[i]
            row[i] = 1.0 if (before >= 0.0) & (after < 0.0) else 0.0
            label[i] += 1.0 if after >= 0.0 else 0.0
            rest[i] = after
    row, out = block[k - 1], z[start:]
    for i in range(width):
        row[i] = 1.0 if rest[i] >= 0.0 else 0.0
    for i in range(count):
        out[i] = np.int32(label[i])


@summing_kernel
def subtract_products(block: Floats, count: int, weights: Floats, start: int, cost: Floats) -> None:
    """Subtract each row of (k, n) `weights` times each row of log densities from `cost`."""
    for label in range(len(cost)):
        weight = weights[label, start:]
        for j in range(len(cost)):
            row, total = block[j], 0.0
            for i in range(count):
                total += weight[i] * row[i]
            cost[label, j] -= total
