"""Signs that labels switch within a chain. None of them needs the labels to be known."""

from typing import NamedTuple

import numpy as np

from ...draws import permuted_along
from ...kernels import Floats, Ints, Mask, kernel, new_solver, solve, sparing
from ...monitor import APART
from ..sample import centre_and_scale
from .features import Rows

_NEARER = 2.5
_LAGS = 2, 3, 5, 7  # the draws compared are these fractions of the chain apart
_MOST_DISTANCES, _MOST_COMPONENTS = 5e6, 4000  # for each chain
_THOROUGH = 10  # times as many components, once a set of labels is known to be there
_LEAST_DRAWS, _GAP_DRAWS = 12, 200
_SIGNIFICANT, _RARE = 4.0, 0.02
_COMMON = 1.5  # the variance of a sum of steps, over what independent ones would give
_FAR, _LANDED = 8.0, 4.0  # sds
_GULF = 50.0  # sds: a gap that even a few draws show, as restarts of an optimiser do


def signs_in(rows: Rows, is_thorough: bool) -> tuple[Floats, Mask]:
    """Return how strong each of many signs is, and which count. The first are each column's."""
    values, (count, k) = rows.by_component(), rows.own.shape[:2]
    entries = rows.pairs[:, ~np.eye(k, dtype=bool)].reshape(
        count, k * (k - 1), rows.pairs.shape[-1]
    )
    if count < 3:
        values, entries = (np.repeat(x[:1], 3, axis=0) for x in (values, entries))  # no sign
    found = [
        _repulsion(values, _THOROUGH if is_thorough else 1),
        *(_crossings(x) for x in (values, entries) if x.size),
    ]
    return tuple(map(np.concatenate, zip(*found, strict=True)))  # type: ignore[return-value]


