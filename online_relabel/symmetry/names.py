"""What names suggest: which variables are siblings, and what a variable is likely to be."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from ..draws import is_location
from .roles import Role

# A number, a word in brackets as in mu[low], or a last lone letter as in mu_a.
_INDEX = re.compile(r"(\d+|(?<=[\[,])[^\[\],]+(?=[\],])|(?<=[_.])[A-Za-z]$)")

_COMPONENT_WORDS = re.compile(
    r"mu|μ|means?|loc|cent(er|re)s?|sigmas?|σ|sds?|stds?|scales?|tau|var|variances?|precisions?"
    r"|covs?|covars|covariances?|w|weights?|pi|π|theta|θ|rates?|lambda|transitions?|transmat|startprob"
)
_LABEL_WORDS = re.compile(r"z|assignments?|allocations?|labels?|class|category|cluster|states?")
_LOADING_WORDS = re.compile(r"lambda.*|λ|loadings?|factors?|scores?|eta|discriminations?|abilit.*")
_COEFFICIENT_WORDS = re.compile(r"b|betas?|β|coefs?|coefficients?|gamma|γ|slopes?|effects?")
_SCALE_WORDS = {
    1: re.compile(r"sigmas?|σ|sds?|stds?|scales?"),
    2: re.compile(r"vars?|variances?|covs?|covars|covariances?"),
    -2: re.compile(r"precisions?"),
}

_Members = dict[tuple[str, ...], str]  # each name by its indices


def is_named_like_a_component(subject: Role) -> bool:
    """Tell whether a word in the name is one that mixtures' parameters often have."""
    return any(is_location(word) or _COMPONENT_WORDS.fullmatch(word) for word in _words(subject))


def is_named_like_labels(subject: Role) -> bool:
    """Tell whether a word in the name is one that allocations often have."""
    return any(map(_LABEL_WORDS.fullmatch, _words(subject)))


def is_named_like_loadings(subject: Role) -> bool:
    """Tell whether a word in the name is one that loadings and their scores often have."""
    return any(map(_LOADING_WORDS.fullmatch, _words(subject)))


def is_named_like_coefficients(subject: Role) -> bool:
    """Tell whether a word in the name is one that a regression's coefficients often have."""
    return any(map(_COEFFICIENT_WORDS.fullmatch, _words(subject)))


def scale_power(subject: Role) -> int:
    """Return the power of a standard deviation that the name suggests, or 0 if it suggests none."""
    words = _words(subject)
    if {"log", "ln", "cholesky"} & set(words):
        return 0
    for power, names in _SCALE_WORDS.items():
        if any(map(names.fullmatch, words)):
            return power
    return 0


def stem_and_indices(name: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return what a name shares with its siblings' names, and the indices that set it apart."""
    parts = _INDEX.split(str(name))
    return tuple(parts[::2]), tuple(parts[1::2])


def families_in(shapes: Mapping[str, tuple[int, ...]]) -> list[Role]:
    """Return the possible families, whole ones first. Some share members."""
    groups: dict[object, _Members] = defaultdict(dict)
    for name, shape in shapes.items():
        stem, indices = stem_and_indices(name)
        if indices:
            groups[stem, shape][indices] = name
    found = (family for members in groups.values() for family in _families_among(members))
    return list(dict.fromkeys(found))


def _families_among(members: _Members) -> Iterator[Role]:
    """Yield the families among variables that have one stem and one shape."""
    if len(members) < 2:
        return
    if all(re.fullmatch(r"\d\d", index[-1]) for index in members):  # as in p11, p12, p21, p22
        yield from _grid({(*index[:-1], *index[-1]): name for index, name in members.items()})
    whole = [*_grid(members)]
    yield from whole
    # A sigma0 may be the prior's scale beside sigma1 and sigma2.
    yield from _grid({index: name for index, name in members.items() if "0" not in index})
    if not whole:
        yield from _lines(members)


def _lines(members: _Members) -> Iterator[Role]:
    """Yield each row and each column of a grid that has holes, as a family of its own."""
    for varying in range(len(next(iter(members)))):
        lines: dict[object, _Members] = defaultdict(dict)
        for index, name in members.items():
            lines[index[:varying] + index[varying + 1 :]][index] = name
        for line in lines.values():
            yield from _grid(line)


def _grid(members: _Members) -> Iterator[Role]:
    """Yield the members as a family if they fill an array."""
    levels = [list(dict.fromkeys(along)) for along in zip(*members, strict=True)]
    shape = tuple(len(each) for each in levels if len(each) > 1)
    if shape and math.prod(shape) == len(members):
        places = [  # numbers go by value, and words as they come
            {x: int(x) if x.isdecimal() else len(members) + nth for nth, x in enumerate(each)}
            for each in levels
        ]
        order = sorted(members, key=lambda index: [*map(dict.get, places, index)])
        yield Role(tuple(members[index] for index in order), family=shape)


def _words(subject: Role) -> list[str]:
    return re.findall(r"[^\W\d_]+", str(subject.names[0]).lower())
