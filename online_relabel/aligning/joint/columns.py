"""The numbers by which the components of separate fits are compared, and what each is worth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...draws import are_weights, is_location, sums_to_about_one
from ...kernels import Floats, Ints, Mask
from ...symmetry import MAD_TO_SD, Arrays, Features, Labels, Role, Rows, scale_power

# Fits show no noise within themselves, so differences up to these never count as precise.
_SDS = 0.25  # for a location, in sds of the data about it
_LOG_VARIANCE = 0.25
_CORRELATION = 0.15
_SHARE = 0.1  # for a weight or a transition probability
_OF_A_GAP = 0.1  # for all values: of the usual gap between neighbouring components
_MOST_VOTES = 4  # for the values that share a scale, however many they are
_WEIGHTS_VOTE = 0.5  # a cluster is known least by its size
_LEAST_SIGNAL = 0.01  # so that values which seem to be noise still break ties
_WIDE = 50  # so many values of one sign are a profile, in one unit
_MAD_BIAS = 0.8  # the median deviation of n normal values is about (n - 0.8) / n of its limit
_GAP_OVER_SPREAD = 4  # the squared gap between two components, over their variance
_HOPED_NARROWING = 5  # of the variance, where columns share a scale and cannot be sorted one by one
_ROUNDING = 1e-20  # of a value's square: a smaller variance is that of its last digits
_LEAST_VARIANCE = 1e-200  # so that values which are all zero have a finite weight
_ONE_STATE = 0.99  # a distribution that gives so much to one state only names that state
_ASYMMETRY = 1e-4  # what rounding may leave between a covariance and its mirror image, relatively
_WORTH_NARROWING = 4  # columns for each row; with fewer, replacing them saves too little
_CHUNK = 8192  # columns that are copied at a time, to bound the memory


class Part(NamedTuple):
    """Some of one variable's numbers."""

    variable: str
    values: Floats  # (fits, k, p)
    shares_scale: bool = False  # otherwise each column has a unit of its own
    least_noise: Floats | float = 0.0  # a variance, for each column
    votes: float = 1.0
    is_signed: bool = False

    @property
    def scales(self) -> int:
        """The number of scales that it has."""
        return 1 if self.shares_scale else self.values.shape[2]


