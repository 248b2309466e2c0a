"""Running sums of each observation's log likelihood, for one chain. WAIC is read from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..checks import InputError, real_array
from ..draws import LARGEST
from ..kernels import Floats, Ints, floats, helper, ints, kernel
from ..kernels.lanes import LANES, load_some, store_some, where
from ..kernels.vector_math import exp_of_negative
from .moments import Groups

# The rows of `sums`. Likelihoods are added up as shares of the highest, so that none underflows.
_HIGHEST, _SHARES, _MEAN, _SQUARES = _SUM_ROWS = range(4)
# The rows of `steps`, from each draw to the next. A move is a step in which the label changes.
_LAST_VALUE, _LAST_LABEL, _MOVES, _MOVE_SQUARES, _STAYS, _STAY_SQUARES = _STEP_ROWS = range(6)
_MOST_FOLLOWED = 2000  # observations whose steps are followed; more would show nothing new
_LEAST_MOVES = 30  # fewer could be large by chance
_NO_LABELS = np.empty((0, 0), np.int64)


class LikelihoodSums(NamedTuple):
    """All that is kept of one chain's pointwise log likelihoods."""

    seen: Ints  # (1,): the number of draws
    sums: Floats  # (4, n)
    steps: Floats  # (6, m), for m evenly spaced observations

    @property
    def n(self) -> int:
        """The number of observations."""
        return int(self.sums.shape[1])

    def add(self, rows: Floats, z: Ints | None = None) -> None:
        """Add checked (draws, n) log likelihoods, with those draws' allocations if known.

        The rows may be padded.
        """
        if z is None or z.shape != rows.shape:
            z, self.steps[_LAST_LABEL] = _NO_LABELS, -1
        _add_rows(*self, rows, np.ascontiguousarray(z))

    def copy(self) -> "LikelihoodSums":
        """Return sums that share nothing with these."""
        return LikelihoodSums(self.seen.copy(), self.sums.copy(), self.steps.copy())


class Observations(NamedTuple):
    """What a bundled model knows of the user's rows of data."""

    rows: Ints | None = None  # the place of each among the sums, if not its own
    repeats: Ints | int = 1  # how many observations each stands for
    fingerprint: str = ""  # a hash of their values


def new_likelihood_sums(n: int) -> LikelihoodSums:
    """Return the sums of no draws."""
    steps = floats(len(_STEP_ROWS), min(n, _MOST_FOLLOWED))
    steps[_LAST_LABEL] = -1
    return LikelihoodSums(ints(1), floats(len(_SUM_ROWS), n), steps)


def checked_log_likelihood(given: object, leading: tuple[int, ...], n: int | None) -> Floats:
    """Return a copy of ``log_likelihood=``, of shape (*leading, n), for any n if that is None."""
    array = real_array("log_likelihood", given)
    shape = array.shape[len(leading) :]
    if array.shape[: len(leading)] != leading:
        raise InputError(
            f"log_likelihood must start with the same two axes as the draws, and then have one for "
            f"the observations, but has shape {array.shape}."
        )
    if len(shape) > 1:
        raise InputError(
            f"log_likelihood must have one number for each observation, but a draw's has shape "
            f"{shape}. If it has a column for each component, sum those out, weights included, "
            "with scipy.special.logsumexp. If each entry is an observation, flatten it."
        )
    if not shape or shape[0] < 2:
        raise InputError(
            "log_likelihood must have a number for each observation, and not their sum."
        )
    if n is not None and shape[0] != n:
        raise InputError(
            f"log_likelihood has {shape[0]:,} observations, but that of the first draw had {n:,}."
        )
    values = array.astype(np.float64, order="C")
    if not -LARGEST <= values.min() <= values.max() <= LARGEST:
        at = tuple(np.argwhere(~(np.abs(values) <= LARGEST))[0])
        raise InputError(
            f"log_likelihood is {values[at]} for observation {at[-1]}, but must be finite. If a "
            "density has underflowed, add up the components with scipy.special.logsumexp."
        )
    return values


def log_means_and_variances(chains: Sequence[LikelihoodSums]) -> tuple[Floats, Floats]:
    """Return each observation's log mean likelihood, and the variance of its log likelihood."""
    used = [chain for chain in chains if chain.seen[0]]
    lengths = np.array([chain.seen[0] for chain in used])
    highest, shares, means, squares = np.stack([chain.sums for chain in used], axis=1)
    top, draws = highest.max(axis=0), lengths.sum()
    log_means = top + np.log((shares * np.exp(highest - top)).sum(axis=0) / draws)
    return log_means, Groups(lengths, means, squares).pooled().squares[0] / (draws - 1)


def jump_ratio(chains: Sequence[LikelihoodSums]) -> float:
    """Return how much larger a log likelihood's squared steps are when its label changes.

    It is near 1 if the allocations are summed out, and NaN if too few were seen to change.
    """
    steps = np.sum([chain.steps for chain in chains], axis=0)
    steps = steps[:, steps[_STAYS] > 0]
    usual = float(steps[_MOVES] @ (steps[_STAY_SQUARES] / steps[_STAYS]))
    if steps[_MOVES].sum() < _LEAST_MOVES or not usual:
        return np.nan
    return float(steps[_MOVE_SQUARES].sum()) / usual


@kernel
def _add_rows(seen: Ints, sums: Floats, steps: Floats, rows: Floats, z: Ints) -> None:
    for nth in range(len(rows)):
        _add_row(sums, seen[0], rows[nth])
        if len(z):
            _add_step(steps, rows[nth], z[nth])
        seen[0] += 1


@helper
def _add_row(sums: Floats, seen: int, row: Floats) -> None:
    """Add a draw: to the likelihoods' sum, and by Welford's update to the logs' moments."""
    highest, shares, mean, squares = sums[_HIGHEST], sums[_SHARES], sums[_MEAN], sums[_SQUARES]
    weight = 1.0 / (seen + 1)
    for at in range(0, len(mean), LANES):
        value, so_far = load_some(row, at), load_some(shares, at)
        top = load_some(highest, at) if seen else value
        is_higher = top < value
        ratio = exp_of_negative(where(is_higher, top - value, value - top))
        store_some(shares, at, where(is_higher, so_far * ratio + 1.0, so_far + ratio))
        store_some(highest, at, where(is_higher, value, top))
        before = load_some(mean, at)
        after = before + weight * (value - before)
        store_some(mean, at, after)
        store_some(squares, at, load_some(squares, at) + (value - before) * (value - after))


@helper
def _add_step(steps: Floats, row: Floats, z: Ints) -> None:
    followed = steps.shape[1]
    for column in range(followed):
        i = column * len(row) // followed
        last_label, step = steps[_LAST_LABEL, column], row[i] - steps[_LAST_VALUE, column]
        if last_label == z[i]:
            steps[_STAYS, column] += 1.0
            steps[_STAY_SQUARES, column] += step * step
        elif last_label >= 0:
            steps[_MOVES, column] += 1.0
            steps[_MOVE_SQUARES, column] += step * step
        steps[_LAST_VALUE, column], steps[_LAST_LABEL, column] = row[i], z[i]
