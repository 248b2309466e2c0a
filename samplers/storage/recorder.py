"""Writing a run to its store as it goes."""

import io
import math
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from online_relabel.checks import InputError, shell_word
from online_relabel.monitor import multiples
from online_relabel.store import Appender, Chunks, Field, Folder, checkpoint, chunk_rows, metadata
from online_relabel.warning import warn

from ..chains import Kept
from ..models import Mixture
from ..results import RunState
from .checkpoint import arrays_of, restored
from .description import data_of, describe

_LEAST_INTERVAL = 2.0  # seconds between checkpoints; when they fall has no effect on the result
_INTERVAL_FACTOR = 50  # times what the last one took
_USERS_CALL = 3


class Recorder:
    """Appends each round's draws and makes checkpoints, on a thread of its own.

    Draws reach the disk first, then the checkpoint, then the lengths that readers see. So after a
    kill at any point, nothing refers to a row that is not there.
    """

    def __init__(self, folder: Folder, state: RunState, description: dict[str, Any]) -> None:
        self.path, self._folder = folder.path, folder
        self._state, self._description = state, description
        try:
            root = metadata.read_root(folder.path)
            self._appender = Appender(folder, root, _fields(state), _stored_counts(state))
        except BaseException:
            folder.close()
            raise
        self._thread = ThreadPoolExecutor(1)
        self._pending: Future[None] | None = None
        self._due = time.monotonic() + _LEAST_INTERVAL

    @property
    def is_resumable(self) -> bool:
        """Whether checkpoints hold the relabeller."""
        return self._description["method"]["arguments"] is not None

    def add(self, kept: Sequence[Kept]) -> None:
        """Store every `thin`-th draw of a round, while the next one runs."""
        self._wait()
        self._pending = self._thread.submit(self._append, kept)

    def save_if_due(self) -> None:
        """Make a checkpoint now and then, while the next round runs."""
        if self._pending is not None and self._pending.done():
            self._wait()  # for its error, if any
        if time.monotonic() >= self._due:
            self._start_saving()

    def save(self) -> None:
        """Make a checkpoint, and show readers the draws up to it."""
        self._wait()
        self._start_saving()
        self._wait()

    def close(self) -> None:
        """Let another writer in."""
        self._thread.shutdown()
        self._folder.close()

    def _wait(self) -> None:
        if self._pending is not None:
            self._pending.result()

    def _start_saving(self) -> None:
        description = self._description | {"sampling": self._state.ensemble.plan.described()}
        arrays = {n: x.copy() for n, x in arrays_of(self._state, description).items()}
        self._due = math.inf
        self._pending = self._thread.submit(self._save, self._pending, arrays, description)

    def _save(
        self, earlier: Future[None] | None, arrays: dict[str, Any], description: dict[str, Any]
    ) -> None:
        if earlier is not None:
            earlier.result()  # no checkpoint may follow draws that failed to be stored
        began = time.monotonic()
        self._appender.flush()
        checkpoint.write(self._folder, arrays)
        self._appender.publish(description)
        took = time.monotonic() - began
        self._due = time.monotonic() + max(_LEAST_INTERVAL, _INTERVAL_FACTOR * took)

    def _append(self, kept: Sequence[Kept]) -> None:
        for chain, each in enumerate(kept):
            self._appender.append(chain, self._state.ensemble.stored(each))


def create(path: Path, state: RunState) -> Recorder:
    """Make the store of a run that has yet to start."""
    description, fields, first = describe(state.ensemble), _fields(state), io.BytesIO()
    np.savez(first, **arrays_of(state, description))
    plan, data = state.ensemble.plan, data_of(state.ensemble.model)
    rows = chunk_rows(fields, plan.chains, multiples(plan.thin, 0, plan.draws))
    files = metadata.new_files(description, plan.chains, fields, rows, data)
    folder = Folder.create(path, {checkpoint.FILE: first.getvalue(), **files})
    recorder = Recorder(folder, state, description)
    if not recorder.is_resumable:
        warn(
            "The draws will be stored, but the run cannot be resumed: a store holds no code, so "
            "only a bundled relabeller on the sampler's own model can be saved.",
            stacklevel=_USERS_CALL,
        )
    return recorder


def reopen(path: Path, model: Mixture | None) -> tuple[RunState, Recorder]:
    """Lock a store, and return its run at the last checkpoint."""
    _require_run(path)
    folder = Folder(path)
    try:
        state, description = restored(path, model)
        if description["method"]["arguments"] is None:
            raise InputError(
                f"{path} cannot be resumed: its {description['method']['class']} could not be "
                "saved. It can still be read."
            )
    except BaseException:
        folder.close()
        raise
    return state, Recorder(folder, state, description)


def read(path: Path, model: Mixture | None) -> RunState:
    """Return a store's run at the last checkpoint, without writing anything."""
    root = _require_run(path)
    state, _ = restored(path, model)
    fields, counts = _fields(state), _stored_counts(state)
    Chunks(path, root, fields).require_present(counts)
    if state.stop_reason is not None:  # until then the summary says that the run has not finished
        _warn_of_unshown(path, fields[0], min(counts))
    return state


def _warn_of_unshown(path: Path, field: Field, count: int) -> None:
    """Tell of a kill between the last checkpoint and the lengths that readers see."""
    shown = metadata.nodes_of(metadata.read_root(path))[field.path]["shape"][1]
    if shown < count:
        warn(
            f"The run was stopped while it wrote its last checkpoint. These estimates are whole, "
            f"but other readers see only {shown:,} of each chain's {count:,} stored draws. To "
            f"show them all, say: online-relabel resume {shell_word(path)}",
            stacklevel=_USERS_CALL + 1,
        )


def _require_run(path: Path) -> dict[str, Any]:
    root = metadata.read_root(path)
    if "sampling" not in root["attributes"]:
        raise InputError(
            f"{path} holds draws from a loop of your own, not a run. For its estimates say: "
            f"online-relabel summary {shell_word(path)}. For its draws, open it with "
            "xarray.open_datatree(path, engine='zarr')."
        )
    return root


def _fields(state: RunState) -> list[Field]:
    return state.ensemble.fields(state.kept.arrays["modes"].shape[-1] > 0)


def _stored_counts(state: RunState) -> list[int]:
    return [multiples(state.ensemble.plan.thin, 0, count) for count in state.totals.counts]
