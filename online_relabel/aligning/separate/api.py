"""`align_fits`: separate fits that are given in Python."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...checks import InputError
from ...draws import Axes
from ...io import frames
from ...symmetry import Labels
from ...warning import warn
from ..reading import container_of
from ..request import Names, names_in, request_of
from .fit import Fit
from .kinds import BARE, fit_of, rows_as_fits
from .result import AlignedFits
from .steps import aligned_fits


def align_fits(
    fits: Any,
    *,
    like: Any = None,
    axes: Axes | int | tuple[int, ...] | None = None,
    on: Names = None,
    threshold: float | None = None,
    z: Names = None,
    siblings: Iterable[Any] | None = None,
    complement: Names = None,
    signs: Names = None,
) -> AlignedFits:
    """Give separate fits the same labels, and group them into modes.

    The fits may be restarts, bootstrap replicates, or one for each subject. They are matched
    jointly, on all that tells their components apart. They may differ in k: a component keeps its
    label as k grows, and a new one gets the next. The first fit with the least k keeps its labels.
    There may be up to 20,000 fits, of up to 1,000 components.

    Parameters
    ----------
    fits : list, or DataFrame
        Mappings of names to estimates; arrays; or fitted mixtures, k-means, NMF or LDA from
        scikit-learn, or models from hmmlearn. A DataFrame has a row for each fit.
    like : a fit, or AlignedFits, optional
        An earlier fit of the same kind, whose labels to take.
    axes : mapping of str to tuple of int, optional
        A variable's component axes; ``()`` for none. For arrays, just the axis or axes.
    on : str or tuple of str, optional
        The variables that decide the labels and the modes. By default all that follow the labels.
    threshold : float, optional
        How far apart fits may be within a mode. For tables of memberships it is the squared
        distance for an individual, by default 0.01. Otherwise it is how far a component may move,
        as a share of the way to its nearest neighbour: by default 0.3, or more if fits are noisy.
    z, siblings, complement, signs
        As for `align`, for what the fits cannot settle.

    Returns
    -------
    AlignedFits
        With relabelled copies in `fits`. The input is not changed.

    Warns
    -----
    RelabelWarning
        If the fits sit in several modes, or a pairing or a variable is in doubt.

    Examples
    --------
    >>> calm_first = {"means": [0.02, -0.01], "variances": [0.5, 4.4]}
    >>> calm_last = {"means": [0.03, 0.0], "variances": [4.6, 0.48]}
    >>> together = align_fits([calm_first, calm_last])
    >>> together.fits[1], together.trusted
    ({'means': [0.0, 0.03], 'variances': [0.48, 4.6]}, True)
    """
    table = container_of(fits, are_fits=True) if frames.is_frame(fits) else None
    own = _fits_in(fits) if table is None else rows_as_fits(_rows_of(table.arrays))
    if not isinstance(axes, Mapping | None) and list(own[0].arrays) == [BARE]:
        axes = {BARE: axes}
    request = request_of(None, axes, z, None, None, siblings, complement)
    request = replace(request, on=names_in(on), signs=names_in(signs))
    if table is not None:
        request = table.completed(request)
    result = aligned_fits(own, request, _earlier_fits(like), threshold)
    result.fits = copies = []
    for fit, order, own_signs in zip(own, result.permutations, result.signs, strict=True):
        labels = Labels(order[None], own_signs[None])
        copies.append(fit.rebuilt(fit.moved(result.symmetry.roles, labels), labels))
    if table is not None:
        changed = {name: np.array([[row[name] for row in copies]]) for name in copies[0]}
        result.fits = table.rebuilt(changed, np.array([result.permutations]))
    for message in result.warnings:
        warn(message, stacklevel=2)
    return result


def _fits_in(given: Any) -> list[Fit]:
    if isinstance(given, Mapping | str | os.PathLike) or not isinstance(given, Iterable):
        raise InputError(
            f"fits must be a list with an item for each fit, not a {type(given).__name__}. If you "
            "have a dict of fits, pass list(fits.values())."
        )
    if not (items := list(given)):
        raise InputError("There are no fits.")
    if any(isinstance(item, str | os.PathLike) for item in items):
        raise InputError(
            "align_fits takes no file names. Read each file, as with numpy.loadtxt, or give them "
            "to the command online-relabel relabel."
        )
    return [fit_of(item, f"fit {nth}") for nth, item in enumerate(items)]


def _rows_of(arrays: Mapping[str, Any]) -> dict[str, Any]:
    if any(len(array) > 1 for array in arrays.values()):
        raise InputError("This table has several chains. Give it to align, or drop that column.")
    return {name: array[0] for name, array in arrays.items()}


def _earlier_fits(like: Any) -> Sequence[Fit]:
    """Return the fit that was given, or the first mode of each k in a result."""
    if not isinstance(like, AlignedFits):
        if hasattr(like, "earlier"):
            raise InputError("For the labels of draws, give their estimates: like=result.mean.")
        return [] if like is None else [fit_of(like, "the earlier fit")]
    if frames.is_frame(like.fits):
        fits = rows_as_fits(_rows_of(container_of(like.fits, are_fits=True).arrays))
    else:
        fits = [fit_of(fit, "the earlier fit") for fit in like.fits]
    return [fit for fit, mode in zip(fits, like.modes, strict=True) if mode == 0]
