"""Variables whose names differ only by a number, and which may so be one array."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

# A number, a word in brackets as in mu[low], or a last lone letter as in mu_a.
_INDEX = re.compile(r"(\d+|(?<=[\[,])[^\[\],]+(?=[\],])|(?<=[_.])[A-Za-z]$)")

_Members = dict[tuple[str, ...], str]  # each name by its indices


class Family(NamedTuple):
    """Siblings, in the order of an array of this shape."""

    names: tuple[str, ...]
    shape: tuple[int, ...]


def families_in(shapes: Mapping[str, tuple[int, ...]]) -> list[Family]:
    """Return the possible families, whole ones first. Some share members."""
    groups: dict[object, _Members] = defaultdict(dict)
    for name, shape in shapes.items():
        parts = _INDEX.split(str(name))
        if len(parts) > 1:
            groups[(*parts[::2], shape)][tuple(parts[1::2])] = name
    found = (family for members in groups.values() for family in _families_among(members))
    return list(dict.fromkeys(found))


def _families_among(members: _Members) -> Iterator[Family]:
    if len(members) < 2:
        return
    if all(re.fullmatch(r"\d\d", index[-1]) for index in members):  # as in p11, p12, p21, p22
        yield from _grid({(*index[:-1], *index[-1]): name for index, name in members.items()})
    whole = [*_grid(members)]
    yield from whole
    # A sigma0 may be the prior's scale beside sigma1 and sigma2.
    yield from _grid({index: name for index, name in members.items() if "0" not in index})
    for varying in range(0 if whole else len(next(iter(members)))):
        lines: dict[object, _Members] = defaultdict(dict)
        for index, name in members.items():
            lines[index[:varying] + index[varying + 1 :]][index] = name
        for line in lines.values():
            yield from _grid(line)


def _grid(members: _Members) -> Iterator[Family]:
    """Yield the members as a family if they fill an array."""
    levels = [list(dict.fromkeys(along)) for along in zip(*members, strict=True)]
    shape = tuple(len(each) for each in levels if len(each) > 1)
    if shape and math.prod(shape) == len(members):
        places = [  # numbers go by value, and words as they come
            {x: int(x) if x.isdecimal() else len(members) + nth for nth, x in enumerate(each)}
            for each in levels
        ]
        order = sorted(members, key=lambda index: [*map(dict.get, places, index)])
        yield Family(tuple(members[index] for index in order), shape)
