"""The check that a streaming relabeller makes of its own draws: sample, find faults, warn."""

from .checker import SelfCheck
from .reference import ReferenceCheck
from .reservoir import Reservoir, offer

__all__ = ["ReferenceCheck", "Reservoir", "SelfCheck", "offer"]
