"""What `align` returns, and its summary."""

from .changes import about_roles
from .result import Alignment

__all__ = ["Alignment", "about_roles"]
