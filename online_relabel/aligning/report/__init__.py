"""What `align` returns, and its summary."""

from .changes import about_roles, roles_in_words
from .result import Alignment

__all__ = ["Alignment", "about_roles", "roles_in_words"]
