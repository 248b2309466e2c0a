"""Fitting a template to a sample of draws by medians, and searching for their best labelling."""

import math
from typing import NamedTuple

import numpy as np

from ...draws import write_location_order
from ...kernels import Floats, Ints, Solver, called, inlined, solve_roughly
from ...kernels.medians import median_and_spread
from ...kernels.views import flat, shaped
from .template import DEGREES, ENDLESS, NATS, Template, copy, labelled, match, misfit, plain_columns

_CENTRE, _SPREAD, _FLOOR, OVERALL = range(4)
_MEDIAN_VARIANCE, _LOG_SPREAD_VARIANCE = 1.57, 1.36  # of n standard normal values, times n
_PRIOR_DRAWS = 2  # a label's spread leans to the others' with the weight of so many draws
_MOST_PULL = 30.0  # others that differ by a greater factor pull no harder
_STRAY = 4.0  # spreads
_FINEST = 10  # a floor is the mean gap between components over this
_FAINT = 0.05  # what is left of differences between labels that chance would explain
_TIE_BREAK = 0.01  # the weight of a column that never changes, over its spread
_PASSES = 10
_MUTED = -1.0  # stands for the overall spread of a column that has no say
_MARGIN = 0.1  # nats a draw by which new labels must win, or overlapping ones would flicker


class WarmUpDraws(NamedTuple):
    """Draws as they came, their labels, and room to fit them in."""

    draws: Floats  # (n, columns, k)
    orders: Ints  # (n, k): the labels in force
    trial: Ints  # likewise: those being tried
    former: Ints  # likewise: those of the template before this fit
    overall: Floats  # (columns, OVERALL): over all components. What never changes has no spread
    values: Floats  # (n k,)


@called
def survey(sample: WarmUpDraws) -> None:
    """Describe each column without regard to labels."""
    draws, values = sample.draws, shaped(sample.values, sample.orders.shape)
    for column in range(draws.shape[1]):
        changes = False
        for t in range(len(draws)):
            for component in range(draws.shape[2]):
                values[t, component] = draws[t, column, component]
                changes |= draws[t, column, component] != draws[0, column, component]
        centre, spread = median_and_spread(sample.values)
        sample.overall[column, _CENTRE] = centre
        sample.overall[column, _SPREAD] = spread if changes else 0.0
        sample.overall[column, _FLOOR] = _floor(draws, column, sample.values)


@inlined
def mute(sample: WarmUpDraws, column: int) -> None:
    """Give a column no say until the next `survey`."""
    sample.overall[column, _SPREAD] = _MUTED


@inlined
def is_muted(sample: WarmUpDraws, column: int) -> bool:
    """Tell whether it has none."""
    return bool(sample.overall[column, _SPREAD] == _MUTED)


@inlined
def centre_of(sample: WarmUpDraws, column: int) -> float:
    """Return a column's median over all components."""
    return float(sample.overall[column, _CENTRE])


@inlined
def floor_of(sample: WarmUpDraws, column: int) -> float:
    """Return a column's least spread, which is 0 unless its values pile up at its bottom."""
    return float(sample.overall[column, _FLOOR])


