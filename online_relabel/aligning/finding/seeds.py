"""The variables that might show a further set of labels.

`open_` has those that are not yet settled, and `ks` the sizes of the sets found so far.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from ...checks import MOST_COMPONENTS
from ...draws import Shapes, is_location
from ..instructions import Instructions
from ..roles import Arrays, Option, Role
from .formulas import are_stick_fractions
from .options import is_whole
from .siblings import families_in

_MOST_UNASKED, _MOST_JOINED = 200, 40


@dataclass(frozen=True)
class Seed:
    """Roles to try as the ones that show k labels."""

    k: int
    roles: Option
    blurred: Option = ()  # axes that another set of labels may move


def single_seeds(
    arrays: Arrays, open_: Shapes, said: Instructions, ks: Sequence[int], done: Sequence[Role]
) -> Iterator[Seed]:
    """Yield vectors and locations first, since they are quick and the likeliest."""
    subjects = [Role(tuple(names), 0, family=(len(names),)) for names in said.siblings]
    subjects += [Role(f.names, 0, family=f.shape) for f in families_in(open_)]
    subjects += [
        Role((name,), 0)
        for name, shape in open_.items()
        if shape and not are_stick_fractions(arrays[name], arrays)
    ]
    subjects = [subject for subject in subjects if set(subject.names) <= open_.keys()]

    def rank(subject: Role) -> tuple[bool, int]:
        size = arrays[subject.names[0]][0].size * len(subject.names)
        return not is_location(subject.name), size

    for subject in sorted(subjects, key=rank):
        shape = (*subject.family, *open_[subject.names[0]])
        for axes in _axes_of_one_length(shape, len(subject.family)):
            role, k = replace(subject, axes=axes), shape[axes[0]]
            if any(r.names == role.names and {*r.axes} & {*axes} for r in done):
                continue
            is_asked = bool(said.required_axes(role.names[0]))
            if 1 < k <= (MOST_COMPONENTS if is_asked else _MOST_UNASKED) and said.permits(role):
                taken = [a for a, length in enumerate(shape) if length in ks and a not in axes]
                yield Seed(k, (role,), (replace(role, axes=tuple(taken)),) if taken else ())
    for name in open_:
        if arrays[name][0].size >= 10 and is_whole(arrays[name]) and arrays[name].min() in (0, 1):
            role = Role((name,), 0, values="labels", origin=int(arrays[name].min()))
            k = int(arrays[name].max()) + 1 - role.origin
            if 1 < k <= min(arrays[name][0].size / 2, _MOST_JOINED) and said.permits(role):
                yield Seed(k, (role,))


def joint_seeds(
    arrays: Arrays, open_: Shapes, said: Instructions, ks: Sequence[int]
) -> Iterator[Seed]:
    """Yield all small arrays of each length together, as each may say too little by itself."""
    vectors = defaultdict[int, list[Role]](list)
    for name, shape in open_.items():
        is_small = bool(shape) and math.prod(shape[1:]) < min(shape[0], 10) and shape[0] not in ks
        if is_small and not are_stick_fractions(arrays[name], arrays):
            vectors[shape[0]] += filter(said.permits, [Role((name,), 0, (0,))])
    for k, roles in vectors.items():
        if 1 < k <= _MOST_UNASKED and 1 < len(roles) <= _MOST_JOINED:
            yield Seed(k, tuple(roles))


def _axes_of_one_length(shape: tuple[int, ...], family: int) -> Iterator[tuple[int, ...]]:
    """Yield each axis, and each two of one length. A family must trade places."""
    for count in 1, 2:
        for axes in combinations(range(len(shape)), count):
            if shape[axes[0]] == shape[axes[-1]] and (not family or axes[0] < family):
                yield axes
