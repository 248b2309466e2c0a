"""The mixture models, a folder for each, and the passes over the data that they share."""

from .conditionals import CENTRAL, DRAWN, GENERATOR, GIVEN
from .marginal import DENSITY, NO_MARGINAL, OFFSET_SD, REALLOCATE, TO_POINT
from .mixture import Mixture
from .observations import finite_data
from .potts.lattice import LARGEST_KAPPA, simulated_labels
from .skeleton import DRAW_ALLOCATIONS, DRAW_PARAMETERS, DrawAllocations, DrawParameters, LOG_JOINT
from .sweeper import Sweeper
from .varying import VARYING, Varying
from .weights import CONCENTRATION, COUNT, update_weights
from .prediction import predicted
from .reading import Line, Reading
from .skeleton import Kernels
from .observations import MOST_COLUMNS

__all__ = [
    "CENTRAL", "CONCENTRATION", "COUNT", "DENSITY", "DRAWN", "DRAW_ALLOCATIONS", "DRAW_PARAMETERS",
    "DrawAllocations", "DrawParameters", "GENERATOR", "GIVEN", "Kernels", "LARGEST_KAPPA",
    "LOG_JOINT", "Line", "MOST_COLUMNS", "Mixture", "NO_MARGINAL", "OFFSET_SD", "REALLOCATE",
    "Reading", "Sweeper", "TO_POINT", "VARYING", "Varying", "blocks", "finite_data", "predicted",
    "simulated_labels", "update_weights"
]  # fmt: skip
