"""Appending rows to chunks, and then telling readers about them."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import InputError
from ..draws import FINDINGS_ATTRIBUTE
from ..interrupts import uninterrupted
from ..kernels import Array
from .fields import Field
from .folder import Folder
from .metadata import ROOT, as_bytes, blank, nodes_of, refusing_damage, update_attributes

_CHECKSUM_BYTES = 4


class Chunks:
    """Where the draws of a store lie. Paths come from `fields`, never from the store's files."""

    def __init__(self, path: Path, root: Mapping[str, Any], fields: Sequence[Field]) -> None:
        self.path, self.fields = path, fields
        with refusing_damage(path):
            nodes = [nodes_of(root)[field.path] for field in fields]
            self.rows = int(nodes[0]["chunk_grid"]["configuration"]["chunk_shape"][1])
            for field, node in zip(fields, nodes, strict=True):
                if tuple(node["shape"][2:]) != field.shape or self.rows < 1:
                    raise ValueError(f"{field.path} has the shape {node['shape']}")

    def key(self, field: Field, chain: int, index: int) -> str:
        """Return the file of a chain's `index`-th chunk."""
        return f"{field.path}/c/{chain}/{index}" + "/0" * len(field.shape)

    def require_present(self, counts: Sequence[int]) -> None:
        """Refuse a lost or shortened chunk: Zarr would read the first as blanks."""
        for field in self.fields:
            size = self.rows * math.prod(field.shape) * np.dtype(field.dtype).itemsize
            for chain, count in enumerate(counts if size else ()):
                for index in range(-(-count // self.rows)):
                    file = self.path / self.key(field, chain, index)
                    if not file.is_file() or file.stat().st_size != size + _CHECKSUM_BYTES:
                        raise InputError(f"{self.path} is damaged: {file} is missing or cut short.")

    def opened(self, field: Field, chain: int, count: int) -> Array:
        """Return the chunk in which a chain's next draw goes, with only the earlier ones in it."""
        chunk = np.full((self.rows, *field.shape), blank(field), field.dtype)
        index, used = divmod(count, self.rows)
        if used and chunk.size:
            file = self.path / self.key(field, chain, index)
            content = file.read_bytes()
            stored = np.frombuffer(content[:-_CHECKSUM_BYTES], field.dtype).reshape(chunk.shape)
            if _checksum(stored) != content[-_CHECKSUM_BYTES:]:
                raise InputError(f"{self.path} is damaged: {file} fails its checksum.")
            chunk[:used] = stored[:used]
        return chunk


class Appender:
    """Adds draws after the first `counts` of each chain.

    Chunks are written here, not by Zarr, which shows rows before they are written and never waits
    for the disk.
    """

    def __init__(
        self, folder: Folder, root: dict[str, Any], fields: Sequence[Field], counts: Sequence[int]
    ) -> None:
        self._folder, self._root, self._chunks = folder, root, Chunks(folder.path, root, fields)
        self.fields, self.counts = fields, list(counts)
        self._chunks.require_present(counts)
        self._open = [
            [self._chunks.opened(field, chain, count) for field in fields]
            for chain, count in enumerate(counts)
        ]
        self._written = list(counts)
        self._noted: str | None = None  # a kill may have left the group ahead of the root

    def append(self, chain: int, arrays: Sequence[Array]) -> None:
        """Add as many rows to each field. A row that fails to be added is not counted."""
        done, rows = 0, self._chunks.rows
        while done < len(arrays[0]):
            used = self.counts[chain] % rows
            if not used:
                self._write(chain)
            taken = min(rows - used, len(arrays[0]) - done)
            for chunk, array in zip(self._open[chain], arrays, strict=True):
                chunk[used : used + taken] = array[done : done + taken]
            self.counts[chain] += taken
            done += taken

    def flush(self) -> None:
        """Put every row on the disk."""
        for chain in range(len(self.counts)):
            self._write(chain)
        self._folder.sync()

    def publish(self, attributes: Mapping[str, Any]) -> None:
        """Show readers the flushed rows that all chains have."""
        for field in self.fields:
            node = nodes_of(self._root)[field.path]
            node["shape"][1] = min(self._written)
            self._folder.write(f"{field.path}/{ROOT}", as_bytes(node))
        update_attributes(self._root, attributes)
        self._folder.write(ROOT, as_bytes(self._root))
        self._folder.sync()

    def note_findings(self, text: str) -> None:
        """Put findings among the posterior's attributes. The root gets them with `publish`."""
        if text != self._noted:
            group = nodes_of(self._root)["posterior"]
            attributes = group["attributes"] | {FINDINGS_ATTRIBUTE: text}
            if text == "[]":
                del attributes[FINDINGS_ATTRIBUTE]
            own = {"attributes": attributes, "node_type": "group", "zarr_format": 3}
            self._folder.write(f"posterior/{ROOT}", as_bytes(own))
            group["attributes"], self._noted = attributes, text

    def drop_later_rows(self) -> None:
        """Take off the disk what a former writer had added after the `counts`."""
        for chain, count in enumerate(self.counts):
            needed = {str(index) for index in range(-(-count // self._chunks.rows))}
            for field in self.fields:
                for chunk in list((self._folder.path / field.path).glob(f"c/{chain}/*")):
                    if chunk.name not in needed:
                        self._folder.remove(f"{field.path}/c/{chain}/{chunk.name}")
            if count % self._chunks.rows:
                self._write_open_chunks(chain)
        self._folder.sync()

    def _write(self, chain: int) -> None:
        if self._written[chain] != self.counts[chain]:
            with uninterrupted():
                self._write_open_chunks(chain)

    def _write_open_chunks(self, chain: int) -> None:
        index, last = divmod(self.counts[chain] - 1, self._chunks.rows)
        for field, chunk in zip(self.fields, self._open[chain], strict=True):
            chunk[last + 1 :] = blank(field)
            if chunk.size:
                self._folder.write(self._chunks.key(field, chain, index), chunk, _checksum(chunk))
        self._written[chain] = self.counts[chain]


def _checksum(chunk: Array) -> bytes:
    import google_crc32c

    value: int = google_crc32c.value(chunk.reshape(-1).view(np.uint8))
    return value.to_bytes(_CHECKSUM_BYTES, "little")
