"""A hook's course for chains that join one by one, and whose draws come in pieces."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...aligning import Request
from ...checks import InputError, listed
from ...draws import LARGEST, LOG_POSTERIOR_NAMES, Draw
from ...finding import Finding
from ...io import require_names
from ...io.growing import ChainKey, NewDraws
from ...kernels import Array
from ...monitor import Monitor
from ...symmetry import Arrays, is_bookkeeping, room_for, thinned
from ..course import Course
from ..evidence import RawDraws, places_of, together
from ..inputs import DrawVariables
from ..learning import Options
from ..outlet import Outlet
from ..snapshot import Snapshot
from .estimates import Counted, WatchedEstimates
from .first_draws import FirstDraws, joined_parts, length_of
from .raw import RawChains

_LEAST_TO_JOIN = 25  # draws of a chain; fewer cannot show its labels
_LEAST_STUDIED = 100  # draws of a chain; with fewer, the hook holds them until there are so many
_SHARED = 50  # draws of the last lesson that the next has too, at the least


class Feed:
    """Relabels and counts each chain from when it has draws enough.

    Attributes
    ----------
    keys
        The chains that have joined, in the order of the estimates.
    """

    def __init__(self, request: Request, burn_in: int) -> None:
        self._request, self._burn_in = request, burn_in
        self.keys: list[ChainKey] = []
        self._seen: dict[ChainKey, int] = {}
        self._waiting: dict[ChainKey, list[Arrays]] = {}
        self._first: tuple[ChainKey, dict[str, tuple[int, ...]]] | None = None  # and its shapes
        self._not_finite: list[str] = []  # from the start
        self._first_draws = FirstDraws()
        self._begun: tuple[Course, RawChains] | None = None

    def take(self, news: Sequence[NewDraws], is_last: bool = False) -> None:
        """Take the next draws of some chains. If they are the last, none is left waiting."""
        for key, arrays in news:
            self._require_same_variables(key, arrays)
            seen, length = self._seen.get(key, 0), length_of(arrays)
            self._seen[key] = seen + length
            if (skipped := max(self._burn_in - seen, 0)) < length:
                self._waiting.setdefault(key, []).append(
                    {n: x[skipped:] for n, x in arrays.items()}
                )
        ready = {
            key: joined_parts(parts)
            for key, parts in self._waiting.items()
            if is_last or key in self.keys or sum(map(length_of, parts)) >= _LEAST_TO_JOIN
        }
        for key in ready:
            del self._waiting[key]
        self._first_draws.add(ready)
        if everything := self._first_draws.to_learn_from(is_last):
            self._start_anew(everything)
        elif ready:
            self._go_on(ready)

    def estimates(self, names: list[str], about_run: list[Finding]) -> WatchedEstimates | None:
        """Return the estimates, given the names of the `keys`. They hold until the next draws."""
        if self._begun is None or self._first is None:
            return None
        course, raw = self._begun
        counted = Counted(
            Snapshot(course, course.outlet),
            raw,
            self._request,
            list(self._first[1]),
            [*self._not_finite, *raw.patched()],
        )
        return WatchedEstimates(counted, names, about_run)

    def _start_anew(self, everything: Mapping[ChainKey, Arrays]) -> None:
        """Learn from all draws so far, and count them again. The components keep their numbers."""
        former = self._begun[0] if self._begun else None
        self.keys, self._begun = [], self._begin(everything)
        course, parts = self._begun[0], self._numbered(everything)
        sample, like = self._sample_of(list(parts.values())), None
        if former and former.variables.packing.shapes == course.variables.packing.shapes:
            like = former.last_lesson if self._request.order == "keep" else None
        if like is not None:  # the two lessons are compared on the draws that they share
            whole = together(list(parts.values()))
            shared = np.flatnonzero(np.isin(places_of(whole), like.places))
            sample = together([sample, whole.take(shared[thinned(len(shared), _SHARED)])])
        course.study(sample, like)
        course.take(_taking_turns(list(parts.values())))

    def _go_on(self, ready: Mapping[ChainKey, Arrays]) -> None:
        assert self._begun is not None
        course, joining = self._begun[0], [key for key in ready if key not in self.keys]
        parts = self._numbered(ready)
        # Draws that are at hand teach more than the few that the hook would hold back.
        if any(parts[key].count >= _LEAST_STUDIED for key in joining):
            course.study(self._sample_of([parts[key] for key in joining]))
        course.take(_taking_turns(list(parts.values())))

    def _numbered(self, ready: Mapping[ChainKey, Arrays]) -> dict[ChainKey, RawDraws]:
        """Let any new chains join, count the raw draws, and give them their places in the run."""
        assert self._begun is not None
        (course, raw), parts = self._begun, {}
        for key, arrays in ready.items():
            if key not in self.keys:
                self.keys.append(key)
                raw.add_chain()
            if len(course.numbers) < len(self.keys):
                course.add_chain()
            chain = self.keys.index(key)
            values = raw.add(chain, arrays)
            numbers = course.numbers[chain] + np.arange(len(values))
            parts[key] = RawDraws(raw.packing.unpack(values), np.full(len(values), chain), numbers)
        return parts

    def _sample_of(self, parts: list[RawDraws]) -> RawDraws:
        assert self._begun is not None
        room = room_for(len(self.keys), self._begun[1].packing.size)
        return together([part.take(thinned(part.count, room)) for part in parts])

    def _begin(self, ready: Mapping[ChainKey, Arrays]) -> tuple[Course, RawChains]:
        """Choose the variables: all but the sampler's own, and those that are not finite."""
        (key, first), request = next(iter(ready.items())), self._request
        if not request.siblings:
            advice = "Name them in the file, or in order with --names, as in --names 'mu[1],mu[2]'."
            require_names(request.params or list(first), key.path, advice)
        request.check({name: array.shape[1:] for name, array in first.items()})
        spoken_of = {*request.named, *request.on, *request.axes}
        own = [n for n in first if n in {*spoken_of, *LOG_POSTERIOR_NAMES} or not is_bookkeeping(n)]
        self._not_finite = [
            name
            for name in own
            if name not in spoken_of and not all(_is_finite(x[name]) for x in ready.values())
        ]
        if not (names := [name for name in own if name not in self._not_finite]):
            raise InputError(f"{key.path} has no parameter whose values are all finite numbers.")
        variables = DrawVariables(Draw({name: first[name][0] for name in names}))
        outlet = Outlet(Monitor(len(ready)), None, 1)
        course = Course(variables, Options(request, None, for_shell=True), outlet, burn_in=0)
        return course, RawChains(variables.packing)

    def _require_same_variables(self, key: ChainKey, arrays: Arrays) -> None:
        shapes = {name: array.shape[1:] for name, array in arrays.items()}
        first, expected = self._first = self._first or (key, shapes)
        if odd := [name for name in expected | shapes if shapes.get(name) != expected.get(name)]:
            raise InputError(
                f"{key.path} and {first.path} differ in {listed(odd)}. Chains need the same "
                "columns, so name the files of one run alone."
            )


def _is_finite(array: Array) -> bool:
    return bool((np.abs(array) <= LARGEST).all())


def _taking_turns(parts: list[RawDraws]) -> RawDraws:
    """Return the first draw of each part, then the second, so that all chains are held alike."""
    if len(parts) == 1:
        return parts[0]
    places = np.concatenate([np.arange(part.count) for part in parts])
    return together(parts).take(places.argsort(kind="stable"))
