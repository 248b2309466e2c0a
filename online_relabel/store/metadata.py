"""A store's description. Readers take all of it from the root's one file, so it changes at once."""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import InputError, shell_word
from ..draws import FINDINGS_ATTRIBUTE, findings_from_json
from ..finding import Finding
from ..kernels import Array
from .fields import Field, dimension_names
from .folder import patiently

FORMAT = 3  # of new stores. An older one keeps its own when it is continued.
ROOT = "zarr.json"

_FORMAT_KEY, _COPY_KEY = "online_relabel_format", "online_relabel_copy"
_NESTED = "model", "method", "sampling", "draw"
_DATA = "observed_data"


def new_files(
    attributes: Mapping[str, Any],
    chains: int,
    fields: Sequence[Field] = (),
    rows: int = 1,
    data: Mapping[str, Array] | None = None,
) -> dict[str, bytes]:
    """Return the files of a store without draws, the root's last."""
    import zarr

    memory: dict[str, Any] = {}
    store = zarr.storage.MemoryStore(memory)
    root = zarr.create_group(store, attributes={_FORMAT_KEY: FORMAT, **_as_text(attributes)})
    checked: Any = {
        "compressors": zarr.codecs.Crc32cCodec(),
        "config": {"write_empty_chunks": True},
    }
    for field in fields:
        root.create_array(
            field.path,
            shape=(chains, 0, *field.shape),
            chunks=(1, rows, *(max(side, 1) for side in field.shape)),
            dtype=field.dtype,
            fill_value=blank(field),
            dimension_names=("chain", "draw", *field.dims),
            attributes={"long_name": field.name},
            **checked,
        )
    for group in sorted({field.path.partition("/")[0] for field in fields}):
        numbers = np.arange(chains, dtype=np.int64)
        root.create_array(f"{group}/chain", data=numbers, dimension_names=["chain"], **checked)
    for name, array in (data or {}).items():
        dims = dimension_names(name, array.shape, ())
        root.create_array(
            f"{_DATA}/{name}", data=array, fill_value=np.nan, dimension_names=dims, **checked
        )
    with warnings.catch_warnings():  # xarray expects this; Zarr warns that its standard lacks it
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(store)
    files = {key: memory[key].to_bytes() for key in sorted(memory, key=ROOT.__eq__)}
    return files | {ROOT: as_bytes(json.loads(files[ROOT]))}


def blank(field: Field) -> float:
    """Return what stands in a chunk beyond the last draw."""
    return np.nan if np.dtype(field.dtype).kind == "f" else -1


def as_bytes(document: Mapping[str, Any]) -> bytes:
    """Return JSON that depends on the content alone."""
    return json.dumps(document, indent=1, sort_keys=True).encode()


def read_root(path: Path, accepts_copy: bool = False) -> dict[str, Any]:
    """Return the root's document, if it is that of a store which this release can read."""
    if not (path / ROOT).is_file():
        cause = f"it has no {ROOT}" if path.is_dir() else "there is no such folder"
        raise InputError(f"{path} is not a store: {cause}.")
    with refusing_damage(path):
        root: dict[str, Any] = json.loads(patiently((path / ROOT).read_bytes))
        version = root.get("attributes", {}).get(_FORMAT_KEY)
        if version is None:
            raise InputError(f"{path} is a Zarr store, but was not written by online-relabel.")
        if version > FORMAT:
            raise InputError(
                f"{path} has format {version}, and this release reads up to {FORMAT}. "
                "Upgrade online-relabel."
            )
        if is_copy(root) and not accepts_copy:
            raise InputError(
                f"{path} holds draws that were relabelled afterwards, and not the run that made "
                f"them. For their estimates say: online-relabel relabel {shell_word(path)}. "
                "To predict or to go on, use the original store."
            )
    return root


def is_copy(root: Mapping[str, Any]) -> bool:
    """Tell whether a store was written by relabelling another."""
    return _COPY_KEY in root["attributes"]


def mark_as_copy(path: Path) -> None:
    """Keep a relabelled copy of one of our stores from passing for it. Others are left be.

    Its checkpoint would still give the estimates under the old labels.
    """
    root = json.loads((path / ROOT).read_bytes()) if (path / ROOT).is_file() else {}
    if _FORMAT_KEY in root.get("attributes", {}):
        root["attributes"][_COPY_KEY] = 1
        (path / ROOT).write_bytes(as_bytes(root))
        for checkpoint in path.glob("*.npz"):
            checkpoint.unlink()


def format_of(root: Mapping[str, Any]) -> int:
    """Return the number of a store's format."""
    return int(root["attributes"][_FORMAT_KEY])


def attributes_of(root: Mapping[str, Any]) -> dict[str, Any]:
    """Return a store's attributes as they were given, with nested ones decoded."""
    texts = () if format_of(root) == 1 else _NESTED
    return {name: json.loads(x) if name in texts else x for name, x in root["attributes"].items()}


def update_attributes(root: dict[str, Any], attributes: Mapping[str, Any]) -> None:
    """Change some, and remove those that are given as None."""
    found = root["attributes"] | (attributes if format_of(root) == 1 else _as_text(attributes))
    root["attributes"] = {name: value for name, value in found.items() if value is not None}


def _as_text(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """NetCDF, to which users may convert a store, cannot hold nested attributes."""
    return {n: json.dumps(x, sort_keys=True) if n in _NESTED else x for n, x in attributes.items()}


def nodes_of(root: Mapping[str, Any]) -> dict[str, Any]:
    """Return the root's copy of each group's and array's document."""
    return root["consolidated_metadata"]["metadata"]  # type: ignore[no-any-return]


def findings_of(root: Mapping[str, Any]) -> list[Finding]:
    """Return what the relabellers of a store's draws have found wrong with them."""
    return findings_from_json(
        nodes_of(root)["posterior"]["attributes"].get(FINDINGS_ATTRIBUTE, "[]")
    )


def read_data(path: Path) -> dict[str, Array]:
    """Return the observed data."""
    import zarr

    with refusing_damage(path):
        group: Any = zarr.open_group(path, mode="r")[_DATA]
        return {name: array[...] for name, array in group.arrays()}


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """Report whatever goes wrong while a store's files are decoded, which can be anything."""
    try:
        yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}") from error
