"""The family with multivariate emissions. Numba's cache needs each in a module of its own."""

from ..multivariate import family as emission
from .family import family_for

globals().update(family_for(emission, __name__))
