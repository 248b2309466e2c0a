"""The Zarr store: its folder, its metadata and its chunks."""

from .appender import Appender, Chunks
from .chains import StoredChains, holds_run
from .fields import Field, chunk_rows, dimension_names, draw_fields, is_component
from .folder import Folder, PathLike, as_path, patiently, require_free
from .reader import read_posterior
from .sink import Store

__all__ = [
    "Appender", "Chunks", "Field", "Folder", "PathLike", "Store", "as_path", "checkpoint",
    "chunk_rows", "dimension_names", "draw_fields", "is_component", "metadata", "patiently",
    "read_posterior", "require_free", "trees", "StoredChains", "holds_run"
]  # fmt: skip
