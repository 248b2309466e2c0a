"""Ways into other samplers' loops."""

from .hook import Hook
from .jobs import JobEstimates
from .pymc import PyMCCallback
from .varying_k import VaryingK

__all__ = ["Hook", "JobEstimates", "PyMCCallback", "VaryingK", "watching"]
