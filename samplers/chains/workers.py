"""Where chains run: on this thread, on others, or in other processes."""

import threading
import uuid
import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

from online_relabel.checks import InputError
from online_relabel.kernels import Ints, core_count, ints

_POLL_SECONDS = 0.1
_HELD = 8  # models and hooks that a worker remembers
_held: OrderedDict[str, Any] = OrderedDict()
_held_lock = threading.Lock()


class Job(NamedTuple):
    """A round: ``function(*shared, *start, halt)`` for each chain's start."""

    function: Callable[..., Any]
    shared: tuple[Any, ...]  # large, and the same in every round
    starts: Sequence[tuple[Any, ...]]
    is_portable: bool = True  # not if one Python relabeller serves all chains


class Workers(Protocol):
    """Something that advances chains."""

    cores: int  # that one process may share among its chains

    def run(self, job: Job, halt: Ints) -> list[Any]:
        """Return each chain's outcome, or anything once `halt` is set."""


@contextmanager
def workers_for(executor: Executor | None, chains: int) -> Iterator[Workers]:
    """Yield workers on the user's executor, or on threads of our own."""
    if executor is None:
        with ThreadPoolExecutor(min(chains, core_count())) as threads:
            yield Local(threads, core_count())
    elif isinstance(executor, ThreadPoolExecutor):
        yield Local(executor, getattr(executor, "_max_workers", 1))
    elif isinstance(executor, Executor):
        yield Remote(executor)
    else:
        advice = " Pass client.get_executor()." if hasattr(executor, "get_executor") else ""
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {executor!r}.{advice}"
        )


class Local:
    """Chains in this process, which see `halt` at once."""

    def __init__(self, threads: Executor | None = None, cores: int = 1) -> None:
        self._threads, self.cores = threads, cores

    def run(self, job: Job, halt: Ints) -> list[Any]:
        """Return each chain's outcome."""
        tasks = [(*job.shared, *start, halt) for start in job.starts]
        if self._threads is None or not job.is_portable:
            return [job.function(*task) for task in tasks]
        futures = [self._threads.submit(job.function, *task) for task in tasks]
        try:
            return [future.result() for future in futures]
        except BaseException:
            halt[0] = True
            wait(futures)
            raise


class Remote:
    """Chains in other processes.

    An executor cannot address its workers. So tasks only name what is shared, and carry it
    only after a worker has answered that it lacks it.
    """

    def __init__(self, executor: Executor) -> None:
        self._executor, self.cores = executor, 1
        self._names: dict[int, str] = {}
        self._parcels: dict[str, Any] = {}

    def run(self, job: Job, halt: Ints) -> list[Any]:
        """Return each chain's outcome."""
        if not job.is_portable:
            return Local().run(job, halt)
        names, outcomes = [*map(self._name, job.shared)], dict[int, Any]()
        pending: dict[Future[Any], int] = {}

        def submit(chain: int, lacking: Sequence[str]) -> None:
            parcels = {name: self._parcels[name] for name in lacking}
            with warnings.catch_warnings():  # Dask's advice is for data sent again and again
                warnings.filterwarnings("ignore", "Sending large graph")
                task = _Task(job.function, names, parcels, job.starts[chain])
                pending[self._executor.submit(_work, task)] = chain

        try:
            for chain in range(len(job.starts)):
                submit(chain, [])
            while pending and not halt[0]:
                for future in wait(pending, _POLL_SECONDS, FIRST_COMPLETED).done:
                    chain = pending.pop(future)
                    if halt[0]:  # Ctrl-C reaches a terminal's other processes too
                        break
                    if isinstance(answer := future.result(), _Lacking):
                        submit(chain, answer.names)
                    else:
                        outcomes[chain] = answer
        finally:
            for future in pending:
                future.cancel()
        return [outcomes[chain] for chain in sorted(outcomes)]

    def _name(self, parcel: object) -> str:
        name = self._names.setdefault(id(parcel), uuid.uuid4().hex)
        self._parcels[name] = parcel  # which also keeps its id from being used again
        return name


class _Task:
    """Neither tuple nor dataclass, which Dask would take apart."""

    def __init__(
        self, function: Callable[..., Any], names: list[str], parcels: dict[str, Any], start: Any
    ) -> None:
        self.function, self.names, self.parcels, self.start = function, names, parcels, start


class _Lacking:
    def __init__(self, names: list[str]) -> None:
        self.names = names


def _work(task: _Task) -> Any:
    with _held_lock:
        _held.update(task.parcels)
        if lacking := [name for name in task.names if name not in _held]:
            return _Lacking(lacking)
        shared = [_held[name] for name in task.names]
        for name in task.names:
            _held.move_to_end(name)
        while len(_held) > _HELD:
            _held.popitem(last=False)
    return task.function(*shared, *task.start, ints(1))