@called
def _floor(draws: Floats, column: int, values: Floats) -> float:
    """Return a least spread if values pile up at the column's bottom, and otherwise zero.

    Empty components' weights do, over many decades. Sorting those would gain more likelihood than
    labelling the real components.
    """
    n, _, k = draws.shape
    values = values[:n]
    for t in range(n):
        values[t] = _ends(draws[t, column])[0]
    bottom, spread = median_and_spread(values, max(n // 4, 2))
    strays = 0
    for t in range(n):
        low, high = _ends(draws[t, column])
        strays, values[t] = strays + (low - bottom > _STRAY * spread), high - bottom
    floor = median_and_spread(values)[0] / (_FINEST * k)
    return floor if spread < floor and (spread == 0 or 8 * strays >= n) else 0.0


@inlined
def _ends(values: Floats) -> tuple[float, float]:
    low = high = values[0]
    for value in values:
        low, high = min(low, value), max(high, value)
    return low, high


@called
def estimate(sample: WarmUpDraws, orders: Ints, template: Template) -> None:
    """Write the template of the draws under these labels."""
    n, columns, k = sample.draws.shape
    values = sample.values[:n]
    for column in range(columns):
        centres, spreads = template.centres[column], template.weights[column]
        floor = sample.overall[column, _FLOOR]
        if column >= plain_columns(template):  # so many skewed entries would outvote the rest
            floor *= 2 * _FINEST
        fewest = 2 if floor else max(n // 4, 2)  # a few stray values give no measure of spread
        for label in range(k):
            for t in range(n):
                values[t] = labelled(sample.draws[t], template.own, orders[t], column, label)
            centres[label], spreads[label] = median_and_spread(values, fewest)
        centre, spread = sample.overall[column, _CENTRE], sample.overall[column, _SPREAD]
        if spread > 0:
            _steady(spreads, spread, floor, n)
            _shrink(centres, spreads, centre, spread, n, columns)
        elif is_muted(sample, column):
            for label in range(k):
                spreads[label] = ENDLESS
        else:  # it may be fixed by position, not by component
            for label in range(k):
                spread = max(spread, abs(centres[label] - centre) / _TIE_BREAK)
            for label in range(k):
                spreads[label] = spread or 1.0
        for label in range(k):
            template.weights[column, label] = _weight(spreads[label])


@inlined
def _weight(spread: float) -> float:
    return 1 / (math.sqrt(DEGREES) * max(spread, 1e-300))


@inlined
def geometric_mean(spreads: Floats, otherwise: float) -> float:
    """Return the geometric mean of the spreads that are not zero."""
    logs, count = 0.0, 0
    for spread in spreads:
        if spread > 0:
            logs, count = logs + math.log(spread), count + 1
    return math.exp(logs / count) if count else otherwise


@inlined
def _steady(spreads: Floats, overall: float, floor: float, n: int) -> None:
    """Give mostly constant labels a spread, and draw those of a small sample together."""
    if floor:
        for label in range(len(spreads)):
            spreads[label] = max(spreads[label] or overall / len(spreads), floor)
    typical = geometric_mean(spreads, overall / len(spreads))
    for label in range(len(spreads)):
        spread = spreads[label] or typical / 2
        pull = min(max(typical / spread, 1 / _MOST_PULL), _MOST_PULL)
        spreads[label] = spread * pull ** (_PRIOR_DRAWS / (n - 1 + _PRIOR_DRAWS))


@inlined
def _shrink(
    centres: Floats, spreads: Floats, centre: float, spread: float, n: int, columns: int
) -> None:
    """Make labels alike in a column where they differ by chance: many such would drown a signal."""
    evidence = 0.0
    for label in range(len(centres)):
        evidence += n * ((centres[label] - centre) / spreads[label]) ** 2 / _MEDIAN_VARIANCE
        evidence += n * math.log(spreads[label] / spread) ** 2 / _LOG_SPREAD_VARIANCE
    chance = chance_limit(2 * (len(centres) - 1), math.log(columns) + 1)
    lost = min((chance / evidence) ** 2, 1 - _FAINT)
    for label in range(len(centres)):
        centres[label] += lost * (centre - centres[label])
        spreads[label] *= (spread / spreads[label]) ** lost


@inlined
def chance_limit(degrees: int, rarity: float) -> float:
    """Return what a χ² passes with a probability under exp(-rarity) (Laurent and Massart 2000)."""
    return degrees + 2 * math.sqrt(degrees * rarity) + 2 * rarity


@called
def label_all(sample: WarmUpDraws, template: Template, solver: Solver, orders: Ints) -> float:
    """Write each draw's labels, and return their mean negative log likelihood."""
    loss = 0.0
    for t in range(len(orders)):
        match(template, sample.draws[t], solver, orders[t])
        loss += NATS * misfit(template, sample.draws[t], solver.cost, orders[t]) / len(orders)
    for weight in flat(template.weights):
        loss -= math.log(weight)
    return loss


@called
def search(sample: WarmUpDraws, template: Template, solver: Solver, pivots: int) -> None:
    """Improve the labels in force, or replace them by those from a fresh start."""
    least = _descend(sample, template, solver, sample.orders) - _MARGIN
    (n, columns, k), trial = sample.draws.shape, sample.trial
    plain = plain_columns(template)
    has_both = 0 < plain < columns and not is_muted(sample, columns - 1)
    for start in range(1 + pivots * (2 if has_both else 1)):
        if start == 0:
            _sort_by(sample, _clearest_column(sample, template))
        else:
            _centre_on(sample, sample.draws[n - 1 - (start - 1) % pivots * n // pivots], template)
            if start > pivots:  # again without the matrices, whose noise can drown the rest
                for at in range(plain * k, columns * k):
                    flat(template.weights)[at] = _weight(ENDLESS)
            label_all(sample, template, solver, trial)
        loss = _descend(sample, template, solver, trial)
        if loss < least:
            least = loss
            copy(trial, sample.orders)


@called
def _descend(sample: WarmUpDraws, template: Template, solver: Solver, orders: Ints) -> float:
    loss = np.inf
    for _ in range(_PASSES):
        estimate(sample, orders, template)
        before, loss = loss, label_all(sample, template, solver, orders)
        if before - loss < _MARGIN / 2:
            break
    return loss


@called
def _sort_by(sample: WarmUpDraws, column: int) -> None:
    for t, order in enumerate(sample.trial):
        write_location_order(shaped(sample.draws[t, column], (len(order), 1)), order)


@called
def _clearest_column(sample: WarmUpDraws, template: Template) -> int:
    """Return the column whose sorted values stand most clearly apart. The template is spoilt."""
    (n, k), best, clearest = sample.trial.shape, 0.0, 0
    centres, spreads = template.centres[0], template.weights[0]
    for column in range(template.own):
        if sample.overall[column, _SPREAD] > 0:
            _sort_by(sample, column)
            for rank in range(k):
                for t in range(n):
                    sample.values[t] = sample.draws[t, column, sample.trial[t, rank]]
                centres[rank], spreads[rank] = median_and_spread(sample.values[:n])
            clarity, least = 0.0, geometric_mean(spreads, sample.overall[column, _SPREAD] / k)
            for rank in range(1, k):
                noise = max(spreads[rank], spreads[rank - 1], least)
                clarity += math.log1p(((centres[rank] - centres[rank - 1]) / noise) ** 2)
            if clarity > best:
                best, clearest = clarity, column
    return clearest


@called
def _centre_on(sample: WarmUpDraws, pivot: Floats, template: Template) -> None:
    """Make a template of one draw. A value's spread is how near the other draws come to it."""
    n, columns, k = sample.draws.shape
    copy(pivot, template.centres)
    for column in range(columns):
        for label in range(k):
            for t in range(n):
                nearest = np.inf
                for value in sample.draws[t, column]:
                    nearest = min(nearest, abs(value - pivot[column, label]))
                sample.values[t] = nearest
            overall = sample.overall[column, _SPREAD]
            spread = 2 * median_and_spread(sample.values[:n])[0] or overall / k
            template.weights[column, label] = _weight(spread if overall > 0 else ENDLESS)


@called
def keep_names(sample: WarmUpDraws, solver: Solver, count: int) -> None:
    """Rename the labels so that most components of the first draws keep their former ones."""
    k, names = sample.orders.shape[1], sample.trial[0]
    for at in range(k * k):
        flat(solver.cost)[at] = 0.0
    for t in range(count):
        for label in range(k):
            names[sample.former[t, label]] = label
        for label in range(k):
            solver.cost[label, names[sample.orders[t, label]]] -= 1.0
    solve_roughly(solver, names)
    rename(sample, names)


@called
def rename(sample: WarmUpDraws, names: Ints) -> None:
    """Call label j ``names[j]``."""
    copy(sample.orders, sample.former)
    for t in range(len(sample.orders)):
        for label in range(len(names)):
            sample.orders[t, names[label]] = sample.former[t, label]