@dataclass(frozen=True)
class Columns:
    """The parts of fits that have one k, side by side. Each column is on one of several scales.

    Attributes
    ----------
    pairs
        (fits, k, k, q): what belongs to two components, as transitions do.
    memberships
        The number of individuals, if all that is compared is one table of their memberships.
    """

    parts: Sequence[Part]
    pairs: Floats
    memberships: int = 0

    @cached_property
    def values(self) -> Floats:
        """(fits, k, p). Many columns on one scale give way to fewer with the same distances."""
        narrowed = (_narrowed(x.values) if x.shares_scale else x.values for x in self.parts)
        return np.concatenate(list(narrowed), axis=2)

    @cached_property
    def scale(self) -> Ints:
        """For each column, the number of its scale."""
        widths = [[_width(x.values)] if x.shares_scale else [1] * x.scales for x in self.parts]
        return np.repeat(np.arange(len(self.votes)), np.concatenate(widths))

    @cached_property
    def votes(self) -> Floats:
        """For each scale, how many independent values it counts as."""
        return self._for_scales([part.votes for part in self.parts])

    @cached_property
    def variables(self) -> np.ndarray:
        """For each scale, the name of its variable."""
        return self._for_scales([part.variable for part in self.parts])

    @cached_property
    def is_signed(self) -> Mask:
        """For each column, whether it takes its component's sign."""
        return self._for_scales([part.is_signed for part in self.parts])[self.scale]

    @cached_property
    def centred(self) -> Floats:
        """The values, less what a fit's components have in common. That cannot tell them apart."""
        common = np.where(self.is_signed, 0.0, self.values.mean(axis=1, keepdims=True))
        return np.asarray(self.values - common)

    @cached_property
    def spread(self) -> Floats:
        """For each scale, the variance between a fit's components."""
        return self._summed(np.square(self.centred).mean(axis=(0, 1)))

    @cached_property
    def least_noise(self) -> Floats:
        """For each scale, the variance that fits are allowed however well they agree."""
        gaps = np.diff(np.sort(self.centred, axis=1), axis=1).reshape(-1, len(self.scale))
        gaps = np.sort(np.vstack([gaps, np.zeros(len(self.scale))]), axis=0)
        middle = len(gaps) - 1 - np.count_nonzero(gaps, axis=0) // 2  # of those that are not ties
        usual = self._summed(gaps[middle, np.arange(len(self.scale))] ** 2)
        usual = np.where(self._is_shared | (usual == 0), _GAP_OVER_SPREAD * self.spread, usual)
        own = [np.broadcast_to(part.least_noise, part.scales) for part in self.parts]
        squares = self._summed(np.square(self.values).mean(axis=(0, 1)))
        rounding = _ROUNDING * squares + _LEAST_VARIANCE
        return np.asarray(_OF_A_GAP**2 * usual + np.concatenate(own) + rounding)

    def relabelled(self, values: Floats, labels: Labels) -> Floats:
        """Return `values` or `centred` under some labels."""
        moved = values[np.arange(len(values))[:, None], labels.permutations]
        if self.is_signed.any():
            moved[..., self.is_signed] *= labels.signs[..., None]
        return moved

    def noise(self, labels: Labels) -> Floats:
        """Return for each scale the variance between fits, in components of one label."""
        return self._between_fits(self.relabelled(self.centred, labels))

    def usual_noise(self, centred: Floats) -> Floats:
        """Return each scale's noise in relabelled `centred` values, ignoring a few failed fits."""
        deviations = np.median(np.abs(centred - np.median(centred, axis=0)), axis=0)
        sds = MAD_TO_SD * deviations * len(centred) / (len(centred) - _MAD_BIAS)
        return self._summed(np.square(sds).mean(axis=0))

    def hopeful_noise(self) -> Floats:
        """Return each scale's variance between fits, if each column could choose its labels."""
        ordered = np.sort(np.where(self.is_signed, np.abs(self.centred), self.centred), axis=1)
        return np.where(
            self._is_shared, self.spread / _HOPED_NARROWING, self._between_fits(ordered)
        )

    def weights(self, noise: Floats) -> Floats:
        """Return for each scale 1 / its noise, times the share of its spread that is not noise."""
        signal = np.maximum(self.spread - noise, _LEAST_SIGNAL * self.spread)
        share = signal / (self.spread + self.least_noise)
        return np.asarray(self.votes * share / (noise + self.least_noise))

    def losses(self, noise: Floats) -> Floats:
        """Return for each scale its log variance, as in a normal likelihood; 0 for pure noise."""
        return self.votes * np.log((noise + self.least_noise) / (self.spread + self.least_noise))

    def pair_weights(self, moved: Floats) -> Floats:
        """Return the weight of each of the matrices, given them under their labels."""
        noise = _variance_over_fits(moved).mean(axis=(0, 1))
        least = _OF_A_GAP**2 * moved.var(axis=(0, 1, 2)) + _LEAST_VARIANCE
        return np.asarray(1 / ((noise + least) * moved.shape[1]))

    def moved_pairs(self, labels: Labels) -> Floats:
        """Return the matrices under some labels."""
        order, fit = labels.permutations, np.arange(len(self.pairs))[:, None, None]
        return self.pairs[fit, order[:, :, None], order[:, None]]

    @property
    def _is_shared(self) -> Mask:
        """For each scale, whether several columns are on it."""
        return np.bincount(self.scale) > 1

    def _between_fits(self, values: Floats) -> Floats:
        return self._summed(_variance_over_fits(values).mean(axis=0))

    def _summed(self, by_column: Floats) -> Floats:
        return np.asarray(np.bincount(self.scale, by_column), float)

    def _for_scales(self, by_part: Sequence[object]) -> np.ndarray:
        return np.repeat(np.array(by_part), [part.scales for part in self.parts])


def _variance_over_fits(values: Floats) -> Floats:
    """Return the unbiased variance along the first axis, or 0 if there is one fit."""
    return np.asarray(values.var(axis=0, ddof=1 if len(values) > 1 else 0))


def telling(roles: Sequence[Role], arrays: Arrays) -> list[Role]:
    """Return the roles that may decide. The state in which a sequence began is mere chance."""

    def is_start(role: Role) -> bool:
        block = role.block(arrays)
        is_one_state = are_weights(block) and np.median(block.max(axis=1)) > _ONE_STATE
        return "startprob" in str(role.name).lower() or bool(is_one_state)

    own = [role for role in roles if role.values == "labels" or not role.values]
    return [role for role in own if not is_start(role)] or own


def columns_of(roles: Sequence[Role], arrays: Arrays, k: int) -> Columns:
    """Return the columns of (fits, ...) arrays, of which those with these roles are finite."""
    parts, pairs = list[Part](), []
    memberships = 0
    for role in roles:
        block, name = role.block(arrays), str(role.name)
        if role.values == "labels":
            is_member = role.as_labels(block, k)[:, None] == np.arange(k)[:, None]
            rows = Rows(is_member.astype(float), np.empty(0), np.empty((len(block), k, k, 0)))
        else:
            rows = Features([role], (), arrays, k, as_shares=False)(arrays)
        pairs.append(rows.pairs)
        if rows.pairs.size:
            parts += _parts_of_matrices(name, rows)
        elif rows.signed.size:
            parts.append(_on_one_scale(name, rows.signed)._replace(is_signed=True))
        elif len(roles) == 1 and rows.own.shape[2] > k and sums_to_about_one(rows.own, 1):
            memberships = rows.own.shape[2]
            parts.append(_on_one_scale(name, rows.own))
        elif rows.own.size:  # a value that takes two signs says nothing of either
            parts += _parts_of(role, rows.own, arrays)
    return Columns(parts, np.concatenate(pairs, axis=3), memberships)