def _crossings(rows: Floats) -> tuple[Floats, Mask]:
    """Count, for each column, the draws in which unusual positions lie above its widest gap.

    A gap between a draw's sorted values that is always there parts two kinds of component, such as
    the real and the empty.
    """
    rows = rows[:: -(-len(rows) // _GAP_DRAWS) | 1]
    centre, scale = centre_and_scale(np.sort(rows, axis=1))
    with np.errstate(over="ignore"):
        widths = np.diff(centre, axis=0) / (np.hypot(scale[1:], scale[:-1]) + 1e-300)
    below, columns = widths.argmax(axis=0), np.arange(rows.shape[-1])
    is_above = rows > (centre[below, columns] + centre[below + 1, columns]) / 2
    is_gulf = widths[below, columns] > _GULF
    usual = np.where(is_gulf, is_above[0], is_above.mean(axis=0) > 0.5)
    count = ((is_above != usual).sum(axis=1) >= 2).sum(axis=0)
    is_wide = widths[below, columns] > APART + _SIGNIFICANT / len(rows) ** 0.5 * APART
    is_wide &= is_gulf | (len(rows) >= _LEAST_DRAWS)
    return count.astype(float), is_wide & (count > 0.1 * len(rows))


def _repulsion(rows: Floats, effort: int) -> tuple[Floats, Mask]:
    """Return the excess of close calls for each column and then for all together, and which count.

    If labels switch, a component is often very near to what another position held in another
    draw, being that same component, while it keeps its distance from the others in its own draw.
    If they do not, either is as likely to be the nearer. `rows` is (draws, k, p).
    """
    count, k, p = rows.shape
    affordable = max(
        int(min(_MOST_DISTANCES / (k * k * p), effort * _MOST_COMPONENTS / k)), _LEAST_DRAWS
    )
    rows = _without_common_swings(rows[:: -(-count // affordable) | 1])
    count, pooled = len(rows), np.sort(rows.reshape(-1, p), axis=0)
    lags = np.unique([max(count // lag, 1) for lag in _LAGS[: max(affordable // count, 1)]])
    # Counts and rounded values tie by chance, so no distance counts as less than their unit.
    gaps = np.diff(pooled, axis=0)
    units = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=1e150)
    widths = np.maximum(pooled[len(pooled) * 9 // 10] - pooled[len(pooled) // 10], units)
    calls = np.zeros((2, k, p + 1), np.int64)
    _count_close_calls(rows, lags, units, 1 / widths, np.empty((2, p + 1)), calls)
    calls = np.concatenate([calls, calls.sum(axis=1, keepdims=True)], axis=1)
    # Positions count singly too, as a few may switch among many that overlap.
    excess = calls[0] - 2.0 * calls[1]
    is_sign = (excess > _SIGNIFICANT * np.sqrt((1 + len(lags)) / 2 * calls.sum(axis=0))).any(axis=0)
    excess = np.maximum(excess[:-1], 0).sum(axis=0)
    is_sign[-1] &= k > 2  # several columns that each sum to one would pass
    return excess, is_sign


def _without_common_swings(rows: Floats) -> Floats:
    """Centre each draw where values rise and fall together, and so pass by each other's places."""
    steps = np.diff(rows, axis=0)
    steps = steps.clip(-(limit := 5 * np.abs(steps).mean(axis=(0, 1))), limit)
    is_common = (steps.sum(axis=1) ** 2).sum(axis=0) > _COMMON * (steps**2).sum(axis=(0, 1))
    return np.ascontiguousarray(
        rows - is_common * rows.mean(axis=1, keepdims=True) if is_common.any() else rows
    )


@kernel
def _count_close_calls(
    rows: Floats, lags: Ints, units: Floats, scales: Floats, nearest: Floats, calls: Ints
) -> None:
    """Count how often the nearest other position is far nearer in another draw, and the reverse."""
    count, k, p = rows.shape
    allowance = (k / (k - 1)) ** 0.5  # values that have a fixed sum repel each other this much
    for lag in lags:
        for draw in range(count):
            for own in range(k):
                _write_nearest(rows[draw, own], rows[draw], own, units, scales, nearest[0])
                other = rows[(draw + lag) % count]
                _write_nearest(rows[draw, own], other, own, units, scales, nearest[1])
                for column in range(p + 1):
                    within, across = nearest[0, column], allowance * nearest[1, column]
                    calls[0, own, column] += _NEARER * across < within
                    calls[1, own, column] += _NEARER * within < across


@kernel
def _write_nearest(
    row: Floats, draw: Floats, own: int, units: Floats, scales: Floats, nearest: Floats
) -> None:
    p = len(row)
    for column in range(p + 1):
        nearest[column] = np.inf
    for position in range(len(draw)):
        if position != own:
            total = 0.0
            for column in range(p):
                distance = abs(row[column] - draw[position, column]) + units[column]
                nearest[column] = min(nearest[column], distance)
                total += distance * scales[column]
            nearest[p] = min(nearest[p], total)


def has_outliers_to_lose(raw: Floats, permutations: Ints, usual: tuple[Floats, Floats]) -> bool:
    """Tell whether a chain's values have far fewer outliers if each draw is relabelled by itself.

    `usual` has the centre and scale of all chains' (k, p) values once they are.
    """
    k = permutations.shape[1]
    solver, commonest = new_solver(k), np.empty(k, np.int64)
    solver.cost[:] = [-np.bincount(sources, minlength=k) for sources in permutations.T]
    sparing(solve, 100 * k * k)(solver, commonest)
    held, free = (
        (np.abs(rows - usual[0]) > _LANDED * usual[1]).sum(axis=(0, 1))
        for rows in (raw[:, commonest], permuted_along(raw, (0,), permutations))
    )
    return bool((held > 2 * free + _RARE * len(raw) + 1).any())


def are_positions_alike(rows: Floats) -> bool:
    """Tell whether many draws give all positions one distribution, as constant switching does."""
    centre, scale = centre_and_scale(rows)
    return len(rows) >= _GAP_DRAWS and bool((np.ptp(centre, axis=0) < scale.min(axis=0)).all())


def is_far_tighter(rows: Floats, rival: Floats) -> bool:
    """Tell whether, in some column, the tightest label holds its values far closer."""
    widths = [
        np.ptp(np.quantile(x, [0.05, 0.95], axis=0), axis=0).min(axis=0) for x in (rows, rival)
    ]
    return bool((_NEARER * widths[0] < widths[1]).any())


class Haunts(NamedTuple):
    """Where each position of a chain usually is. This shows even a brief switch."""

    centre: Floats  # (k, p)
    scale: Floats
    is_reliable: Mask  # (p,): the column has no outliers of another kind, to speak of

    def strays(self, rows: Floats) -> Mask:
        """Tell in which draws components have left their own places for each other's."""
        return np.asarray(
            _trades(rows, self.centre, self.scale)[0][:, self.is_reliable].any(axis=1)
        )


def haunts_of(rows: Floats) -> Haunts:
    """Return them for the (draws, k, p) values of one chain."""
    centre, scale = centre_and_scale(rows)
    trades, outliers = _trades(rows, centre, scale)
    return Haunts(centre, scale, (outliers & ~trades).sum(axis=0) <= trades.sum(axis=0) // 2)


def _trades(rows: Floats, centre: Floats, scale: Floats) -> tuple[Mask, Mask]:
    """Return (draws, p) twice: whether components traded places, and whether any is far out."""
    is_far = np.abs(rows - centre) > _FAR * scale
    counts = np.einsum("ijk->ik", is_far.astype(np.int16)) if is_far.any() else 0 * is_far[:, 0]
    trades = counts >= 2
    draws, columns = np.nonzero(trades)
    for start in range(0, len(draws), step := max(1_000_000 // len(centre) ** 2, 1)):
        draw, column = draws[start : start + step], columns[start : start + step]
        far, gaps = is_far[draw, :, column], rows[draw, :, column, None] - centre.T[column, None]
        lands = (np.abs(gaps) <= _LANDED * scale.T[column, None]) & far[:, None]
        trades[draw, column] = (lands.any(axis=2) | ~far).all(axis=1)
    return trades, counts > 0
