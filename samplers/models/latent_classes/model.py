"""The latent class model that users build."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from online_relabel.checks import InputError, listed, real_array
from online_relabel.kernels import Array, Floats, Ints, Params
from online_relabel.method import FitCurves

from ..common.inputs.far_values import AS_NAN
from ..common.inputs.names import chosen, names_of, shown
from ..common.mixture import Mixture
from ..common.passes.skeleton import build_kernels
from ..common.priors.k_prior import Count
from ..common.priors.starts import dispersed_weights
from ..common.reading import Line, Reading, weight_lines
from . import family, items
from .items import MISSING, Levels

_MOST_VALUES = 2_000_000


class LatentClasses(Mixture):
    """k classes, within each of which the items are answered independently.

    Its draws have ``weight`` ``(k,)`` and ``probability`` ``(k, items, levels)``, which is 0 beyond
    an item's own levels. Rows with the same answers are swept as one, so `n`, a draw's ``z`` and a
    relabeller's reference count those patterns. A run's ``probabilities`` have the rows.

    Parameters
    ----------
    answers : array_like or DataFrame, shape (rows, items)
        Whole numbers or words. NaN, None and empty text are missing answers.
    k : int, range, or mapping of int to float
        The number of classes; or the numbers that it may have, equally likely or with weights.
    counts : array_like of shape (rows,), optional
        How many respondents gave each row.
    levels : list of lists, or mapping of item to list, optional
        Each item's possible answers, in order. By default those that were given, sorted. Where they
        are words, the answers may instead be their places in the list, from 0.
    concentration, level_concentration : float
        The Dirichlet parameters of the weights, and of each item's probabilities in each class.

    Attributes
    ----------
    levels : list of lists
        Each item's, as the last axis of ``probability`` has them.
    pattern_of : ndarray of shape (rows,)
        Each row's place among the patterns.

    Examples
    --------
    >>> import samplers
    >>> model = LatentClasses([["no"] * 4, ["yes"] * 4], k=2, counts=[300, 100])
    >>> np.sort(samplers.sample(model, draws=1000, seed=1).mean["weight"]).round(2)
    array([0.25, 0.75])
    """

    _family = build_kernels(family)
    _positive = ()

    def __init__(
        self,
        answers: Any,
        k: Count,
        counts: ArrayLike | None = None,
        levels: Any = None,
        concentration: float = 1.0,
        level_concentration: float = 1.0,
    ) -> None:
        k, table, self._columns = self._largest_k(k), items.table_of(answers), names_of(answers)
        self._prior = {"concentration": concentration, "level_concentration": level_concentration}
        for name, value in self._prior.items():
            if not isinstance(value, Real) or not 1e-3 <= value <= 1e12:
                raise InputError(f"{name} must lie between 0.001 and 1e12, not {value!r}.")
            self._prior[name] = float(value)
        self.levels = self._levels_of(table, levels)
        self._codes = items.coded(
            table, self.levels, self._item_names(table.shape[1]), levels is not None
        )
        self._counts = _checked_counts(counts, len(table))
        patterns, self.pattern_of = np.unique(self._codes, axis=0, return_inverse=True)
        self.pattern_of, sizes = self.pattern_of.ravel(), [*map(len, self.levels)]
        shape, repeats = (
            (k, len(sizes), max(sizes)),
            np.bincount(self.pattern_of, self._counts).astype(float),
        )
        if np.prod(shape) > _MOST_VALUES:
            raise InputError(f"k × items × levels is {shape}, and may be {_MOST_VALUES:,} at most.")
        cells = family.CELLS + len(sizes) * max(sizes)
        super().__init__(
            self._observations(patterns, repeats),
            {"weight": (k,), "probability": shape},
            [*self._prior.values(), max(sizes), *sizes],
            cells,
            cells,
        )
        own = self.sweeper
        own.counts = repeats
        self.presenter.rows, self.presenter.row_counts = self.pattern_of, self._counts
        own.density_work, own.component_work = 2 * len(sizes) + 10, 30 * cells
        if levels is None:  # levels that are listed are meant
            self._warn_of_codes(items.as_numbers(self._codes, self.levels), AS_NAN)

    def __repr__(self) -> str:
        sizes = f"{self.sweeper.total} respondents, {len(self.levels)} items"
        return super().__repr__().replace(f"n={self.n}", sizes)

    def _item_names(self, count: int) -> list[str]:
        return [f"The item {name!r}" for name in self.columns or range(count)]

    def _levels_of(self, table: Array, given: Any) -> list[Levels]:
        count = table.shape[1]
        keys = [*(self.columns or range(count))]
        if not isinstance(given, Mapping | None):
            if not np.iterable(given) or len(given := [*given]) != count:
                raise InputError(f"levels must have a list for each of the {count} items.")
            given = dict(zip(keys, given, strict=True))
        if unknown := [key for key in given or () if key not in keys]:
            raise InputError(f"levels names {listed(unknown)}, but the items are {listed(keys)}.")
        return [
            items.checked_levels(given[key], item)
            if key in (given or ())
            else items.levels_of(column, item)
            for key, column, item in zip(keys, table.T, self._item_names(count), strict=True)
        ]

    def _observations(self, codes: Ints, counts: Floats) -> Floats:
        firsts = family.CELLS + max(map(len, self.levels)) * np.arange(len(self.levels))
        cells = np.where(codes == MISSING, family.NO_ANSWER, firsts + codes)
        return np.vstack([cells.T, counts], dtype=np.float64)

    def _encoded(self, x: Any, more: Any = None) -> tuple[Floats, Ints | None]:
        table = items.table_of(chosen(x, self.columns, len(self.levels)))
        if more is not None or table.shape[1] != len(self.levels):
            raise InputError(f"The new data must be one table of {len(self.levels)} items.")
        codes = items.coded(table, self.levels, self._item_names(table.shape[1]), False)
        patterns, rows = np.unique(codes, axis=0, return_inverse=True)
        return self._observations(patterns, np.ones(len(patterns))), rows.ravel()

    def _arguments(self) -> dict[str, Any]:
        answers = items.as_numbers(self._codes, self.levels)
        return {
            "answers": answers,
            "counts": self._counts + 0.0,
            "levels": self.levels,
            **self._prior,
        }

    def _dispersed(self, rng: np.random.Generator) -> Params:
        probability = np.zeros(self._layout.shapes["probability"])
        for item, levels in enumerate(self.levels):
            probability[:, item, : len(levels)] = rng.dirichlet(np.full(len(levels), 2.0), self.k)
        return {"weight": dispersed_weights(self.k, rng), "probability": probability}

    def _statistics(self, weights: Floats) -> Floats:
        *columns, counts = self.sweeper.observations[:, : self.n]
        sums, shared = np.zeros((self.sweeper.statistic_count, self.k)), weights * counts[:, None]
        for cells in np.zeros(self.n), *columns:
            np.add.at(sums, cells.astype(np.int64), shared)
        return np.ascontiguousarray(sums.T)

    def _check_support(self, values: Floats) -> None:
        super()._check_support(values)
        shares = self._layout.unpack(values)["probability"]
        if shares.min() < 0 or np.abs(shares.sum(axis=-1) - 1).max() > 1e-3:
            raise InputError("Each item's 'probability' must sum to 1 over its levels.")

    def _profile(self) -> list[tuple[str, int, int]]:
        """Return a name, item and level for each probability, but for the first of two levels."""
        names = shown(self.columns, len(self.levels), "item")
        return [
            (f"{names[item]} = {level}", item, at)
            for item, levels in enumerate(self.levels)
            for at, level in enumerate(levels)
            if at or len(levels) != 2
        ]

    def _column_count(self) -> int:
        return len(self.levels)

    def _reading(self, mean: dict[str, Any]) -> Reading:
        at = self._positions()
        lines = [Line(name, at["probability"][:, i, level]) for name, i, level in self._profile()]
        return Reading([*weight_lines(at), *lines], noun="Class")

    def _axis_names(self) -> dict[tuple[str, int], list[str]]:
        return {("probability", 1): [*self.columns]} if self.columns else {}

    def _name_at(self, name: str, index: tuple[int, ...]) -> str | None:
        if name != "probability":
            return super()._name_at(name, index)
        j, item, at = index
        if at >= len(self.levels[item]):
            return None
        return f"{name}[{j},{self.columns[item] if self.columns else item},{self.levels[item][at]}]"

    def _fit_curves(self, params: dict[str, Any]) -> FitCurves:
        names, columns, levels = zip(*self._profile(), strict=True)
        places = np.arange(len(names), dtype=np.float64)
        curves = [(places, own[columns, levels]) for own in params["probability"]]
        return FitCurves(("", "probability"), places, curves=curves, ticks=names)


def _checked_counts(given: ArrayLike | None, rows: int) -> Ints:
    counts = np.ones(rows) if given is None else real_array("counts", given).astype(np.float64)
    if counts.shape != (rows,):
        raise InputError(
            f"counts must have one number for each of {rows} rows, not {counts.shape}."
        )
    if (is_bad := ~((counts >= 0) & (counts <= 1e12) & (counts == np.floor(counts)))).any():
        raise InputError(
            f"counts must be whole numbers of respondents, but row {is_bad.argmax()}, counting "
            f"from 0, has {counts[is_bad.argmax()]:g}."
        )
    if not counts.any():
        raise InputError("Every count is 0; there are no data to fit.")
    return counts.astype(np.int64)
