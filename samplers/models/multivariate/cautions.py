"""What is worth a warning before a mixture of several columns is fitted."""

import numpy as np

from online_relabel.checks import listed
from online_relabel.kernels import Floats

from ..common.priors.prior import NormalPrior

DIAGONAL = 'covariance="diagonal" (--covariance diagonal)'
_VALUES_EACH = 4  # for a parameter; a component then has about twice as many rows as columns
_LEAST_COLUMNS = 4  # with fewer, diagonal covariances would save little
_LEAST_TIED = 0.25  # of a column's values
_MOST_NAMED = 5


def about_size(x: Floats, k: int, is_equal: bool) -> str | None:
    """Return a warning if full covariances have too many parameters for (n, d) data."""
    d, values = x.shape[1], int(np.count_nonzero(~np.isnan(x)))
    count = k * d + (1 if is_equal else k) * d * (d + 1) // 2
    if d < _LEAST_COLUMNS or values >= _VALUES_EACH * count:
        return None
    return (
        f"With full covariances, {k} component(s) in {d} columns have {count:,} parameters, and "
        f"the data have only {values:,} values. The fit will lean on the prior, and chains may not "
        f"agree. Use {DIAGONAL}."
    )


def about_ties(x: Floats, names: list[str], k: int, is_equal: bool) -> str | None:
    """Return a warning if a component is likely to collapse under the default prior.

    As β falls to 0, a component on m tied values gains a factor β^((1 - m) / 2), and each other one
    loses β^α. Mere rounding often makes the posterior improper in this way, but chains seldom find
    out unless the ties could fill a whole component.
    """
    prior, tied = NormalPrior(), []
    for name, column in zip(names, x.T, strict=True):
        counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
        if is_equal:  # every component must sit on a value of its own
            is_tied = len(counts) <= k and (counts.sum() - k) / 2 >= prior.beta_shape
        else:
            is_improper = (counts.max() - 1) / 2 >= prior.beta_shape + prior.precision_shape
            is_tied = is_improper and counts.max() / counts.sum() >= max(1 / k, _LEAST_TIED)
        if is_tied:
            tied.append(name)
    if not tied:
        return None
    more = f" and {len(tied) - _MOST_NAMED} more columns" if len(tied) > _MOST_NAMED else ""
    return (
        f"So many values are tied in {listed(tied[:_MOST_NAMED])}{more} that a component's "
        "variance can shrink to 0, where the default prior has no proper posterior. Leave out such "
        'columns, or use prior="fixed_beta" (--prior fixed_beta).'
    )
