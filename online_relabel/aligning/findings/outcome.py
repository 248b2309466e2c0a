"""What the checks look at, once every draw has been relabelled and counted."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...monitor import Comparison, compare_chains
from ...symmetry import Arrays, Role
from ..planning import Aligner, AlignmentPlan
from ..wording import Wording
from .rivals import OpenChoice, open_choices


class Outcome:
    """A plan that has been carried out, with what several checks need to know of it.

    Attributes
    ----------
    plan
        The roles, the sample of raw draws, and what is stale.
    wording
        How to name options to this user.
    aligner
        What took the draws through the plan. It knows each chain's labels.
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
        return compare_chains(self.totals, self.totals.heights)

    @cached_property
    def relabelled(self) -> Arrays:
        """Each variable's sampled draws under the final labels, but for those of odd chains."""
        return self.plan.relabelled_sample(self.labels)

    @cached_property
    def roles_carried_out(self) -> list[Role]:
        """The plan's roles that have changed some draw, as what they came to.

        Values with a slice of zeros may be planned as logits against that class. If it never
        moved, they were only permuted, and that is their role here.
        """
        roles = []
        for role in self.plan.symmetry.roles:
            has_moved = self.has_moved[role.label_set]
            if role.logit_axis is not None and not has_moved[role.origin]:
                role = replace(role, axes=tuple(sorted({*role.axes, role.logit_axis})), values=None)
            followed = [j for each in role.carries for j in each] if role.carries else slice(None)
            if has_moved[followed].any():
                roles.append(role)
        return roles

    @cached_property
    def moves_unseen(self) -> bool:
        """Whether a component has moved that has one label in all the sampled draws."""
        return self.plan.moves_unseen(self.labels, self.has_moved)

    @cached_property
    def open_choices(self) -> list[OpenChoice]:
        """The choices of role that the draws could not make, and that change the result."""
        return open_choices(self.plan, self.labels, self.moves_unseen)
