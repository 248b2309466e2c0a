"""An unknown k: the telescoping sampler, and its draws grouped by their number of clusters."""

from .ensemble import Telescoping
from .groups import Group
from .records import RowLayout

__all__ = ["Group", "RowLayout", "Telescoping"]
