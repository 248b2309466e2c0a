"""Ways into other samplers' loops."""

from .pymc import PyMCCallback
from .varying_k import VaryingK

__all__ = ["PyMCCallback", "VaryingK"]
