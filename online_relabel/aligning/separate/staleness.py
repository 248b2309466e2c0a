"""Variables that still depend on the old labels, though the fits have been relabelled."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...interrupts import unique_rows
from ...kernels import Floats, Ints
from ...symmetry import (
    SHORTEST_CHAIN,
    TINY,
    Arrays,
    Labels,
    Role,
    Symmetry,
    applied,
    dependent,
    is_bookkeeping,
    new_sample,
    row_counters,
)
from ..discovery import is_whole
from ..request import Request
from .fit import Fit, of_one_shape, stacked
from .groups import FitGroup
from .roles import Roles

_SAME_FIT = 1e-3  # restarts that reach one optimum differ by less, beside their components' spread
_DIFFERENT = 0.03  # of a variable's size: far more than such restarts leave
_REPEATED = 0.1  # of the differences between fits: what those with the same labels may keep
_FALSE_ALARM = 1e-4  # the chance that sorting brings noise so close together
_MOST_FREE = 3  # sorted values share their errors, so more of them count as so many
_MOST_ROWS = 8  # that count as independent of each other
_FOLDED = 0.6  # of the sd of normal noise: what is left once its signs are dropped
_MOST_FITS = 200  # that are compared in these ways


def stale_in(group: FitGroup, fits: Sequence[Fit], found: Roles, request: Request) -> list[str]:
    """Return the variables that differ with the old labels among the fits of the first mode."""
    rows = group.modes[0]
    own = [fits[place] for place in group.places(rows)]
    usual = (x for x in found.roles if x.only_moves and not x.family)
    sure = {name for role in [found.anchor, *usual] for name in role.names}
    names = [name for name in of_one_shape(own) if not is_bookkeeping(name)]
    if own[0].axes or sure >= set(names):
        return []
    roles = tuple(role for role in found.roles if set(role.names) <= set(names))
    arrays, labels = stacked(own, names), group.labels.take(rows)
    stale = []
    if len(rows) >= SHORTEST_CHAIN:  # enough to ask what is asked of draws
        sample = new_sample(arrays, np.zeros(len(rows), int), np.arange(len(rows)))
        symmetry = Symmetry((group.label_set,), roles)
        stale += dependent(sample, symmetry, [labels], {*sure, *row_counters(sample)})
    few = {name: x[:_MOST_FITS] for name, x in arrays.items()}
    doubted = [name for name in names if name not in {*sure, *request.axes}]
    has_signs = bool(found.anchor.flips)
    return stale + _stale_in_few(few, roles, labels.take(slice(_MOST_FITS)), doubted, has_signs)


def _stale_in_few(
    raw: Arrays, roles: Sequence[Role], labels: Labels, doubted: Sequence[str], has_signs: bool
) -> list[str]:
    """Return the `doubted` variables that are stale by tests that need no more than two fits."""
    if not (labels.codes != labels.codes[0]).any():
        return []
    settled = {name for role in roles if not role.carries for name in role.names}
    with np.errstate(all="ignore"):  # what is not finite fails every comparison
        moved = applied(roles, raw, [labels])
        stale = [*_shown_by_few(moved, roles, labels, [x for x in doubted if x not in settled])]
        if has_signs:
            stale += [name for name in doubted if _agrees_but_for_signs(raw[name], moved[name])]
    return stale


def _shown_by_few(
    arrays: Arrays, roles: Sequence[Role], labels: Labels, names: Sequence[str]
) -> Iterator[str]:
    """Yield those of these relabelled variables that as few as two fits can show to be stale."""
    labellings = unique_rows(labels.codes, return_inverse=True)[1].ravel()
    moved = [x.block(arrays) for x in roles if not x.values and x.names[0] not in names]
    is_one_fit = bool(moved) and all(_spread(x) <= _SAME_FIT * x.std() for x in moved)
    for name in names:
        values = arrays[name].reshape(len(labellings), -1)
        # Seeds, counts of steps and shuffled indices differ for reasons of their own.
        if is_whole(values) or not _differs_by_labels(values, labellings):
            continue
        # So may a lone number, such as the time taken, unless it repeats with the labels.
        is_telling = values.shape[1] > 1 or len(set(labellings)) < len(labellings)
        is_odd_one_out = is_one_fit and is_telling and _is_large(values)
        if is_odd_one_out or _is_rearranged(values[:, None], _spread(values)):
            yield name


def _agrees_but_for_signs(raw: Floats, moved: Floats) -> bool:
    """Tell whether the sizes along a variable's shortest axis agree far better than its values.

    So do two slopes beside an intercept, for which there is no role if they trade places.
    """
    if raw.ndim < 2 or is_whole(raw):
        return False
    rows = np.moveaxis(raw, 1 + int(np.argmin(raw.shape[1:])), -1)
    sizes = np.abs(rows).reshape(len(rows), -1, rows.shape[-1])
    return _is_rearranged(sizes, _FOLDED * _spread(moved))


def _spread(values: Floats) -> float:
    """Return the typical deviation of a value from its mean over the fits."""
    return math.sqrt(values.var(axis=0).mean())


def _is_large(values: Floats) -> bool:
    """Tell whether the fits differ by much, beside the size of the values."""
    return _spread(values) > _DIFFERENT * math.sqrt(np.square(values).mean())


def _differs_by_labels(values: Floats, labellings: Ints) -> bool:
    """Tell whether the fits differ in (fits, n) values, and not if they had the same labels."""
    firsts = np.unique(labellings, return_index=True)[1][labellings]
    repeats = np.flatnonzero(firsts != np.arange(len(values)))
    gaps = values[repeats] - values[firsts[repeats]]
    noise = math.sqrt(np.square(gaps).sum() / max(2 * gaps.size, 1))
    return noise < _REPEATED * _spread(values)


def _is_rearranged(values: Floats, spread: float) -> bool:
    """Tell whether (fits, rows, n) values differ by far less than `spread` once rows are sorted.

    Sorting leaves over 1 / n of the variance of noise. Chernoff's bound says how seldom it leaves
    far less.
    """
    if not spread > 0:
        return False
    fits, rows, n = map(int, values.shape)
    left = float(n * (_spread(np.sort(values, axis=2)) / spread) ** 2 + TINY)
    freedom = (fits - 1) * min(rows, _MOST_ROWS) * min(n, _MOST_FREE)
    return left < 1 and freedom / 2 * (math.log(left) + 1 - left) < math.log(_FALSE_ALARM)
