"""The compiled loop, and chains that advance side by side wherever workers are."""

from online_relabel.monitor import Until

from .budget import require_memory
from .choice import new_ensemble
from .ensemble import Ensemble
from .known_k import KnownK
from .labels import saved_reference
from .loop import Kept
from .plan import USUAL_KEEP, Plan
from .telescoping import Telescoping
from .workers import Workers, workers_for
from .ahead import compiling_for
from .choice import checked_relabeller

__all__ = [
    "Ensemble", "Kept", "KnownK", "Plan", "Telescoping", "Until", "Workers", "checked_relabeller",
    "compiling_for", "new_ensemble", "require_memory", "saved_reference",
    "USUAL_KEEP", "telescoping", "workers_for"
]  # fmt: skip
