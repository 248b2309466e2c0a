"""Variables that are computed from the components' values, and so depend on their order.

Their distribution may not show it: mu[1] - mu[0] is much the same under many labellings.
"""

from collections.abc import Sequence

import numpy as np

from ..kernels import Floats
from .roles import Arrays
from .sample import TINY, flattened

# These keep the regression quick.
_LARGEST_VARIABLE = 60  # values
_MOST_TARGETS = 2000  # variables
_MOST_DRAWS = 600
_DRAWS_A_TERM = 4  # with fewer, anything fits
_COLLINEAR = 1e-4  # terms that are dependent but for rounding, as weights are, count as dependent
_TYPICAL_STEP = 0.25  # a low quantile of the steps, since those at a switch of labels are large
# Residuals, as shares of the typical step from one draw to the next. A file's rounding leaves
# less than the first. The second is ten times that, so rounding alone breaks no formula.
_EXACT, _BROKEN = 0.02, 0.2
# The same for a curved formula, of whose variance a straight line still explains nine tenths.
_NEARLY_EXACT, _PLAINLY_BROKEN = 0.5, 1.0

_LEAST_BREAK = 1e-2  # fractions that are this near to their own pieces show no stick
# What a file's rounding may leave between two products of a weight and a piece.
_RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING = 5e-3, 1e-6


def broken_formulas(
    raw: Arrays, moved: Arrays, sources: Sequence[str], may_be_curved: bool = False
) -> list[str]:
    """Return the other variables that were linear in `sources` or their logs, and now are not.

    Each is regressed on the sources in the `raw` draws. The same coefficients are then tried on
    the `moved` draws. One that `may_be_curved` need only have been nearly linear.
    """
    count = len(next(iter(raw.values())))
    rows = slice(None, None, -(-count // _MOST_DRAWS))
    terms = _affordable_terms(raw, sources, draws=len(range(count)[rows]))
    small = [name for name in raw if 0 < raw[name][0].size <= _LARGEST_VARIABLE]
    targets = [name for name in small if name not in sources][:_MOST_TARGETS]
    if not (terms and targets):
        return []
    raw_terms, moved_terms, _ = _with_logs(raw, moved, terms, rows)
    raw_targets, moved_targets, owners = _with_logs(raw, moved, targets, rows)

    centre, unit = raw_terms.mean(axis=0), raw_terms.std(axis=0) + TINY
    level = raw_targets.mean(axis=0)
    slopes = np.linalg.lstsq((raw_terms - centre) / unit, raw_targets - level, rcond=_COLLINEAR)[0]

    def misfit(terms: Floats, targets: Floats) -> Floats:
        return np.asarray(np.abs((terms - centre) / unit @ slopes + level - targets).mean(axis=0))

    step = np.quantile(np.abs(np.diff(raw_targets, axis=0)), _TYPICAL_STEP, axis=0)
    before, after = misfit(raw_terms, raw_targets), misfit(moved_terms, moved_targets)
    was_exact = before < _EXACT * step
    is_broken = was_exact & (after > _BROKEN * step)
    if may_be_curved:
        is_linear = np.isin(owners, np.array(owners)[was_exact])
        is_broken |= ~is_linear & (before < _NEARLY_EXACT * step) & (after > _PLAINLY_BROKEN * step)
    return list(dict.fromkeys(owners[column] for column in np.flatnonzero(is_broken)))


def are_stick_fractions(values: Floats, arrays: Arrays) -> bool:
    """Tell whether these values break some vector of weights among the `arrays` off a stick."""
    if values.ndim != 2 or values.shape[1] < 2 or not 0 <= values[0].min() <= values[0].max() <= 1:
        return False
    pieces = np.column_stack([values[:, 0], values[:, 1] * (1 - values[:, 0])])
    if (np.abs(pieces - values[:, :2]) < _LEAST_BREAK).all():
        return False
    return any(
        _may_be_weights(other, values.shape[1]) and _starts_with(other, pieces)
        for other in arrays.values()
        if other is not values
    )


def _may_be_weights(array: Floats, fractions: int) -> bool:
    """Tell whether a variable has the shape and range of the weights from so many fractions."""
    if array.ndim != 2 or array.shape[1] not in (fractions, fractions + 1):
        return False
    return bool(0 < array[0, 0] <= 1 and np.ptp(array[:, 0]) > 0)


def _starts_with(weights: Floats, pieces: Floats) -> bool:
    """Tell whether the first two weights are in the ratio of two pieces, in every draw.

    A stick that is cut short is scaled to sum to one, which leaves only that ratio.
    """
    one, other = weights[:, 0] * pieces[:, 1], weights[:, 1] * pieces[:, 0]
    # In the variable's own unit, or any values that are small enough would pass for weights.
    unit = abs(weights[:, :2].mean()) / pieces.mean()
    return np.allclose(one, other, rtol=_RELATIVE_ROUNDING, atol=_ABSOLUTE_ROUNDING * unit)


def _affordable_terms(raw: Arrays, sources: Sequence[str], draws: int) -> list[str]:
    """Return as many of the sources as a regression on so many draws has room for."""
    terms, room = [], draws / _DRAWS_A_TERM
    for name in sources:
        size = raw[name][0].size
        if raw[name].min() > 0:
            size *= 2  # its logs are terms too
        if size <= room:
            terms.append(name)
            room -= size
    return terms


def _with_logs(
    raw: Arrays, moved: Arrays, names: list[str], rows: slice
) -> tuple[Floats, Floats, list[str]]:
    """Return the values and any logs before and after, and each column's variable."""
    positive = [name for name in names if min(raw[name].min(), moved[name].min()) > 0]

    def columns(arrays: Arrays) -> Floats:
        values = [arrays[name][rows] for name in names]
        logs = [np.log(arrays[name][rows]) for name in positive]
        return flattened(values + logs)

    owners = [name for name in names + positive for _ in range(raw[name][0].size)]
    return columns(raw), columns(moved), owners
