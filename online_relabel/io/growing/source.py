"""What every format that can be followed offers."""

from pathlib import Path
from typing import Literal, NamedTuple, Protocol

from ...finding import Finding
from ...kernels import Array

Stage = Literal["not there", "empty", "no rows", "few rows", "warm-up", "sampling", "ended"]


class BegunAnewError(Exception):
    """What has been read of a source is no longer there. The message says what happened."""


class ChainKey(NamedTuple):
    """Which chain of which file or store."""

    path: Path
    mark: str = ""  # empty if the file is one chain


class ChainState(NamedTuple):
    """How far one chain has been read. Its plans are None where the format does not tell them."""

    key: ChainKey
    stage: Stage
    modified: float  # as `time.time` counts
    draws: int = 0
    planned: int | None = None
    warm_up: int = 0
    planned_warm_up: int | None = None
    is_cut: bool = False  # its last line is not whole, and waits for the rest


class NewDraws(NamedTuple):
    """The next draws of one chain, after its warm-up, as (draw, ...) arrays."""

    key: ChainKey
    arrays: dict[str, Array]


class GrowingSource(Protocol):
    """A file or a store. Both `poll` and `read` raise `BegunAnewError` if it was rewritten."""

    findings: list[Finding]  # on how it was read, or from whoever wrote it

    @property
    def is_behind(self) -> bool:
        """Whether the last `poll` found more than has been read."""
        ...

    def poll(self) -> None:
        """See how far it has grown."""
        ...

    def read(self, is_last: bool) -> list[NewDraws]:
        """Return a bounded amount of what `poll` found. If it `is_last`, wait for nothing more."""
        ...

    def states(self) -> list[ChainState]:
        """Return the state of each chain."""
        ...
