"""What a hook has learnt: how to label and move a draw, and whether that can be relied on."""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..aligning import PilotRelabeller, ShownLabels, UsualValues
from ..draws import Layout, Origin
from ..finding import Finding
from ..kernels import Array, Index, Ints, Mask, SavedArrays
from ..method import UNFAMILIAR, USUAL, ShortCut, Stepper, stepper_of
from ..symmetry import Arrays, KnownRoles, Labels, parted
from .evidence import RawDraws
from .inputs import DrawVariables
from .own_method import PermutationSource
from .short_cut import short_cut_for
from .unnamed_slots import SlotMoves


class Relabelled(NamedTuple):
    """One draw, or a stack of draws, under the hook's labels."""

    arrays: Arrays
    rows: Ints  # the labels of all sets, joined

    def take(self, draws: Index) -> "Relabelled":
        """Return some draws of a stack."""
        return Relabelled({name: x[draws] for name, x in self.arrays.items()}, self.rows[draws])


class Sources(NamedTuple):
    """What gives the draws their labels. The first of these that is there does."""

    steady: dict[int, Ints] | None  # each chain's one row of labels, if no chain has switched
    method: PermutationSource | None
    order: Ints  # the renaming that follows the method's permutation
    follower: PilotRelabeller

    @property
    def are_slots(self) -> bool:
        """Whether the labels move a flat vector's slots, which are then no components."""
        return isinstance(self.method, SlotMoves)


