"""Running means and variances of each chain, and the estimates that follow from them."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..compiling import kernel

# A chain's moments are (3, size). Its first draw is the origin, so that a mean near 1e9 is not
# rounded anew with every draw.
_ORIGIN, _MEAN, _SQUARES = range(3)
ROWS = 3


@kernel
def add(moments: Floats, seen: int, values: Floats) -> None:
    """Add a draw to the moments of `seen` earlier ones, by Welford's update."""
    share = 1.0 / (seen + 1)
    if seen == 0:
        for position in range(len(values)):
            moments[_ORIGIN, position] = values[position]
    for position in range(len(values)):
        value = values[position] - moments[_ORIGIN, position]
        gap = value - moments[_MEAN, position]
        moments[_MEAN, position] += share * gap
        moments[_SQUARES, position] += gap * (value - moments[_MEAN, position])


@kernel
def add_rows(moments: Floats, seen: int, rows: Floats) -> None:
    """Add several draws."""
    for row in range(len(rows)):
        add(moments, seen + row, rows[row])


def mean(moments: Floats, counts: Ints) -> Floats:
    """Return the mean over all draws of all chains."""
    origin, means, _, n = _chains_with(1, moments, counts)
    return origin + (n * means).sum(axis=0) / n.sum() if len(n) else _undefined(moments)


def sd(moments: Floats, counts: Ints) -> Floats:
    """Return the standard deviation over all draws of all chains."""
    if counts.sum() < 2:
        return _undefined(moments)
    _, means, squares, n = _chains_with(1, moments, counts)
    between = n * (means - (n * means).sum(axis=0) / n.sum()) ** 2
    return np.sqrt((squares + between).sum(axis=0) / (n.sum() - 1))  # type: ignore[no-any-return]


def rhat(moments: Floats, counts: Ints) -> Floats:
    """Return Gelman and Rubin's √(((n - 1) W + B) / (n W)), with each chain's own n."""
    _, means, squares, n = _chains_with(2, moments, counts)
    if len(n) < 2:
        return _undefined(moments)
    within = (squares / (n - 1)).mean(axis=0)
    total = (squares / n).mean(axis=0) + means.var(axis=0, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):  # a constant gives 0 / 0
        return np.sqrt(total / within)  # type: ignore[no-any-return]


def _chains_with(least: int, moments: Floats, counts: Ints) -> tuple[Floats, Floats, Floats, Ints]:
    """Return one origin, then the means about it, squares and lengths of long enough chains."""
    chosen = moments[counts >= least]
    origin = chosen[:1, _ORIGIN].sum(axis=0)
    means = (chosen[:, _ORIGIN] - origin) + chosen[:, _MEAN]
    return origin, means, chosen[:, _SQUARES], counts[counts >= least, None]


def _undefined(moments: Floats) -> Floats:
    return np.full(moments.shape[-1], np.nan)
