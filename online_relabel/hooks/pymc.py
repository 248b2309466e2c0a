"""Relabelled estimates while PyMC samples."""

from collections import defaultdict
from collections.abc import Iterable
from copy import deepcopy
from itertools import product
from typing import Any

import numpy as np

from ..aligning import (
    AlignmentPlan,
    ByParameters,
    PilotRelabeller,
    Request,
    Wording,
    discover,
    planned,
    relabeller_from,
    stale_findings,
    wanted_in,
)
from ..checks import InputError, listed
from ..draws import Draw
from ..kernels import Ints
from ..method import Relabeller, chosen_permutation, labelled_by, require_relabeller
from ..monitor import Monitor, warnings_of
from ..streaming.robust import Robust
from ..symmetry import new_sample, stride_for
from ..warning import warn

_GROWTH = 3  # of a chain, between one look at the whole trace and the next
_TELLING_DRAWS = 27


class PyMCCallback:
    """A ``callback`` for ``pymc.sample`` that relabels and monitors each draw after tuning.

    It relabels as ``align(trace).relabeller()`` does, with the trace so far for a pilot run. Each
    time that a chain has tripled in length, it looks at the whole trace again and renews the
    estimates. PyMC's own trace keeps the raw labels: pass it to `align`, or to `relabel` with this
    callback's relabeller.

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
        names = None if params is None else [params] if isinstance(params, str) else list(params)
        self._request = Request(
            params=names,
            z=[] if z is None else [z],
            probs=probs,
            log_probs=log_probs,
            order="keep" if names is None else "location",
            has_own_method=relabeller is not None,
        )
        self._permutations: dict[int, list[Ints]] = defaultdict(list)  # from the user's relabeller
        self._traces: dict[int, tuple[Any, int, int]] = {}  # each with its first draw and its end
        self._due: dict[int, int] = {}
        self._follower: PilotRelabeller | None = None
        self._followed: list[str] = []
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
        if self._request.has_own_method:
            self._permutations[chain].append(self._permutation_of(point))
        self._traces[chain] = trace, first, end
        if self._follower is None or end - first >= self._due.get(chain, 0):
            self._due[chain] = _GROWTH * (end - first)
            self._start_anew(sum(np.size(x) for x in point.values()))
        else:
            self._count(self._follower, chain, end - first - 1)

    def _permutation_of(self, point: Any) -> Any:
        request = self._request
        extras = (
            name and point[name]
            for name in (next(iter(request.z), None), request.probs, request.log_probs)
        )
        draw = Draw({name: point[name] for name in request.params or ()}, *extras)
        return chosen_permutation(self.relabeller, draw, None)

    def _start_anew(self, size: int) -> None:
        """Take the trace so far for a pilot run, and count all its draws again."""
        lengths = {chain: end - first for chain, (_, first, end) in sorted(self._traces.items())}
        places = [
            (chain, draw)
            for chain, length in lengths.items()
            for draw in range(0, length, stride_for(length, len(lengths), size))
        ]
        points = [self._point(*place) for place in places]
        arrays = {name: np.array([point[name] for point in points]) for name in points[0]}
        discovery = discover(new_sample(arrays, *np.array(places).T), self._request)
        given = None
        if self._request.has_own_method:
            given = np.array([self._permutations[chain][draw] for chain, draw in places])
        plan = planned(discovery, own=given)
        self._follow(plan)
        self.monitor.__init__(max(lengths) + 1)  # type: ignore[misc]  # the user may hold it
        assert self._follower is not None
        for draw, chain in product(range(max(lengths.values())), lengths):
            if draw < lengths[chain]:
                self._count(self._follower, chain, draw)
        if min(lengths.values()) >= _TELLING_DRAWS:
            self._warn_of_stale(plan)

    def _follow(self, plan: AlignmentPlan) -> None:
        """Relabel from now on as this plan says."""
        wording = Wording(self._request)
        stale = {n: " ".join(warnings_of(stale_findings(plan, wording, [n]))) for n in plan.stale}
        labels, method = plan.renamed(plan.labels), labelled_by(self.relabeller)
        follower = relabeller_from(plan, labels, stale, method=method)
        if self._follower is not None:
            self._warned.update(self._follower.named - {*self.stale})
        follower.named |= self._warned
        self._follower, self.stale = follower, list(plan.stale)
        self._followed = [*dict.fromkeys([*wanted_in(plan), *follower.source.deciding])]
        if not self._request.has_own_method:
            source = follower.source
            self.relabeller = deepcopy(
                source.robust if isinstance(source, ByParameters) else follower
            )

    def _warn_of_stale(self, plan: AlignmentPlan) -> None:
        # PyMC's transformed copies end in two underscores, and nobody reads them.
        fresh = [n for n in plan.stale if n not in self._warned and not str(n).endswith("__")]
        self._warned.update(plan.stale)
        for message in warnings_of(stale_findings(plan, Wording(self._request), fresh)):
            warn(message)

    def _point(self, chain: int, draw: int) -> Any:
        trace, first, _ = self._traces[chain]
        return trace.point(first + draw)

    def _count(self, follower: PilotRelabeller, chain: int, draw: int) -> None:
        point, own = self._point(chain, draw), self._permutations.get(chain)
        given = Draw({name: point[name] for name in self._followed})
        self.monitor.update(follower.moved(given, own[draw] if own else None), chain)
