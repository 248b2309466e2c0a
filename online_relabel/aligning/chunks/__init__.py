"""Chunk after chunk through one relabeller: what one chunk has shown holds for the next."""

from .series import series_of

__all__ = ["series_of"]
