"""Zarr stores that grow: this library's own, and nutpie's."""

import json
import math
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from ...checks import InputError, printable, shell_word
from ...finding import Finding
from ...kernels import Array
from ...store import metadata, patiently
from .refusals import not_followed
from .source import BegunAnewError, ChainKey, ChainState, NewDraws, Stage

_PIECE_VALUES = 250_000  # of a chain at a time, or one chunk if that is more
_MOST_CHUNKS = 64  # of each array at a time, since nutpie's are tiny
# Seconds. nutpie writes a chunk of each variable by itself, and never one that holds only NaN or
# zeros. What is still missing so long after the log density's chunk is taken to be such a one.
_SETTLING = 10.0


def is_store(path: Path) -> bool:
    """Tell whether a folder is a Zarr store."""
    return (path / metadata.ROOT).is_file() or (path / ".zgroup").is_file()


def growing_store(path: Path) -> "GrowingOwnStore | GrowingNutpieStore":
    """Return the source for a store."""
    attributes = {}
    if (path / metadata.ROOT).is_file():
        with metadata.refusing_damage(path):
            attributes = _document(path).get("attributes", {})
    if attributes.get("sampler") == "nuts-rs":
        return GrowingNutpieStore(path, attributes)
    if "online_relabel_format" in attributes:
        return GrowingOwnStore(path)
    raise not_followed(path, "a Zarr store of neither online-relabel nor nutpie")


