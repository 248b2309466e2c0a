"""Which axis of which variable runs over the components, and so each fit's k."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...checks import MOST_COMPONENTS, InputError, listed
from ...draws import are_weights, sums_to_about_one
from ...interrupts import unique_rows
from ...kernels import Ints
from ...symmetry import (
    Labels,
    LabelSet,
    Role,
    families_in,
    is_named_like_a_component,
    is_named_like_labels,
    is_named_like_loadings,
    thinned,
)
from ..discovery import is_whole
from ..joint import columns_of, matched_jointly
from ..request import OptionError, Request
from .fit import Fit, grouped, stacked
from .narrowing import Narrowing, narrowing

MOST_SLICES = 8  # along an axis whose columns may differ in taking a sign
_LONG = 64  # a longer axis is one of components only if its variable has no shorter
_MOST_TRIED = 40  # readings, of which each costs a matching
_MOST_FITS = 16  # in such a matching
_LEAST_NATS = 3.0  # a likelihood ratio of 20, below which a matching shows nothing
_TIED_ERRORS = 2  # gains within so many standard errors of the best are as good
_SURE_ERRORS = 3  # a gain of so many standard errors is not chance
_POOR = 0.05  # of a variable's variance: fits of one optimum differ by far less
_FAR_CLOSER = 2  # times less variance between fits
_MANY_TIMES = 5  # an axis so much longer than another is likely to run over observations
_MOST_LISTED = 30  # variables, in a message


class _Hints(NamedTuple):
    """What speaks for a reading apart from the matching. They compare as tuples, in this order."""

    is_given: bool  # by the user
    is_named_weights: bool
    keeps_signs: bool
    sums_to_one: bool  # as weights or memberships do
    holds_labels: bool
    has_varying_k: bool
    is_short: bool  # beside the variable's other axes
    is_named: bool  # like a component's parameter
    is_transition_matrix: bool

    @property
    def settles_k(self) -> bool:
        """Whether readings with another k are ruled out."""
        return self.is_given or self.is_named_weights


def subjects_of(fit: Fit, request: Request) -> list[Role]:
    """Return the families of siblings, and then each variable by itself."""
    shapes = request.free_to_decide({name: array.shape for name, array in fit.arrays.items()})
    given = [Role(tuple(names), family=(len(names),)) for names in request.siblings]
    return [*given, *families_in(shapes), *(Role((name,)) for name in shapes)]


def k_of(fit: Fit, anchor: Role) -> int:
    """Return the number of components that a variable has under its role."""
    if anchor.values == "labels":
        return int(fit.arrays[anchor.names[0]].max()) + 1 - anchor.origin
    return fit.shape_of(anchor)[anchor.axes[0]] if anchor.axes else 1


def label_set_of(anchor: Role, k: int) -> LabelSet:
    """Return what k components may do."""
    return LabelSet(k, k > 1, anchor.flips)


def anchor_of(fits: Sequence[Fit], request: Request) -> tuple[Role, bool]:
    """Return the role of the variable that best shows the components, and whether it does.

    That is the one whose matching brings the fits closest. Where none does, names and shapes tell.
    A reading is a role that a variable might have.
    """
    readings = _likely_readings(_allowed_readings(fits, request), fits, request)
    likeliest = readings[0]
    readings = [x for x in readings if _largest_k(x, fits) <= MOST_COMPONENTS][:_MOST_TRIED]
    is_settled = fits[0].axes or (readings == [likeliest] and len(fits[0].arrays) == 1)
    evidence = [] if is_settled else [_evidence(reading, fits) for reading in readings]
    if not any(map(_is_sure, evidence)):
        _require_few_components(likeliest, fits)
    if not any(each.nats > _LEAST_NATS for each in evidence):
        return likeliest, False
    return _best_shown(readings, evidence, fits)


def _best_shown(
    readings: list[Role], evidence: list[Narrowing], fits: Sequence[Fit]
) -> tuple[Role, bool]:
    """Return the reading with the most evidence, unless a simpler or likelier one does as well."""
    # Chance gives a long vector of noise more nats than a short one can have.
    best, winner = max(
        zip(evidence, readings, strict=True), key=lambda each: (_is_sure(each[0]), each[0].nats)
    )
    shown = (x for x, own in zip(readings, evidence, strict=True) if own.nats > _LEAST_NATS)
    if simpler := next((x for x in shown if _is_one_sign(winner, x, fits)), None):
        return simpler, True
    own = [x for x in readings if x.names == winner.names]
    transitions = [x for x in own if _holds_transitions(x, fits[0]) and not x.flips]
    if transitions and not _overturns(winner, transitions[0], fits):
        return transitions[0], evidence[readings.index(transitions[0])].nats > _LEAST_NATS
    # A nearly symmetric matrix is matched as well along either axis. Then the likelier one wins.
    least = max(best.nats - _TIED_ERRORS * math.sqrt(best.variance), _LEAST_NATS)
    return next(x for x in own if evidence[readings.index(x)].nats >= least), True


def _is_sure(gain: Narrowing) -> bool:
    return gain.nats > _LEAST_NATS and gain.score > _SURE_ERRORS


def _largest_k(reading: Role, fits: Sequence[Fit]) -> int:
    return max(k_of(fit, reading) for fit in fits)


def _require_few_components(reading: Role, fits: Sequence[Fit]) -> None:
    if (k := _largest_k(reading, fits)) > MOST_COMPONENTS:
        raise OptionError(
            f"{reading.name!r} reads as {k:,} components, but the limit is {MOST_COMPONENTS:,}. If "
            "those are something else, give the component axes with <axes>, or name one factor's "
            "loadings with <signs>."
        )


def labels_by(anchor: Role, fits: Sequence[Fit]) -> Labels:
    """Return the labels that one variable gives to fits in which it has one shape."""
    k = k_of(fits[0], anchor)
    columns = columns_of([anchor], stacked(fits, anchor.names), k)
    return matched_jointly(columns, label_set_of(anchor, k)).labels


def holds_memberships(role: Role, fit: Fit) -> bool:
    """Tell whether a table has many rows that sum to one over the components."""
    array = fit.arrays[role.names[0]]
    if role.family or array.ndim != 2 or len(role.axes) != 1:
        return False
    (axis,) = role.axes
    return array.shape[axis] < array.shape[1 - axis] and sums_to_about_one(array, axis)


def _allowed_readings(fits: Sequence[Fit], request: Request) -> list[Role]:
    """Return all readings of all variables that the user's request allows. There must be one."""
    readings = [
        reading
        for subject in subjects_of(fits[0], request)
        for reading in _readings(subject, fits, request)
        if request.permits([reading]) and (reading.flips or not request.signs)
    ]
    if not readings:
        names = listed([*fits[0].arrays][:_MOST_LISTED])
        raise OptionError(
            f"No variable has a component axis: none of {names} has a value for each component. If "
            "each component has a variable of its own, name them with <siblings>."
        )
    return readings


