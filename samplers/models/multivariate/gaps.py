"""Passes over rows with missing cells, which are laid out by `missing.marked`.

The complete rows go through the passes of `components`. For the others, let r be x - mean, and w_b
the whitener's columns, so that the exponent is -|Σ w_b r_b|² / 2. Projecting a missing cell's
column out of the rest, a step of Gram and Schmidt's method, integrates that cell out. The same
steps turn the identity's columns to f_b, such that the whole of r is Σ f_b u_b. Here u_b is r_b for
a cell that is seen, and standard normal for one that is not.

After a component's own terms come tables, in which that is done once for each pattern of gaps. The
rarest patterns take turns in the last table, and table 0 is working memory.
"""

import math

import numpy as np

from online_relabel.kernels import Floats, Ints, called, helper, inlined
from online_relabel.kernels.lanes import LANES, load, multiply_add, padded, spread, store, total
from online_relabel.kernels.views import shaped
from online_relabel.method import ModelData

from ..common.passes import blocks
from ..common.priors.conditionals import Source, normal
from ..common.priors.weights import COUNT
from . import components
from .components import LOG_PEAK, WHITENER, moments_in, terms_of

# A table's row b holds w_b, or 0 for a missing cell, and then f_b. Its last two rows are these.
_GAPS, _HEAD = -2, -1
_PATTERN, _GAP_COUNT, _LOG_PEAK = range(3)  # in the head
# Table 0 has the weighted products of r, and then these rows. The last holds r, and then u.
_SUMS, _ROW = -2, -1
_ROOM = 16_384  # values in a component's tables


def term_count(d: int) -> int:
    """Return the number of a component's terms, with its tables."""
    return padded(components.term_count(d)) + math.prod(_shape_of_tables(d))