class Lesson:
    """Relabels draws, and tells which of them are *suspect*: unlike all that it has learnt from.

    Parameters
    ----------
    shown
        The labels under which the roles are known to be right; None if that is all of them.
    is_wary
        Whether other labels alone make a draw suspect. If not, some value must be far out too.

    Attributes
    ----------
    chains
        Those that it has learnt from.
    check
        That of the draws that have been counted.
    watches_allocations
        Whether a draw's allocations can make it suspect.
    settled
        The variables whose roles the user has given, or the log density has proved.
    findings
        What was in doubt when it was learnt.
    roles
        What is done with each variable, in words.
    """

    def __init__(
        self,
        sources: Sources,
        variables: DrawVariables,
        shown: ShownLabels | None,
        usual: UsualValues,
        chains: set[int],
        is_wary: bool,
    ) -> None:
        self._steady, self.method, self._order, self.follower = sources
        self._are_slots = sources.are_slots
        self._variables, self.usual, self.chains = variables, usual, chains
        self._shown = None if shown is None or shown.has_all else shown
        self._is_wary, self.watches_allocations = is_wary, usual.watches_allocations
        self._form = self.follower.form_for(variables.packing.shapes)
        self.check = self._form.check
        self.check.named = set(variables.packing.shapes)  # the hook words its own warnings
        self.settled: set[str] = set()
        self.findings: list[Finding] = []
        self.roles: dict[str, str] = {}
        self.lone_chains: dict[int, tuple[str, ...]] = {}  # and the stale variables they differ in

    @property
    def origin(self) -> Origin:
        """What a monitor and a store are told of its draws."""
        origin, beside = self._form.origin, self._variables.beside
        shapes = {name: x for name, x in origin.layout.shapes.items() if name not in beside}
        axes = {name: origin.layout.axes[name] for name in shapes}
        if self._are_slots and origin.watched:
            origin = origin._replace(watched=origin.watched._replace(components=None))
        pilot = self.follower.pilot
        settled = [x for x in pilot.shapes if x in self.settled or not pilot.request.may_move(x)]
        roles = KnownRoles(self._form.symmetry, pilot.main, tuple(settled))
        layout = Layout(shapes, axes, origin.layout.k)
        return origin._replace(layout=layout, findings=None, roles=roles.as_json())

    @property
    def undecided(self) -> set[str]:
        """The variables whose roles the draws left open, and which more draws might settle."""
        return {name for each in self.findings if each.kind == "undecided" for name in each.names}

    def require_usable(self, draws: RawDraws) -> None:
        """Refuse draws whose allocations or probabilities do not fit."""
        self.follower.require_usable(draws.arrays, draws.chain, draws.draw)

    def relabel_one(self, arrays: dict[str, Array], chain: int, number: int) -> Relabelled | None:
        """Return one draw relabelled, or None if it is suspect."""
        z = self.follower.checked_labels(arrays, self._form)
        if self._steady is not None:
            row = self._steady[chain].copy()
        else:
            own = self.method.label_one(arrays, chain, number)[self._order] if self.method else None
            row = self.follower.label_one(arrays, z, own)
        moved = self._form.mover(arrays, row)
        if self._is_suspect(Relabelled(moved, row)):
            return None
        self.follower.check_one(arrays, row, self._form)
        return Relabelled(moved, row)

    def short_cut_for(self, example: Arrays) -> ShortCut | None:
        """Return a short cut that does what `relabel_one` does with such draws, if there is one."""
        if self._steady is not None or self.method is not None:
            return None
        ordered = {name: example[name] for name in self._variables.packing.shapes}
        has_shown_all = self._shown is None
        return short_cut_for(self.follower, self._form.symmetry, ordered, self.usual, has_shown_all)

    def passes(self, way: ShortCut, status: int) -> bool:
        """Tell whether the draw that has just taken a short cut is beyond suspicion."""
        if status == UNFAMILIAR and self._shown is not None and self._shown.has(way.permutation):
            way.note_familiar()
            status = USUAL
        if status != USUAL or self.watches_allocations:
            draw = way.form.draw_from(way.record())
            if self._is_suspect(Relabelled(draw.arrays, draw.permutation)):
                return False
        if self.check.wait:
            self.check.wait -= 1
        else:
            self.check.take(way.given[way.form.places_of_given], way.permutation)
        return True

    def _is_suspect(self, draw: Relabelled) -> bool:
        is_shown = self._shown is None or self._shown.has(draw.rows)
        if is_shown and self.usual.is_ordinary(draw.arrays):
            return False
        stack = {name: array[None] for name, array in draw.arrays.items()}
        return bool(self.are_suspect(Relabelled(stack, draw.rows[None]))[0])

    def relabel(self, draws: RawDraws) -> Relabelled:
        """Return draws of chains that it knows, relabelled."""
        if self._steady is not None:
            chains, which = np.unique(draws.chain, return_inverse=True)
            rows = np.array([self._steady[chain] for chain in chains.tolist()])[which]
        else:
            own = self.method.label(draws).take(self._order, axis=1) if self.method else None
            rows = self.follower.label_rows(draws.arrays, own)
        return self._under(rows, draws)

    def relabel_strays(self, draws: RawDraws, rows: Ints, suspects: Ints) -> Relabelled:
        """Return draws under their `rows`, but label the suspects of steady chains one by one.

        They switch too briefly for a lesson to have shown it.
        """
        rows = rows.copy()
        if self._steady is not None:
            rows[suspects] = self.follower.label_rows(draws.take(suspects).arrays)
        return self._under(rows, draws)

    def are_suspect(self, draws: Relabelled) -> Mask:
        """Tell which draws have labels that were never shown, or seem to switch in a new way."""
        values = self.usual.values_of(draws.arrays)
        is_new = ~self._are_shown(draws.rows)
        if not self._is_wary:
            is_new &= self.usual.are_far(values).any(axis=1)
        return is_new | self.usual.are_strays(values)

    def unsure_in(self, suspects: Relabelled) -> list[str]:
        """Return the variables that lie far out in draws whose labels have never been shown."""
        values = self.usual.values_of(suspects.arrays)[~self._are_shown(suspects.rows)]
        names = self.usual.names_at(np.asarray(self.usual.are_far(values).any(axis=0)))
        return [name for name in names if name not in self.settled]

    def _are_shown(self, rows: Ints) -> Mask:
        """Tell under which rows of labels the roles are known to be right."""
        return np.ones(len(rows), bool) if self._shown is None else self._shown.has_each(rows)

    def note_counted(self, draws: RawDraws, rows: Ints) -> None:
        """Give the check of relabelled draws those that have been counted."""
        self.follower.check_some(draws.arrays, rows, self._form)

    def spoilt(self) -> list[str]:
        """Return the variables that depend on the labels, or still switch, in the counted draws."""
        check = deepcopy(self.check)  # so that reading changes nothing
        check.run()
        faults = [finding for finding in check.findings.last if finding.withholds_trust]
        return [name for finding in faults for name in finding.names]

    def doubts_outlived_by(self, later: "Lesson") -> list[Finding]:
        """Return its warnings about variables that a later lesson treats otherwise."""
        changed = {name for name, role in self.roles.items() if later.roles[name] != role}
        return [each for each in self.findings if each.warning and changed & set(each.names)]

    def saved(self) -> dict[str, Any]:
        """Return what it has taken in from the draws since it was learnt."""
        steppers = [
            {"k": each.workspace.layout.k, "state": each.saved()} if each.workspace else None
            for each in self._steppers()
        ]
        return {"steppers": steppers, "check": self.check.saved()}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from what `saved` gave, of a lesson that was learnt from the same evidence."""
        for stepper, own in zip(self._steppers(), saved["steppers"], strict=True):
            if own is not None:
                stepper.make_room(own["k"])
                stepper.restore(SavedArrays(own["state"]))
        self.check.restore(saved["check"])

    def _steppers(self) -> list[Stepper]:
        users = stepper_of(self.method.relabeller) if self.method else None
        return [*self.follower.source.steppers, *([users] if users else [])]

    def main_labels(self, rows: Ints) -> tuple[Ints, Array | None]:
        """Return the main set's permutations and signs, from one row of labels or from several."""
        pilot = self.follower.pilot
        sets = pilot.symmetry.sets
        if len(sets) == 1 and not sets[0].flips:
            return rows, None
        main: Labels = parted(rows.reshape(-1, rows.shape[-1]), sets)[pilot.main]
        permutations, signs = (part.reshape(*rows.shape[:-1], -1) for part in main)
        return permutations, signs if sets[pilot.main].flips else None

    def _under(self, rows: Ints, draws: RawDraws) -> Relabelled:
        moved = self._form.symmetry.applied(draws.arrays, self.follower.parted(rows))
        return Relabelled(moved, rows)

    def allocations_in(self, arrays: Arrays) -> Ints | None:
        """Return the main set's allocations, from 0, if it has any."""
        if (role := self.follower.pilot.allocations) is None or role.family:
            return None
        return checks.labels("z", arrays[role.names[0]], checks.MOST_COMPONENTS, role.origin)
