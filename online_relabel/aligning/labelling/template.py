"""Labelling each draw by its distance from where the components usually are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...kernels import Floats, Ints, Mask
from ...symmetry import TINY, Labels, LabelSet, Rows, centre_and_scale, cheapest, thinned, unchanged

_FITTED_DRAWS, _PASSES = 120, 6  # the medians have settled by then
_DESCRIBED_DRAWS = 4 * _FITTED_DRAWS  # more are affordable where a single pass will do
_FLOOR = 1e-3  # of a column's typical size: a constant is precise, but must not outvote all else
_WATCHED_COLUMNS = 8  # the most telling few show a switch as well as all would
_FAR = 8.0  # sds: no normal draw is beyond this
_LANDED = 4.0  # sds: nearly all normal draws are within this
_LARGEST_SCORE = 1e6  # wild values are drawn in to this, so that their squares stay finite


class FeatureTemplate(NamedTuple):
    """The usual (k, p) values of the components, in the columns of `Rows.by_component`."""

    centre: Floats
    scale: Floats
    is_signed: Mask  # (p,)
    label_set: LabelSet

    def labels(self, values: Floats) -> Labels:
        """Return the labels that bring each of (draws, k, p) values closest, in squared sds."""
        origin = np.where(self.is_signed, 0, self.centre.mean(axis=0))
        centre = self.centre - origin
        unit = np.maximum(np.abs(centre).max(axis=0), self.scale.max(axis=0))
        unit[unit == 0] = np.inf
        weights = 1 / np.maximum(self.scale / unit, _FLOOR) ** 2
        with np.errstate(over="ignore"):
            scores = values - origin
            scores /= unit
        scores = scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE, out=scores).swapaxes(1, 2)
        pulls = 2 * weights * centre / unit
        savings = np.where(self.is_signed, pulls, 0.0) @ scores
        costs = np.zeros_like(savings)
        if self.label_set.permutes:
            if not self.is_signed.all():
                costs -= np.where(self.is_signed, 0.0, pulls) @ scores
            costs += weights @ np.square(scores, out=scores)
        return cheapest(costs, savings, self.label_set)

    def distances(self, values: Floats, labels: Labels | None = None) -> Floats:
        """Return how many sds each value lies from its centre, under some labels or as it is."""
        if labels is not None:
            values = np.take_along_axis(values, labels.permutations[..., None], axis=1)
            values = np.where(self.is_signed, values * labels.signs[..., None], values)
        with np.errstate(over="ignore"):
            return np.abs(values - self.centre) / (self.scale + TINY)

    def signed_sizes(self) -> Floats:
        """Return how many sds each signed value's centre lies from zero; 0 for other values."""
        return np.where(self.is_signed, self.distances(np.zeros_like(self.centre)), 0.0)

    def least_gap(self) -> float:
        """Return how many combined sds part the closest two components, in their best column."""
        gaps = np.abs(self.centre[:, None] - self.centre)
        with np.errstate(over="ignore"):
            gaps = (gaps / (np.hypot(self.scale[:, None], self.scale) + TINY)).max(axis=2)
        return float(gaps[np.triu_indices_from(gaps, 1)].min(initial=np.inf))

    def telling_columns(self) -> Ints:
        """Return the columns, those that best separate the components or their signs first."""
        with np.errstate(over="ignore"):
            clarity = np.ptp(self.centre, axis=0) / (np.median(self.scale, axis=0) + TINY)
        if self.is_signed.any():  # each component needs the column that best shows its sign
            clarity[self.signed_sizes().argmax(axis=1)] = np.inf
        return np.argsort(-clarity, kind="stable")

    def steady(self) -> None:
        """Widen any scale that a few draws have left tiny. Labels would chase that one value."""
        self.scale[:] = np.maximum(self.scale, np.median(self.scale, axis=0) / 2)

    def take(self, columns: Ints) -> FeatureTemplate:
        """Return the template of some columns."""
        centre, scale = self.centre[:, columns], self.scale[:, columns]
        return FeatureTemplate(centre, scale, self.is_signed[columns], self.label_set)


def template_of(rows: Rows, label_set: LabelSet) -> FeatureTemplate:
    """Return the template of draws that share their labels."""
    values = rows.take(thinned(len(rows.own), _DESCRIBED_DRAWS)).by_component()
    is_signed = np.arange(values.shape[-1])[::-1] < rows.signed.shape[-1]
    return FeatureTemplate(*centre_and_scale(values), is_signed, label_set)


def fitted_template(rows: Rows, label_set: LabelSet) -> FeatureTemplate:
    """Return the template of draws under any labels: match them to one, and average, in turns."""
    rows = rows.take(thinned(len(rows.own), _FITTED_DRAWS))
    values = rows.by_component()
    template = template_of(rows.take(slice(-1, None)), label_set)  # the last draw
    template.scale[:] = values.std(axis=(0, 1))
    for _ in range(_PASSES):
        template = template_of(rows.relabelled(template.labels(values)), label_set)
        template.steady()
    return template


class Watch:
    """Finds the draws in which a steady chain has switched after all, however briefly."""

    def __init__(self, rows: Rows, label_set: LabelSet) -> None:
        template, values = template_of(rows, label_set), rows.by_component()
        count = _WATCHED_COLUMNS
        if label_set.flips:
            count += label_set.k  # one for each component's sign
        columns = template.telling_columns()[:count]
        self._columns, self._template = columns, template.take(columns)
        # Where outliers have another cause, such as heavy tails, two may trade places by chance.
        has_outlier = np.asarray((self._template.distances(values[..., columns]) > _FAR).any(1))
        switched = has_outlier[self.strays(values)[0]].sum(axis=0)
        unexplained = has_outlier.sum(axis=0) - switched
        columns = columns[2 * unexplained <= switched]
        self._columns, self._template = columns, template.take(columns)

    def strays(self, values: Floats) -> tuple[Ints, Labels]:
        """Return the draws that are far out until they are relabelled, and their labels."""
        template, values = self._template, values[..., self._columns]
        is_far = np.abs(values - template.centre) > _FAR * template.scale
        least = 1 if template.label_set.flips else 2  # components that a flip or a swap displaces
        draws = np.flatnonzero(is_far.reshape(len(values), -1).any(axis=1))
        draws = draws[is_far[draws].any(axis=2).sum(axis=1) >= least]
        if not len(draws):
            return draws, unchanged(template.label_set.k, 0)
        labels = template.labels(values[draws])
        limits = np.where(is_far[draws], _LANDED, _FAR)
        has_landed = np.asarray((template.distances(values[draws], labels) <= limits).all((1, 2)))
        return draws[has_landed], labels.take(has_landed)
