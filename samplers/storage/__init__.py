"""A run on disk: its draws, its description, and the checkpoint from which it continues."""

from .recorder import Recorder

__all__ = ["Recorder", "recorder"]
