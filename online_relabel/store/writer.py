"""What a `Store` has open: its folder, the draws that are not yet on the disk, and its findings."""

import json
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..checks import InputError, whole_number
from ..draws import ChainDoubts, Layout, LiveFindings, Origin, findings_as_json, findings_from_json
from ..finding import Finding
from ..interrupts import uninterrupted
from ..kernels import SavedArrays
from . import checkpoint, metadata
from .appender import Appender
from .chains import ROLES, VERDICT
from .fields import chunk_rows, described_fields
from .folder import Folder

_FLUSH_SECONDS = 10.0
_ENTRY = "store"  # in the checkpoint, beside the hook's arrays
_GROUPS = "posterior", "sample_stats"


class Writer:
    """It outlives its `Store`, so that one which is never closed can still be written.

    Attributes
    ----------
    layout, appender
        None until the first draw.
    has_z
        Whether allocations are stored.
    roles, verdict
        As for `StoredChains`.
    """

    def __init__(self, folder: Folder, chains: int, has_z: bool, is_resumable: bool) -> None:
        self.folder, self.chains, self.has_z = folder, chains, has_z
        self.layout: Layout | None = None
        self.appender: Appender | None = None
        self.is_closed, self._is_resumable = False, is_resumable
        self._doubts, self._findings = ChainDoubts(), list[Finding]()
        self._standing_in = list[Finding]()  # for a resumed hook's, until it has been heard
        self.roles, self.verdict = "", list[Finding]()
        self._flushed_at = time.monotonic()

    @property
    def counts(self) -> list[int]:
        """The number of draws of each chain, flushed or not."""
        return list(self.appender.counts) if self.appender else [0] * self.chains

    def begin(self, layout: Layout, description: dict[str, Any]) -> Appender:
        """Make the arrays, now that their shapes are known."""
        fields = described_fields(description, metadata.FORMAT)[1]
        attributes = first_attributes(self.chains, self._is_resumable) | {"draw": description}
        files = metadata.new_files(attributes, self.chains, fields, chunk_rows(fields, self.chains))
        root = json.loads(files[metadata.ROOT])
        with uninterrupted():
            for key, content in files.items():
                self.folder.write(key, content)
            self.layout, self.appender = layout, Appender(self.folder, root, fields, self.counts)
        return self.appender

    def take_origin(self, chain: int, origin: Origin | None) -> None:
        """Take note of what a chain's next draws know of their relabeller."""
        if origin is not None:
            self.roles = self.roles or origin.roles
            self.heed(chain, origin.findings)

    def heed(self, chain: int, findings: LiveFindings | None) -> None:
        """Take note of the relabeller or hook that feeds a chain."""
        self._doubts.heed(chain, findings)
        if self._standing_in and findings is not None:
            self._standing_in = []

    def add_findings(self, findings: Iterable[Finding]) -> None:
        """Keep these for good."""
        self._findings = list(dict.fromkeys([*self._findings, *findings]))

    def publish_if_due(self) -> None:
        """Publish now and then."""
        if time.monotonic() > self._flushed_at + _FLUSH_SECONDS:
            self._publish()

    def flush(self) -> None:
        """Have the relabellers check their draws, and publish."""
        try:
            self._doubts.read()  # a last check, whose warning the user may have made an error
        finally:
            self._publish()

    def release(self) -> None:
        """Let another writer in, whatever is unwritten."""
        with uninterrupted():
            self.is_closed = True
            self.folder.close()

    @contextmanager
    def releasing_on_error(self) -> Iterator[None]:
        """Let another writer in if the block fails."""
        try:
            yield
        except BaseException:
            self.release()
            raise

    def save_checkpoint(self, arrays: Mapping[str, Any]) -> None:
        """Publish the draws, and only then record how far they go."""
        if _ENTRY in arrays:
            raise ValueError(f"The name {_ENTRY!r} is taken in a checkpoint.")
        former = [finding for group in sorted(self._doubts.former) for finding in group]
        moment = {
            "counts": self.counts,
            ROLES: self.roles,
            "lasting_findings": findings_as_json([*self._findings, *former]),
            "findings": findings_as_json(self._all_findings()),
        }
        with uninterrupted():
            self._publish()
            checkpoint.write(self.folder, {_ENTRY: checkpoint.as_entry(moment), **arrays})

    def go_on(self) -> None:
        """Continue after the draws that were flushed."""
        path, root = self.folder.path, self._own_root()
        if is_resumable(root) or (path / checkpoint.FILE).exists():
            raise InputError(
                f"{path} belongs to a hook that makes checkpoints, and would lose whatever is "
                "appended. Go on with Hook(..., store=path, resume=True)."
            )
        with metadata.refusing_damage(path):
            if "draw" in root["attributes"]:
                self._open(root, root["attributes"]["counts"])
                self._findings = metadata.findings_of(root)
                self.roles = root["attributes"].get(ROLES, "")
                self.verdict = findings_from_json(root["attributes"].get(VERDICT, "[]"))

    def go_back(self) -> SavedArrays | None:
        """Drop all that came after the checkpoint, and return the arrays that were saved in it."""
        path, root = self.folder.path, self._own_root()
        if not (path / checkpoint.FILE).exists():
            if any(root["attributes"]["counts"]) and not is_resumable(root):
                raise InputError(
                    f"{path} has draws but no checkpoint, and was not begun with resume=True, so "
                    "it cannot be resumed. Choose another name, or delete it to start again."
                )
            self._empty()
            return None
        arrays, self._is_resumable = checkpoint.read(path), is_resumable(root)
        with metadata.refusing_damage(path):
            moment = checkpoint.from_entry(arrays.pop(_ENTRY))
            self._findings = findings_from_json(moment["lasting_findings"])
            self._standing_in = findings_from_json(moment["findings"])
            self.roles = moment[ROLES]
            if any(moment["counts"]):
                self._open(root, moment["counts"])
        if self.appender is None:
            self._empty()
        else:
            self._publish()  # first, so that no reader is sent to a row that has gone
            self.appender.drop_later_rows()
        return arrays

    def _all_findings(self) -> list[Finding]:
        return [*self._findings, *self._standing_in, *self._doubts.last()]

    def _publish(self) -> None:
        """Flush with the findings as they stand, so that the clock never causes a check."""
        if self.appender is not None:
            with uninterrupted():
                self.appender.note_findings(findings_as_json(self._all_findings()))
                self.appender.flush()
                verdict = findings_as_json(self.verdict) if self.verdict else None
                self.appender.publish(
                    {"counts": self.counts, ROLES: self.roles or None, VERDICT: verdict}
                )
        self._flushed_at = time.monotonic()

    def _own_root(self) -> dict[str, Any]:
        """Return the root's document, if a `Store` with so many chains wrote it."""
        path = self.folder.path
        root = metadata.read_root(path)
        if "sampling" in root["attributes"]:
            raise InputError(f"{path} holds a run of a bundled sampler. Use samplers.resume.")
        with metadata.refusing_damage(path):
            chains = len(root["attributes"]["counts"])
        if chains != self.chains:
            raise InputError(f"{path} has {chains} chains. Say chains={chains}.")
        return root

    def _open(self, root: dict[str, Any], counts: list[int]) -> None:
        counts = [whole_number("A stored count", each, 0) for each in counts]
        if len(counts) != self.chains:
            raise ValueError(f"it has the counts {counts} for {self.chains} chains")
        description = metadata.attributes_of(root)["draw"]
        self.has_z |= description["z_shape"] is not None
        self.layout, fields = described_fields(description, metadata.format_of(root))
        self.appender = Appender(self.folder, root, fields, counts)

    def _empty(self) -> None:
        """Go back to before the first draw."""
        files = metadata.new_files(first_attributes(self.chains, self._is_resumable), self.chains)
        self.folder.write(metadata.ROOT, files[metadata.ROOT])
        self.folder.sync()
        for group in _GROUPS:
            self.folder.remove(group)


def first_attributes(chains: int, is_resumable: bool) -> dict[str, Any]:
    """Return the root attributes of a store without draws."""
    mark = {"resumable": 1} if is_resumable else {}  # NetCDF has no booleans
    return {"counts": [0] * chains, **mark}


def is_resumable(root: Mapping[str, Any]) -> bool:
    """Tell whether a store was begun by a hook that may drop its draws to go on."""
    return "resumable" in root["attributes"]
