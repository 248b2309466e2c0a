"""The mixture models, a folder for each, and the passes over the data that they share."""

from .mixture import Mixture
from .observations import finite_data
from .potts.lattice import LARGEST_KAPPA, simulated_labels
from .skeleton import (
    DRAW_ALLOCATIONS, DRAW_PARAMETERS, DrawAllocations, DrawParameters, GENERATOR, LOG_JOINT
)  # fmt: skip
from .sweeper import Sweeper
from .weights import COUNT

__all__ = [
    "COUNT", "DRAW_ALLOCATIONS", "DRAW_PARAMETERS", "DrawAllocations", "DrawParameters",
    "GENERATOR", "LARGEST_KAPPA", "LOG_JOINT", "Mixture", "Sweeper", "finite_data",
    "simulated_labels"
]  # fmt: skip