class GrowingOwnStore:
    """A `GrowingSource` whose description says how many draws are safely there."""

    def __init__(self, path: Path) -> None:
        self._path, self.findings = path, list[Finding]()
        self._status: os.stat_result | None = None
        self._arrays: dict[str, Any] = {}
        self._chains, self._length, self._done = 0, 0, 0
        self._planned: int | None = None
        self._last: list[dict[str, Array]] = []  # each chain's latest draw
        self._is_checked = True  # that the store still holds those

    @property
    def is_behind(self) -> bool:
        """Whether the last `poll` found more than has been read."""
        return self._done < self._length or not self._is_checked

    def poll(self) -> None:
        """Read the description, if it has changed."""
        status = _status_of_root(self._path)
        if self._status is not None and _is_same_file(status, self._status):
            return
        root, self._status = metadata.read_root(self._path), status
        with metadata.refusing_damage(self._path):
            self._describe(root)
        if self._length < self._done:
            raise BegunAnewError("was truncated")
        self._is_checked = not self._done

    def read(self, is_last: bool) -> list[NewDraws]:
        """Return the next draws of every chain."""
        if not self.is_behind:
            return []
        overlap = 0 if self._is_checked else 1
        rows = _rows_at_a_time(self._arrays)
        stop = min((self._done // rows + 1) * rows, self._length)
        with metadata.refusing_damage(self._path):
            span = slice(self._done - overlap, stop)
            parts = [_values(self._arrays, chain, span) for chain in range(self._chains)]
        if overlap and not _are_equal([_row(part, 0) for part in parts], self._last):
            raise BegunAnewError("was rewritten")
        has_news = stop > self._done
        self._done, self._last, self._is_checked = stop, [_row(x, -1) for x in parts], True
        return [
            NewDraws(ChainKey(self._path, str(chain)), {n: x[overlap:] for n, x in part.items()})
            for chain, part in enumerate(parts)
            if has_news
        ]

    def states(self) -> list[ChainState]:
        """Return the state of each chain."""
        stage: Stage = "sampling" if self._done else "no rows"
        if self._done == self._planned:
            stage = "ended"
        modified = self._status.st_mtime if self._status else 0.0
        return [
            ChainState(ChainKey(self._path, str(c)), stage, modified, self._done, self._planned)
            for c in range(self._chains)
        ]

    def _describe(self, root: dict[str, Any]) -> None:
        import zarr

        attributes, nodes = metadata.attributes_of(root), metadata.nodes_of(root)
        if "sample_stats/k" in nodes:
            raise InputError(
                f"{self._path} has an unknown k, so its draws cannot be relabelled as one. For its "
                f"estimates so far, say: online-relabel summary {shell_word(self._path)}"
            )
        if plan := attributes.get("sampling"):
            self._chains, self._planned = plan["chains"], -(-plan["draws"] // plan["thin"])
        else:
            self._chains = len(attributes["counts"])
        self._arrays, self._length = {}, 0
        if "posterior" in nodes:
            group: Any = zarr.open_group(self._path, mode="r")["posterior"]
            arrays = (array for _, array in sorted(group.arrays()) if array.ndim > 1)
            self._arrays = {printable(array.attrs["long_name"]): array for array in arrays}
            self._length = min(array.shape[1] for array in self._arrays.values())
            # They are read after the draws' number, so that they cover all those draws.
            self.findings = metadata.findings_of(metadata.read_root(self._path))


class GrowingNutpieStore:
    """A `GrowingSource` whose arrays have their whole length from the start, and fill by chunks.

    A draw is there once its log density is a number. nutpie leaves a former run's chunks in the
    folder until it overwrites them, so a chunk that is older than the description does not count.
    """

    def __init__(self, path: Path, attributes: dict[str, Any]) -> None:
        self._path, self.findings = path, list[Finding]()
        self._status = _status_of_root(path)
        self._begun = self._status.st_mtime
        with metadata.refusing_damage(path):
            settings = attributes["sampler_settings"]
            chains, self._planned = int(settings["num_chains"]), int(settings["num_draws"])
            self._planned_warm_up = int(settings["num_tune"])
        self._arrays: dict[str, Any] = {}  # from the first chunk on
        self._density, self._rows = "logp", 1  # its name, and the rows of a chunk
        self._done, self._warm_up_chunks = [0] * chains, [0] * chains
        self._goals = [0] * chains  # the rows of the chunks that the last poll found
        self._modified = [self._status.st_mtime] * chains
        self._spent: list[float | None] = [None] * chains  # the time of a chunk that had no more

    @property
    def is_behind(self) -> bool:
        """Whether the last `poll` found more than has been read."""
        return any(done < goal for done, goal in zip(self._done, self._goals, strict=True))

    def poll(self) -> None:
        """See which chunks have appeared."""
        if not _is_same_file(_status_of_root(self._path), self._status):
            raise BegunAnewError("was replaced")
        for chain, done in enumerate(self._done):
            if not done:
                self._warm_up_chunks[chain] = self._end(
                    "warmup_", chain, self._warm_up_chunks[chain]
                )
            if not self._arrays and (self._warm_up_chunks[chain] or self._end("", chain, 0)):
                self._open()  # nutpie has made all arrays before it writes a chunk
            first = done // self._rows
            may_have_more = self._arrays and done < self._planned
            if may_have_more and self._written_at("", chain, first) != self._spent[chain]:
                self._goals[chain] = min(self._end("", chain, first) * self._rows, self._planned)
        self.findings = [self._about_old_chunks()] if self._has_old_chunks() else []

    def read(self, is_last: bool) -> list[NewDraws]:
        """Return the next draws of each chain, as far as all variables have them."""
        with metadata.refusing_damage(self._path):
            found = [self._next_draws(chain) for chain in range(len(self._done))]
        return [each for each in found if each is not None]

    def states(self) -> list[ChainState]:
        """Return the state of each chain."""
        found = []
        for chain, done in enumerate(self._done):
            warm_up = min(self._warm_up_chunks[chain] * self._rows, self._planned_warm_up)
            stage: Stage = "warm-up" if warm_up else "no rows"
            if done:
                stage = "ended" if done == self._planned else "sampling"
            key, plans = ChainKey(self._path, str(chain)), (self._planned, self._planned_warm_up)
            found.append(
                ChainState(key, stage, self._modified[chain], done, plans[0], warm_up, plans[1])
            )
        return found

    def _open(self) -> None:
        import zarr

        with metadata.refusing_damage(self._path):
            root: Any = zarr.open_group(self._path, mode="r", use_consolidated=False)
            for name, array in sorted(root["posterior"].arrays()):
                has_draws = tuple(array.metadata.dimension_names or ())[:2] == ("chain", "draw")
                if has_draws and array.dtype.kind in "fiub" and array.size:
                    self._arrays[printable(name)] = array
            self._density = "lp__" if "logp" in self._arrays else "logp"
            self._arrays[self._density] = root["sample_stats/logp"]
            self._rows = self._arrays[self._density].chunks[1]

    def _modified_at(self, prefix: str, chain: int, chunk: int) -> float | None:
        """Return when a chunk of the log density was written, or None if there is none."""
        try:
            return (self._path / f"{prefix}sample_stats/logp/c/{chain}/{chunk}").stat().st_mtime
        except FileNotFoundError:
            return None

    def _written_at(self, prefix: str, chain: int, chunk: int) -> float | None:
        """Return that time if it was this run that wrote the chunk, and else None."""
        at = self._modified_at(prefix, chain, chunk)
        return at if at is not None and at >= self._begun else None

    def _has_old_chunks(self) -> bool:
        """Tell whether the chunk that some chain waits for is there, but too old."""
        nexts = (
            self._modified_at("", chain, -(-goal // self._rows))
            for chain, goal in enumerate(self._goals)
            if goal < self._planned
        )
        return any(at is not None and at < self._begun for at in nexts)

    def _about_old_chunks(self) -> Finding:
        warning = (
            f"{printable(str(self._path))} holds chunks that are older than its description. They "
            "are taken for an earlier run's, and left out. If the store is a copy of a finished "
            "run, give it to online-relabel relabel."
        )
        return Finding("reading", warning)

    def _end(self, prefix: str, chain: int, chunk: int) -> int:
        """Return the first chunk from this one on that has not been written."""
        while (at := self._written_at(prefix, chain, chunk)) is not None:
            chunk, self._modified[chain] = chunk + 1, max(self._modified[chain], at)
        return chunk

    def _is_settled(self, chain: int, chunk: int) -> bool:
        return time.time() - (self._written_at("", chain, chunk) or math.inf) > _SETTLING

    def _has_all_variables(self, chain: int, chunk: int) -> bool:
        for array in self._arrays.values():
            key = array.metadata.encode_chunk_key((chain, chunk, *[0] * (array.ndim - 2)))
            try:
                if (self._path / array.path / key).stat().st_mtime < self._begun:
                    return False
            except FileNotFoundError:
                return False
        return True

    def _next_draws(self, chain: int) -> NewDraws | None:
        start = self._done[chain]
        if start >= self._goals[chain]:
            return None
        first = start // self._rows
        wanted = min(first * self._rows + _rows_at_a_time(self._arrays), self._goals[chain])
        is_settled = []
        for chunk in range(first, -(-wanted // self._rows)):
            is_old = self._is_settled(chain, chunk)
            if not (is_old or self._has_all_variables(chain, chunk)):
                break
            is_settled.append(is_old)
        stop = max(min((first + len(is_settled)) * self._rows, wanted), start)
        arrays = _values(self._arrays, chain, slice(start, stop))
        # A run that is stopped or inspected writes a part of a chunk, and may fill it later.
        is_new = ~np.array(is_settled, bool)[np.arange(start, stop) // self._rows - first]
        is_lacking = np.isnan(arrays[self._density]) | (is_new & _has_gaps(arrays))
        count = int(is_lacking.argmax()) if is_lacking.any() else stop - start
        self._done[chain] = done = start + count
        if done < wanted:
            self._goals[chain], last = done, done // self._rows
            if done < stop and is_settled[last - first]:
                self._spent[chain] = self._written_at("", chain, last)
        key = ChainKey(self._path, str(chain))
        return NewDraws(key, {name: x[:count] for name, x in arrays.items()}) if count else None


def _document(path: Path) -> dict[str, Any]:
    return json.loads(patiently((path / metadata.ROOT).read_bytes))  # type: ignore[no-any-return]


def _status_of_root(path: Path) -> os.stat_result:
    try:
        return patiently((path / metadata.ROOT).stat)
    except FileNotFoundError:
        raise BegunAnewError("was removed") from None


def _is_same_file(first: os.stat_result, second: os.stat_result) -> bool:
    marks = [(each.st_ino, each.st_size, each.st_mtime_ns) for each in (first, second)]
    return marks[0] == marks[1]


def _rows_at_a_time(arrays: dict[str, Any]) -> int:
    """Return a number of whole chunks' rows, so that no chunk is decoded twice."""
    rows = int(next(iter(arrays.values())).chunks[1])
    size = sum(math.prod(array.shape[2:]) for array in arrays.values())
    return rows * min(max(_PIECE_VALUES // max(rows * size, 1), 1), _MOST_CHUNKS)


def _values(arrays: dict[str, Any], chain: int, span: slice) -> dict[str, Array]:
    return {name: np.asarray(array[chain, span], np.float64) for name, array in arrays.items()}


def _row(arrays: dict[str, Array], row: int) -> dict[str, Array]:
    return {name: np.array(array[row]) for name, array in arrays.items()}


def _are_equal(first: list[dict[str, Array]], second: list[dict[str, Array]]) -> bool:
    as_bytes = [
        [{n: x.tobytes() for n, x in row.items()} for row in each] for each in (first, second)
    ]
    return as_bytes[0] == as_bytes[1]


def _has_gaps(arrays: dict[str, Array]) -> Array:
    """Tell in which draws some variable is NaN throughout."""
    each = [np.isnan(x).all(axis=tuple(range(1, x.ndim))) for x in arrays.values()]
    return np.asarray(np.any(each, axis=0))
