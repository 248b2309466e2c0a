"""The checks of aligned draws. Each takes the `Outcome`, and yields findings with their words."""

from ...finding import Finding
from . import convergence, pairing, signs, stale, undecided, unseen
from .inherited import inherited_findings
from .outcome import Outcome
from .rivals import open_choices
from .stale import stale_findings

# Warnings are shown in this order.
_CHECKS = (
    convergence.odd_draws,
    stale.stale_variables,
    signs.rotations,
    convergence.slow_variables,
    convergence.too_few_to_show,
    signs.signs_or_swaps,
    unseen.not_sorted,
    pairing.unclear_pairings,
    unseen.unproven_logits,
    signs.still_flipping,
    convergence.fails_as_fits,
    unseen.unusual_names,
    unseen.moved_on_a_guess,
    undecided.undecided_roles,
    unseen.left_behind,
)


def findings_of(outcome: Outcome) -> list[Finding]:
    """Return all that is wrong or in doubt."""
    return [finding for check in _CHECKS for finding in check(outcome)]


__all__ = ["Outcome", "findings_of", "inherited_findings", "open_choices", "stale_findings"]
