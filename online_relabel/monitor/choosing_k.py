"""Fits with different numbers of components, side by side, and the choice among them."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..checks import InputError, counted, whole_number
from ..draws import Components, components_of, guessed_k
from ..extras import optional
from ..finding import Finding
from ..kernels import Floats
from ..warning import RelabelWarning, warn
from .estimates import Estimates
from .summary import Column, Report, percent
from .totals import Totals
from .verdict import warnings_of
from .waic import GIVEN_Z, HIGH_VARIANCE, MOST_VARIANCE, TO_SUM_OUT, Waic, sum_and_error

ERRORS = 2  # a fit that is within so many standard errors of the best is as good
# Fits of the same data that predict equally well agree on which observations are likely.
_LEAST_CORRELATION, _LEAST_TO_CORRELATE = 0.3, 30
_OTHER_K, _UNPAIRED, _UNTRUSTED = "other k", "unpaired", "chosen fit"


class FitRow(NamedTuple):
    """One fit in the table. Its `difference` is its elpd less the best, and so at most 0."""

    elpd: float
    se: float
    p: float
    difference: float
    difference_se: float
    smallest_class: float  # its share of the observations; NaN if the draws do not tell
    trusted: bool
    reason: str

    @property
    def is_near_best(self) -> bool:
        """Whether the data cannot tell it from the best fit."""
        return -self.difference <= ERRORS * self.difference_se


def compare(fits: Mapping[int, Any]) -> "ChoiceOfK":
    """Choose the number of components by WAIC, from fits of the same data.

    WAIC is nearly flat beyond the true k, so its best fit often has too many components. The
    choice is the smallest k whose elpd is within two standard errors of the best, where the error
    is that of their difference, paired by observation.

    Parameters
    ----------
    fits : mapping of int to Run, Hook or Monitor
        The fit for each k. Hooks and monitors need ``log_likelihood=``, with the allocations
        summed out, and with the observations in one order.

    Returns
    -------
    ChoiceOfK
        With ``chosen``, ``best``, ``rows``, ``warnings``, ``summary()`` and ``to_pandas()``.
        `plot.compare` draws it.

    Raises
    ------
    InputError
        If a fit has no WAIC, or the fits are of different data. A hook or a monitor never sees the
        data, so only the number of its observations can be checked.

    Warns
    -----
    RelabelWarning
        If the chosen fit is not trusted, or a fit's k or log likelihood seems to be the wrong one.

    Examples
    --------
    >>> import samplers
    >>> x = samplers.datasets.acidity()
    >>> runs = {k: samplers.sample(samplers.NormalMixture(x, k), draws=999, seed=1) for k in (1, 2)}
    >>> compare(runs).chosen
    2
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError("compare needs the fits for two or more k, as in {2: run2, 3: run3}.")
    by_k = dict(sorted((whole_number("Each k", k, least=1), fit) for k, fit in fits.items()))
    waics = {k: _waic_of(k, fit) for k, fit in by_k.items()}
    _require_same_data(waics)
    best = max(waics.values(), key=lambda waic: waic.elpd)
    shares = {k: _class_shares(by_k[k], waic) for k, waic in waics.items()}
    rows = {k: _row(by_k[k], waic, best, shares[k]) for k, waic in waics.items()}
    doubts = [*_about_numbers(shares), *_about_terms(waics), *_about_pairing(waics)]
    table = ChoiceOfK(rows, int(best.repeats.sum()), doubts)
    for message in warnings_of(x for x in table.findings if x.kind != HIGH_VARIANCE):
        warn(message, stacklevel=2)
    return table


