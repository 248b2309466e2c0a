"""Separate fits that are given as the draws of one chain."""

from collections.abc import Sequence

import numpy as np

from ..kernels import Ints
from ..symmetry import Labels, LabelSet, unchanged
from .joint import (
    Columns,
    Joint,
    agreeing_renaming,
    close_pairs,
    columns_of,
    matched_jointly,
    modes_of,
    telling,
)
from .planning import AlignmentPlan

_FEW = 20  # no sampler's run is so short
_SHORT = 100  # among more, one failed fit hardly counts, and several show as a separate group
_OFTEN = 0.25  # of the steps; each fit has labels of its own, but a chain seldom switches


def may_be_fits(plan: AlignmentPlan) -> bool:
    """Tell whether the draws are of one chain, and either few or under ever new labels."""
    discovery, chain = plan.discovery, plan.discovery.sample.chain
    request = discovery.request
    if chain.any() or len(chain) < 2 or request.has_own_method or request.is_pilot:
        return False
    changes = np.diff(discovery.labels[discovery.main].codes, axis=0).any(axis=1)
    return len(chain) <= _FEW or bool(changes.mean() > _OFTEN)


def faults_as_fits(plan: AlignmentPlan, labels: Sequence[Labels]) -> tuple[list[int], list[int]]:
    """Return the draws that as fits would sit in other modes, and those with doubtful labels."""
    sample, request = plan.discovery.sample, plan.discovery.request
    main = plan.discovery.main
    roles = [role for role in plan.symmetry.roles_in(main) if role.values in (None, "labels")]
    roles = [role for role in roles if set(role.names) & set(request.on)] or roles
    is_checked = may_be_fits(plan) and sample.draw.max() < _SHORT
    if not (is_checked and roles and plan.discovery.shows_components(main)):
        return [], []
    label_set = plan.symmetry.sets[main]
    arrays = plan.symmetry.applied(sample.arrays, labels)
    columns = columns_of(telling(roles, arrays), arrays, label_set.k)
    joint = matched_jointly(columns, label_set)
    modes = modes_of(columns, joint.labels, len(sample.chain), None)
    doubtful = _doubtful(columns, joint, label_set, usual=np.flatnonzero(modes == 0))
    return sample.draw[modes > 0].tolist(), sample.draw[doubtful].tolist()


def _doubtful(columns: Columns, joint: Joint, label_set: LabelSet, usual: Ints) -> list[int]:
    """Return the draws of the `usual` mode that as fits would get other labels, or unclear ones."""
    as_fits = joint.labels.take(usual)
    as_draws = unchanged(label_set.k, len(usual))  # they have been relabelled already
    is_other = as_fits.then(agreeing_renaming(as_fits, as_draws, label_set)).codes != as_draws.codes
    unclear = [fit for fit, *_ in close_pairs(columns, joint.labels, joint.weights, usual, usual)]
    return sorted({*usual[is_other.any(axis=1)], *unclear})
