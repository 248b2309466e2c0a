"""Relabelled estimates while PyMC samples: a hook's course, fed from PyMC's trace."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import deepcopy
from typing import Any

import numpy as np

from ..aligning import (
    AlignmentPlan,
    ByParameters,
    Discovery,
    Request,
    Wording,
    names_in,
    stale_findings,
    wanted_in,
)
from ..checks import InputError, listed
from ..draws import Draw
from ..kernels import Ints
from ..method import Relabeller, chosen_permutation, require_relabeller
from ..monitor import Monitor, warnings_of
from ..streaming.robust import Robust
from ..symmetry import Arrays, stride_for
from ..warning import warn
from .course import Course
from .evidence import RawDraws
from .inputs import DrawVariables
from .learning import Options
from .outlet import Outlet

_GROWTH = 3  # of a chain, between one look at the whole trace and the next
_TELLING_DRAWS = 27
_READ_AT_ONCE = 200  # steps of every chain


class PyMCCallback:
    """A ``callback`` for ``pymc.sample`` that relabels and monitors each draw after tuning.

    It relabels as a `Hook` does, with the trace so far for a pilot run. Unlike a hook it can read
    the draws again. So it renews the estimates whenever it learns more, and each time that a chain
    has tripled in length. PyMC's own trace keeps the raw labels: pass it to `align`, or to
    `relabel` with this callback's relabeller.

    Parameters
    ----------
    params : tuple of str, optional
        The variables to relabel and monitor, by their names in the model. They are sorted by
        location. By default all, under the first chain's labels.
    relabeller : Relabeller, optional
        One that labels every draw, from `params`. It is used, not copied.
    z, probs, log_probs : str, optional
        The variables that hold allocations and ``(n, k)`` probabilities.

    Attributes
    ----------
    relabeller : Relabeller
        If none was given, one that has the monitor's labels: a `Robust`, wherever that will do.
    monitor : Monitor
        It gains chains as they appear. R-hat is undefined until a second one has.
    stale : list of str
        The trace's variables that depend on the labels, but are not made right in the monitor.

    Examples
    --------
    >>> callback = PyMCCallback()  # then pm.sample(callback=callback)
    >>> callback.monitor.max_rhat
    nan
    """

    def __init__(
        self,
        params: str | Iterable[str] | None = None,
        relabeller: Relabeller | None = None,
        *,
        z: str | None = None,
        probs: str | None = None,
        log_probs: str | None = None,
    ) -> None:
        self.relabeller = Robust() if relabeller is None else relabeller
        require_relabeller(self.relabeller)
        if relabeller is not None and params is None:
            raise InputError("A relabeller needs params: the variables that it is to see.")
        self.monitor = Monitor()
        self.stale: list[str] = []
        self._request = Request(
            params=None if params is None else names_in(params),
            z=names_in(z),
            probs=probs,
            log_probs=log_probs,
            order="keep" if params is None else "location",
            has_own_method=relabeller is not None,
        )
        self._own = None if relabeller is None else _OwnPermutations(relabeller, self._request)
        self._traces: dict[int, tuple[Any, int, int]] = {}  # each with its first draw and its end
        self._due: dict[int, int] = {}
        self._course: Course | None = None
        self._monitored: set[str] = set()
        self._warned: set[str] = set()

    def __call__(self, trace: Any, draw: Any) -> None:
        """Take the draw that PyMC has just recorded."""
        if draw.tuning and draw.draw_idx > 0:  # the first is looked at, so that a typo fails early
            return
        chain, end = draw.chain, len(trace)
        point = trace.point(end - 1)  # draw.point holds transformed values
        if unknown := [name for name in self._request.named if name not in point]:
            raise InputError(f"The trace has no {listed(unknown)}; it has {listed(point)}.")
        if draw.tuning:
            return
        known, first, _ = self._traces.get(chain, (trace, end - 1, end))
        if known is not trace:
            raise InputError("This callback has served another run of pymc.sample. Make a new one.")
        if self._own is not None:
            self._own.record(point, chain)
        self._traces[chain], length = (trace, first, end), end - first

        if (course := self._course) is not None and length < self._due.get(chain, 0):
            lesson = course.lesson
            course.take_one(Draw(point).arrays, chain)
            cannot_wait = length < _TELLING_DRAWS or getattr(draw, "is_last", False)
            if course.lesson is lesson and not (course.is_holding and cannot_wait):
                return
        self._due[chain] = _GROWTH * length
        self._start_anew(DrawVariables(Draw(point)))

    def _start_anew(self, variables: DrawVariables) -> None:
        """Take the trace so far for a pilot run, and count all its draws again."""
        lengths = {chain: end - first for chain, (_, first, end) in sorted(self._traces.items())}
        self.monitor.__init__(max(lengths) + 1)  # type: ignore[misc]  # the user may hold it
        outlet = Outlet(self.monitor, None, 1)
        method = None if self._own is None else self._own.for_discovery
        course = Course(variables, Options(self._request, method), outlet, burn_in=0)
        spaced = [
            (chain, draw)
            for chain, length in lengths.items()
            for draw in range(length)[:: -stride_for(length, len(lengths), variables.packing.size)]
        ]
        self._follow(course, course.study(self._draws_at(spaced)))
        for places in _in_turns(lengths):
            course.take(self._draws_at(places))
        self._course = course

    def _follow(self, course: Course, plan: AlignmentPlan) -> None:
        """Monitor only what is wanted and made right, and show the user what was learnt."""
        assert course.lesson is not None
        follower, shapes = course.lesson.follower, course.variables.packing.shapes
        monitored = [*dict.fromkeys([*wanted_in(plan), *follower.source.deciding])]
        course.outlet.expect(follower.form_for({name: shapes[name] for name in monitored}).origin)
        self._monitored, self.stale = set(monitored), list(plan.stale)
        course.outlet.findings.renew = self._renew_findings
        if self._own is None:
            source = follower.source
            self.relabeller = deepcopy(
                source.robust if isinstance(source, ByParameters) else follower
            )
        if min(end - first for _, first, end in self._traces.values()) >= _TELLING_DRAWS:
            self._warn_of_stale(plan)

    def _renew_findings(self) -> None:
        """Give the monitor what is wrong with the variables that it has."""
        if (course := self._course) is not None:
            faults = (each for each in course.findings() if each.withholds_trust)
            own = (each for each in faults if self._monitored.intersection(each.names))
            course.outlet.findings.last = tuple(own)

    def _warn_of_stale(self, plan: AlignmentPlan) -> None:
        # PyMC's transformed copies end in two underscores, and nobody reads them.
        fresh = [n for n in plan.stale if n not in self._warned and not str(n).endswith("__")]
        self._warned.update(plan.stale)
        for message in warnings_of(stale_findings(plan, Wording(self._request), fresh)):
            warn(message)

    def _draws_at(self, places: list[tuple[int, int]]) -> RawDraws:
        points = []
        for chain, draw in places:
            trace, first, _ = self._traces[chain]
            points.append(trace.point(first + draw))
        arrays = {name: np.array([point[name] for point in points]) for name in points[0]}
        return RawDraws(arrays, *np.array(places).T)


class _OwnPermutations:
    """What the user's relabeller gave each draw. It sees each once, however often that is read."""

    has_own_order = True

    def __init__(self, relabeller: Relabeller, request: Request) -> None:
        self.relabeller, self._request = relabeller, request
        self._permutations: dict[int, list[Ints]] = defaultdict(list)

    def for_discovery(self, _: Discovery) -> "_OwnPermutations":
        """Return itself, since it owes nothing to a pilot."""
        return self

    def record(self, point: Any, chain: int) -> None:
        """Show the relabeller the next draw of a chain."""
        request = self._request
        names = next(iter(request.z), None), request.probs, request.log_probs
        beside = (None if name is None else point[name] for name in names)
        draw = Draw({name: point[name] for name in request.params or ()}, *beside)
        self._permutations[chain].append(chosen_permutation(self.relabeller, draw, None))

    def label(self, draws: RawDraws) -> Ints:
        """Return the permutations of some draws."""
        places = zip(draws.chain.tolist(), draws.draw.tolist(), strict=True)
        return np.array([self._permutations[chain][draw] for chain, draw in places])

    def label_one(self, arrays: Arrays, chain: int, number: int) -> Ints:
        """Return the permutation of one draw."""
        return self._permutations[chain][number]


def _in_turns(lengths: dict[int, int]) -> Iterator[list[tuple[int, int]]]:
    """Yield the chain and number of every draw, in stretches in which the chains take turns."""
    for start in range(0, max(lengths.values()), _READ_AT_ONCE):
        steps = range(start, start + _READ_AT_ONCE)
        yield [(chain, draw) for draw in steps for chain in lengths if draw < lengths[chain]]
