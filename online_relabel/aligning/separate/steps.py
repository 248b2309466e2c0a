"""The steps of aligning separate fits, whatever holds them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from numbers import Real

import numpy as np

from ...checks import InputError
from ...draws import component_axes
from ...finding import Finding
from ...symmetry import Labels, unchanged
from ..joint import heirs
from ..request import Request
from ..wording import Wording
from .components import label_set_of
from .findings import findings_of, unrelated
from .fit import Fit, grouped
from .groups import FitGroup
from .kinds import require_same_variables
from .result import AlignedFits
from .roles import roles_of
from .wording import FitWording

_MOST_FITS = 20_000  # if each is a mode of its own, the time grows with their square


def aligned_fits(
    fits: Sequence[Fit],
    request: Request,
    earlier: Sequence[Fit] = (),
    threshold: float | None = None,
    for_shell: bool = False,
) -> AlignedFits:
    """Find the roles, label each k jointly, carry labels from k to k, check and report."""
    if threshold is not None and not (isinstance(threshold, Real) and 0 < threshold < math.inf):
        raise InputError(f"threshold must be a positive number, not {threshold!r}.")
    if len(fits) > _MOST_FITS:
        wording = Wording(request, for_shell)
        raise InputError(
            f"There are {len(fits):,} fits, but the limit is {_MOST_FITS:,}. Align them in parts, "
            f"and give each the labels of the first with {wording.option('like')}."
        )
    every = [*fits, *earlier]
    require_same_variables(every)
    request = _completed(request, every[0])
    found = roles_of(every, request)
    groups = [
        FitGroup(
            {place: every[place] for place in places},
            len(fits),
            found.roles,
            label_set_of(found.anchor, k),
            request,
            threshold,
        )
        for k, places in sorted(grouped(found.ks).items())
    ]
    findings = _carry_labels(groups)
    groups = [group for group in groups if group.modes or group.failed]
    labels = [unchanged(k) for k in found.ks]
    for group in groups:
        for row, place in enumerate(group.usable):
            labels[place] = group.labels.take([row])
    labels = labels[: len(fits)]
    words = FitWording(Wording(request, for_shell), [fit.name for fit in fits])
    findings += findings_of(fits, found, groups, labels, words)
    return AlignedFits(fits, found.roles, groups, labels, findings, words, threshold)


def _completed(request: Request, fit: Fit) -> Request:
    shapes = {name: array.shape for name, array in fit.arrays.items()}
    axes = {
        name: component_axes(name, shapes[name], given) if name in shapes else given
        for name, given in request.axes.items()
    }
    if fit.axes and (request.named or any(fit.axes.get(n) != x for n, x in axes.items())):
        raise InputError("A fitted object's own class says what moves. Give only like= and on=.")
    request = replace(request, axes={**fit.axes, **axes})
    request.check(shapes)
    return request


def _carry_labels(groups: Sequence[FitGroup]) -> list[Finding]:
    """Rename each k after its neighbour, starting from an earlier fit's k or else the least."""
    start = next((nth for nth, group in enumerate(groups) if len(group.earlier)), 0)
    rising = [(fewer, more, True) for fewer, more in pairwise(groups[start:])]
    falling = [(fewer, more, False) for more, fewer in pairwise(groups[start::-1])]
    findings = list[Finding]()
    for fewer, more, is_rising in rising + falling:
        renaming = heirs(fewer.typical, more.typical, more.weights)
        if renaming is None:
            findings.append(unrelated(fewer.k, more.k))
        elif is_rising and not len(more.earlier):
            more.rename(renaming)
        elif not is_rising:  # some labels have no component here, but the rest keep their order
            order = np.argsort(renaming.permutations[:, : fewer.k])
            fewer.rename(Labels(order, renaming.signs[:, order[0]]))
    return findings
