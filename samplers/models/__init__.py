"""The mixture models, a folder for each, and what they have in common."""

from .common.passes import blocks
from .common.priors.conditionals import CENTRAL, DRAWN, GENERATOR, GIVEN
from .common.passes.marginal import DENSITY, NO_MARGINAL, OFFSET_SD, REALLOCATE, TO_POINT
from .common.inputs.far_values import about_far_values, far_values
from .common.likelihood import UNKNOWN_K, add_log_likelihoods, observations_of, require_terms
from .common.mixture import Mixture
from .common.inputs.observations import finite_data
from .potts.lattice import LARGEST_KAPPA, simulated_labels
from .common.passes.skeleton import (
    DRAW_ALLOCATIONS,
    DRAW_PARAMETERS,
    DrawAllocations,
    DrawParameters,
    LOG_JOINT,
)
from .common.sweeper import Sweeper
from .common.passes.varying import VARYING, Varying
from .common.priors.weights import CONCENTRATION, COUNT, update_weights
from .common.prediction import predicted
from .common.reading import Line, Reading
from .common.passes.skeleton import Kernels

__all__ = [
    "CENTRAL", "CONCENTRATION", "COUNT", "DENSITY", "DRAWN", "DRAW_ALLOCATIONS", "DRAW_PARAMETERS",
    "DrawAllocations", "DrawParameters", "GENERATOR", "GIVEN", "Kernels", "LARGEST_KAPPA",
    "LOG_JOINT", "Line", "Mixture", "NO_MARGINAL", "OFFSET_SD", "REALLOCATE",
    "Reading", "Sweeper", "TO_POINT", "VARYING", "Varying", "blocks", "finite_data",
    "about_far_values", "far_values", "predicted",
    "simulated_labels", "update_weights",
    "UNKNOWN_K", "add_log_likelihoods", "observations_of", "require_terms",
]  # fmt: skip