def _likely_readings(readings: list[Role], fits: Sequence[Fit], request: Request) -> list[Role]:
    """Return the readings that are worth a matching, the likeliest first."""
    hints = [_hints(reading, fits, request) for reading in readings]
    order = sorted(range(len(readings)), key=hints.__getitem__, reverse=True)
    readings = [readings[nth] for nth in order]
    if hints[order[0]].settles_k:
        ks = [k_of(fit, readings[0]) for fit in fits]
        readings = [x for x in readings if [k_of(fit, x) for fit in fits] == ks]
    if asked := [x for x in readings if set(x.names) & set(request.on)]:
        return asked
    # Fits may well have the same weights in another order, so those show least.
    return [x for x in readings if not _is_weights(x, fits[0])] or readings


def _readings(subject: Role, fits: Sequence[Fit], request: Request) -> Iterator[Role]:
    """Yield the roles that a variable might have: as labels, along some axes, or with signs."""
    name = subject.names[0]
    shapes = np.array([fit.shape_of(subject) for fit in fits])
    if not shapes.size or not shapes.all():
        return
    blocks = [subject.block({n: fit.arrays[n][None] for n in subject.names}) for fit in fits]
    if name in request.z or (not subject.family and _are_labels(subject, blocks)):
        yield _as_labels(subject, blocks)
    if name not in request.z:
        may_flip = name in request.signs or any(block.min() < 0 for block in blocks)
        yield from _along_axes(subject, shapes, request.required_axes(name), may_flip)


def _as_labels(subject: Role, blocks: Sequence[np.ndarray]) -> Role:
    """Return the role of a variable that holds labels, which count from 0 or from 1."""
    if not all(np.isfinite(block).all() for block in blocks):
        raise InputError(
            f"{subject.names[0]!r} must hold labels, but has values that are not finite."
        )
    origin = 1 if min(map(np.min, blocks)) > 0 else 0
    return replace(subject, values="labels", origin=origin)


def _along_axes(
    subject: Role, shapes: Ints, given: tuple[int, ...] | None, may_flip: bool
) -> Iterator[Role]:
    """Yield the roles in which a variable moves, given its shape in each fit and any given axes."""
    if not given:
        choices = _possible_axes(subject, shapes)
    elif subject.family:
        choices = [(0, *(axis + len(subject.family) for axis in given))]
    else:
        choices = [given]
    for axes in choices:
        yield replace(subject, axes=axes)
        if may_flip and len(axes) == 1 and (shapes.shape[1] > 1 or given):
            yield replace(subject, axes=axes, signed_axes=axes)
    is_vector = (shapes.max(axis=0) > 1).sum() == 1
    if may_flip and is_vector and not subject.family:  # one factor's loadings
        yield replace(subject, carries=((0,),))


def _possible_axes(subject: Role, shapes: Ints) -> list[tuple[int, ...]]:
    """Return each axis that may run over the components, and both axes of a square matrix."""
    longest = shapes.max(axis=0)
    shortest = longest[longest > 1].min(initial=longest.max())
    most = max(_LONG, shortest)
    lengths = longest[: len(subject.family)] if subject.family else longest
    choices: list[tuple[int, ...]] = [(at,) for at, n in enumerate(lengths) if 1 < n <= most]
    if shapes.shape[1] > 1 and (0,) in choices and (shapes[:, 0] == shapes[:, 1]).all():
        choices.append((0, 1))
    return choices


