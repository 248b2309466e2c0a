"""The compiled loop, and chains that advance side by side wherever workers are."""

from .budget import require_memory
from .chain import multiples
from .labels import saved_reference
from .loop import Kept
from .plan import Plan, Until
from .rounds import Ensemble
from .workers import Workers, workers_for

__all__ = [
    "Ensemble", "Kept", "Plan", "Until", "Workers", "multiples", "require_memory",
    "saved_reference", "workers_for"
]  # fmt: skip
