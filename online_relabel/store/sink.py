"""The store that users' own loops write to."""

import threading
import weakref
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np

from .. import checks
from ..checks import InputError, chain_number, whole_number
from ..draws import (
    DrawLike,
    Layout,
    LiveFindings,
    as_one_draw,
    as_stack,
    chains_and_draws,
    parts_of,
    shapes_of,
)
from ..finding import Finding
from ..interrupts import uninterrupted
from ..kernels import Array, SavedArrays
from ..warning import warn
from . import metadata, rows
from .appender import Appender
from .folder import Folder, PathLike, as_path, is_free
from .writer import Writer, first_attributes


class Store:
    """Append draws to a Zarr store in ArviZ's layout, in constant memory.

    Open it with ``xarray.open_datatree(path, engine="zarr")``, also while it is being written.
    Draws become visible, and safe from a crash, every ten seconds and on `flush` or `close`, or
    else when Python exits.
    What the draws' relabeller finds wrong with them is stored too, so that they are not trusted
    later. Threads may share a store, but each process needs one of its own.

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
        path, chains = as_path(path), whole_number("chains", chains, least=1)
        with uninterrupted():
            folder = _existing(path) if append else _created(path, chains, is_resumable=False)
            self._adopt(Writer(folder, chains, bool(store_z), is_resumable=False))
        if append:
            with self._writer.releasing_on_error():
                self._writer.go_on()

    @classmethod
    def at_checkpoint(
        cls, path: PathLike, chains: int, *, store_z: bool = False
    ) -> tuple[Self, SavedArrays | None]:
        """Return a hook's store as it was at its checkpoint, and the arrays that were saved.

        Without a checkpoint it has no draws, and a free path starts a new one. This is for the
        library's own use.
        """
        path, chains = as_path(path), whole_number("chains", chains, least=1)
        store, is_new = cls.__new__(cls), is_free(path)
        with uninterrupted():
            folder = _created(path, chains, is_resumable=True) if is_new else _existing(path)
            cls._adopt(store, writer := Writer(folder, chains, store_z, is_resumable=True))
        with writer.releasing_on_error():
            return store, None if is_new else writer.go_back()

    @property
    def counts(self) -> Any:
        """The number of draws of each chain, flushed or not."""
        with self._lock if self._writer.folder.is_ours else nullcontext():
            return np.array(self._writer.counts)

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
        with self._own_lock():
            writer = self._open_writer()
            chain = chain_number(chain, writer.chains)
            draw = as_one_draw(draw, writer.chains, writer.layout.shapes if writer.layout else None)
            layout = writer.layout or rows.stored_layout(draw, writer.has_z)
            values = np.empty(layout.size)
            layout.pack(draw.arrays, values)
            labels = rows.labels_of(draw, layout.k, writer.has_z)
            appender = self._ready_for(layout, labels)
            arrays = [*layout.unpack(values[None]).values(), *(x[None] for x in labels.values())]
            writer.take_origin(chain, draw.origin)
            appender.append(chain, arrays)  # one row counts in one step, so Ctrl-C need not wait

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
        stack = as_stack(chunk, draws_first)
        leading = chains_and_draws(parts_of(stack))
        with self._own_lock():
            writer = self._open_writer()
            checks.require_every_chain(leading, writer.chains, draws_first)
            first = rows.first_draw(stack, leading)
            layout = writer.layout or rows.stored_layout(first, writer.has_z)
            values = rows.packed(layout, stack, leading)
            first_labels, labels = rows.labels_of(first, layout.k, writer.has_z), []
            if "permutation" in first_labels:
                orders = checks.permutations("permutation", stack.permutation)
                labels.append(orders.reshape(*leading, layout.k))
            if "z" in first_labels:
                labels.append(checks.labels("z", stack.z, layout.k))
            appender = self._ready_for(layout, first_labels)
            for chain in range(writer.chains):
                writer.take_origin(chain, stack.origin)
            with uninterrupted():
                for chain, own in enumerate(values):
                    arrays = [*layout.unpack(own).values(), *(x[chain] for x in labels)]
                    appender.append(chain, arrays)

    def add_findings(self, findings: Iterable[Finding]) -> None:
        """Keep further findings about the draws, for good. They reach the disk with the next flush.

        This serves a hook. What a relabeller finds comes with its draws, and needs no call.

        Parameters
        ----------
        findings : iterable of Finding
            One that withholds trust here does so again wherever the store's draws are judged.
        """
        findings = list(findings)
        if not all(isinstance(each, Finding) for each in findings):
            raise InputError("add_findings takes a list of findings.")
        with self._own_lock():
            self._open_writer().add_findings(findings)

    def follow(self, findings: LiveFindings) -> None:
        """Take a resumed hook's findings before its next draw brings them. For the library."""
        with self._own_lock():
            writer = self._open_writer()
            for chain in range(writer.chains):
                writer.heed(chain, findings)

    def keep_roles(self, roles: str) -> None:
        """Take a hook's latest roles, in place of those of its first draw. For the library."""
        with self._own_lock():
            self._writer.roles = roles

    def keep_verdict(self, faults: Iterable[Finding]) -> None:
        """Take a hook's reasons not to trust its estimates. For the library."""
        with self._own_lock():
            self._writer.verdict += faults

    def keep_allocations(self) -> None:
        """Act as with `store_z`, for a hook whose draws have nothing else. For the library."""
        with self._own_lock():
            self._open_writer().has_z = True

    def save_checkpoint(self, arrays: Mapping[str, Array]) -> None:
        """Flush, and save a hook's arrays with the counts and findings. For the library."""
        with self._own_lock():
            self._open_writer().save_checkpoint(arrays)

    def flush(self) -> None:
        """Put the draws so far on the disk, and show them to readers."""
        with self._own_lock():
            if not self._writer.is_closed:
                self._writer.flush()

    def close(self) -> None:
        """Flush, and let another writer in. If flushing fails, the store stays open."""
        _close(self._writer, self._lock)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._writer.releasing_on_error():
            _close(self._writer, self._lock)

    def __reduce__(self) -> NoReturn:
        raise InputError(
            f"The store at {self._writer.folder.path} cannot be copied or sent to another process, "
            "since it has one writer. Send a path instead, and give each process its own store."
        )

    def _adopt(self, writer: Writer) -> None:
        self._writer, self._lock = writer, threading.RLock()
        weakref.finalize(self, _close, writer, self._lock)  # once it is dropped, or at exit

    def _own_lock(self) -> threading.RLock:
        """Return the lock, but not to a forked child, in which it may be held for ever."""
        if not self._writer.folder.is_ours:
            raise InputError(
                f"{self._writer.folder.path} is being written by the process that opened it, and "
                "this one has only inherited it. Give each process its own store: "
                "`online-relabel summary` reads several as the chains of one run."
            )
        return self._lock

    def _open_writer(self) -> Writer:
        if self._writer.is_closed:
            raise InputError("This store is closed. Open it again with append=True.")
        return self._writer

    def _ready_for(self, layout: Layout, labels: dict[str, Any]) -> Appender:
        """Return the appender for draws like this one, having flushed it if that is due."""
        writer = self._writer
        appender = writer.appender or writer.begin(layout, rows.description(layout, labels))
        shapes = [(field.name, field.shape) for field in appender.fields[len(layout.shapes) :]]
        if list(shapes_of(labels).items()) != shapes:
            raise InputError(
                f"Beside its parameters the draw has {shapes_of(labels)}, but the store has "
                f"{dict(shapes)}. Give every draw the same parts."
            )
        writer.publish_if_due()
        return appender


def _existing(path: Path) -> Folder:
    metadata.read_root(path)  # before a lock file is put into some other folder
    return Folder(path)


def _created(path: Path, chains: int, is_resumable: bool) -> Folder:
    return Folder.create(path, metadata.new_files(first_attributes(chains, is_resumable), chains))


def _close(writer: Writer, lock: threading.RLock) -> None:
    """Flush and release a store. In a forked child, it is left to the parent."""
    if not writer.folder.is_ours:
        return
    with lock:
        if writer.is_closed:
            return
        writer.flush()
        writer.release()
    if np.ptp(counts := writer.counts):
        warn(
            f"The chains have {counts} draws, and readers see {min(counts)} of each. The rest "
            "appear once append=True evens them out.",
            stacklevel=3,
        )
