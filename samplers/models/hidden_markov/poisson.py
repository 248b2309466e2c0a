"""The family with Poisson emissions. Numba's cache needs each in a module of its own."""

from ..poisson import family as emission
from .family import family_for

globals().update(family_for(emission, __name__))
