"""The numbers that can be read off a monitor, a run or an alignment."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks import InputError, real_array
from ..kernels import Floats, Ints
from ..pickles import Portable
from . import label_counts, occupied, ranks
from .kept_draws import KeptDraws, stacked
from .occupied import Occupied
from .statistics import Statistics, largest, smallest
from .totals import Totals

INTERVAL = {"2.5%": 0.025, "97.5%": 0.975}
_SELDOM_EMPTY = 0.001  # of the draws; so few move a quantile by less than the sample's error


class NoSampleError(InputError, AttributeError):
    """Kept draws are needed. It is an `AttributeError` for tools that look at every attribute."""


class Readings(Portable):
    """Estimates over every draw so far, which can be read at any time."""

    totals: Totals
    _hidden: tuple[str, ...] = ()  # variables that count in the verdict, but are not reported

    @property
    def counts(self) -> Ints:
        """The number of draws of each chain."""
        return self.totals.counts.copy()

    @property
    def mean(self) -> dict[str, Any]:
        """Each parameter's mean over all chains."""
        return self._by_name(self._statistics().mean)

    @property
    def sd(self) -> dict[str, Any]:
        """Each parameter's standard deviation over all chains."""
        return self._by_name(self._statistics().sd)

    @property
    def rhat(self) -> dict[str, Any]:
        """Each parameter's Gelman–Rubin R-hat.

        It is NaN for a constant, and until two chains have two draws each. It is infinite for
        a parameter that is stuck at different values in different chains.
        """
        return self._by_name(self._statistics().rhat)

    @property
    def split_rhat(self) -> dict[str, Any]:
        """R-hat with each chain cut in two. It sees a drift, even in a single chain."""
        return self._by_name(self._statistics().split_rhat)

    @property
    def ess(self) -> dict[str, Any]:
        """Each parameter's effective sample size for its mean, by batch means."""
        return self._by_name(self._statistics().ess)

    @property
    def mcse(self) -> dict[str, Any]:
        """The Monte Carlo standard error of each parameter's mean."""
        return self._by_name(self._statistics().mcse)

    @property
    def max_rhat(self) -> float:
        """The largest R-hat that is defined, or NaN if none is."""
        return largest(self._reported(self._statistics().rhat))

    @property
    def max_split_rhat(self) -> float:
        """The largest split R-hat that is defined, or NaN if none is."""
        return largest(self._reported(self._statistics().split_rhat))

    @property
    def min_ess(self) -> float:
        """The smallest effective sample size that is defined, or NaN if none is."""
        return smallest(self._reported(self._statistics().ess))

    def quantile(self, q: ArrayLike) -> dict[str, Any]:
        """Return each parameter's quantiles over all draws of all chains.

        They are exact while the chains are short. Later they are within about 0.001 in rank.
        With thousands of values they are rougher, and the summary says by how much.

        Parameters
        ----------
        q : float or array_like of float
            Probabilities from 0 to 1.

        Returns
        -------
        dict of str to ndarray
            As from ``numpy.quantile``: the axes of `q` come first, then the parameter's own.

        Examples
        --------
        >>> from online_relabel import Monitor
        >>> monitor = Monitor()
        >>> monitor.extend({"x": [np.arange(101.0)]})
        >>> monitor.quantile([0.025, 0.975])["x"]
        array([ 2.5, 97.5])
        """
        levels = real_array("q", q).astype(float)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise InputError(f"q must hold probabilities from 0 to 1, not {q!r}.")
        if self.totals.quantiles is None and self.totals.counts.any():
            self._sample("In a store of format 1 or 2, quantile")
        found = self.totals.quantile(levels.ravel())
        return self._by_name(found.reshape(*levels.shape, found.shape[-1]))

    @property
    def rank_rhat(self) -> dict[str, Any]:
        """Each parameter's rank-normalised R-hat, which is ArviZ's default, from the kept draws.

        It also sees chains that differ in spread, and is not misled by heavy tails.
        """
        return self._by_name(self._rank_rhats())

    @property
    def max_rank_rhat(self) -> float:
        """The largest rank-normalised R-hat that is defined, or NaN if none is."""
        return largest(self._reported(self._rank_rhats()))

    @property
    def ess_bulk(self) -> dict[str, Any]:
        """Each parameter's bulk effective sample size, as in ArviZ, from the kept draws.

        Where it comes near to their number, all draws together are worth more.
        """
        return self._by_name(self._sampled_ess("ess_bulk", ranks.ess_bulk))

    @property
    def ess_tail(self) -> dict[str, Any]:
        """The effective sample size of each parameter's 5% and 95% points, from the kept draws."""
        return self._by_name(self._sampled_ess("ess_tail", ranks.ess_tail))

    @property
    def occupied(self) -> Occupied | None:
        """Estimates over the draws in which a component holds data; None without allocations.

        It has ``mean`` and ``sd``, and each component's ``share`` of such draws.
        """
        if (found := self._occupied()) is None:
            return None
        mean, sd, empty = found
        return Occupied(self._by_name(mean), self._by_name(sd), 1 - empty)

    def _sample(self, need: str) -> KeptDraws:
        """Return the kept draws, or say that `need` needs them."""
        if not self.totals.counts.any():
            raise NoSampleError(f"{need} needs draws, and there are none yet.")
        if self.totals.sample is None or not self.totals.sample.count:
            raise NoSampleError(
                f"{need} needs a sample of the draws, and none was kept. Give keep= a number above "
                "0, such as 1000; if a draw is very large, give it a larger one."
            )
        return self.totals.sample

    def _rank_rhats(self) -> Floats:
        if self.totals.counts.any():
            self._sample("rank_rhat")
        return self.totals.rank_rhats()

    def _sampled_ess(self, name: str, ess: Callable[[Sequence[Floats]], Floats]) -> Floats:
        if not self.totals.counts.any():
            return self._statistics().ess
        return ess([*self._sample(name).rectangle()])

    def _limits(self, skips_empty: bool) -> Floats | None:
        """Return the (2, size) 95% intervals, if there are any.

        With `skips_empty`, a component's cover the kept draws in which it holds data.
        """
        levels, sample = np.array([*INTERVAL.values()]), self.totals.sample
        if self.totals.quantiles is None and not (sample and sample.count):
            return None
        limits = self.totals.quantile(levels)
        if not (skips_empty and sample and (held := self._occupied())):
            return limits
        owners = self.totals.labels[0].components.owners(limits.shape[1])
        chains = sample.values()
        is_held = stacked(sample, range(len(chains)), "is_held")
        for label in np.flatnonzero(held[2] > _SELDOM_EMPTY) if is_held is not None else ():
            own = owners == label
            values = np.concatenate([chain[:, own] for chain in chains])[is_held[:, label]]  # type: ignore[index]
            limits[:, own] = np.quantile(values, levels, axis=0) if len(values) else np.nan
        return limits

    def _occupied(self) -> tuple[Floats, Floats, Floats] | None:
        """Return the flat mean and sd where components hold data, and how often each has none."""
        record = next(iter(self.totals.labels), None)
        if record is None or not record.allocated:
            return None
        found, empty = self._statistics(), label_counts.empty_shares(record)
        if not empty.any():
            return found.mean, found.sd, empty
        if not record.occupied:
            return None
        is_partial = np.append(empty > 0, False)[record.components.owners(len(found.mean))]
        mean, sd = np.where(is_partial, occupied.pooled(record.occupied), [found.mean, found.sd])
        return mean, sd, empty

    def _skips_empty(self) -> bool:
        """Tell whether the table leaves out some draws, in which a component held no data."""
        held = self._occupied()
        return bool(held and held[2].any())

    def _statistics(self) -> Statistics:
        return self.totals.statistics()

    def _reported(self, values: Floats) -> Floats:
        """Leave the hidden variables out of a flat vector."""
        if not (self._hidden and self.totals.packing):
            return values
        return np.delete(values, np.r_[*(self.totals.packing.spans[x] for x in self._hidden)])

    def _by_name(self, values: Floats) -> dict[str, Any]:
        if self.totals.packing is None:
            return {}
        named = self.totals.packing.unpack(values)
        return {name: value for name, value in named.items() if name not in self._hidden}
