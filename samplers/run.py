"""The result of sampling."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from online_relabel.arrays import Floats, Ints
from online_relabel.monitor.monitor import Estimates
from online_relabel.monitor.summary import format_rhat

from .chain import Chain
from .keeper import Keeper
from .models.mixture import Mixture

StopReason = Literal["draws", "callback", "interrupt"]


class Run(Estimates):
    """What `sample` returns, and hands to its callback after each round.

    `mean`, `sd`, `rhat` and `max_rhat` are as on `Monitor`, and cover every draw after the
    burn-in. So does `probabilities`. Only `draws` and `permutations` are thinned.

    Attributes
    ----------
    model
        The model that was sampled.
    relabeller
        The run's copy of the relabeller, with its reference. Passing it to `sample` again
        continues its labelling.
    seed : int
        The seed that repeats this run, also if none was given.
    stop_reason : {"draws", "callback", "interrupt"} or None
        Why the run ended; None while it goes on.

    Examples
    --------
    >>> import samplers
    >>> model = samplers.NormalMixture(samplers.datasets.acidity(), k=2)
    >>> run = samplers.sample(model, draws=10_000, seed=1)
    >>> run.mean["mean"].round(), run.draws["mean"].shape
    (array([4., 6.]), (4, 2000, 2))
    """

    def __init__(
        self, model: Mixture, relabeller: Any, seed: int, chains: Sequence[Chain], keeper: Keeper
    ) -> None:
        self.model, self.relabeller, self.seed = model, relabeller, seed
        self.stop_reason: StopReason | None = None
        self._packing, self._chains, self._keeper = model._layout, chains, keeper
        self._refresh()

    @property
    def draws(self) -> dict[str, Any]:
        """Each parameter's kept, relabelled draws, of shape (chain, draw, ...)."""
        return self.model._layout.unpack(self._keeper.values)

    @property
    def permutations(self) -> Ints:
        """(chain, draw, k): kept component ``j`` was the sampler's ``permutations[..., j]``."""
        return self._keeper.permutations

    @property
    def probabilities(self) -> Floats:
        """(n, k): the share of draws in which each observation had each label."""
        totals = np.sum([chain.tally.allocations for chain in self._chains], axis=0)
        return totals / self._counts.sum()  # type: ignore[no-any-return]

    def to_arviz(self) -> Any:
        """Return the kept draws as ArviZ holds them.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first with ArviZ 0.x, the second with 1.x. The ``posterior`` group has a
            ``component`` dimension, and ``sample_stats`` has the ``permutation``.
        """
        from online_relabel.io.xarrays import to_arviz

        return to_arviz(self.model._layout, self.draws, self.permutations)

    def summary(self) -> str:
        """Return a table of each value's mean, sd and R-hat, under a line on the run."""
        return f"{self._headline()}\n\n{super().summary()}"

    def __repr__(self) -> str:
        return f"<Run: {self._headline()}>"

    def _headline(self) -> str:
        return (
            f"{self._lengths()}{' (interrupted)' * (self.stop_reason == 'interrupt')}, "
            f"labelled by {type(self.relabeller).__name__}; "
            f"largest R-hat {format_rhat(self.max_rhat)}"
        )

    def _refresh(self) -> None:
        """Take in the chains' totals, between rounds."""
        self._counts = np.array([chain.seen for chain in self._chains])
        self._moments = np.stack([chain.tally.moments for chain in self._chains])
