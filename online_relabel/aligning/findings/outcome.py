"""What the checks look at, once every draw has been relabelled and counted."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...draws import LOG_POSTERIOR_NAMES
from ...kernels import Floats
from ...monitor import Comparison, compare_chains, separate_draws
from ..planning import Aligner, AlignmentPlan
from ..wording import Wording
from .rivals import OpenChoice, open_choices

_EMPTIED = 0.2  # of a component's usual weight


class Outcome:
    """A plan that has been carried out, with what several checks need to know of it.

    Attributes
    ----------
    labels
        The final labels of the plan's sample, for each set.
    has_moved
        For each set, the components that any draw at all has moved or flipped.
    totals
        Those of the relabelled draws. They ignore what is stale or rotates.
    """

    def __init__(
        self, plan: AlignmentPlan, aligner: Aligner, chain_names: Sequence[str], wording: Wording
    ) -> None:
        self.plan, self.aligner, self.wording = plan, aligner, wording
        self.chain_names = list(chain_names)
        self.labels, self.has_moved = aligner.sampled, aligner.has_moved
        spans, lost = aligner.packing.spans, [*plan.left_stale, *plan.discovery.rotations]
        ignored = [np.r_[spans[name]] for name in lost if name in spans]
        self.totals = replace(aligner.totals, ignored=np.concatenate([np.arange(0), *ignored]))

    @cached_property
    def comparison(self) -> Comparison:
        """The comparison of the relabelled chains."""
        return compare_chains(self.totals, self._heights)

    @cached_property
    def moves_unseen(self) -> bool:
        """Whether a component has moved that has one label in all the sampled draws."""
        return self.plan.moves_unseen(self.labels, self.has_moved)

    @cached_property
    def open_choices(self) -> list[OpenChoice]:
        """The choices of role that the draws could not make, and that change the result."""
        return open_choices(self.plan, self.labels, self.moves_unseen)

    @cached_property
    def odd_draws(self) -> list[tuple[int, int]]:
        """The chain and draw of each sampled one in a group that fits no labelling."""
        sample, components = self.plan.discovery.sample, self.totals.labels[0].components
        # Under the user's own method, such draws may only have been given poor labels.
        if self.comparison.disagree or self.aligner.own is not None or not components.grids:
            return []
        values = self.aligner.sampled_values()
        used = np.delete(np.arange(components.k), self.comparison.clarities[0].unused)
        is_judged = np.ones(len(values), bool)
        # A component without data takes its values from the prior, which is no fault.
        if (weights := components.weights(self.totals.statistics().mean)) is not None:
            shares = values[:, weights[used]]
            is_judged = np.asarray((shares > _EMPTIED * np.median(shares, axis=0)).all(axis=1))
        own = np.nan_to_num(values[is_judged][:, components.positions()[used].ravel()])
        rows = np.flatnonzero(is_judged)[separate_draws(own, sample.chain[is_judged])]
        return list(zip(sample.chain[rows].tolist(), sample.draw[rows].tolist(), strict=True))

    def _heights(self) -> Floats | None:
        sample, size = self.plan.discovery.sample, len(self.totals.counts)
        for name in LOG_POSTERIOR_NAMES:
            if sample.shapes.get(name) == () and sample.arrays[name].any():
                sums = np.bincount(sample.chain, sample.arrays[name], size)
                return sums / np.bincount(sample.chain, minlength=size).clip(1)  # type: ignore[no-any-return]
        return None