@inlined
def _shape_of_tables(d: int) -> tuple[int, int, int]:
    rows, width = d + 2, 2 * padded(d)
    return max(min(1 << min(d, 12), _ROOM // (rows * width)), 2), rows, width


@inlined
def unmarked(data: ModelData) -> ModelData:
    """Return the data as `components` reads them."""
    rows = data.observations[: len(data.observations) // 2]
    return ModelData(data.n, rows, data.constants, data.terms, data.statistics, data.block)


@inlined
def _terms_of(data: ModelData, j: int) -> tuple[Floats, Floats]:
    """Return a component's mean and its tables."""
    mean = terms_of(unmarked(data), j)[0]
    rest = data.terms[j, padded(components.term_count(len(mean))) :]
    return mean, shaped(rest, _shape_of_tables(len(mean)))


@helper
def forget(data: ModelData) -> None:
    """Mark the tables as out of date."""
    for j in range(len(data.terms)):
        tables = _terms_of(data, j)[1]
        for nth in range(1, len(tables)):
            tables[nth, _HEAD, _PATTERN] = 0.0


@called
def log_joint(data: ModelData, start: int, width: int) -> None:
    """Write the log joint densities of the cells that are seen."""
    components.log_joint(unmarked(data), start, width)
    rows = _rows_with_gaps(data, start, width)[0]
    for j in range(len(data.terms)):
        (mean, tables), done = _terms_of(data, j), 0
        while done < len(rows):
            _require_table(data, j, start + rows[done])
            done += _write_logs(data.observations, start, rows[done:], mean, tables, data.block[j])


@called
def _write_logs(
    x: Floats, start: int, rows: Ints, mean: Floats, tables: Floats, logs: Floats
) -> int:
    """Write rows' log densities until a row's table is lacking, and count the rows done.

    Stopping there keeps calls out of the loop.
    """
    for done in range(len(rows)):
        i = np.uint64(start + rows[done])
        table, squares = tables[_place_of(x[-1, i], tables)], spread(0.0)
        if table[_HEAD, _PATTERN] != x[-1, i]:
            return done
        for at in range(0, len(mean), LANES):
            whitened = spread(0.0)
            for b in range(len(mean)):
                whitened = multiply_add(load(table[b], at), x[b, i] - mean[b], whitened)
            squares = multiply_add(whitened, whitened, squares)
        logs[np.uint64(rows[done])] = table[_HEAD, _LOG_PEAK] - 0.5 * total(squares)
    return len(rows)


@helper
def accumulate(data: ModelData, start: int, width: int) -> None:
    """Add the sums that are expected, given the cells that are seen."""
    augment(data, start, width, None)


@called
def augment(data: ModelData, start: int, width: int, rng: Source) -> None:
    """Add the sums with each missing cell drawn from its row's component."""
    rows, held = _rows_with_gaps(data, start, width)
    for j in range(len(data.terms) if len(rows) else 0):
        (mean, tables), weights = _terms_of(data, j), data.block[j]
        work, count, done = tables[0], 0, 0
        for row in rows:  # without a branch, since labels cannot be foreseen
            held[np.uint64(count)] = row
            count += weights[np.uint64(row)] > 0.0
        blocks.clear(work)
        while done < count:
            _require_table(data, j, start + held[done])
            done += _add_rows(
                data.observations, start, held[done:count], mean, tables, weights, rng
            )
        for row in held[:count]:  # so that the pass below leaves them out
            data.statistics[j, COUNT] += weights[np.uint64(row)]
            weights[np.uint64(row)] = 0.0
        sums, products = moments_in(data.statistics[j], len(mean))
        for a in range(len(mean)):
            sums[a] += work[_SUMS, a]
            for b in range(a + 1):
                products[a, b] += work[a, b]
    components.accumulate(unmarked(data), start, width)


@called
def _add_rows(
    x: Floats, start: int, rows: Ints, mean: Floats, tables: Floats, weights: Floats, rng: Source
) -> int:
    """Add rows' sums to table 0 until a row's table is lacking, and count the rows done."""
    work, half = tables[0], padded(len(mean))
    r, u = work[_ROW, : len(mean)], work[_ROW, half:]
    for done in range(len(rows)):
        i, weight = np.uint64(start + rows[done]), weights[np.uint64(rows[done])]
        table = tables[_place_of(x[-1, i], tables)]
        if table[_HEAD, _PATTERN] != x[-1, i]:
            return done
        for b in range(len(mean)):
            u[b] = x[b, i] - mean[b]
        for nth in range(int(table[_HEAD, _GAP_COUNT])):
            a = np.uint64(int(table[_GAPS, nth]))
            u[a] = normal(rng)
            if rng is None:  # the covariance that is left
                _add_products(table[a, half : half + len(mean)], weight, work)
        for at in range(0, len(mean), LANES):
            completed = spread(0.0)
            for b in range(len(mean)):
                completed = multiply_add(load(table[b], half + at), u[b], completed)
            store(work[_ROW], at, completed)
            store(work[_SUMS], at, multiply_add(completed, weight, load(work[_SUMS], at)))
        _add_products(r, weight, work)
    return len(rows)


@inlined
def _add_products(vector: Floats, weight: float, products: Floats) -> None:
    """Add to their lower triangle. Zeros must follow the vector, up to whole lanes."""
    for at in range(0, len(vector), LANES):
        weighted = load(vector, at) * weight
        for a in range(np.uint64(at), np.uint64(len(vector))):
            store(products[a], at, multiply_add(weighted, vector[a], load(products[a], at)))


@inlined
def _rows_with_gaps(data: ModelData, start: int, width: int) -> tuple[Ints, Ints]:
    """List their places in the block, in one of its spare rows; return that, and the other."""
    patterns, count = data.observations[-1, start:], 0
    rows, other = (
        data.block[len(data.terms)].view(np.int64),
        data.block[len(data.terms) + 1].view(np.int64),
    )
    for i in range(width):
        rows[np.uint64(count)] = i
        count += patterns[i] > 0.0
    return rows[:count], other


@inlined
def _place_of(pattern: float, tables: Floats) -> np.uint64:
    return np.uint64(min(int(pattern), len(tables) - 1))


@called
def _require_table(data: ModelData, j: int, i: int) -> None:
    """Write component j's table for the gaps of observation i, unless it is there."""
    marks, tables = data.observations[len(data.observations) // 2 :, i], _terms_of(data, j)[1]
    table, whitener = tables[_place_of(marks[-1], tables)], terms_of(unmarked(data), j)[1][WHITENER]
    head, d, half = table[_HEAD], len(whitener), table.shape[1] // 2
    if head[_PATTERN] == marks[-1]:
        return
    for b in range(d):
        for at in range(0, 2 * half, LANES):
            store(table[b], at, spread(0.0))
        for a in range(b, d):
            table[b, a] = whitener[a, b]
        table[b, half + b] = 1.0
    count, log_peak = 0, data.terms[j, LOG_PEAK]
    for a in range(d):
        if not marks[a]:
            log_peak += math.log(math.sqrt(2 * math.pi) * _integrate_out(table, marks[:d], a))
            table[_GAPS, count], count = a, count + 1
    head[_PATTERN], head[_GAP_COUNT], head[_LOG_PEAK] = marks[-1], count, log_peak


@inlined
def _integrate_out(table: Floats, is_seen: Floats, a: int) -> float:
    """Project row a out of those that are left, and return its cell's sd given theirs."""
    own, half = table[a], table.shape[1] // 2
    variance = 1.0 / blocks.dot(own, own, half)
    for b in range(len(is_seen)):
        if b > a or is_seen[b]:
            slope = variance * blocks.dot(own, table[b], half)
            for at in range(0, 2 * half, LANES):
                store(table[b], at, multiply_add(load(own, at), -slope, load(table[b], at)))
    for at in range(0, half, LANES):
        store(own, at, spread(0.0))
        store(own, half + at, load(own, half + at) * math.sqrt(variance))
    return math.sqrt(variance)
