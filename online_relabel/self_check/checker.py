"""When a relabeller checks its draws, and whom it tells."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..draws import LiveFindings, Packing
from ..finding import Finding
from ..kernels import Array, Floats, Ints, SavedArrays
from ..locking import Lock, one_at_a_time
from ..symmetry import Labels, Role, Sample, Symmetry, is_bookkeeping, is_named_like_a_component
from ..warning import users_level, warn
from .fault import Fault
from .faults import faults_in
from .reference import ReferenceCheck
from .reservoir import Reservoir, new_reservoir, offer, pass_over, sample_of
from .suspects import is_reordered_alike, misread_allocations, suspects_in
from .wording import POOR_REFERENCE, finding_on_unchecked, findings_about, spoilt

_FIRST_CHECK, _GROWTH = 200, 4  # draws; all checks together then cost little more than the last
_LEAST_DRAWS = 20  # fewer can show nothing
_NEWS = 1.02  # a monitor that is read after every draw must not cause a check each time


@one_at_a_time(but=())
class SelfCheck:
    """Keeps a sample of a relabeller's draws, and checks it at ever longer intervals.

    Parameters
    ----------
    declared
        The variables of which the user, or else a pilot run, has said how they follow the labels.
    stale
        A warning for each variable that is known to be wrong. It has been given already.
    reference
        The check of a fixed reference of the observations' labels. Its caller gives it the draws.

    Attributes
    ----------
    wait
        How many more draws it has no use for. Its caller counts these down, and gives it the next.
    named
        The variables that it has warned of.
    """

    def __init__(
        self,
        packing: Packing,
        symmetry: Symmetry,
        compares_parameters: bool,
        declared: Collection[str],
        has_pilot: bool = False,
        stale: Mapping[str, str] | None = None,
        reference: ReferenceCheck | None = None,
    ) -> None:
        roles = (role for role in symmetry.roles if 0 not in packing.shapes[role.names[0]])
        self._symmetry = replace(symmetry, roles=tuple(roles))
        self._packing, self._declared = packing, declared
        self._compares_parameters, self._stale = compares_parameters, dict(stale or {})
        self.wait, self.named, self.findings = 0, set(self._stale), LiveFindings()
        self._waited, self._due, self._checked_at = 0, _FIRST_CHECK, 0
        self._has_pilot, self._has_switched, self._shown = has_pilot, False, list[Fault]()
        self.reference, self._is_misled = reference, False
        self._misread: list[Fault] | None = None
        self.findings.renew, self.lock = self.renew, Lock()
        self._publish([], [])

    @cached_property
    def reservoir(self) -> Reservoir:
        """The sample, which compiled loops add to as well."""
        return new_reservoir(self._packing.size, self._symmetry.sets)

    def take(self, values: Floats, labels: Array) -> None:
        """Take a draw as it came, with its labels as the reservoir holds them."""
        if self._misread is None:
            self.look_at_first(values)
        self._catch_up()
        wait = offer(self.reservoir, values, labels)
        seen = self.reservoir.seen
        if not self._has_switched and (labels != self.reservoir.labels[0]).any():
            # Only now can the draws show anything, and a chain that is run by itself may end soon.
            self._has_switched = True
            self._due = min(self._due, seen + max(_FIRST_CHECK, seen // 4))
        if seen >= self._due:
            self._due = _GROWTH * seen
            self.run()
        self.wait = self._waited = min(wait, self._due - seen - 1)

    def take_some(self, values_at: Callable[[int], Floats], labels: Ints) -> None:
        """Take those of a run of draws that it has a use for."""
        row = 0
        while (row := row + self.wait) < len(labels):
            self.wait = 0
            self.take(values_at(row), labels[row])
            row += 1
        self.wait = row - len(labels)

    def look_at_first(self, values: Floats) -> None:
        """Warn of what a single draw shows."""
        if self._misread is None:
            draw = self._packing.unpack(values)
            with np.errstate(all="ignore"):
                self._misread = [] if self._has_pilot else misread_allocations(draw, self._symmetry)
            self._warn(self._publish(self._misread, []))

    def run(self, is_tentative: bool = False) -> list[str]:
        """Check the sample now, and return what is wrong.

        What the draws show is warned of, and stays: they still count once they leave the sample.
        But a tentative finding stands only until the next check.
        """
        self._catch_up()
        if self.reservoir.seen >= _LEAST_DRAWS and not self._misread:
            self._checked_at = self.reservoir.seen
            if self._has_poor_reference(is_tentative):  # any other fault may follow from that
                self.findings.last = (POOR_REFERENCE,)
                return [POOR_REFERENCE.warning]
            with np.errstate(all="ignore"):  # values that do not decide may be anything
                shown, suspects, unchecked = self._examined()
            shown = [*self._shown, *(fault for fault in shown if fault not in self._shown)]
            faults = self._publish([*shown, *suspects], unchecked)
            if not is_tentative:
                self._shown = [fault for fault in shown if not fault.is_tentative]
                self._warn([fault for fault in faults if not fault.is_tentative])
        return [*dict.fromkeys(x.warning for x in self.findings.last if x.warning)]

    def _has_poor_reference(self, is_tentative: bool) -> bool:
        """Tell whether the reference has given wrong labels, and warn of that once."""
        if self._is_misled:
            return True
        is_misled = self.reference is not None and self.reference.has_misled()
        if is_misled and not is_tentative:
            self._is_misled, self.findings.last = True, (POOR_REFERENCE,)
            warn(POOR_REFERENCE.warning, stacklevel=users_level())
        return is_misled

    def _examined(self) -> tuple[list[Fault], list[Fault], list[str]]:
        """Return the faults, the suspects, and the variables that could not be checked."""
        symmetry = self._symmetry
        sample = sample_of(self.reservoir, self._packing, symmetry)
        faults = faults_in(sample, symmetry, self._compares_parameters)
        suspects, unchecked = [], []
        if len(sample.labels) == 1:
            suspects = [*suspects_in(sample, symmetry, self._declared, self._has_pilot)]
        if is_reordered_alike(sample):
            unchecked = self._unchecked(sample.raw, sample.labels[0])
        return faults, suspects, unchecked

    def renew(self) -> None:
        """Check the sample again, if enough draws have come since the last time."""
        self._catch_up()
        if (seen := self.reservoir.seen) > _NEWS * self._checked_at:
            self.run(is_tentative=seen < _FIRST_CHECK)  # so few draws may mislead

    def saved(self) -> dict[str, Any]:
        """Return what a checkpoint holds of the check of a pilot's relabeller."""
        self._catch_up()
        return {
            "reservoir": self.reservoir._asdict(),
            "wait": self.wait,
            "due": self._due,
            "checked_at": self._checked_at,
            "has_switched": self._has_switched,
            "shown": [fault._asdict() for fault in self._shown],
            "findings": [finding._asdict() for finding in self.findings.last],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from what `saved` gave."""
        arrays = SavedArrays(saved["reservoir"])
        parts = {name: arrays.like(x, name) for name, x in self.reservoir._asdict().items()}
        self.reservoir = Reservoir(**parts)
        self.wait = self._waited = saved["wait"]
        self._due, self._checked_at = saved["due"], saved["checked_at"]
        self._has_switched = saved["has_switched"]
        self._shown = [Fault(**each) for each in saved["shown"]]
        self._misread = [] if self.reservoir.seen else None
        self.findings.last = tuple(Finding(**each) for each in saved["findings"])

    def _catch_up(self) -> None:
        wait = self.wait  # its relabeller may be counting down in another thread
        passed, self._waited = self._waited - wait, wait
        pass_over(self.reservoir, passed)

    def _unchecked(self, sample: Sample, labels: Labels) -> list[str]:
        """Return the variables that stayed, and those that moved but might have done otherwise."""
        moved, declared = self._symmetry.names, self._declared

        def is_assumed(name: str, shape: tuple[int, ...]) -> bool:
            is_unusual = len(moved) > 1 and not is_named_like_a_component(Role((name,)))
            return name not in declared and (labels.k in shape[1:] or is_unusual)

        return [
            name
            for name, shape in sample.shapes.items()
            if not (self._has_pilot or is_bookkeeping(name))
            if name not in moved or is_assumed(name, shape)
        ]

    def _publish(self, found: Sequence[Fault], unchecked: Sequence[str]) -> list[Fault]:
        """Set the findings that monitors read, and return each variable's first fault."""
        faults = {fault.name: fault for fault in found[::-1] if fault.name not in self._stale}
        ordered = [faults[name] for name in self._packing.shapes if name in faults]
        findings: list[Finding] = [spoilt(name, "stale", x) for name, x in self._stale.items()]
        findings += findings_about(ordered, self._has_pilot)
        if unchecked := [name for name in unchecked if name not in faults]:
            findings.append(finding_on_unchecked(unchecked))
        self.findings.last = tuple(findings)
        return ordered

    def _warn(self, faults: Sequence[Fault]) -> None:
        new = [fault for fault in faults if fault.name not in self.named]
        self.named.update(fault.name for fault in new)
        for message in dict.fromkeys(x.warning for x in findings_about(new, self._has_pilot)):
            warn(message, stacklevel=users_level())

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.findings.renew = self.renew
