"""Which axis of which variable runs over the components, and so each fit's k."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...checks import InputError, listed
from ...draws import are_weights, sums_to_about_one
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

_LONG = 64  # a longer axis is one of components only if its variable has no shorter
_MOST_TRIED, _MOST_FITS = 40, 16
_LEAST_NATS = 3.0
_MANY_TIMES = 5  # an axis so much longer than another is likely to run over observations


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
    """
    readings = [
        reading
        for subject in subjects_of(fits[0], request)
        for reading in _readings(subject, fits, request)
        if request.permits([reading]) and (reading.flips or not request.signs)
    ]
    if not readings:
        raise OptionError(
            f"No variable has a component axis: none of {listed([*fits[0].arrays][:30])} has a "
            "value for each component. If each component has a variable of its own, name them with "
            "<siblings>."
        )
    readings.sort(key=lambda reading: _hints(reading, fits, readings, request), reverse=True)
    if any(_hints(readings[0], fits, readings, request)[:2]):
        ks = [k_of(fit, readings[0]) for fit in fits]
        readings = [x for x in readings if [k_of(fit, x) for fit in fits] == ks]
    # Fits may well have the same weights in another order, so those show least.
    asked = [x for x in readings if set(x.names) & set(request.on)]
    readings = asked or [x for x in readings if not _is_weights(x, fits[0])] or readings
    if fits[0].axes or (len(readings) == 1 and len(fits[0].arrays) == 1):  # all is settled
        return readings[0], False
    evidence = [_evidence(reading, fits) for reading in readings[:_MOST_TRIED]]
    best, winner = max(zip(evidence, readings, strict=False), key=lambda each: each[0].nats)
    if best.nats <= _LEAST_NATS:
        return readings[0], False
    # A nearly symmetric matrix is matched as well along either axis. Then the likelier one wins.
    least = max(best.nats - 2 * math.sqrt(best.variance), _LEAST_NATS)
    tied = (x for x, own in zip(readings, evidence, strict=False) if own.nats >= least)
    return next(x for x in tied if x.names == winner.names), True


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


def _readings(subject: Role, fits: Sequence[Fit], request: Request) -> Iterator[Role]:
    name, shapes = subject.names[0], np.array([fit.shape_of(subject) for fit in fits])
    if not shapes.size or not shapes.all():
        return
    blocks = [subject.block({n: fit.arrays[n][None] for n in subject.names}) for fit in fits]
    if name in request.z or (not subject.family and _are_labels(subject, blocks)):
        if not all(np.isfinite(block).all() for block in blocks):
            raise InputError(f"{name!r} must hold labels, but has values that are not finite.")
        yield replace(subject, values="labels", origin=int(min(map(np.min, blocks)) > 0))
    if name in request.z:
        return
    longest, given = shapes.max(axis=0), request.required_axes(name)
    lengths = longest[: len(subject.family) or None]
    most = max(_LONG, longest[longest > 1].min(initial=longest.max()))
    choices: list[tuple[int, ...]] = [(at,) for at, n in enumerate(lengths) if 1 < n <= most]
    if shapes.shape[1] > 1 and (0,) in choices and (shapes[:, 0] == shapes[:, 1]).all():
        choices.append((0, 1))
    if given and not subject.family:
        choices = [given]
    elif given:
        choices = [(0, *(axis + len(subject.family) for axis in given))]
    may_flip = name in request.signs or any(block.min() < 0 for block in blocks)
    for axes in choices:
        yield replace(subject, axes=axes)
        if may_flip and len(axes) == 1 and (shapes.shape[1] > 1 or given):
            yield replace(subject, axes=axes, signed_axes=axes)
    if may_flip and (longest > 1).sum() == 1 and not subject.family:  # one factor's loadings
        yield replace(subject, carries=((0,),))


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


def _hints(
    reading: Role, fits: Sequence[Fit], readings: Sequence[Role], request: Request
) -> tuple[float, ...]:
    """Return what speaks for a reading apart from the matching. The first two settle k."""
    name, first, ks = reading.names[0], fits[0], [k_of(fit, reading) for fit in fits]
    is_named = is_named_like_a_component(reading)
    is_given = bool(request.required_axes(name)) or any(name in x for x in request.siblings)
    block = reading.block({n: first.arrays[n][None] for n in reading.names})
    is_weights = _is_weights(reading, first)
    alike = (x for x in readings if all(k_of(f, x) == k for f, k in zip(fits, ks, strict=True)))
    shortest = min((length for length in first.shape_of(reading) if length > 1), default=1)
    return (
        is_given,
        is_weights and is_named,
        not reading.flips,
        is_weights or holds_memberships(reading, first),
        reading.values == "labels",
        len(set(ks)) > 1 and max(ks) <= _LONG,
        len({x.names for x in alike}),
        ks[0] < _MANY_TIMES * shortest,
        is_named,
        len(reading.axes) > 1 and sums_to_about_one(block, 2),
    )


def _evidence(reading: Role, fits: Sequence[Fit]) -> Narrowing:
    """Return the gain from matching like fits by one variable, less the log of the labels tried."""
    fits = [fit for fit in fits if fit.is_finite(reading.names)]
    groups = grouped((k_of(fit, reading), fit.shape_of(reading)) for fit in fits)
    places = max(groups.values(), key=len, default=[])
    if len(places) < 2:
        return Narrowing(0.0, 0.0)
    fits = [fits[place] for place in places[thinned(len(places), _MOST_FITS)]]
    labels, block = labels_by(reading, fits), reading.block(stacked(fits, reading.names))
    moved = len(fits) - np.unique(labels.codes, axis=0, return_counts=True)[1].max()
    cost = moved * (label_set_of(reading, labels.k).log_count(labels.k) + 1)
    if reading.flips and not is_named_like_loadings(reading):  # (a, -a) is more often a swap
        cost += _LEAST_NATS
    gain = narrowing([block], [reading.moved(block, labels)])
    return gain._replace(nats=float(gain.nats - cost))
