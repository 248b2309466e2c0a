"""The watch command, and the ways in which it shows a run: lines, JSON, a screen and a page."""

from .command import watch

__all__ = ["watch"]
