"""The mixture models, a folder for each, and the passes over the data that they share."""

from .conditionals import GENERATOR
from .marginal import DENSITY, NO_MARGINAL, OFFSET_SD, REALLOCATE, TO_POINT
from .mixture import Mixture
from .observations import finite_data
from .potts.lattice import LARGEST_KAPPA, simulated_labels
from .skeleton import DRAW_ALLOCATIONS, DRAW_PARAMETERS, DrawAllocations, DrawParameters, LOG_JOINT
from .sweeper import Sweeper
from .weights import COUNT

__all__ = [
    "COUNT", "DENSITY", "DRAW_ALLOCATIONS", "DRAW_PARAMETERS", "DrawAllocations", "DrawParameters",
    "GENERATOR", "LARGEST_KAPPA", "LOG_JOINT", "Mixture", "NO_MARGINAL", "OFFSET_SD", "REALLOCATE",
    "Sweeper", "TO_POINT", "finite_data", "simulated_labels"
]  # fmt: skip
