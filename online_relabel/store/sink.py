"""The store that users' own loops write to."""

import json
import time
from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from .. import checks
from ..checks import InputError, chain_number, whole_number
from ..draws import (
    LARGEST,
    ChainDoubts,
    Draw,
    DrawLike,
    Layout,
    as_one_draw,
    as_stack,
    chains_and_draws,
    draw_at,
    findings_as_json,
    parts_of,
    shapes_of,
)
from ..finding import Finding
from ..kernels import Floats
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
    and safe from a crash, every ten seconds and on `flush` or `close`. What the draws' relabeller
    finds wrong with them is stored too, so that `align` does not trust them later.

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
        self._doubts, self._findings = ChainDoubts(), list[Finding]()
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
            If the draw is unlike the first, or is a chunk of draws. It is then not stored.
        OSError
            If the disk is full. The draw is then not stored, and can be given again.
        """
        self._require_open()
        chain = chain_number(chain, len(self._counts))
        expected = self._layout.shapes if self._layout else None
        draw = as_one_draw(draw, len(self._counts), expected)
        layout = self._layout or _layout_of(draw, self._store_z)
        values = np.empty(layout.size)
        layout.pack(draw.arrays, values)
        labels = self._labels_of(draw, layout.k)
        appender = self._ready_for(layout, draw, labels)
        rows = [*layout.unpack(values[None]).values(), *(x[None] for x in labels.values())]
        self._doubts.heed(chain, draw.origin.findings if draw.origin else None)
        appender.append(chain, rows)

    def extend(self, chunk: Any, draws_first: bool = False) -> None:
        """Append a chunk of draws to every chain.

        Parameters
        ----------
        chunk : mapping, Draw, or xarray or ArviZ object
            Arrays of shape ``(chain, draw, ...)``, such as `relabel` returns. An integer variable
            named ``z`` is taken for allocations, and is stored only with `store_z`.
        draws_first : bool
            Whether the arrays are ``(draw, chain, ...)`` instead, as from emcee and ``lax.scan``.

        Raises
        ------
        InputError
            If any draw cannot be stored. Then none is.
        OSError
            If the disk is full. `counts` then says how far each chain has come.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder, Store(Path(folder) / "run.zarr", 2) as store:
        ...     store.extend({"mean": np.zeros((2, 100, 3))})
        >>> store.counts
        array([100, 100])
        """
        self._require_open()
        stack = as_stack(chunk, draws_first)
        leading = chains_and_draws(parts_of(stack))
        checks.require_every_chain(leading, len(self._counts), draws_first)
        first = _first_draw(stack, leading)
        layout = self._layout or _layout_of(first, self._store_z)
        values, first_labels = _packed(layout, stack, leading), self._labels_of(first, layout.k)
        labels = []
        if "permutation" in first_labels:
            orders = checks.permutations("permutation", stack.permutation)
            labels.append(orders.reshape(*leading, layout.k))
        if "z" in first_labels:
            labels.append(checks.labels("z", stack.z, layout.k))
        appender = self._ready_for(layout, first, first_labels)
        for chain, own in enumerate(values):
            self._doubts.heed(chain, stack.origin.findings if stack.origin else None)
            appender.append(chain, [*layout.unpack(own).values(), *(x[chain] for x in labels)])

    def add_findings(self, findings: Iterable[Finding]) -> None:
        """Keep further findings about the draws, for good. They reach the disk with the next flush.

        This serves a hook. What a relabeller finds comes with its draws, and needs no call.

        Parameters
        ----------
        findings : iterable of Finding
            One that withholds trust here does so again wherever the store's draws are judged.
        """
        self._require_open()
        findings = list(findings)
        if not all(isinstance(each, Finding) for each in findings):
            raise InputError("add_findings takes a list of findings.")
        self._findings = list(dict.fromkeys([*self._findings, *findings]))

    def flush(self) -> None:
        """Put the draws so far on the disk, and show them to readers."""
        if self._is_closed:
            return
        try:
            self._doubts.read()  # a last check, whose warning the user may have made an error
        finally:
            self._publish()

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

    def _require_open(self) -> None:
        if self._is_closed:
            raise InputError("This store is closed. Open it again with append=True.")

    def _ready_for(self, layout: Layout, draw: Draw, labels: dict[str, Any]) -> Appender:
        """Return the appender for draws like this one, having flushed it if that is due."""
        appender = self._appender or self._begin(layout, draw)
        shapes = [(field.name, field.shape) for field in appender.fields[len(layout.shapes) :]]
        if list(shapes_of(labels).items()) != shapes:
            raise InputError(
                f"Beside its parameters the draw has {shapes_of(labels)}, but the store has "
                f"{dict(shapes)}. Give every draw the same parts."
            )
        if time.monotonic() > self._flushed_at + _FLUSH_SECONDS:
            self._publish()
        return appender

    def _publish(self) -> None:
        """Flush with the findings as they stand, so that the clock never causes a check."""
        if self._appender is not None:
            self._appender.note_findings(findings_as_json([*self._findings, *self._doubts.last()]))
            self._appender.flush()
            self._appender.publish({"counts": self._appender.counts})
        self._flushed_at = time.monotonic()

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
                self._findings = metadata.findings_of(root)


def _first_draw(stack: Draw, leading: tuple[int, int]) -> Draw:
    """Return a chunk's first draw, with its labels and its origin."""
    draw = draw_at(stack, (0, 0))
    draw.origin = stack.origin
    if stack.permutation is not None:
        if np.shape(stack.permutation)[:-1] != leading:
            raise InputError(f"The permutations must have shape (*{leading}, k).")
        draw.permutation = np.asarray(stack.permutation)[0, 0]
    return draw


def _packed(layout: Layout, stack: Draw, leading: tuple[int, int]) -> Floats:
    """Return a chunk's (chain, draw, size) values, checked as those of single draws are."""
    values = np.empty((*leading, layout.size))
    layout.pack(draw_at(stack, (0, 0)).arrays, values[0, 0])  # the rest have its shapes
    for name, span in layout.spans.items():
        values[..., span] = stack.arrays[name].reshape(*leading, -1)
    for chain, draw in np.argwhere(~(np.abs(values) <= LARGEST).all(axis=2)):
        try:
            layout.pack(draw_at(stack, (chain, draw)).arrays, values[chain, draw])
        except InputError as error:
            raise InputError(f"Chain {chain}, draw {draw}: {error}") from None
    return values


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
