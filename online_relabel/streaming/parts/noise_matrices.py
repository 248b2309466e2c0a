"""Whether matrices with two component axes say anything about the labels.

Labels can be fitted to a matrix of noise, whose many entries then outvote the rest. So matrices are
judged under labels that they had no part in, and by their sums, which need no labels.
"""

import math

from ...kernels import Ints, Solver, called, inlined
from ...kernels.medians import median_and_spread
from ...kernels.views import shaped
from . import template_fit as fit
from .template import (
    DEGREES,
    EXTREMES,
    Matrices,
    Template,
    copy,
    has_muted_matrices,
    labelled,
    plain_columns,
)

_LEAST_DRAWS = 12  # with fewer, a matrix that does tell the labels apart could not show it
_APART = 6.0  # combined spreads; sorting noise sets its values up to 3 apart
_DISTINCT = 4.0  # likewise, between every two labels; then the other values need no help
_SURE_DRAWS = 64  # with fewer, noise often passes for a signal
_STEADY = 0.5  # of the variance of a sum of independent entries; two that are 2 sds apart give it
_RARITY = 0.04  # nats a draw: in a full sample, noise passes for a signal under once in 150 fits


@inlined
def search_without_noise(
    matrices: Matrices,
    sample: fit.WarmUpDraws,
    template: Template,
    positions: Ints,
    solver: Solver,
    pivots: int,
) -> None:
    """Search for the best labels, in which any matrices have a say unless they are noise."""
    if matrices is None or not _are_noise(sample, template, positions, matrices, solver, pivots):
        fit.search(sample, template, solver, pivots)


@inlined
def keep_muted(
    matrices: Matrices, sample: fit.WarmUpDraws, template: Template, positions: Ints
) -> None:
    """Give matrices no say in a new sample, if they have none in the template."""
    if matrices is not None and has_muted_matrices(template):
        _mute_matrices(sample, template, positions, matrices)


@called
def _are_noise(
    sample: fit.WarmUpDraws,
    template: Template,
    positions: Ints,
    matrices: Ints,
    solver: Solver,
    pivots: int,
) -> bool:
    """Tell whether the matrices are noise, and if so leave them muted, with the best labels.

    While the sample is small they count as noise wherever the other values suffice.
    If they are not noise, the sample gets its `former` labels back.
    """
    has_others = plain_columns(template) > len(matrices)
    if not (len(matrices) and has_others):
        return False
    _mute_matrices(sample, template, positions, matrices)
    fit.search(sample, template, solver, pivots)
    fit.estimate(sample, sample.orders, template)
    n = len(sample.draws)
    if n < _SURE_DRAWS and _sets_all_labels_apart(template):
        is_noise = True
    elif n < _LEAST_DRAWS:
        is_noise = False
    else:
        is_noise = _sets_labels_apart(template) and not _show_a_pattern(
            sample, template, len(matrices)
        )
    if not is_noise:
        copy(sample.former, sample.orders)
        fit.survey(sample)
    return is_noise


@called
def _mute_matrices(
    sample: fit.WarmUpDraws, template: Template, positions: Ints, matrices: Ints
) -> None:
    """Give matrices no say. Their diagonals stand among the components' own `positions`."""
    for column in range(positions.shape[1]):
        for matrix in matrices:
            if positions[0, column] == matrix[0]:
                fit.mute(sample, column)
    for column in range(plain_columns(template), len(template.centres)):
        fit.mute(sample, column)


@inlined
def _sets_labels_apart(template: Template) -> bool:
    """Tell whether any two labels are plainly distinct. If not, any matrix looks like noise."""
    centres, weights = template.centres, template.weights
    for column in range(plain_columns(template)):
        for a in range(centres.shape[1]):
            for b in range(a):
                noise = math.hypot(1 / weights[column, a], 1 / weights[column, b]) / DEGREES**0.5
                if abs(centres[column, a] - centres[column, b]) > _APART * noise:
                    return True
    return False


