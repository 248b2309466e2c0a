"""The store that users' own loops write to."""

import json
import time
from typing import Any, Self

import numpy as np

from .. import checks
from ..checks import InputError, chain_number, whole_number
from ..draws import Draw, DrawLike, Layout, as_draw, shapes_of
from ..warning import warn
from . import metadata
from .appender import Appender
from .fields import Field, chunk_rows, draw_fields
from .folder import Folder, PathLike, as_path

_FLUSH_SECONDS = 10.0
# For draws that have only allocations. Their k may grow, so their permutations are not stored.
_ANY_K = checks.MOST_COMPONENTS + 1


class Store:
    """Append draws to a Zarr store in ArviZ's layout, in constant memory.

    Open it with ``xarray.open_datatree``, also while it is being written. Draws become visible,
    and safe from a crash, every ten seconds and on `flush` or `close`.

    Parameters
    ----------
    path : str or path-like
        A new folder, such as ``"run.zarr"``.
    chains : int
        The number of chains. They may be fed in any order; readers see as many draws of each as
        the shortest has.
    store_z : bool
        Whether to store each draw's allocations too.
    append : bool
        Continue a store that this class wrote, after its flushed draws.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder, Store(Path(folder) / "run.zarr") as store:
    ...     store.update({"mean": [1.0, 5.0]})
    >>> store.counts
    array([1])
    """

    def __init__(
        self, path: PathLike, chains: int = 1, *, store_z: bool = False, append: bool = False
    ) -> None:
        path = as_path(path)
        self._counts = [0] * whole_number("chains", chains, least=1)
        self._store_z, self._is_closed = bool(store_z), False
        self._appender: Appender | None = None
        self._layout: Layout | None = None
        if append:
            metadata.read_root(path)  # before a lock file is put into some other folder
            self._folder = Folder(path)
            try:
                self._reopen()
            except BaseException:
                self._folder.close()
                raise
        else:
            files = metadata.new_files({"counts": self._counts}, len(self._counts))
            self._folder = Folder.create(path, files)
        self._flushed_at = time.monotonic()

    @property
    def counts(self) -> Any:
        """The number of draws of each chain, flushed or not."""
        return np.array(self._appender.counts if self._appender else self._counts)

    def update(self, draw: DrawLike, chain: int = 0) -> None:
        """Append a draw's parameters, and its permutation and mode if it has them.

        Parameters
        ----------
        draw : Draw, mapping of str to array_like, or array_like
            Usually what a relabeller has just returned.
        chain : int
            From 0 to ``chains - 1``.

        Raises
        ------
        InputError
            If the draw is unlike the first. It is then not stored.
        OSError
            If the disk is full. The draw is then not stored, and can be given again.
        """
        if self._is_closed:
            raise InputError("This store is closed. Open it again with append=True.")
        chain, draw = chain_number(chain, len(self._counts)), as_draw(draw)
        layout = self._layout or _layout_of(draw, self._store_z)
        values = np.empty(layout.size)
        layout.pack(draw.arrays, values)
        labels = self._labels_of(draw, layout.k)
        appender = self._appender or self._begin(layout, draw)
        shapes = [(field.name, field.shape) for field in appender.fields[len(layout.shapes) :]]
        if list(shapes_of(labels).items()) != shapes:
            raise InputError(
                f"Beside its parameters the draw has {shapes_of(labels)}, but the store has "
                f"{dict(shapes)}. Give every draw the same parts."
            )
        if time.monotonic() > self._flushed_at + _FLUSH_SECONDS:
            self.flush()
        rows = [*layout.unpack(values[None]).values(), *(x[None] for x in labels.values())]
        appender.append(chain, rows)

    def flush(self) -> None:
        """Put the draws so far on the disk, and show them to readers."""
        if self._appender is not None and not self._is_closed:
            self._appender.flush()
            self._appender.publish({"counts": self._appender.counts})
        self._flushed_at = time.monotonic()

    def close(self) -> None:
        """Flush, and let another writer in. If flushing fails, the store stays open."""
        if self._is_closed:
            return
        self.flush()
        self._folder.close()
        self._is_closed = True
        if np.ptp(self.counts):
            warn(
                f"The chains have {self.counts.tolist()} draws, and readers see "
                f"{self.counts.min()} of each. The rest appear once append=True evens them out.",
                stacklevel=2,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.close()
        finally:
            self._folder.close()
            self._is_closed = True

    def _labels_of(self, draw: Draw, k: int) -> dict[str, Any]:
        labels = {}
        if draw.permutation is not None and k != _ANY_K:
            labels["permutation"] = checks.permutation(draw.permutation, k)
        if draw.mode is not None:
            labels["mode"] = np.array(whole_number("mode", draw.mode, least=-1))
        if self._store_z:
            if draw.z is None:
                raise InputError("store_z=True needs draws with allocations: Draw(params, z=z).")
            labels["z"] = checks.labels("z", draw.z, k)
        return labels

    def _begin(self, layout: Layout, draw: Draw) -> Appender:
        """Make the arrays, now that their shapes are known."""
        description = {
            "parameters": [
                [name, layout.shapes[name], layout.axes[name]] for name in layout.shapes
            ],
            "k": layout.k,
            "has_permutation": draw.permutation is not None and layout.k != _ANY_K,
            "has_mode": draw.mode is not None,
            "z_shape": draw.z.shape if self._store_z else None,
        }
        fields, attributes = _described(description, metadata.FORMAT)[1], {"counts": self._counts}
        files = metadata.new_files(
            attributes | {"draw": description},
            len(self._counts),
            fields,
            chunk_rows(fields, len(self._counts)),
        )
        for key, content in files.items():
            self._folder.write(key, content)
        root = json.loads(files[metadata.ROOT])
        self._layout, self._appender = layout, Appender(self._folder, root, fields, self._counts)
        return self._appender

    def _reopen(self) -> None:
        path = self._folder.path
        root = metadata.read_root(path)
        with metadata.refusing_damage(path):
            attributes = metadata.attributes_of(root)
        if "sampling" in attributes:
            raise InputError(f"{path} holds a run of a bundled sampler. Use samplers.resume.")
        with metadata.refusing_damage(path):
            counts = [whole_number("A stored count", each, 0) for each in attributes["counts"]]
            if len(counts) != len(self._counts):
                raise InputError(f"{path} has {len(counts)} chains. Say chains={len(counts)}.")
            if "draw" in attributes:
                self._store_z |= attributes["draw"]["z_shape"] is not None
                self._layout, fields = _described(attributes["draw"], metadata.format_of(root))
                self._appender = Appender(self._folder, root, fields, counts)


def _layout_of(draw: Draw, store_z: bool) -> Layout:
    """Return the relabeller's layout, or else one whose components run along the first array."""
    shapes = shapes_of(draw.arrays)
    if not shapes and not store_z:
        raise InputError("The draw has no parameters to store. For allocations, say store_z=True.")
    if not shapes or (draw.origin and draw.origin.yardstick is not None and _has_only_z(draw)):
        return Layout(shapes, dict.fromkeys(shapes, ()), _ANY_K)
    if draw.origin and (layout := draw.origin.layout).shapes == shapes:
        return Layout(shapes, layout.axes, layout.k)
    lengths = [np.size(draw.permutation)] if draw.permutation is not None else []
    k = next(iter(lengths + [shape[0] for shape in shapes.values() if shape and shape[0]]), 1)
    return Layout(shapes, {name: () for name, shape in shapes.items() if shape[:1] != (k,)}, k)


def _has_only_z(draw: Draw) -> bool:
    return draw.z is not None and draw.probs is None and draw.log_probs is None


def _described(description: dict[str, Any], version: int) -> tuple[Layout, list[Field]]:
    parameters, z_shape = description["parameters"], description["z_shape"]
    shapes = {name: tuple(shape) for name, shape, _ in parameters}
    layout = Layout(shapes, {name: axes for name, _, axes in parameters}, description["k"])
    z_shape = None if z_shape is None else tuple(z_shape)
    return layout, draw_fields(
        layout, description["has_permutation"], description["has_mode"], z_shape, version
    )
