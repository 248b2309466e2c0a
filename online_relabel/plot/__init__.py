"""Pictures of draws, labels and fits. They need Matplotlib, which is imported on first use.

Each function but `report` draws on the axes that it is given, or on new ones, and returns them.
"""

from .draws import density, images, trace
from .results import fit, loss, report, rhat

__all__ = ["density", "fit", "images", "loss", "report", "rhat", "trace"]
