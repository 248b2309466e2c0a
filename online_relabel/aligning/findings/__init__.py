"""The checks of aligned draws. Each takes the `Outcome`, and yields findings with their words.

- `stale`: variables that depend on the labels and were not made right.
- `undecided`: roles that the draws could not choose between, as `rivals` finds them.
- `unseen`: what was moved or left where no draw shows whether that is right.
- `unsupported`: ways of following the labels for which there is no role.
- `signs`: flips and rotations.
- `pairing`: the match with an earlier fit.
- `convergence`: slow or stuck variables, and draws that may be separate fits.
- `inherited`: what a store's own relabeller had found.

A check that fits none of these gets a module of its own.
"""

from ...finding import Finding
from . import convergence, pairing, signs, stale, undecided, unseen, unsupported
from .convergence import about_lone_chain, is_lasting_fault, lone_chains
from .inherited import inherited_findings
from .outcome import Outcome
from .rivals import open_choices
from .stale import stale_findings

# Warnings are shown in this order.
_CHECKS = (
    stale.stale_variables,
    signs.rotations,
    unsupported.increments,
    unsupported.mirror_images,
    convergence.slow_variables,
    convergence.lone_chains,
    convergence.too_few_to_show,
    signs.signs_or_swaps,
    unseen.not_sorted,
    pairing.unclear_pairings,
    unseen.unproven_logits,
    signs.still_flipping,
    signs.brief_flips,
    convergence.fails_as_fits,
    unseen.unusual_names,
    unseen.moved_on_a_guess,
    undecided.undecided_roles,
    unseen.left_behind,
)


def findings_of(outcome: Outcome) -> list[Finding]:
    """Return all that is wrong or in doubt."""
    return [finding for check in _CHECKS for finding in check(outcome)]


__all__ = [
    "Outcome", "findings_of", "inherited_findings", "is_lasting_fault", "open_choices",
    "stale_findings", "about_lone_chain", "lone_chains"
]  # fmt: skip
