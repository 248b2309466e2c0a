"""All the files or stores of one run, which may come, go and be rewritten."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from ...checks import InputError, printable
from ...finding import Finding
from ..sniffing import Hints
from .folders import members_of, stands_for_others
from .source import BegunAnewError, ChainKey, ChainState, GrowingSource, NewDraws
from .table import GrowingTable
from .zarr_stores import growing_store, is_store

_Result = TypeVar("_Result")


class GrowingRun:
    """Reads what some paths stand for.

    If what it has read is no longer there, it raises `BegunAnewError` with a clause on
    why, and goes back to the start of every source.

    Attributes
    ----------
    passed_over
        Why each file of a folder that is no chain is none.
    """

    def __init__(self, paths: Sequence[Path], hints: Hints, names: Sequence[str]) -> None:
        self._paths, self._hints, self._names = paths, hints, names
        self._sources: dict[Path, GrowingSource] = {}
        self._named: set[Path] = set()  # by the user, and not through a folder
        self._given: set[Path] = set()  # the sources that have given draws
        self._foreign: set[Path] = set()  # other tables beside Stan's
        self._refused_sizes: dict[Path, int] = {}
        self.passed_over: dict[Path, InputError] = {}

    @property
    def is_behind(self) -> bool:
        """Whether the last `poll` found more than has been read."""
        return any(source.is_behind for source in self._chosen().values())

    @property
    def findings(self) -> list[Finding]:
        """What the sources say of themselves, and which were passed over."""
        found = [each for source in self._chosen().values() for each in source.findings]
        for error in self.passed_over.values():
            found.append(Finding("reading", f"Passed over: {printable(str(error))}"))
        return list(dict.fromkeys(found))

    def poll(self) -> None:
        """See which sources there are, and how far they have grown."""
        present = self._present()
        for path in self._given - present.keys():
            self._begin_anew(path, "is no longer one of the run's files")
        self._forget_refusals(present)
        former, self._sources = self._sources, {}
        for path in present:
            if path in former and not (isinstance(former[path], GrowingTable) and is_store(path)):
                self._sources[path] = former[path]
            elif path not in self.passed_over:
                self._guarded(path, self._open, path)
        for path, source in list(self._sources.items()):
            self._guarded(path, source.poll)
        self._find_foreign()

    def read(self, is_last: bool = False) -> list[NewDraws]:
        """Return a bounded amount of each source's new draws."""
        found = []
        for path, source in self._chosen().items():
            if new := self._guarded(path, source.read, is_last):
                self._given.add(path)
                found += new
        return found

    def states(self) -> list[ChainState]:
        """Return the state of each chain that is known."""
        return [state for source in self._chosen().values() for state in source.states()]

    def name_of(self, key: ChainKey) -> str:
        """Return what a chain is called, as briefly as tells it from the others."""
        paths = list(self._chosen())
        do_names_differ = len({path.name for path in paths}) == len(paths)
        file = printable(key.path.name if do_names_differ else str(key.path))
        if not key.mark:
            return file
        return f"chain {key.mark} of {file}" if paths[1:] else f"chain {key.mark}"

    def _chosen(self) -> dict[Path, GrowingSource]:
        return {path: x for path, x in self._sources.items() if path not in self._foreign}

    def _present(self) -> dict[Path, None]:
        """Return each file or store once, by the first of its names."""
        self._named = {path for path in self._paths if not stands_for_others(path)}
        found: dict[Path, Path] = {}
        for given in self._paths:
            for path in [given] if given in self._named else members_of(given):
                found.setdefault(path.resolve(), path)
        return dict.fromkeys(found.values())

    def _open(self, path: Path) -> None:
        if is_store(path):
            self._sources[path] = growing_store(path)
        else:
            self._sources[path] = GrowingTable(path, self._hints, self._names)

    def _guarded(self, path: Path, step: Callable[..., _Result], *given: object) -> _Result | None:
        """Take a step with one source. A folder's file that is no chain is passed over."""
        try:
            return step(*given)
        except BegunAnewError as error:
            self._begin_anew(path, str(error))
        except InputError as error:
            source = self._sources.get(path)
            is_chain = isinstance(source, GrowingTable) and source.is_chain
            if path in self._named or path in self._given or is_chain:
                raise
            self._sources.pop(path, None)
            self.passed_over[path], self._refused_sizes[path] = error, _size_of(path)
        return None

    def _begin_anew(self, path: Path, cause: str) -> None:
        """Forget all sources, since the draws of one cannot be taken out of what was learnt."""
        self._sources, self._given = {}, set()
        raise BegunAnewError(f"{printable(str(path))} {cause}")

    def _forget_refusals(self, present: dict[Path, None]) -> None:
        """Give a file that was passed over another try once it is rewritten."""
        for path in list(self.passed_over):
            size = _size_of(path)
            if path not in present or size < self._refused_sizes[path]:
                del self.passed_over[path]
            self._refused_sizes[path] = size

    def _find_foreign(self) -> None:
        """Beside Stan's files, a folder's other tables are its data or its summaries."""
        tables = {p: x.is_stans for p, x in self._sources.items() if isinstance(x, GrowingTable)}
        self._foreign = set()
        if any(tables.values()):
            self._foreign = {p for p, is_stans in tables.items() if is_stans is False} - self._named
        for path in self._foreign & self._given:
            self._begin_anew(path, "is not one of Stan's files")


def _size_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
