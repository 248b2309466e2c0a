"""The one file from which a stored run goes on: a NumPy archive without pickles."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..kernels import Array, SavedArrays
from .folder import Folder, patiently
from .metadata import as_bytes, refusing_damage

FILE = "checkpoint.npz"


def write(folder: Folder, arrays: Mapping[str, Any]) -> None:
    """Replace the checkpoint in one step. After a kill or an error the former one is still good."""
    if pickled := [name for name, array in arrays.items() if np.asarray(array).dtype.hasobject]:
        raise TypeError(f"A checkpoint holds no pickles, so it cannot hold {pickled}.")
    with folder.replacing(FILE) as file:
        np.savez(file, **arrays)
    folder.sync()


def read(path: Path) -> SavedArrays:
    """Return the arrays in a store's checkpoint."""
    with (
        refusing_damage(path),
        patiently(lambda: (path / FILE).open("rb")) as file,
        np.load(file, allow_pickle=False) as archive,
    ):
        return SavedArrays(archive)


def as_entry(document: Mapping[str, Any]) -> Array:
    """Return JSON as an array of bytes."""
    return np.frombuffer(as_bytes(document), np.uint8)


def from_entry(entry: Array) -> Any:
    """Return the document in an array from `as_entry`."""
    return json.loads(entry.tobytes())