def _are_labels(subject: Role, blocks: Sequence[np.ndarray]) -> bool:
    """Tell whether each fit has many whole numbers, which take all of a few values from 0 or 1."""
    for block in blocks:
        if not (is_whole(block) and 0 <= block.min() <= 1 and block.max() < block.size):
            return False
        is_short = block.size < _MANY_TIMES * block.max() or block.ndim > 2
        has_gaps = len(np.unique(block)) <= np.ptp(block.astype(float))
        if (is_short or has_gaps) and not is_named_like_labels(subject):
            return False
    return True


def _is_weights(reading: Role, fit: Fit) -> bool:
    return bool(reading.axes) and are_weights(reading.block(stacked([fit], reading.names)))


def _holds_transitions(reading: Role, fit: Fit) -> bool:
    block = reading.block(stacked([fit], reading.names))
    return len(reading.axes) > 1 and sums_to_about_one(block, 2)


def _hints(reading: Role, fits: Sequence[Fit], request: Request) -> _Hints:
    """Return what speaks for a reading, apart from the matching."""
    name, first = reading.names[0], fits[0]
    ks = [k_of(fit, reading) for fit in fits]
    is_named = is_named_like_a_component(reading)
    is_given = bool(request.required_axes(name)) or any(name in x for x in request.siblings)
    is_weights = _is_weights(reading, first)
    shortest = min((length for length in first.shape_of(reading) if length > 1), default=1)
    return _Hints(
        is_given=is_given,
        is_named_weights=is_weights and is_named,
        keeps_signs=not reading.flips,
        sums_to_one=is_weights or holds_memberships(reading, first),
        holds_labels=reading.values == "labels",
        has_varying_k=len(set(ks)) > 1 and max(ks) <= _LONG,
        is_short=ks[0] < _MANY_TIMES * shortest,
        is_named=is_named,
        is_transition_matrix=_holds_transitions(reading, first),
    )


def _comparable(reading: Role, fits: Sequence[Fit]) -> list[Fit]:
    """Return some of the most fits in which a variable is finite, and has one shape."""
    fits = [fit for fit in fits if fit.is_finite(reading.names)]
    groups = grouped((k_of(fit, reading), fit.shape_of(reading)) for fit in fits)
    places = max(groups.values(), key=len, default=[])
    return [fits[place] for place in places[thinned(len(places), _MOST_FITS)]] if places else []


def _is_one_sign(winner: Role, other: Role, fits: Sequence[Fit]) -> bool:
    """Tell whether a few signed columns only follow a vector's one sign, as slopes do a scale's."""
    if not (winner.signed_axes and other.carries) or is_named_like_loadings(winner):
        return False
    fits = _comparable(other, _comparable(winner, fits))
    if len(fits) < 2 or not k_of(fits[0], winner) == min(fits[0].shape_of(winner)) <= MOST_SLICES:
        return False
    labels, signs = labels_by(winner, fits), labels_by(other, fits).signs
    flipping = labels.signs[:, (labels.signs < 0).any(axis=0)]
    return bool((np.diff(labels.permutations) > 0).all() and (flipping == signs).all())


def _overturns(winner: Role, transitions: Role, fits: Sequence[Fit]) -> bool:
    """Tell whether a matrix whose rows sum to one is shown not to move along both its axes.

    A failed fit may match best along one axis, but that brings typical fits no closer.
    """
    own, usual = (_share_left(reading, fits) for reading in (winner, transitions))
    return own < min(_POOR, usual / _FAR_CLOSER)


def _share_left(reading: Role, fits: Sequence[Fit]) -> float:
    """Return the share of a variable's variance that lies between typical fits, once matched."""
    fits = _comparable(reading, fits)
    moved = reading.moved(reading.block(stacked(fits, reading.names)), labels_by(reading, fits))
    gaps = np.square(np.diff(moved, axis=0)).reshape(len(fits) - 1, -1).mean(axis=1)
    return float(np.median(gaps) / (2 * moved.var()))


def _evidence(reading: Role, fits: Sequence[Fit]) -> Narrowing:
    """Return the gain from matching like fits by one variable, less the log of the labels tried."""
    fits = _comparable(reading, fits)
    if len(fits) < 2:
        return Narrowing(0.0, 0.0)
    labels, block = labels_by(reading, fits), reading.block(stacked(fits, reading.names))
    moved = len(fits) - unique_rows(labels.codes, return_counts=True)[1].max()
    cost = moved * (label_set_of(reading, labels.k).log_count(labels.k) + 1)
    if reading.flips and not is_named_like_loadings(reading):  # (a, -a) is more often a swap
        cost += _LEAST_NATS
    gain = narrowing([block], [reading.moved(block, labels)])
    return gain._replace(nats=float(gain.nats - cost))
