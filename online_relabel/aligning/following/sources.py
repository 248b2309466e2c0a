"""What labels later draws as a pilot's were labelled.

Labels come as `joined` rows. For one set without signs, such a row is the permutation itself.
All that a source learns from later draws is in its `steppers`.
"""

from collections.abc import Sequence

import numpy as np

from ...draws import Draw, draw_at, labels_used
from ...kernels import Array, Ints
from ...method import Stepper, label_stack
from ...streaming.ecr import ECR
from ...streaming.robust import Robust
from ...symmetry import Arrays, Features, Labels, Role, is_table, joined, thinned, unchanged
from ..labelling.labeller import follower_of_rows
from ..planning.own_methods import PRIMING_DRAWS, key_of
from .pilot import Pilot


class ByParameters:
    """One set of labels without signs, which `Robust` reads off the parameters as they come.

    Attributes
    ----------
    blocks
        The role behind each parameter that `robust` sees.
    deciding
        The variables that each draw needs.
    """

    def __init__(self, pilot: Pilot, parameters: Sequence[Role], relabelled: Arrays) -> None:
        self.blocks, self._k, self._z = {key_of(r): r for r in parameters}, pilot.k, None
        self.deciding = [name for role in parameters for name in role.names]
        if pilot.allocations in pilot.deciders[0]:
            self._z = pilot.allocations
        tables = (r for r in pilot.deciders[0] if r not in parameters and r.axes == (1,))
        self._table = next((role.names[0] for role in tables), "")
        stack = self._stack(relabelled)
        self._shapes = {key: array.shape[1:] for key, array in stack.arrays.items()}
        rows = range(len(relabelled[self.deciding[0]]))
        draws = [draw_at(stack, (row,)) for row in rows[thinned(len(rows), PRIMING_DRAWS)]]
        axes = {key: role.axes for key, role in self.blocks.items()}
        self.robust = Robust(reference=draws, axes=axes).find_reference(draws[-1:])
        assert self.robust.stepper.workspace is not None
        self.workspace, self.steppers = self.robust.stepper.workspace, [self.robust.stepper]

    @property
    def reads_a_table(self) -> bool:
        """Whether allocations are worked out from a table of probabilities."""
        return bool(self._table)

    def label_one(self, draw: Draw, z: Array | None) -> Ints:
        """Return the labels of a draw, whose allocations may have come among its variables."""
        return self.workspace.run(self.workspace.load(self.seen(draw, z)))

    def seen(self, draw: Draw, z: Array | None) -> Draw:
        """Return the part of a draw that `robust` sees."""
        arrays, seen = draw.arrays, Draw.__new__(Draw)  # they are arrays already
        seen.z, seen.probs, seen.log_probs = z, draw.probs, draw.log_probs
        seen.arrays = {
            key: np.array([arrays[name] for name in role.names]).reshape(self._shapes[key])
            if role.family
            else arrays[key]
            for key, role in self.blocks.items()
        }
        if z is None and self._table in arrays:
            seen.z = arrays[self._table].argmax(axis=1)
        return seen

    def label(self, arrays: Arrays) -> Ints:
        """Return the labels of checked draws."""
        count = len(arrays[self.deciding[0]])
        return label_stack(self.robust, self._stack(arrays), (count,), self._k, str)

    def _stack(self, arrays: Arrays) -> Draw:
        z = arrays[self._table].argmax(axis=2) if self._table in arrays else None
        if self._z and self._z.names[0] in arrays:
            z = self._z.as_labels(self._z.block(arrays), self._k)
        return Draw({key: role.block(arrays) for key, role in self.blocks.items()}, z)


class ByAllocations:
    """Labels for draws that have only allocations, by `ECR`. Later draws may use more labels."""

    def __init__(self, pilot: Pilot, role: Role) -> None:
        self._role, self._k, self.deciding = role, pilot.k, list(role.names)
        self._ecr = ECR(reference=pilot.yardstick, seed=0)
        self._ecr.stepper.settings.least_k, self.steppers = pilot.k, [self._ecr.stepper]

    def label_one(self, draw: Draw, z: Array | None) -> Ints:
        """Return the labels of a draw, whose allocations may have come among its variables."""
        return self._ecr.update(Draw({}, z)).permutation  # type: ignore[no-any-return]

    def label(self, arrays: Arrays) -> Ints:
        """Return the labels of checked draws."""
        k = max(labels_used(self._role.block(arrays) - self._role.origin), self._k)
        stepper = self._ecr.stepper
        k = stepper.settings.least_k = max(
            k, stepper.workspace.layout.k if stepper.workspace else k
        )
        z = self._role.as_labels(self._role.block(arrays), k)
        return label_stack(self._ecr, Draw({}, z), (len(z),), k, str)


class ByFeatures:
    """Any sets of labels and signs, from the same features as `align` uses."""

    def __init__(self, pilot: Pilot, relabelled: Arrays) -> None:
        symmetry = pilot.symmetry
        self._sets, self._followers, self.deciding = symmetry.sets, {}, list[str]()
        for nth, roles in enumerate(pilot.deciders):
            if roles:
                others = [role for role in symmetry.roles if role.label_set != nth]
                features = Features(roles, others, relabelled, symmetry.sets[nth].k)
                follower = follower_of_rows(features(relabelled), symmetry.sets[nth])
                self._followers[nth] = features, follower
                self.deciding += features.names
        self.steppers: list[Stepper] = [
            stepper for _, follower in self._followers.values() for stepper in follower.steppers
        ]

    def label(self, arrays: Arrays) -> Ints:
        """Return the labels of checked draws."""
        count = len(next(iter(arrays.values())))
        found: list[Labels] = [unchanged(each.k, count) for each in self._sets]
        for nth, (features, follower) in self._followers.items():
            found[nth] = follower.labels(features(arrays))
        return joined(found)


def source_for(pilot: Pilot, relabelled: Arrays) -> ByParameters | ByAllocations | ByFeatures:
    """Return the quickest source that will do, given the pilot's relabelled sample."""
    (first, *more), k = pilot.symmetry.sets, pilot.k
    if pilot.is_partition and pilot.allocations:
        return ByAllocations(pilot, pilot.allocations)
    parameters = [
        role
        for role in pilot.deciders[0]
        if role.only_moves and role.names[0] not in pilot.request.tables
        if not is_table(role, role.block(relabelled), k)
    ]
    if parameters and first.permutes and not (more or first.flips):
        return ByParameters(pilot, parameters, relabelled)
    return ByFeatures(pilot, relabelled)
