"""A hook as it is read between two draws."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..draws import ChainDoubts, LiveFindings
from ..finding import Finding
from ..kernels import Ints
from ..monitor import Monitor
from ..symmetry import KnownRoles
from .course import Course
from .outlet import Outlet


class Snapshot:
    """What a hook would hold if its run ended here. Making one changes nothing in the hook."""

    def __init__(self, course: Course | None, outlet: Outlet) -> None:
        self._course = None if course is None else course.settled()
        self._outlet = outlet if self._course is None else self._course.outlet
        self.totals = totals = self._outlet.totals()
        # Stale variables would make the chains seem to disagree, and so hide the cause.
        spans = totals.packing.spans if totals.packing else {}
        if stale := [spans[n] for n, role in self.roles.items() if role == "stale" and n in spans]:
            self.totals = replace(totals, ignored=np.r_[(totals.ignored, *stale)])

    @property
    def roles(self) -> dict[str, str]:
        """What is done with each variable, in words."""
        lesson = self._course.lesson if self._course else None
        return dict(lesson.roles) if lesson else {}

    @property
    def estimated(self) -> Ints:
        """The positions of the totals' values, but for any that have proved to be allocations."""
        positions = np.arange(self.totals.moments[0].shape[-1])
        role, packing = self._outlet.late_allocations, self.totals.packing
        if role is None or packing is None:
            return positions
        others = np.delete(positions, packing.spans[role.names[0]])
        return others if len(others) else positions

    @property
    def deciding(self) -> list[str]:
        """The variables by which a draw is labelled."""
        lesson = self._course.lesson if self._course else None
        return lesson.follower.source.deciding if lesson else []

    @property
    def lone_chains(self) -> dict[int, tuple[str, ...]]:
        """The stale variables in which one chain alone differed, by that chain."""
        lesson = self._course.lesson if self._course else None
        return lesson.lone_chains if lesson else {}

    @cached_property
    def findings(self) -> list[Finding]:
        """What the hook has to say of its labels and roles."""
        return self._course.findings() if self._course else []

    def as_monitor(self) -> Monitor:
        """Return a monitor with these findings. It shares the totals, so it must not be fed."""
        monitor, findings = copy(self._outlet.monitor), LiveFindings()
        monitor.totals, monitor.doubts = self.totals, ChainDoubts()
        if self._course and self._course.lesson and monitor.intake:  # it may have learnt since
            monitor.intake = copy(monitor.intake)
            monitor.intake.roles = KnownRoles.from_json(self._course.lesson.origin.roles)
        findings.last = tuple(self.findings)
        for chain in range(len(self.totals.counts)):
            monitor.doubts.heed(chain, findings)
        return monitor
