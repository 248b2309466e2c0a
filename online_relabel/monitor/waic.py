"""The widely applicable information criterion, and the signs that it cannot be relied on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..checks import InputError
from ..finding import Finding
from ..kernels import Floats, Ints
from ..warning import warn
from .likelihoods import LikelihoodSums, Observations, jump_ratio, log_means_and_variances
from .totals import Totals
from .verdict import warnings_of

GIVEN_Z, HIGH_VARIANCE = "likelihood given z", "WAIC's variance"
TO_SUM_OUT = (
    "WAIC then tends to choose too many components. Sum the allocations out: for each observation, "
    "take the log of the sum over components of the weight times the density."
)

MOST_VARIANCE = 0.4  # of one log likelihood, as in ArviZ and loo (Vehtari, Gelman and Gabry 2017)
_MOST_JUMP_RATIO = 3.0  # in normal mixtures it was under 1.5 with z summed out, and over 6 given z
# WAIC's p is near the number of parameters. An outlier adds to it too, but only in its own term.
_MOST_P_FOR_A_VALUE, _MOST_P_FOR_AN_OBSERVATION = 2.0, 1.0
_USERS_CALL = 3
_TOO_FEW = "WAIC needs at least two draws, and should have hundreds."


class NoWaicError(InputError, AttributeError):
    """There is no WAIC. It is an `AttributeError` for tools that look at every attribute."""


@dataclass(frozen=True, eq=False)
class Waic:
    """An estimate of how well a fit would predict new data, on the scale of log densities.

    Attributes
    ----------
    elpd, se : float
        The expected log pointwise predictive density, which is better if higher, and its standard
        error over the observations. On the scale of deviances, WAIC is ``-2 * elpd``.
    p : float
        The effective number of parameters, which has been taken off `elpd`.
    pointwise : ndarray
        Each observation's term of `elpd`. A row of data that stands for several has one's term.
    draws : int
        The number of draws that it rests on, in all chains.
    warnings : list of str
        Why it is unreliable, if it is.
    """

    elpd: float
    se: float
    p: float
    pointwise: Floats
    draws: int
    swaying: int  # observations whose log likelihood varies too much
    repeats: Ints  # how many observations each term stands for
    findings: tuple[Finding, ...]
    data: str  # a hash of the observations, or "" if they are not known

    @property
    def warnings(self) -> list[str]:
        """Why it is unreliable, if it is."""
        return warnings_of(self.findings)

    def __str__(self) -> str:
        return f"WAIC: elpd {self.elpd:,.1f}, with standard error {self.se:,.1f}; p {self.p:,.1f}."

    def __repr__(self) -> str:
        return f"<{str(self).rstrip('.')}{'; unreliable' if self.findings else ''}>"


def waic_of(totals: Totals) -> Waic:
    """Return the WAIC of some totals."""
    _require_whole(totals)
    waic = waic_from(totals.likelihoods, totals.observations or Observations())
    if totals.observations is None and (found := tuple(_about_allocations(totals))):
        return replace(waic, findings=found)  # that explains any high variances
    return waic


def waic_from(chains: Sequence[LikelihoodSums], observations: Observations) -> Waic:
    """Return the WAIC of some chains' sums."""
    if (draws := int(sum(chain.seen[0] for chain in chains))) < 2:
        raise NoWaicError(_TOO_FEW)
    (rows, repeats, data), (log_means, variances) = observations, log_means_and_variances(chains)
    if rows is not None:
        log_means, variances = log_means[rows], variances[rows]
    repeats = np.broadcast_to(repeats, variances.shape).astype(np.int64)
    pointwise = np.where(repeats > 0, log_means - variances, 0.0)
    swaying = int(repeats[variances > MOST_VARIANCE].sum())
    findings = (_about_variances(swaying, variances, repeats),) if swaying else ()
    elpd, se = sum_and_error(pointwise, repeats)
    return Waic(
        elpd, se, float(repeats @ variances), pointwise, draws, swaying, repeats, findings, data
    )


def sum_and_error(terms: Floats, repeats: Ints) -> tuple[float, float]:
    """Return the sum of the observations' terms, and its standard error."""
    n, total = int(repeats.sum()), float(repeats @ terms)
    return total, float(np.sqrt(n * (repeats @ (terms - total / n) ** 2) / max(n - 1, 1)))


def warned_of(waic: Waic) -> Waic:
    """Return a WAIC to the user, with a warning if it is unreliable."""
    for message in waic.warnings:
        warn(message, stacklevel=_USERS_CALL)
    return replace(waic, pointwise=waic.pointwise.copy())


def _require_whole(totals: Totals) -> None:
    if totals.counts.sum() < 2:
        raise NoWaicError(_TOO_FEW)
    if not totals.likelihoods:
        raise NoWaicError(
            "WAIC needs each observation's log likelihood, with the allocations summed out. Give "
            "it as log_likelihood=, to Hook or with each draw of a Monitor."
        )
    if [chain.seen[0] for chain in totals.likelihoods] != totals.counts.tolist():
        raise NoWaicError(
            "after() cannot take draws out of WAIC, whose sums cover whole chains. Leave those "
            "draws out from the start: give Hook a longer burn_in, or do not feed them to Monitor."
        )


def _about_allocations(totals: Totals) -> Iterator[Finding]:
    """Yield a sign that the likelihood is given the allocations. They show it best themselves."""
    ratio, size = jump_ratio(totals.likelihoods), totals.moments[0].shape[-1]
    variances = log_means_and_variances(totals.likelihoods)[1]
    p = np.minimum(variances, _MOST_P_FOR_AN_OBSERVATION).sum()
    if ratio > _MOST_JUMP_RATIO:
        sign = "an observation's log likelihood jumps whenever its label changes"
    elif np.isnan(ratio) and size and p > _MOST_P_FOR_A_VALUE * size:
        sign = f"WAIC counts {variances.sum():,.0f} parameters, but a draw has only {size:,} values"
    else:
        return
    yield Finding(
        GIVEN_Z, f"The log likelihood seems to be given the allocations: {sign}. {TO_SUM_OUT}"
    )


def _about_variances(swaying: int, variances: Floats, repeats: Ints) -> Finding:
    return Finding(
        HIGH_VARIANCE,
        f"WAIC may be unreliable: for {swaying:,} of {repeats.sum():,} observations, the log "
        f"likelihood has a posterior variance above {MOST_VARIANCE}, and up to "
        f"{variances[repeats > 0].max():.2f}. Such observations sway the fit, so the elpd may be "
        "too high.",
    )
