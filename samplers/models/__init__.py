"""The mixture models, a folder for each, and the passes over the data that they share."""

from .marginal import DENSITY, NO_MARGINAL, OFFSET_SD, TO_POINT
from .mixture import Mixture
from .observations import finite_data
from .potts.lattice import LARGEST_KAPPA, simulated_labels
from .skeleton import (
    DRAW_ALLOCATIONS, DRAW_PARAMETERS, DrawAllocations, DrawParameters, GENERATOR, LOG_JOINT
)  # fmt: skip
from .sweeper import Sweeper
from .weights import COUNT

__all__ = [
    "COUNT", "DENSITY", "DRAW_ALLOCATIONS", "DRAW_PARAMETERS", "DrawAllocations", "DrawParameters",
    "GENERATOR", "LARGEST_KAPPA", "LOG_JOINT", "Mixture", "NO_MARGINAL", "OFFSET_SD", "Sweeper",
    "TO_POINT", "finite_data", "simulated_labels"
]  # fmt: skip
