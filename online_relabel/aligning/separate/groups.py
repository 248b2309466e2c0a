"""The fits that have one k: their labels, their modes, and what is in doubt."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...checks import InputError, listed
from ...kernels import Ints
from ...symmetry import Labels, LabelSet, Role, unchanged
from ..joint import (
    Columns,
    agreeing_renaming,
    close_pairs,
    columns_of,
    dissenters,
    matched_jointly,
    modes_of,
    telling,
    with_twins_together,
)
from ..request import OptionError, Request
from .fit import Fit, grouped, of_one_shape, stacked

Pairs = dict[tuple[int, int], list[int]]  # two labels, and the fits in which they might be swapped


class FitGroup:
    """The fits that have one k, matched jointly and grouped into modes.

    Fits are known here by their places among all. Earlier ones only lend their labels.

    Attributes
    ----------
    failed
        Those that cannot be compared, as their values are not finite.
    usable
        The others, and then the earlier ones: the rows of `columns` and `labels`.
    modes
        The rows in each mode, the largest first.
    earlier
        The rows of the earlier fits.
    """

    def __init__(
        self,
        fits: dict[int, Fit],
        first_earlier: int,
        roles: Sequence[Role],
        label_set: LabelSet,
        request: Request,
        threshold: float | None,
    ) -> None:
        self.label_set, self.k = label_set, label_set.k
        comparable = _comparable(list(fits.values()), roles, request)
        names = [name for role in comparable for name in role.names]
        self.usable = [place for place, fit in fits.items() if fit.is_finite(names)]
        self.failed = sorted(x for x in fits.keys() - self.usable if x < first_earlier)
        usable = [fits[place] for place in self.usable]
        # A shared variance does not move, but says how far apart two means must be to differ.
        arrays = stacked(usable, [*names, *_without_roles(usable, roles)])
        self.deciding = comparable if request.on else telling(comparable, arrays)
        self.columns: Columns = columns_of(self.deciding, arrays, self.k)
        self._joint = matched_jointly(self.columns, label_set)
        self.labels, self.weights = self._joint.labels, self._joint.weights
        own = np.flatnonzero(np.array(self.usable) < first_earlier)
        self.earlier = np.arange(len(own), len(usable))
        self.modes = self._modes(own, threshold)
        # Memberships are judged by their distances alone.
        if len(self.modes) > 1 and not self.columns.memberships:
            parts = [*self.modes, self.earlier] if len(self.earlier) else self.modes
            self.labels = with_twins_together(self.columns, self.labels, self.weights, parts)
        keepers = self.earlier if len(self.earlier) else own[:1]
        wanted = unchanged(self.k, len(keepers))
        self.rename(agreeing_renaming(self.labels.take(keepers), wanted, label_set))

    @property
    def typical(self) -> tuple[Columns, Labels, Ints]:
        """The columns, labels and rows that stand for this k when it is matched to another."""
        return self.columns, self.labels, self.modes[0] if self.modes else self.earlier

    def places(self, rows: Ints) -> list[int]:
        """Return the places of some rows' fits."""
        return [self.usable[row] for row in rows]

    def rename(self, renaming: Labels) -> None:
        """Give all fits new labels together."""
        self.labels = self.labels.then(renaming)

    def close_pairs(self, rows: Ints) -> Pairs:
        """Return the pairs that these rows could swap, and be nearly as close to the first mode."""
        found: Pairs = defaultdict(list)
        for row, a, b in close_pairs(self.columns, self.labels, self.weights, rows, self.modes[0]):
            found[a, b].append(self.usable[row])
        return dict(sorted(found.items()))

    def dissenters(self) -> dict[str, list[int]]:
        """Return the variables that alone would pair some fits of the first mode otherwise."""
        found = dissenters(self.columns, self._joint, self.label_set)
        rows = {
            name: np.intersect1d(x, [*self.modes[0], *self.earlier]) for name, x in found.items()
        }
        return {name: self.places(x) for name, x in rows.items() if len(x)}

    def _modes(self, rows: Ints, threshold: float | None) -> list[Ints]:
        """Return the rows in each mode, the largest first."""
        if not len(rows):
            return []
        modes = modes_of(self.columns, self.labels, len(rows), threshold)
        return [rows[modes == mode] for mode in range(modes.max() + 1)]


def _without_roles(fits: Sequence[Fit], roles: Sequence[Role]) -> list[str]:
    """Return the variables that stay as they are, and have one shape in all these fits."""
    moving = {name for role in roles for name in role.names}
    return [name for name in of_one_shape(fits) if name not in moving]


def _comparable(fits: Sequence[Fit], roles: Sequence[Role], request: Request) -> list[Role]:
    """Return the roles of what has one shape in all these fits, and is finite in most."""
    return _mostly_finite(fits, _alike_in_shape(fits, _asked_for(roles, request)))


def _asked_for(roles: Sequence[Role], request: Request) -> list[Role]:
    """Return the roles that may decide the labels: those that the user names, or else all."""
    asked = [role for role in roles if role.values in (None, "labels")]
    if request.on:
        asked = [role for role in asked if set(role.names) & set(request.on)]
    if unusable := [name for name in request.on if all(name not in x.names for x in asked)]:
        raise OptionError(f"<on> names {listed(unusable)}, which has no value for each component.")
    return asked


def _alike_in_shape(fits: Sequence[Fit], roles: Sequence[Role]) -> list[Role]:
    """Return the roles whose variables have one shape in all fits. There must be one."""
    alike = set(of_one_shape(fits))
    shaped = [role for role in roles if set(role.names) <= alike]
    # A fitted object holds only parameters, so one of another shape means other data.
    if not shaped or (fits[0].axes and len(shaped) < len(roles)):
        role = next(role for role in roles if role not in shaped)
        shapes = sorted(grouped(fit.shape_of(role) for fit in fits).values(), key=len)
        odd, usual = fits[shapes[0][0]], fits[shapes[-1][0]]
        raise InputError(
            f"The fits cannot be compared: {role.name!r} has the shape "
            f"{odd.shape_of(role)} in {odd.name}, but {usual.shape_of(role)} in "
            f"{usual.name}. They need the same features, or the same observations."
        )
    return shaped


def _mostly_finite(fits: Sequence[Fit], roles: Sequence[Role]) -> list[Role]:
    """Return the roles that are finite in at least half as many fits as any other role is.

    Some fit must be finite in all of them.
    """
    counts = [sum(fit.is_finite(role.names) for fit in fits) for role in roles]
    finite = [role for role, n in zip(roles, counts, strict=True) if 2 * n >= max(*counts, 1)]
    if not finite or not any(all(fit.is_finite(x.names) for x in finite) for fit in fits):
        raise InputError(
            f"Neither {fits[0].name} nor any other with as many components has only finite values "
            f"in {listed([role.name for role in roles])}."
        )
    return finite
