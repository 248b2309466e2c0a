"""What `align_fits` returns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...checks import counted
from ...finding import Finding
from ...kernels import Array, Floats, Ints
from ...monitor import Column, Report, value_column, verdict_from
from ...symmetry import Labels, Role, Symmetry, is_bookkeeping
from ..joint import MEMBERSHIP_THRESHOLD, SHIFT_THRESHOLD
from ..report import about_roles
from .findings import has_replicates
from .fit import Fit, of_one_shape
from .groups import FitGroup
from .kinds import BARE
from .wording import FitWording

_MOST_SHOWN = 12  # values of one variable, for each component
_MOST_MODES = 4  # whose estimates are shown
_MOST_ROWS = 6  # for each k, beyond which the modes of one fit share a row
_MOST_LABELS = 6  # in a cell
_AGREE = "the fits agree, and every pairing is clear"
_NESTED = (
    "each component has a clear match at the next k. With one fit for each k, other modes would "
    "not show"
)

Key = tuple[int, int]  # k and mode


class AlignedFits:
    """Separate fits under one labelling, their modes, and whether they can be trusted.

    Attributes
    ----------
    fits
        Relabelled copies, of the same kind and in the same order.
    permutations : list of ndarray
        For each fit: its component ``j`` was component ``permutation[j]`` of the input.
    signs : list of ndarray
        For each fit: -1 where component ``j`` was negated after the permutation, and 1 elsewhere.
    modes : ndarray of int
        For each fit, its group among those with its k. The largest is 0.
    mean, sd : dict
        Over the fits in each mode, by ``(k, mode)``. Each is an array if the fits are, and
        otherwise a dict of arrays. The sd of a single fit is NaN.
    roles : dict of str to str
        What was done with each variable.
    warnings : list of str
        All that is wrong or in doubt.

    Examples
    --------
    >>> from online_relabel import align_fits
    >>> together = align_fits([[0.0, 5.0, 9.0], [9.2, 0.2, 5.0], [0.3, 5.5]])
    >>> together.permutations
    [array([0, 1, 2]), array([1, 2, 0]), array([0, 1])]
    >>> together.mean[3, 0]
    array([0.1, 5. , 9.1])
    """

    fits: Any = None

    def __init__(
        self,
        fits: Sequence[Fit],
        roles: Sequence[Role],
        groups: Sequence[FitGroup],
        labels: Sequence[Labels],
        findings: Sequence[Finding],
        words: FitWording,
        threshold: float | None,
    ) -> None:
        self._given, self._labels, self._first = fits, labels, words.wording.first
        self.symmetry = Symmetry(tuple(group.label_set for group in groups[:1]), tuple(roles))
        self._words = words
        self.permutations: list[Ints] = [each.permutations[0] for each in labels]
        self.signs: list[Array] = [each.signs[0] for each in labels]
        self.roles = dict.fromkeys(fits[0].arrays, "unchanged")
        self.roles |= self.symmetry.described(self._first)
        self._verdict = verdict_from(findings, _AGREE if has_replicates(groups) else _NESTED)
        self.warnings = list(self._verdict.warnings)
        self._members, self._doubts = dict[Key, list[int]](), dict[Key, list[int]]()
        for group in groups:
            self._note_modes(group)
        self.modes: Ints = np.zeros(len(fits), np.int64)
        self.mean, self.sd = dict[Key, Any](), dict[Key, Any]()
        for key, places in self._members.items():
            self.modes[places] = key[1]
            self.mean[key], self.sd[key] = self._estimates(places)
        has_tables = bool(groups[-1].columns.memberships)
        are_labels = any(role.values == "labels" for role in roles)  # these have no means
        self._are_memberships = has_tables and list(fits[0].arrays) == [BARE] and not are_labels
        self._rule = _rule(has_tables, threshold)

    @property
    def trusted(self) -> bool:
        """Whether fits were compared, each k has one mode, and nothing is in doubt."""
        return self._verdict.trusted

    def summary(self, *, warnings: bool = True) -> str:
        """Return a table of the modes and of their estimates, with a verdict and any `warnings`."""
        report = self._report()
        return (report if warnings else replace(report, warnings=[])).as_text()

    def __repr__(self) -> str:
        return f"<AlignedFits: {self._headline()}; {'' if self.trusted else 'not '}trusted>"

    def _repr_html_(self) -> str:
        return self._report().as_html()

    def _note_modes(self, group: FitGroup) -> None:
        for mode, rows in enumerate(group.modes):
            pairs = group.close_pairs(rows).items() if mode else ()
            usual = sorted({x for pair, fits in pairs if 2 * len(fits) > len(rows) for x in pair})
            self._members[group.k, mode], self._doubts[group.k, mode] = group.places(rows), usual
        for mode, place in enumerate(group.failed, len(group.modes)):
            self._members[group.k, mode], self._doubts[group.k, mode] = [place], []

    def _estimates(self, places: list[int]) -> tuple[Any, Any]:
        """Return the means and sds, in one pass so that no large array is held twice."""
        fits, roles = [self._given[place] for place in places], self.symmetry.roles
        labels = {name for role in roles if role.values == "labels" for name in role.names}
        names = [n for n in of_one_shape(fits) if n not in labels and not is_bookkeeping(n)]
        mean, squares = ({n: np.zeros(fits[0].arrays[n].shape) for n in names} for _ in range(2))
        with np.errstate(all="ignore"):
            for count, (fit, place) in enumerate(zip(fits, places, strict=True), 1):
                arrays = {**fit.arrays, **fit.moved(roles, self._labels[place])}
                for name in names:
                    step = arrays[name] - mean[name]
                    mean[name] += step / count
                    squares[name] += step * step * (1 - 1 / count)
            sd = {name: np.sqrt(x / np.float64(len(fits) - 1)) for name, x in squares.items()}
        is_bare = list(fits[0].arrays) == [BARE]
        return (mean.get(BARE), sd.get(BARE)) if is_bare else (mean, sd)

    def _headline(self) -> str:
        ks, count, modes = sorted({k for k, _ in self._members}), len(self._given), len(self.mean)
        which = f"k from {ks[0]} to {ks[-1]}" if ks[1:] else f"k = {ks[0]}"
        return f"{counted(count, 'fit')} with {which}, in {counted(modes, 'mode')}"

    def _report(self) -> Report:
        report = last = Report(self._headline(), self._table_of_modes(), warnings=self.warnings)
        shown = [key for key in self._members if key[1] < _MOST_MODES and not self._are_memberships]
        for k in dict.fromkeys(k for k, _ in shown):
            if columns := self._table_of_estimates([key for key in shown if key[0] == k]):
                last.appendix = last = Report(f"Estimates for k = {k}", columns)
        if not self._are_memberships:
            report.notes += about_roles(self.roles)
        report.notes += dict.fromkeys(note for fit in self._given for note in fit.notes)
        report.notes += [self._rule, *self._verdict.notes]
        return report

    def _table_of_modes(self) -> list[Column]:
        titles = ["k", "mode", "fits", "within", "from largest", "doubtful labels", "first fit"]
        rows = list[list[str]]()
        for k in dict.fromkeys(k for k, _ in self._members):
            keys = [key for key in self._members if key[0] == k]
            lone = [key for key in keys[1:] if len(self._members[key]) == 1]
            lone = lone if keys[_MOST_ROWS:] and lone[1:] else []
            rows += [self._row_of(key) for key in keys if key not in lone]
            if lone:
                modes = f"{lone[0][1] + self._first}-{lone[-1][1] + self._first}"
                rows.append([str(k), modes, "1 each", "", "", "", ""])
        columns = zip(titles, zip(*rows, strict=True), strict=True)
        return [Column(title, list(cells)) for title, cells in columns if any(cells)]

    def _row_of(self, key: Key) -> list[str]:
        (k, mode), places, within, between = key, self._members[key], "", ""
        if self._are_memberships:  # the mean squared distance for an individual
            within = f"{2 * k * np.square(self.sd[key]).mean():.4f}" if places[1:] else ""
            if mode > 0:
                between = f"{k * np.square(self.mean[key] - self.mean[k, 0]).mean():.4f}"
        doubtful = [str(label + self._first) for label in self._doubts[key]]
        doubts = " ".join(doubtful[:_MOST_LABELS])
        if len(doubtful) > _MOST_LABELS:
            doubts += f" (+{len(doubtful) - _MOST_LABELS})"
        counts = [str(x) for x in (k, mode + self._first, len(places))]
        return [*counts, within, between, doubts, self._words.names[places[0]]]

    def _table_of_estimates(self, keys: Sequence[Key]) -> list[Column]:
        means, sds = ([_by_name(table[key]) for key in keys] for table in (self.mean, self.sd))
        shapes = {
            name: array.shape
            for name, array in means[0].items()
            if array.size <= _MOST_SHOWN * keys[0][0]
            if all(name in each and each[name].shape == array.shape for each in means)
        }
        rows = [
            f"{name}[{','.join(str(at + self._first) for at in index)}]" if index else str(name)
            for name, shape in shapes.items()
            for index in np.ndindex(shape)
        ]
        if not rows:
            return []
        columns = [Column("", rows)]
        for (_, mode), *own in zip(keys, means, sds, strict=True):
            mean, sd = (np.concatenate([x[name].ravel() for name in shapes]) for x in own)
            least = [np.full(own[0][n].size, np.abs(own[0][n]).max() / 500) for n in shapes]
            # Restarts may agree to ten digits, which nobody wants to read.
            precision = np.fmax(sd, np.maximum(np.abs(mean) / 10, np.concatenate(least)))
            columns.append(value_column(f"mode {mode + self._first}", mean, precision))
            if not np.isnan(sd).all():
                columns.append(value_column("sd", sd, precision))
        return columns


def _by_name(estimates: Any) -> dict[str, Floats]:
    if estimates is None:
        return {}
    return estimates if isinstance(estimates, dict) else {BARE: estimates}


def _rule(are_memberships: bool, threshold: float | None) -> str:
    if are_memberships:
        return (
            "Distances are squared, for an individual. Fits share a mode if they are on average "
            f"within {threshold or MEMBERSHIP_THRESHOLD:g}."
        )
    noise = "" if threshold else ", or by more than noise would move it"
    return (
        f"Fits share a mode if no component moves by over {threshold or SHIFT_THRESHOLD:g} of the "
        f"way to its nearest neighbour{noise}."
    )
