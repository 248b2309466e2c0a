"""The prior of Richardson and Green (1997), with its data-scaled defaults."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from numbers import Real

from online_relabel.arrays import Floats
from online_relabel.checks import InputError, one_of

from ..observations import data_range

_LIMITS = 1e-110, 1e110


@dataclass(frozen=True, kw_only=True)
class NormalPrior:
    """A prior for `NormalMixture`. What is left as None is scaled to the data's range R.

    Weights are Dirichlet(`concentration`), means are normal, and each precision is
    Gamma(`precision_shape`, rate β). The defaults are those of Richardson and Green (1997).

    Parameters
    ----------
    concentration : float
        The Dirichlet parameter of every weight.
    mean_centre, mean_sd : float, optional
        The prior mean and sd of the means. By default the data's midrange, and R.
    precision_shape : float
        The shape of the precisions' prior.
    beta : float, optional
        A fixed β. By default β is drawn too.
    beta_shape, beta_rate : float
        The gamma prior of a β that is not fixed. The rate is 10 / R² by default.

    Examples
    --------
    >>> import samplers
    >>> model = samplers.NormalMixture([1.0, 2.0, 5.0], k=2, prior=NormalPrior(beta=0.5))
    >>> model.prior.mean_centre, model.prior.mean_sd, model.prior.beta
    (3.0, 4.0, 0.5)
    """

    concentration: float = 1.0
    mean_centre: float | None = None
    mean_sd: float | None = None
    precision_shape: float = 2.0
    beta: float | None = None
    beta_shape: float = 0.2
    beta_rate: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{field.name} must be a finite number, not {value!r}.")
            if field.name != "mean_centre" and not _LIMITS[0] <= float(value) <= _LIMITS[1]:
                raise InputError(
                    f"{field.name} must be positive, from {_LIMITS[0]:g} to {_LIMITS[1]:g}, "
                    f"not {value!r}."
                )


def scaled_prior(prior: str | NormalPrior, x: Floats) -> NormalPrior:
    """Return a named or partly given prior with all its defaults filled in."""
    spread = data_range("x", x)
    if not isinstance(prior, NormalPrior):
        name = one_of("prior", prior, ("richardson_green", "fixed_beta"))
        fixed = NormalPrior(mean_centre=float(x.mean()), beta=spread**2 / 200)
        prior = fixed if name == "fixed_beta" else NormalPrior()
    midrange = float(x.min()) + spread / 2
    return replace(
        prior,
        mean_centre=midrange if prior.mean_centre is None else prior.mean_centre,
        mean_sd=prior.mean_sd or spread,
        beta_rate=prior.beta_rate or 10 / spread**2,
    )