class ChoiceOfK:
    """What `compare` returns.

    Attributes
    ----------
    chosen, best : int
        The smallest k within two standard errors of the highest elpd, and the k of that elpd.
    rows : dict of int to FitRow
        For each k: ``elpd``, ``se``, ``p``, ``difference``, ``difference_se``, ``smallest_class``,
        ``trusted`` and the verdict's ``reason``.
    warnings : list of str
        Those under the summary.
    """

    def __init__(self, rows: dict[int, FitRow], observations: int, doubts: list[Finding]) -> None:
        self.rows, self.best = rows, max(rows, key=lambda k: rows[k].elpd)
        self.chosen = min(k for k, row in rows.items() if row.is_near_best)
        self._observations = observations
        self.findings = (*self._about_chosen(), *doubts)
        self.warnings = warnings_of(self.findings)

    def summary(self, *, warnings: bool = True) -> str:
        """Return the table, the choice in words, and any `warnings`."""
        report = self._report()
        return (report if warnings else replace(report, warnings=[])).as_text()

    def to_pandas(self) -> Any:
        """Return `rows` as a DataFrame, indexed by k."""
        pandas = optional("pandas", "pandas")
        return pandas.DataFrame([*self.rows.values()], pandas.Index([*self.rows], name="k"))

    def __repr__(self) -> str:
        return f"<ChoiceOfK: k = {self.chosen}, of {_listed([*self.rows])}>"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self._report().as_html()

    def _report(self) -> Report:
        rows = self.rows.values()
        shares = [row.smallest_class for row in rows]
        columns = [
            Column("k", [f"{k} *" if k == self.chosen else str(k) for k in self.rows]),
            Column("elpd", [f"{row.elpd:.1f}" for row in rows]),
            Column("p", [f"{row.p:.1f}" for row in rows]),
            Column("difference", [f"{row.difference:z.1f}" for row in rows]),
            Column("its error", [f"{row.difference_se:.1f}" for row in rows]),
            Column("smallest class", ["-" if np.isnan(x) else percent(x) for x in shares]),
            Column("verdict", ["trusted" if row.trusted else "not trusted" for row in rows]),
        ]
        headline = f"WAIC of {len(rows)} fits to {self._observations:,} observations"
        notes = [*self._about_verdicts(), *self._choice()]
        return Report(f"{headline}; a higher elpd predicts better", columns, notes, self.warnings)

    def _about_verdicts(self) -> Iterator[str]:
        by_reason: dict[str, list[int]] = {}
        for k, row in self.rows.items():
            if not row.trusted:
                by_reason.setdefault(row.reason, []).append(k)
        for reason, ks in by_reason.items():
            yield f"Not trusted with k = {_listed(ks)}: {reason}."

    def _choice(self) -> Iterator[str]:
        chosen, best = self.chosen, self.best
        if chosen != best:
            yield f"The elpd is highest with k = {best}, but k = {chosen} does about as well."
        yield f"Chosen: k = {chosen}, the smallest k within two standard errors of the best."
        if chosen == max(self.rows):
            yield "It is the largest that was tried, so try larger ones too."
        if chosen > 1 and chosen - 1 not in self.rows:
            yield f"Try k = {chosen - 1} too, which may do as well."

    def _about_chosen(self) -> Iterator[Finding]:
        if not (row := self.rows[self.chosen]).trusted:
            yield Finding(
                _UNTRUSTED,
                f"The chosen fit is not trusted: with k = {self.chosen}, {row.reason}. Read its "
                "own summary before you rely on this choice.",
            )


def _waic_of(k: int, fit: Any) -> Waic:
    if not (isinstance(fit, Estimates) and hasattr(type(fit), "waic")):
        raise InputError(f"The fit for k = {k} must be a Run, a Hook or a Monitor, not {fit!r}.")
    try:
        with warnings.catch_warnings(action="ignore", category=RelabelWarning):  # the table tells
            waic: Waic = fit.waic  # type: ignore[attr-defined]
    except InputError as error:
        raise InputError(f"The fit for k = {k}: {error}") from None
    if (own := getattr(getattr(fit, "model", None), "k", k)) != k:
        raise InputError(f"The fit for k = {k} has {counted(own, 'component')}.")
    if not np.isfinite(waic.elpd):
        raise InputError(f"The fit for k = {k} has log likelihoods that are not finite.")
    return waic


def _require_same_data(waics: Mapping[int, Waic]) -> None:
    for (k, ours), (other, theirs) in pairwise(waics.items()):
        if not np.array_equal(ours.repeats, theirs.repeats):
            sizes = [_size_of(waic) for waic in (ours, theirs)]
            detail = (
                "count their rows differently"
                if sizes[0] == sizes[1]
                else f"have {sizes[0]} and {sizes[1]}"
            )
            raise _different_data(k, other, detail)
    known = [(k, waic.data) for k, waic in waics.items() if waic.data]
    for (k, data), (other, others) in pairwise(known):
        if data != others:
            raise _different_data(k, other, "differ in their values or in their order")


def _size_of(waic: Waic) -> str:
    n, rows = waic.repeats.sum(), len(waic.repeats)
    return f"{n:,} observations" + ("" if n == rows else f" in {rows:,} rows")