def _parts_of_matrices(name: str, rows: Rows) -> list[Part]:
    """Return what (k, k) matrices say of each component: its diagonal, and its row and column."""
    least = _SHARE**2 if sums_to_about_one(rows.pairs, 2) else 0.0
    diagonal = Part(name, np.einsum("fjjq->fjq", rows.pairs), least_noise=least)
    # Several values share the second scale, so that twice the difference is allowed.
    return [diagonal, Part(name, rows.unsigned(), shares_scale=True, least_noise=4 * least)]


def _parts_of(role: Role, values: Floats, arrays: Arrays) -> Iterator[Part]:
    """Yield a variable's (fits, k, p) values in the form that suits their kind."""
    name, block = str(role.name), role.block(arrays)
    width, power = values.shape[2], scale_power(role)
    if power and role.axes == (0,) and block.ndim == 4 and are_covariances(block):
        yield from _parts_of_covariances(name, block)
    elif power and values.min() > 0:
        yield Part(name, np.log(values) * 2 / power, least_noise=_LOG_VARIANCE**2)
    elif width == 1 and sums_to_about_one(values, 1):
        yield Part(name, values, least_noise=_SHARE**2, votes=_WEIGHTS_VOTE)
    elif (
        sums_to_about_one(values, 1)
        or sums_to_about_one(values, 2)
        or (width > _WIDE and block.min() >= 0)
    ):
        yield _on_one_scale(name, values)
    elif is_location(name.strip("_")):
        yield Part(name, values, least_noise=_SDS**2 * _variances_within(arrays, width))
    else:
        yield Part(name, values)


def _parts_of_covariances(name: str, block: Floats) -> Iterator[Part]:
    """Yield the log variances of (fits, k, d, d) covariances, and then any correlations."""
    variances = np.einsum("fjaa->fja", block)
    yield Part(name, np.log(variances), least_noise=_LOG_VARIANCE**2)
    rows, columns = np.triu_indices(block.shape[-1], 1)
    if len(rows):
        sds = np.sqrt(variances)
        correlations = block[..., rows, columns] / (sds[..., rows] * sds[..., columns])
        yield _on_one_scale(name, correlations, len(rows) * _CORRELATION**2)


def _on_one_scale(name: str, values: Floats, least_noise: float = 0.0) -> Part:
    votes = min(values.shape[2], _MOST_VOTES)
    return Part(name, values, shares_scale=True, least_noise=least_noise, votes=votes)


def _variances_within(arrays: Arrays, width: int) -> Floats | float:
    """Return the least variance of the data about a component's location, if the fits have it."""
    for name, array in arrays.items():
        power = scale_power(Role((name,)))
        if are_covariances(array):
            array = np.einsum("...aa->...a", array)
        if power and array.min() > 0 and np.isfinite(array).all():
            by_column = array.reshape(len(array), -1, width if array.shape[-1:] == (width,) else 1)
            return np.asarray(np.median((by_column ** (2 / power)).min(axis=1), axis=0))
    return 0.0


def are_covariances(array: Floats) -> bool:
    """Tell whether the last two axes hold symmetric matrices with positive diagonals."""
    if array.ndim < 3 or array.shape[-1] != array.shape[-2]:
        return False
    is_positive = (np.einsum("...aa->...a", array) > 0).all()
    return bool(is_positive and np.allclose(array, array.swapaxes(-1, -2), rtol=_ASYMMETRY))


def _width(values: Floats) -> int:
    """Return how many columns (fits, k, p) values on one scale have once they are narrowed."""
    fits, k, p = values.shape
    return int(fits * k if p > _WORTH_NARROWING * fits * k else p)


def _narrowed(values: Floats) -> Floats:
    """Return rows with the same inner products. Nothing later takes longer for more individuals."""
    fits, k, p = values.shape
    if _width(values) == p:
        return values
    products = np.zeros((fits * k, fits * k))
    for start in range(0, p, _CHUNK):
        rows = values[..., start : start + _CHUNK].reshape(fits * k, -1)
        products += rows @ rows.T
    squares, directions = np.linalg.eigh(products)
    return np.asarray(directions * np.sqrt(squares.clip(0))).reshape(fits, k, -1)
