"""The functions that start, resume and load runs, and take them to their end."""

from .api import load, resume, sample, stream

__all__ = ["load", "resume", "sample", "stream"]
