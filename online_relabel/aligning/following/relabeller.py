"""The relabeller that `Alignment.relabeller` returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ... import checks
from ...checks import InputError, listed
from ...draws import (
    Draw,
    DrawLike,
    LabelledBy,
    Origin,
    Packing,
    Shapes,
    as_draw,
    check_observations,
    shapes_of,
    with_arrays,
)
from ...kernels import Floats, Ints
from ...locking import Lock
from ...method import HookIntake, jit_hook, table_shape
from ...pickles import Portable
from ...self_check import SelfCheck
from ...symmetry import Arrays, Labels, LabelSet, Role, Symmetry, parted
from ..labelling.sources import Block, SetLabeller
from ..planning import AlignmentPlan, Requirements
from .mover import Mover
from .pilot import Pilot
from .sources import ByFeatures, ByParameters, source_for


class DrawForm(NamedTuple):
    """All that depends on which of the pilot's variables the draws have."""

    packing: Packing
    symmetry: Symmetry
    mover: Mover
    check: SelfCheck
    origin: Origin
    labelled: list[Role]  # the variables that hold labels


class PilotRelabeller(Portable):
    """Moves every variable of a draw as `align` did those of a pilot run, under the same labels.

    Parameters
    ----------
    relabelled
        A sample of the pilot's relabelled draws.

    Attributes
    ----------
    named
        The variables that have been warned of.
    """

    def __init__(self, pilot: Pilot, relabelled: Arrays) -> None:
        self.pilot, self.source, self.named = pilot, source_for(pilot, relabelled), {*pilot.stale}
        widest = replace(pilot.symmetry, sets=(LabelSet(checks.MOST_COMPONENTS),))
        symmetry = widest if pilot.is_partition else pilot.symmetry
        self.requirements = Requirements(symmetry, pilot.request, [self.source])
        self._forms: dict[object, DrawForm] = {}
        self.lock = Lock()

    def update(self, draw: DrawLike) -> Draw:
        """Relabel one draw, which has the pilot's variables or at least those that decide.

        It returns a copy with its `permutation` and, if signs are mended, its `signs`. If a draw
        cannot be used it raises `InputError`, and is as it was before.
        """
        with self.lock:
            return self.moved(as_draw(draw), None)

    def moved(self, draw: Draw, permutation: Ints | None) -> Draw:
        """Relabel one draw. The main set's `permutation` may be given, by another relabeller."""
        arrays, pilot, source = draw.arrays, self.pilot, self.source
        key = (*[(name, array.shape) for name, array in arrays.items()], draw.z is None)
        form = self._forms.get(key) or self._new_form(key, shapes_of(arrays), draw)
        z = self._checked_allocations(draw, form) if form.labelled else draw.z
        if not isinstance(source, ByFeatures):
            row = permutation = source.label_one(draw, z) if permutation is None else permutation
            signs = None
        else:
            row, permutation, signs = self._by_features(draw, permutation)
        out = with_arrays(draw, form.mover(arrays, row), permutation, form.origin)
        out.signs = signs
        if draw.z is None and z is not None and pilot.allocations:
            out.z = permutation.argsort()[z]
        self.check_one(arrays, row, form)
        return out

    def checked_labels(self, arrays: Arrays, form: DrawForm) -> Ints | None:
        """Check each variable that holds labels, and return the main allocations from 0."""
        z = None
        for role in form.labelled:
            k = form.symmetry.sets[role.label_set].k
            k = checks.MOST_COMPONENTS if self.pilot.is_partition else k
            for name in role.names:
                labels = checks.labels(name, arrays[name], k, role.origin)
                z = labels if role == self.pilot.allocations else z
        return z

    def require_usable(self, arrays: Arrays, chain: Ints, draw: Ints) -> None:
        """Refuse the first of some draws that cannot be labelled."""
        self.requirements.required(
            Block(arrays, chain, draw, lambda row: f"A draw of chain {chain[row]}")
        )

    def label_one(self, arrays: Arrays, z: Ints | None, permutation: Ints | None) -> Ints:
        """Return a checked draw's `joined` labels. The main set's `permutation` may be given."""
        if isinstance(self.source, ByFeatures):
            stack = {name: array[None] for name, array in arrays.items()}
            return self.label_rows(stack, None if permutation is None else permutation[None])[0]  # type: ignore[no-any-return]
        if permutation is not None:
            return permutation
        draw = Draw.__new__(Draw)  # they are arrays already
        draw.arrays, draw.probs, draw.log_probs = dict(arrays), None, None
        return self.source.label_one(draw, z)

    def label_rows(self, arrays: Arrays, permutations: Ints | None = None) -> Ints:
        """Return checked draws' `joined` labels. The main set's `permutations` may be given."""
        sets, main = self.pilot.symmetry.sets, self.pilot.main
        if permutations is not None and len(sets) == 1:
            return permutations
        rows = self.source.label(arrays)
        if permutations is not None:
            start = sum(each.k for each in sets[:main])
            rows[:, start : start + self.pilot.k] = permutations
        return rows

    def parted(self, rows: Ints) -> list[Labels]:
        """Return each set's labels from `joined` rows."""
        if self.pilot.is_partition:  # its rows may be longer than the pilot's
            return [Labels.permuting(rows)]
        return parted(rows, self.pilot.symmetry.sets)

    def check_one(self, arrays: Arrays, row: Ints, form: DrawForm) -> None:
        """Give the check a draw as it came, with its labels."""
        if (check := form.check).wait:
            check.wait -= 1
        else:
            check.take(_flat(form.packing, arrays), self._as_checked(row))

    def check_some(self, arrays: Arrays, rows: Ints, form: DrawForm) -> None:
        """Give the check a run of draws as they came, with their labels."""
        form.check.take_some(
            lambda t: _flat(form.packing, {name: x[t] for name, x in arrays.items()}),
            self._as_checked(rows),
        )

    def check(self) -> list[str]:
        """Check now whether any variable still depends on the labels, as `Robust.check` does."""
        with self.lock:
            return [*dict.fromkeys(x for form in self._forms.values() for x in form.check.run())]

    def compiled(self, example: DrawLike) -> tuple[Callable[..., Ints], Any]:
        """Return the step and the state for a ``numba.njit`` loop, as `Robust.compiled` does.

        The step returns the permutation, so it serves where values only change places.
        """
        example, source, z = as_draw(example), self.source, self.pilot.allocations
        form = self.form_for(shapes_of(example.arrays), example)
        if not isinstance(source, ByParameters):
            raise InputError(
                "A compiled step only permutes, by the components' parameters. This pilot run has "
                "signs to mend, several sets of labels, or no such parameters. Call update()."
            )
        if computed := [
            r.name for r in form.symmetry.roles if r.values in ("complement", "logits")
        ]:
            raise InputError(
                f"No permutation of its values relabels {listed(computed)}. Leave it out of the "
                "example and compute it from the relabelled parameters, or call update()."
            )
        labels = self._checked_allocations(example, form)
        packed = source.workspace.load(source.seen(example, labels))
        places = form.packing.unpack(np.arange(form.packing.size)[None])
        has_z = z is not None and z.names[0] in places and len(packed.z) > 0
        intake = HookIntake(
            np.zeros(form.packing.size),
            table_shape(form.packing),
            np.concatenate([role.block(places).ravel() for role in source.blocks.values()]),
            z.block(places).ravel() if z and has_z else np.empty(0, np.int64),
            z.origin if z else 0,
        )
        return jit_hook(source.workspace, packed, intake, form.check.reservoir)

    def label(self, block: Block) -> list[Labels]:
        """Return the labels of the next draws, which meet the `requirements`, for each set."""
        arrays, rows = block.arrays, self.source.label(block.arrays)
        form = self.form_for({name: array.shape[1:] for name, array in arrays.items()})
        self.check_some(arrays, rows, form)
        return self.parted(rows)

    def form_for(self, shapes: Shapes, draw: Draw | None = None) -> DrawForm:
        """Return the form of draws with these variables, or say why they do not fit the pilot."""
        key = (*shapes.items(), draw is None or draw.z is None)
        return self._forms.get(key) or self._new_form(key, shapes, draw)

    def _as_checked(self, labels: Ints) -> Ints:
        """Leave out any labels beyond the pilot's, for which the check has no room."""
        if not self.pilot.is_partition:
            return labels
        return labels[labels < self.pilot.k].reshape(*labels.shape[:-1], -1)

    def _new_form(self, key: object, shapes: Shapes, draw: Draw | None) -> DrawForm:
        packing, symmetry = Packing(shapes), self.pilot.roles_among(shapes)
        self._require_deciding({**shapes, **(self._extras(draw) if draw is not None else {})})
        stale = {name: warning for name, warning in self.pilot.stale.items() if name in shapes}
        check = SelfCheck(packing, symmetry, True, self.pilot.settled, has_pilot=True, stale=stale)
        check.named = self.named
        origin, mover = self.pilot.origin(packing, symmetry, check), Mover(symmetry, [*shapes])
        labelled = [role for role in symmetry.roles if role.values == "labels"]
        self._forms[key] = DrawForm(packing, symmetry, mover, check, origin, labelled)
        return self._forms[key]

    def _require_deciding(self, given: dict[str, Any]) -> None:
        if lacking := [name for name in self.source.deciding if name not in given]:
            raise InputError(
                f"The draw lacks {listed(lacking[:30])}, by which the pilot run was labelled. Add "
                "it, or let others decide with align(pilot, on=...)."
            )

    def _extras(self, draw: Draw) -> dict[str, Any]:
        """Return a draw's allocations and probabilities, under the names that the pilot had."""
        request, z = self.pilot.request, self.pilot.allocations
        found = {request.probs: draw.probs, request.log_probs: draw.log_probs}
        if z is not None and draw.z is not None:
            found[z.names[0]] = draw.z + z.origin
        return {name: x for name, x in found.items() if name is not None and x is not None}

    def _checked_allocations(self, draw: Draw, form: DrawForm) -> Any:
        """Return a draw's allocations from 0, whether they come beside its variables or among."""
        among = self.checked_labels(draw.arrays, form)
        return among if draw.z is None else draw.z

    def _by_features(self, draw: Draw, permutation: Ints | None) -> tuple[Ints, Ints, Any]:
        """Return a draw's row of labels, and the main set's permutation and signs."""
        pilot, sets = self.pilot, self.pilot.symmetry.sets
        check_observations(draw, pilot.k)
        arrays = self._extras(draw) | draw.arrays
        self._require_deciding(arrays)
        if len(arrays) > len(draw):
            pilot.roles_among(shapes_of(arrays))
        stack, zero = {name: x[None] for name, x in arrays.items()}, np.zeros(1, np.int64)
        self.requirements.required(Block(stack, zero, zero, lambda _: "This draw"))
        row = self.label_one(arrays, None, permutation)
        main = parted(row[None], sets)[pilot.main]
        return row, main.permutations[0], main.signs[0] if sets[pilot.main].flips else None


def relabeller_from(
    plan: AlignmentPlan,
    labels: Sequence[Labels],
    stale: Mapping[str, str],
    counters: Sequence[str] = (),
    method: LabelledBy = SetLabeller.method,
) -> PilotRelabeller:
    """Return the relabeller that treats later draws as a plan does its pilot run.

    Parameters
    ----------
    labels
        The final labels of the plan's sample.
    stale, counters, method
        As for `Pilot`.
    """
    pilot = Pilot(plan, labels, stale, counters, method)
    return PilotRelabeller(pilot, plan.relabelled_sample(labels))


def _flat(packing: Packing, arrays: Arrays) -> Floats:
    return np.concatenate([np.empty(0), *(arrays[name].ravel() for name in packing.shapes)])
