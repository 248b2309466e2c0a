"""The compiled loop that relabels and monitors a round's draws with one number of clusters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from online_relabel.draws import gather_rows, invert, make_finite, permute_values
from online_relabel.kernels import Floats, Ints, inlined, kernel, record_type, unrolled
from online_relabel.method import ModelData, PackedDraw, signatures
from online_relabel.monitor import label_counts, moments

from ...models import LOG_JOINT
from ..loop import RELABELLING, SCRATCH, Relabelling, Scratch
from .records import SHAPE, Shape, pack, parts_of, unpack
from .telescope import BYTES


class Round(NamedTuple):
    """All chains' draws of one round, chain after chain. They are relabelled where they stand."""

    records: Floats
    z: NDArray[np.uint8]
    permutations: NDArray[np.int8]  # (draws, most); -1 beyond the clusters
    length: int  # of each chain


class Tallies(NamedTuple):
    """Each chain's totals over its draws with this number of clusters."""

    seen: Ints
    moments: Floats  # see online_relabel.monitor.moments
    labels: Ints  # see online_relabel.monitor.label_counts
    allocations: Ints  # (n, clusters), of all chains


@kernel
def replay(
    draws: Round,
    chosen: Ints,
    shape: Shape,
    log_joint: Callable[[ModelData, Floats, Floats], None],
    hook: Relabelling,
    draw: PackedDraw,
    scratch: Scratch,
    tallies: Tallies,
) -> None:
    """Take the chosen draws' clusters for a whole mixture, whose weights sum to one."""
    clusters, order = len(scratch.permutation), scratch.permutation
    for row in chosen:
        record, chain = draws.records[row], row // draws.length
        pack(shape, record, clusters, draw.values)
        mass = _normalise(draw.values[:clusters])
        _widen(draws.z[row], draw.z)
        if len(draw.log_probs):
            log_joint(hook.model.data, draw.values, draw.log_probs)
            make_finite(draw.log_probs)
        gather_rows(draw.values, draw.positions, draw.rows)
        hook.step(hook.state, draw, hook.model, hook.solver, order)
        permute_values(draw.moves, draw.values, order, scratch.values)
        invert(order, scratch.inverse)
        moments.add(tallies.moments[chain], tallies.seen[chain], scratch.values)
        label_counts.add(tallies.labels[chain], tallies.seen[chain], order, scratch.values[:0])
        tallies.seen[chain] += 1
        _rename(draws.z[row], scratch.inverse, tallies.allocations)
        unpack(shape, scratch.values, clusters, record)
        for j in range(clusters):
            parts_of(shape, record)[1][j, 0] *= mass
            draws.permutations[row, j] = order[j]


@inlined
def _normalise(weights: Floats) -> float:
    mass = 0.0
    for weight in weights:
        mass += weight
    for j in range(len(weights)):
        weights[j] /= mass
    return mass


@unrolled
def _widen(narrow: NDArray[np.uint8], z: Ints) -> None:
    for i in range(len(z)):
        z[i] = narrow[i]


@unrolled
def _rename(z: NDArray[np.uint8], inverse: Ints, allocations: Ints) -> None:
    for i in range(len(z)):
        z[i] = inverse[z[i]]
        allocations[i, z[i]] += 1


SIGNATURE = types.void(
    record_type(Round, signatures.MATRIX, BYTES, types.int8[:, ::1], types.int64),
    signatures.INT_VECTOR,
    SHAPE,
    LOG_JOINT,
    RELABELLING,
    signatures.PACKED_DRAW,
    SCRATCH,
    record_type(
        Tallies,
        signatures.INT_VECTOR,
        types.float64[:, :, :, ::1],
        types.int64[:, :, ::1],
        signatures.INT_MATRIX,
    ),
)
