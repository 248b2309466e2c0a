"""Where labels might show: the variables and families, and the ways to read each."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from ...checks import MOST_COMPONENTS
from ...draws import Shapes, is_location
from ...kernels import Floats
from ...symmetry import (
    Arrays,
    LabelSet,
    Role,
    are_stick_fractions,
    families_in,
)
from ..request import Request
from .options import is_discrete, is_whole

MOST_UNASKED = 200  # components; a longer axis runs over observations, unless the user names it
_MOST_JOINED = 40  # variables tried together, and classes in allocations
SMALL_MATRIX = 20  # rows or columns, if both are to have labels of their own
_LEAST_ALLOCATIONS = 10  # fewer whole numbers are more likely counts or indices
_SMALL_ROW = 10  # values of a component; a variable with so many says enough by itself


class Candidate(NamedTuple):
    """Sets of labels, and the roles that would show them. The sets are numbered from 0."""

    sets: tuple[LabelSet, ...]
    roles: tuple[Role, ...]

    @property
    def only_flips(self) -> bool:
        """Whether nothing changes places."""
        return not any(each.permutes for each in self.sets)

    def is_other_kind_than(self, other: "Candidate") -> bool:
        """Tell whether one of the two has signs alone, and the other swaps alone."""
        kinds = {(each.permutes, each.flips) for each in (*self.sets, *other.sets)}
        return kinds == {(True, False), (False, True)}


def subjects_in(arrays: Arrays, shapes: Shapes, request: Request) -> list[Role]:
    """Return the arrays and families among some variables: the likeliest and quickest first."""
    given = [Role(tuple(names), family=(len(names),)) for names in request.siblings]
    subjects = [each for each in given if set(each.names) <= shapes.keys()] + families_in(shapes)
    subjects += [
        Role((name,))
        for name, shape in shapes.items()
        if shape and not are_stick_fractions(arrays[name], arrays)
    ]

    members = {name for subject in subjects if subject.family for name in subject.names}

    def rank(subject: Role) -> tuple[bool, bool, int]:
        size = math.prod(shapes[subject.names[0]]) * len(subject.names)
        is_member = not subject.family and subject.names[0] in members
        return is_member, not is_location(subject.name), size

    return sorted(subjects, key=rank)


def ways_to_read(subject: Role, block: Floats, taken: Sequence[int]) -> list[Candidate]:
    """Return the candidates of a variable or family, those with the fewest relabellings first."""
    return sorted(
        _readings(subject, block, taken), key=lambda each: sum(x.log_count(x.k) for x in each.sets)
    )


def _readings(subject: Role, block: Floats, taken: Sequence[int]) -> Iterator[Candidate]:
    """Yield each way in which labels could act on a variable, outside the axes that are `taken`."""
    if is_discrete(block):  # small counts and ranks may follow labels, but by themselves show none
        if not subject.family and not taken:
            yield from _as_allocations(subject, block)
        return
    shape = block.shape[1:]
    free = sorted(set(range(len(shape))) - set(taken), key=shape.__getitem__)
    free = [axis for axis in free if 1 < shape[axis] <= MOST_COMPONENTS]
    signed = []
    if block.min() < 0:
        # A factor has k loadings or more.
        signed = [a for a in free if _may_lead(subject, a) and block[0].size >= shape[a] ** 2]
        if not taken:
            whole = tuple(Role((name,), carries=((0,),)) for name in subject.names)
            yield Candidate((LabelSet(1, permutes=False, flips=True),), whole)
    for axis in signed:
        role = replace(subject, signed_axes=(axis,))
        yield Candidate((LabelSet(shape[axis], permutes=False, flips=True),), (role,))
    yield from _as_permuted(subject, shape, free)
    for axis in signed:
        role = replace(subject, axes=(axis,), signed_axes=(axis,))
        yield Candidate((LabelSet(shape[axis], flips=True),), (role,))
    yield from _as_two_sets(subject, shape, free)


def _may_lead(subject: Role, axis: int) -> bool:
    """Tell whether an axis may be the first that moves. A family's members must trade places."""
    return not subject.family or axis < len(subject.family)


def _as_allocations(subject: Role, block: Floats) -> Iterator[Candidate]:
    """Read whole numbers as labels from 0 or 1, if there are two observations for each class."""
    origin, size = int(block.min()), block[0].size
    k = int(block.max()) + 1 - origin
    if origin in (0, 1) and 1 < k <= min(size / 2, _MOST_JOINED) and size >= _LEAST_ALLOCATIONS:
        yield Candidate((LabelSet(k),), (replace(subject, values="labels", origin=origin),))


def _as_permuted(subject: Role, shape: Sequence[int], free: list[int]) -> Iterator[Candidate]:
    """Read a variable as permuted along one free axis, or along two of one length."""
    singles = [(axis,) for axis in free]
    pairs = [(a, b) for a, b in combinations(sorted(free), 2) if shape[a] == shape[b]]
    for axes in [*singles, *pairs]:
        if _may_lead(subject, axes[0]):
            yield Candidate((LabelSet(shape[axes[0]]),), (replace(subject, axes=axes),))


def _as_two_sets(subject: Role, shape: Sequence[int], free: list[int]) -> Iterator[Candidate]:
    """Read a small matrix as having one set of labels for its rows, and one for its columns."""
    if len(shape) == len(free) == 2 and max(shape) <= SMALL_MATRIX and not subject.family:
        roles = tuple(replace(subject, label_set=axis, axes=(axis,)) for axis in range(2))
        yield Candidate(tuple(map(LabelSet, shape)), roles)


def is_worth_trying(candidate: Candidate, request: Request) -> bool:
    """Tell whether the user allows a candidate, and its k is likely."""
    is_asked = any(request.required_axes(role.names[0]) for role in candidate.roles)
    return request.permits(candidate.roles) and (is_asked or candidate.sets[0].k <= MOST_UNASKED)


def joint_candidates(arrays: Arrays, shapes: Shapes, request: Request) -> Iterator[Candidate]:
    """Yield all small arrays of each length together, as each may say too little by itself."""
    by_length = defaultdict[int, list[Role]](list)
    for name, shape in shapes.items():
        is_small = bool(shape) and math.prod(shape[1:]) < min(shape[0], _SMALL_ROW)
        if not is_small or is_whole(arrays[name]) or are_stick_fractions(arrays[name], arrays):
            continue
        roles = by_length[shape[0]]
        role = Role((name,), axes=(0,))
        if request.permits([role]):
            roles.append(role)
    for k, roles in by_length.items():
        if 1 < k <= MOST_UNASKED and 1 < len(roles) <= _MOST_JOINED:
            yield Candidate((LabelSet(k),), tuple(roles))
