"""The Zarr store: its folder, its metadata and its chunks."""

from .appender import Appender, Chunks
from .fields import Field, chunk_rows, dimension_names, draw_fields, is_component
from .folder import Folder, PathLike, as_path, require_free
from .reader import read_posterior
from .sink import Store
from .folder import patiently

__all__ = [
    "Appender", "Chunks", "Field", "Folder", "PathLike", "Store", "as_path", "chunk_rows",
    "dimension_names", "draw_fields", "is_component", "metadata", "patiently", "read_posterior",
    "require_free"
]  # fmt: skip