@called
def _sets_all_labels_apart(template: Template) -> bool:
    """Tell whether some column sets every label apart from all others.

    A few draws give rough spreads, so a label's own counts only if it is far above the typical one.
    """
    centres, weights = template.centres, template.weights
    for column in range(plain_columns(template)):
        typical, least = fit.geometric_mean(weights[column], 0.0), math.inf
        for a in range(centres.shape[1]):
            for b in range(a):
                of_a, of_b = (
                    min(typical, 2 * weights[column, a]),
                    min(typical, 2 * weights[column, b]),
                )
                noise = math.hypot(1 / of_a, 1 / of_b) / DEGREES**0.5
                least = min(least, abs(centres[column, a] - centres[column, b]) / noise)
        if least > _DISTINCT:
            return True
    return False


@inlined
def _show_a_pattern(sample: fit.WarmUpDraws, template: Template, matrices: int) -> bool:
    """Tell whether any entry differs between the labels, or any matrix keeps its sums."""
    for column in range(len(template.centres)):
        if fit.is_muted(sample, column) and _differs_by_label(sample, template, column):
            return True
    for nth in range(matrices):  # noqa: SIM110, as Numba compiles no generator
        if _has_steady_sums(sample, template, nth):
            return True
    return False


@called
def _has_steady_sums(sample: fit.WarmUpDraws, template: Template, nth: int) -> bool:
    """Tell whether a matrix's entries off the diagonal only trade places, in rows and in columns.

    States that follow each other in a cycle look alike entry by entry until they have labels.
    But their sums vary far less than those of independent entries. Noise may have rows that sum to
    one, or columns, but not both.
    """
    n, _, k = sample.draws.shape
    first, extremes = template.own + nth * (k - 1), plain_columns(template) + EXTREMES * nth
    low, high = fit.centre_of(sample, extremes), fit.centre_of(sample, extremes + 1)
    if not low < high:
        return False
    total = squares = row_squares = column_squares = 0.0
    for table in sample.draws:
        for a in range(k):
            row = column = 0.0
            for d in range(1, k):
                out = _share_of_way(table[first + d - 1, a], low, high)
                column += _share_of_way(table[first + d - 1, (a + k - d) % k], low, high)
                row, squares = row + out, squares + out**2
            total += row
            row_squares, column_squares = row_squares + row**2, column_squares + column**2
    of_means = total**2 / (n * k)
    if_independent = squares - of_means / (k - 1)
    return bool(max(row_squares, column_squares) - of_means < _STEADY * if_independent)


@inlined
def _share_of_way(value: float, low: float, high: float) -> float:
    """Return how far from `low` to `high` a value lies. A wild one counts as either end."""
    return (min(max(value, low), high) - low) / (high - low)


@called
def _differs_by_label(sample: fit.WarmUpDraws, template: Template, column: int) -> bool:
    """Mood's median test, of the values and then of their distances from the median."""
    n, columns, k = sample.draws.shape
    values, limit = (
        shaped(sample.values, (n, k)),
        fit.chance_limit(k - 1, _RARITY * n + math.log(columns)),
    )
    centre, floor = 0.0, fit.floor_of(sample, column)  # differences below it are no signal
    for are_distances in False, True:
        for t in range(n):
            for label in range(k):
                value = labelled(sample.draws[t], template.own, sample.orders[t], column, label)
                values[t, label] = abs(value - centre) if are_distances else value
        median, total, squares = median_and_spread(sample.values)[0], 0.0, 0.0
        for label in range(k):
            above = 0.0
            for t in range(n):
                value = labelled(sample.draws[t], template.own, sample.orders[t], column, label)
                above += (abs(value - centre) if are_distances else value) > median + floor
            total, squares = total + above, squares + above**2
        share, centre = total / (n * k), median
        if squares - total**2 / k > limit * n * share * (1 - share):
            return True
    return False
