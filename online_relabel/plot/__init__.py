"""Pictures of draws, labels and fits. They need Matplotlib, which is imported on first use.

Each function but `memberships`, `pairs` and `report` draws on the axes that it is given, or on new
ones, and returns them.
"""

from .ancestry import memberships
from .draws import density
from .draws import images
from .draws import trace
from .fits import fit
from .fits import pairs
from .results import compare
from .results import loss
from .results import report
from .results import rhat

__all__ = [
    "compare", "density", "fit", "images", "loss", "memberships", "pairs", "report", "rhat", "trace"
]  # fmt: skip
