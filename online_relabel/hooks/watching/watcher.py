"""Looking at a run again and again."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...aligning import Request
from ...finding import Finding
from ...io import Hints
from ...io.growing import BegunAnewError, ChainKey, ChainState, GrowingRun
from ...monitor import Until, has_met, warnings_of
from .estimates import WatchedEstimates
from .feed import Feed
from .findings import UNREAD, about_absent, about_restart, about_stopped

# A chain has stopped if it is silent for so many seconds, and so many times its longest silence.
_LEAST_SILENCE, _SILENCE_FACTOR = 60.0, 5
_GRACE = 3.0  # seconds after the last chain has ended, in which a script may start its next
_MOST_RESTARTS = 3  # in one look; a program may rewrite its file all the time


class ChainProgress(NamedTuple):
    """One chain at one look."""

    name: str
    state: ChainState
    silence: float  # seconds since it last grew
    has_stopped: bool


class Look(NamedTuple):
    """A run at one moment. The `estimates` stay the same object while nothing changes."""

    chains: list[ChainProgress]
    estimates: WatchedEstimates | None
    counted: list[int]  # the place among the `chains` of each chain of the estimates
    findings: list[Finding]  # about the files; the estimates' verdict has them too
    warnings: list[str]  # all of them, whether or not there are estimates

    @property
    def is_complete(self) -> bool:
        """Whether every chain is known to have all its draws."""
        return bool(self.chains) and all(each.state.stage == "ended" for each in self.chains)

    @property
    def has_ended(self) -> bool:
        """Whether it is complete, and no further chain has followed at once."""
        return self.is_complete and all(each.silence >= _GRACE for each in self.chains)

    def has_met(self, until: Until) -> bool:
        """Tell whether all chains are counted, and meet the targets."""
        is_whole = len(self.counted) == len(self.chains)
        return self.estimates is not None and is_whole and has_met(until, self.estimates)


@dataclass
class _Pace:
    """When a chain has grown: by this machine's clock if that was seen, and else by its file's."""

    progress: object
    modified: float
    grew_at: float
    longest_silence: float = 0.0

    def note(self, progress: object, modified: float, now: float) -> None:
        """Take a chain's state. Reading old rows is no growth, and nor are other chains' rows."""
        if progress != self.progress and modified != self.modified:
            if self.modified:
                self.longest_silence = max(self.longest_silence, now - self.grew_at)
            self.grew_at = now
        self.progress, self.modified, self.grew_at = progress, modified, min(self.grew_at, now)


class Watcher:
    """Reads what is new in a run's files, and says how the run stands."""

    def __init__(
        self,
        paths: Sequence[Path],
        request: Request,
        burn_in: int = 0,
        hints: Hints | None = None,
        names: Sequence[str] = (),
    ) -> None:
        self._run = GrowingRun(paths, hints or Hints(), names)
        self._request, self._burn_in = request, burn_in
        self._restart: Finding | None = None  # the latest
        self._feed, self._paces = Feed(request, burn_in), dict[ChainKey, _Pace]()
        self._last: Look | None = None  # while no draw has been counted since

    def reading(self, is_last: bool = False) -> Iterator[None]:
        """Read all that is there now. It yields between pieces, where it may be given up."""
        for _ in range(_MOST_RESTARTS):
            try:
                self._run.poll()
                while True:
                    self._take(is_last)
                    if not self._run.is_behind:
                        return
                    yield
            except BegunAnewError as error:
                self._restart, self._last = about_restart(str(error)), None
                self._feed, self._paces = Feed(self._request, self._burn_in), {}

    def settle(self) -> None:
        """Prepare for a last look: count even the shortest chains, and learn from all there is.

        If every file has been passed over, that is now an error.
        """
        self._feed.take([], is_last=True)
        self._last = None
        if self._run.passed_over and not self._run.states():
            raise next(iter(self._run.passed_over.values()))

    def _progress(self) -> list[ChainProgress]:
        """Return how far each chain has been read."""
        now, found = time.time(), []
        for state in self._run.states():
            progress = state.stage, state.draws, state.warm_up
            pace = self._paces.setdefault(
                state.key, _Pace(progress, state.modified, state.modified)
            )
            pace.note(progress, state.modified, now)
            silence = now - pace.grew_at if state.modified else 0.0
            is_under_way = state.stage != "ended" and state.draws + state.warm_up > 0
            is_silent = silence > max(_LEAST_SILENCE, _SILENCE_FACTOR * pace.longest_silence)
            name = self._run.name_of(state.key)
            found.append(ChainProgress(name, state, silence, is_under_way and is_silent))
        return found

    def look(self) -> Look:
        """Return how the run stands, as far as it has been read."""
        chains = self._progress()
        places = {each.state.key: nth for nth, each in enumerate(chains)}
        counted = [places[key] for key in self._feed.keys]
        findings, names = self._about(chains), [chains[nth].name for nth in counted]
        last = self._last
        if (
            last
            and last.estimates
            and (last.estimates.chain_names, last.findings) == (names, findings)
        ):
            return last._replace(chains=chains, counted=counted)
        estimates = self._feed.estimates(names, findings)
        warnings = estimates.warnings if estimates else warnings_of(findings)
        self._last = Look(chains, estimates, counted, findings, warnings)
        return self._last

    def _take(self, is_last: bool) -> None:
        if news := self._run.read(is_last):
            self._last = None
            self._feed.take(news)

    def _about(self, chains: list[ChainProgress]) -> list[Finding]:
        found = self._run.findings
        if self._restart:
            found.append(self._restart)
        absent = [each.name for each in chains if each.state.key not in self._feed.keys]
        if absent and self._feed.keys:
            found.append(about_absent(absent))
        if self._run.is_behind:
            found.append(UNREAD)
        if stopped := [each.name for each in chains if each.has_stopped]:
            found.append(about_stopped(stopped))
        return found
