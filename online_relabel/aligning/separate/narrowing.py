"""The evidence that fits agree better under one version of a variable than under another."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels import Floats

_FLOOR = 1e-4  # of the wider variance: a value on which fits agree exactly is not all the evidence
_ROUNDING = 1e-24  # of a value's square: a smaller variance is only rounding
_TINY = 1e-300  # keeps a value that is always zero from giving 0 / 0
_UNCHANGED = 1e-6  # a log ratio of variances below it is rounding, and adds no variance


class Narrowing(NamedTuple):
    """A rise in the normal log likelihood, and the variance that chance would give it."""

    nats: float
    variance: float

    @property
    def score(self) -> float:
        """The rise in standard errors; NaN if the versions agree, or nothing can be compared."""
        return self.nats / math.sqrt(self.variance) if self.variance else math.nan


def narrowing(before: Sequence[Floats], after: Sequence[Floats]) -> Narrowing:
    """Compare two versions of some (fits, ...) blocks. Fits have no chains to allow for."""
    nats = variance = 0.0
    for old, new in zip(before, after, strict=True):
        if half := (len(old) - 1) / 2:  # of the degrees of freedom
            wide, narrow = old.var(axis=0), new.var(axis=0)
            floor = _FLOOR * np.maximum(wide, narrow) + _ROUNDING * old[0] ** 2 + _TINY
            logs = np.log((wide + floor) / (narrow + floor))
            trigamma = 1 / half + 0.73 / half**2  # nearly: the variance of a log χ²
            nats += half * float(logs.sum())
            variance += half**2 * 2 * trigamma * np.count_nonzero(np.abs(logs) > _UNCHANGED)
    return Narrowing(nats, variance)
