"""The commonest draw, a dict just like the last one, relabelled in one call of compiled code."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numba import types

from ..draws import RecordForm, Slots, SlotTable, fill_from, gather_rows, invert, permute_values
from ..interrupts import uninterrupted
from ..kernels import Array, Floats, Ints, Solver, binder_of, floats, inlined, ints, record_type
from .signatures import (
    INT_MATRIX,
    INT_STACK,
    INT_VECTOR,
    MATRIX,
    PACKED_DRAW,
    SOLVER,
    STATE,
    STEP_WITHOUT_MODEL,
    VECTOR,
)
from .step import PackedDraw, State, Step

# What became of a draw. An unfit one has changed nothing.
USUAL, FAR_OUT, UNFAMILIAR, UNFIT = range(4)
_UNREAD = 4  # compiled code has left the dict to Python
_FILLED = 0  # in place of a dict's address, once Python has copied its values
_FIRST_TRY = 200  # plain draws; fewer would not repay making a short cut
_Way = TypeVar("_Way")


class RecordPlan(NamedTuple):
    """What is done with each value of a draw, by its position in a record."""

    own: Ints  # the positions of the step's values
    allocations: Ints  # (n, 2): those of the z that it reads, each with its first label
    moves: Ints  # as in `Layout`
    complements: Ints  # the positions of values that turn to 1 - p
    labels: Ints  # (m, 2): those of values that are labels, each with its first label
    usual: Floats  # (2, size): each relabelled value's centre, and how far from it is far out
    familiar: Ints  # (rows, k): the permutations that are usual; or no rows, if all are


def plain_plan(moves: Ints) -> RecordPlan:
    """Return the plan for draws whose values all go to the step, and only change places."""
    size = len(moves)
    usual = np.array([np.zeros(size), np.full(size, np.inf)])
    return RecordPlan(np.arange(size), ints(0, 2), moves, ints(0), ints(0, 2), usual, ints(0, 0))


class ShortCut:
    """Checks, labels and moves plain dicts, by a step that needs no model.

    Attributes
    ----------
    given, permutation
        The last draw as it came, in the order of a record, and its labels.
    record
        A function that returns the last draw once it is relabelled, as a record.
    """

    def __init__(
        self, step: Step, state: State, packed: PackedDraw, solver: Solver, form: RecordForm,
        plan: RecordPlan
    ) -> None:  # fmt: skip
        size, k = form.packing.size, form.k
        self.form, self.state, self._familiar = form, state, plan.familiar
        self.given, self.permutation, record = floats(size), ints(k), floats(size + k)
        self.record: Callable[[], bytes] = record.data.tobytes  # quicker than the array's own
        packed = packed._replace(z=ints(len(plan.allocations)))
        room = _Room(self.given, form.largest(), self.permutation, ints(k), record)
        self._slots = slots = Slots(form, self.given)
        with uninterrupted():  # Numba would turn Ctrl-C into a TypeError while it converts the step
            self._run = _bind(_Arguments(step, state, packed, solver, plan, room, slots.table))

    def relabel(self, params: dict[str, Any]) -> int:
        """Relabel a draw into `record`, and return what became of it."""
        slots = self._slots
        if slots.unread and not slots.fill(params, slots.unread):
            return UNFIT
        if (status := self._run(id(params))) != _UNREAD:
            return status
        return self._run(_FILLED) if slots.fill(params, slots.all) else UNFIT

    def note_familiar(self) -> None:
        """Take the last draw's permutation as usual, in place of the one that was noted first."""
        self._familiar[1:] = self._familiar[:-1]
        self._familiar[:1] = self.permutation


class Occasionally(Generic[_Way]):
    """Holds a short cut, which is made anew ever more rarely while plain draws do not fit it.

    A copy starts without one, since a short cut is bound to arrays in memory.
    """

    def __init__(self) -> None:
        self.way: _Way | None = None
        self._missed, self._due = 0, _FIRST_TRY

    def miss(self, make: Callable[[Mapping[str, Array]], _Way | None], example: Any) -> None:
        """Count a plain draw that has gone the long way, whose arrays are the `example`."""
        self._missed += 1
        if self._missed >= self._due:
            self._due *= 2
            self.way = make(example)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Occasionally, ()


class _Room(NamedTuple):
    given: Floats
    largest: Floats
    permutation: Ints
    inverse: Ints
    record: Floats


class _Arguments(NamedTuple):
    step: Step
    state: State
    packed: PackedDraw
    solver: Solver
    plan: RecordPlan
    room: _Room
    slots: SlotTable


@inlined
def _relabel(arguments: _Arguments, params: int) -> int:
    step, state, packed, solver, plan, room, slots = arguments
    if params != _FILLED and not fill_from(params, slots, room.given):
        return _UNREAD
    if not _is_fit(plan, room):
        return UNFIT
    for at in range(len(plan.own)):
        packed.values[at] = room.given[plan.own[at]]
    for at in range(len(plan.allocations)):
        packed.z[at] = int(room.given[plan.allocations[at, 0]]) - plan.allocations[at, 1]
    gather_rows(packed.values, packed.positions, packed.rows)
    step(state, packed, None, solver, room.permutation)
    _write_record(plan, room)
    for at in range(len(room.given)):
        if abs(room.record[at] - plan.usual[0, at]) > plan.usual[1, at]:
            return FAR_OUT
    return USUAL if _is_familiar(plan.familiar, room.permutation) else UNFAMILIAR


@inlined
def _is_familiar(familiar: Ints, permutation: Ints) -> bool:
    for row in range(len(familiar)):
        is_same = True
        for label in range(len(permutation)):
            is_same &= familiar[row, label] == permutation[label]
        if is_same:
            return True
    return len(familiar) == 0


@inlined
def _is_fit(plan: RecordPlan, room: _Room) -> bool:
    """Tell whether all values are finite and not too large, and all labels are among the k."""
    is_fit = True
    for at in range(len(room.given)):
        is_fit &= abs(room.given[at]) <= room.largest[at]
    for at in range(len(plan.labels)):
        label = room.given[plan.labels[at, 0]] - plan.labels[at, 1]
        is_fit &= 0 <= label < len(room.permutation) and label == np.floor(label)
    return is_fit


@inlined
def _write_record(plan: RecordPlan, room: _Room) -> None:
    given, _, permutation, inverse, record = room
    permute_values(plan.moves, given, permutation, record)
    for label in range(len(permutation)):
        record[len(given) + label] = permutation[label]
    if permutation[0] > 0:
        for at in range(len(plan.complements)):
            record[plan.complements[at]] = 1 - record[plan.complements[at]]
    invert(permutation, inverse)
    for at in range(len(plan.labels)):
        position, first = plan.labels[at, 0], plan.labels[at, 1]
        record[position] = inverse[int(record[position]) - first] + first


_PLAN = record_type(
    RecordPlan, INT_VECTOR, INT_MATRIX, INT_STACK, INT_VECTOR, INT_MATRIX, MATRIX, INT_MATRIX
)
_ROOM = record_type(_Room, VECTOR, VECTOR, INT_VECTOR, INT_VECTOR, VECTOR)
_SLOTS = record_type(SlotTable, INT_VECTOR, INT_MATRIX, types.int64)
_bind = binder_of(
    _relabel,
    record_type(_Arguments, STEP_WITHOUT_MODEL, STATE, PACKED_DRAW, SOLVER, _PLAN, _ROOM, _SLOTS),
)