def _different_data(k: int, other: int, detail: str) -> InputError:
    return InputError(
        f"These are fits of different data: those for k = {k} and {other} {detail}. WAIC can "
        "compare only fits of the same observations, in the same order and units."
    )


def _row(fit: Estimates, waic: Waic, best: Waic, shares: Floats | None) -> FitRow:
    difference, error = sum_and_error(waic.pointwise - best.pointwise, waic.repeats)
    verdict, smallest = fit.verdict, np.nan if shares is None else float(shares.min())
    assert verdict is not None
    return FitRow(
        waic.elpd, waic.se, waic.p, difference, error, smallest, verdict.trusted, verdict.reason
    )


def _class_shares(fit: Any, waic: Waic) -> Floats | None:
    """Return the components' mean shares of the allocations, or else their mean weights."""
    if (shares := fit.probabilities) is not None:
        repeats = waic.repeats if len(shares) == len(waic.repeats) else None
        return np.asarray(np.average(shares, axis=0, weights=repeats))
    mean = fit.totals.statistics().mean
    components = _components_in(fit.totals, mean)
    # Beside a transition matrix, a vector that sums to one is that of the first state.
    if components is None or any(len(grid.axes) > 1 for grid in components.grids):
        return None
    return None if (weights := components.weights(mean)) is None else np.asarray(mean[weights])


def _components_in(totals: Totals, mean: Floats) -> Components | None:
    """Return a fit's components. A hook that has seen no switch knows none, so they are guessed."""
    if totals.labels:
        return totals.labels[0].components
    assert totals.packing is not None
    if (k := guessed_k(totals.packing.unpack(mean))) is None:
        return None
    axes = {
        name: tuple(axis for axis, length in enumerate(shape) if length == k)
        for name, shape in totals.packing.shapes.items()
    }
    return components_of(totals.packing, axes, k)


def _about_numbers(shares: Mapping[int, Floats | None]) -> Iterator[Finding]:
    """Yield a sign that a fit stands under another's k. Only a bundled model's k is certain."""
    for k, own in shares.items():
        if own is not None and len(own) != k:
            yield Finding(
                _OTHER_K,
                f"The fit for k = {k} seems to have {counted(len(own), 'component')}. Check that "
                "each fit is given under its own k.",
            )


def _about_terms(waics: Mapping[int, Waic]) -> Iterator[Finding]:
    """Yield the fits' own doubts about WAIC, each kind once."""

    def having(kind: str) -> list[int]:
        return [k for k, waic in waics.items() if any(x.kind == kind for x in waic.findings)]

    if ks := having(GIVEN_Z):
        start = f"The log likelihood seems to be given the allocations, with k = {_listed(ks)}."
        yield Finding(GIVEN_Z, f"{start} {TO_SUM_OUT}")
    if ks := having(HIGH_VARIANCE):
        most = max(waics[k].swaying for k in ks)
        yield Finding(
            HIGH_VARIANCE,
            f"WAIC may be unreliable with k = {_listed(ks)}: the log likelihood has a posterior "
            f"variance above {MOST_VARIANCE} for {'up to ' if most > 1 and ks[1:] else ''}"
            f"{counted(most, 'observation')}.",
        )


def _about_pairing(waics: Mapping[int, Waic]) -> Iterator[Finding]:
    """Yield a sign that fits whose data are not known have other data, or another order."""
    for (k, ours), (other, theirs) in pairwise(waics.items()):
        if any(each.kind == GIVEN_Z for each in ours.findings + theirs.findings):
            continue  # that explains it
        is_used = ours.repeats > 0
        terms = np.array([ours.pointwise[is_used], theirs.pointwise[is_used]])
        if (
            (ours.data and theirs.data)
            or is_used.sum() < _LEAST_TO_CORRELATE
            or not np.ptp(terms, axis=1).all()
        ):
            continue
        difference, error = sum_and_error(ours.pointwise - theirs.pointwise, ours.repeats)
        if abs(difference) <= ERRORS * error and np.corrcoef(terms)[0, 1] < _LEAST_CORRELATION:
            yield Finding(
                _UNPAIRED,
                f"The fits may be of different data: those for k = {k} and {other} predict about "
                "equally well, but disagree on which observations are likely. Check that both "
                "have the same observations, in the same order.",
            )


def _listed(ks: list[int]) -> str:
    return f"{', '.join(map(str, ks[:-1]))} and {ks[-1]}" if ks[1:] else str(ks[0])
