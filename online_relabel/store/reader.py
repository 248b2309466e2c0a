"""Reading a store's draws without xarray."""

from __future__ import annotations

from typing import Any

from . import metadata
from .folder import PathLike, as_path


def read_posterior(path: PathLike) -> dict[str, Any]:
    """Return each (chain, draw, ...) array of the posterior group, under the name it was given."""
    import zarr

    path = as_path(path)
    root = metadata.read_root(path)
    with metadata.refusing_damage(path):
        if "posterior" not in metadata.nodes_of(root):
            return {}
        group: Any = zarr.open_group(path, mode="r")["posterior"]
        return {x.attrs["long_name"]: x[...] for _, x in sorted(group.arrays()) if x.ndim > 1}
