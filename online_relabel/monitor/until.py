"""Targets for convergence, at which sampling may stop."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..checks import InputError
from .estimates import Estimates
from .verdict import UNCONVERGED


@dataclass(frozen=True, kw_only=True)
class Until:
    """Targets at which a run stops. Every parameter that varies must meet both.

    It does not stop while its verdict is that the chains disagree in any other way.

    Parameters
    ----------
    rhat : float
        The largest R-hat allowed, classic or split.
    ess : float
        The least effective sample size, over all chains.

    Examples
    --------
    >>> import samplers
    >>> model = samplers.NormalMixture(samplers.datasets.acidity(), k=2)
    >>> samplers.sample(model, draws=10**9, until=Until(ess=2000), seed=1).stop_reason
    'converged'
    """

    rhat: float = 1.01
    ess: float = 400

    def __post_init__(self) -> None:
        for name, least in ("rhat", 1), ("ess", 0):
            value: Any = getattr(self, name)
            if not isinstance(value, Real) or not least < float(value) < 1e300:
                raise InputError(
                    f"The target {name} must be a number above {least}, not {value!r}."
                )
            object.__setattr__(self, name, float(value))


def has_met(until: Until, estimates: Estimates) -> bool:
    """Tell whether the estimates meet the targets, and the verdict finds that the chains agree."""
    if estimates.max_rhat > until.rhat:  # one chain has none
        return False
    if not (estimates.max_split_rhat <= until.rhat and estimates.min_ess >= until.ess):
        return False
    findings = estimates.verdict.findings if estimates.verdict else ()
    return not any(each.kind in UNCONVERGED and each.withholds_trust for each in findings)
