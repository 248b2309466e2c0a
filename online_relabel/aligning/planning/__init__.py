"""From a symmetry to the labels of all draws: whose method, in which order, and the counting."""

from .aligner import Aligner, allocations_in, wanted_in
from .earlier import Earlier, expected_symmetry
from .own_methods import MakeMethod, OwnMethod, Recorded
from .plan import AlignmentPlan, checked, planned
from .requirements import BadValueError, Requirements

__all__ = [
    "Aligner", "BadValueError", "Earlier", "MakeMethod", "OwnMethod", "AlignmentPlan", "Recorded",
    "Requirements", "expected_symmetry", "planned", "checked", "allocations_in", "wanted_in"
]  # fmt: skip
