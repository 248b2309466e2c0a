"""The family with normal emissions. Numba's cache needs each in a module of its own."""

from ..normal import family as emission
from .family import family_for

globals().update(family_for(emission, __name__))
