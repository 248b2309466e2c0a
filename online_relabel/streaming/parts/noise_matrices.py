"""Whether matrices with two component axes say anything about the labels.

Labels can be fitted to a matrix of noise, whose many entries then outvote the rest. So matrices are
judged under labels that they had no part in.
"""

import math

from ...kernels import Ints, Solver, called, inlined
from ...kernels.medians import median_and_spread
from ...kernels.views import shaped
from . import template_fit as fit
from .template import DEGREES, Template, copy, labelled, plain_columns

_LEAST_DRAWS = 12  # with fewer, a matrix that does tell the labels apart could not show it
_APART = 6.0  # combined spreads; sorting noise sets its values up to 3 apart
_RARITY = 0.04  # nats a draw: in a full sample, noise passes for a signal under once in 150 fits


@called
def are_noise(
    sample: fit.WarmUpDraws,
    template: Template,
    positions: Ints,
    matrices: Ints,
    solver: Solver,
    pivots: int,
) -> bool:
    """Tell whether the matrices are noise, and if so leave them muted, with the best labels.

    If they are not, the sample gets its `former` labels back.
    """
    has_others = plain_columns(template) > len(matrices)
    if not (len(matrices) and has_others and len(sample.draws) >= _LEAST_DRAWS):
        return False
    mute_matrices(sample, template, positions, matrices)
    fit.search(sample, template, solver, pivots)
    fit.estimate(sample, sample.orders, template)
    is_noise = _sets_labels_apart(template)
    for column in range(len(template.centres)):
        if is_noise and fit.is_muted(sample, column):
            is_noise = not _differs_by_label(sample, template, column)
    if not is_noise:
        copy(sample.former, sample.orders)
        fit.survey(sample)
    return is_noise


@called
def mute_matrices(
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
    centres, weights, _ = template
    for column in range(plain_columns(template)):
        for a in range(centres.shape[1]):
            for b in range(a):
                noise = math.hypot(1 / weights[column, a], 1 / weights[column, b]) / DEGREES**0.5
                if abs(centres[column, a] - centres[column, b]) > _APART * noise:
                    return True
    return False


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
