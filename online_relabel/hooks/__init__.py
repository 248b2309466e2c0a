"""Ways into other samplers' loops."""

from .hook import Hook
from .pymc import PyMCCallback
from .varying_k import VaryingK

__all__ = ["Hook", "PyMCCallback", "VaryingK", "watching"]
