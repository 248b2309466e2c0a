"""Signs that follow no axis: loadings as scalars, or those of several factors in one vector.

Values that take the same component's sign are negative in the same draws, or in just the others.
"""

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ...kernels import Floats, Ints, Mask
from ...symmetry import (
    TINY,
    Arrays,
    Labels,
    LabelSet,
    Role,
    cheapest,
    flattened,
    flipping_values,
    spans_of,
    variance_of,
)

_SAME = 0.992  # the correlation of two patterns: a sure sign is wrong in under 1 draw of 1,000
_MOST_FACTORS, _MOST_VALUES = 20, 2000  # these keep the search quick
_DISAGREEING = 1.5  # all chains' variance over each one's: an R-hat of 1.2 or more
_CLEAR = 25.0  # the square of a value's mean, in standard errors, that shows whose sign it takes
_MOST_CORRELATIONS = 2  # values that one pair of factors has: an entry of a matrix and its mirror
_TIE = 1e-9  # of a score: more than rounding, and less than any real difference

Carries = tuple[tuple[int, ...], ...]


class LikelyCarries(NamedTuple):
    """Guesses at whose signs a variable's values take, each as in `Role.carries`."""

    whole: Carries  # one entry for all values
    by_axes: tuple[Carries, ...]  # an entry for each value, if its axes run over factors
    where_clear: Carries  # an entry for each value, which is empty unless the draws are clear
    everywhere: Carries  # the best entry for each value


def roles_by_pattern(arrays: Arrays, chain: Ints) -> tuple[int, list[Role]]:
    """Return the number of patterns among the values that plainly flip, and those values' roles."""
    values = flattened(arrays.values())
    starts = np.cumsum([0, *(array[0].size for array in arrays.values())])
    flipping = _plainly_flipping(values, starts, chain)[:_MOST_VALUES]
    sizes = np.abs(values[:, flipping])
    is_sure = sizes > sizes.mean(axis=0) / 2
    signs = np.where(is_sure, np.sign(values[:, flipping]), 0.0)
    clearest_first = np.argsort(sizes.std(axis=0) / sizes.mean(axis=0), kind="stable")
    factors, products = _factors_and_products(signs, _grouped(signs, clearest_first))

    numbers = {group[0]: nth for nth, group in enumerate(sorted(factors, key=np.min))}
    carries: list[tuple[int, ...]] = [()] * values.shape[1]
    for group, *parts in [*((group, group) for group in factors), *products]:
        for at in flipping[group]:
            carries[at] = tuple(sorted(numbers[part[0]] for part in parts))
    each = (tuple(carries[start:stop]) for start, stop in pairwise(starts))
    roles = [Role((name,), carries=own) for name, own in zip(arrays, each, strict=True) if any(own)]
    return len(factors), roles


def _grouped(signs: Floats, columns: Ints) -> list[Ints]:
    """Group columns of signs by their patterns. The first of each group stands for it."""
    groups = []
    while len(columns):
        is_same = _are_same(signs[:, columns[0]], signs[:, columns])
        groups.append(columns[is_same])
        columns = columns[~is_same]
    return groups


def _factors_and_products(
    signs: Floats, groups: list[Ints]
) -> tuple[list[Ints], list[tuple[Ints, Ints, Ints]]]:
    """Return the groups that are factors; and the others, each with the two whose signs it takes.

    A correlation takes the product of two factors' signs, and is no factor itself. With few chains
    a factor's pattern may be such a product too, but it has more values.
    """
    factors, products = list[Ints](), list[tuple[Ints, Ints, Ints]]()
    for group in sorted(groups, key=len, reverse=True):
        if pair := _pair_behind(group, factors, signs):
            products.append((group, *pair))
        elif len(factors) < _MOST_FACTORS:
            factors.append(group)
    return factors, products


def _pair_behind(group: Ints, factors: list[Ints], signs: Floats) -> tuple[Ints, Ints] | None:
    """Return two larger factors whose signs multiply to a small group's, if there are any."""
    if len(group) > _MOST_CORRELATIONS:
        return None
    larger = [each for each in factors if len(each) > len(group)]
    for one, other in combinations(larger, 2):
        if _are_same(signs[:, one[0]] * signs[:, other[0]], signs[:, group[0]]):
            return one, other
    return None


def _plainly_flipping(values: Floats, starts: Ints, chain: Ints) -> Ints:
    """Return the columns that flip, in variables whose chains then mostly agree.

    Among values whose chains differ for another reason, some have opposite means by chance.
    """
    flips = flipping_values(values)
    sizes = np.abs(values)
    within = np.mean([variance_of(sizes[span]) for span in spans_of(chain)], axis=0)
    disagree = variance_of(sizes) > _DISAGREEING * within
    agreeing = np.add.reduceat(flips & ~disagree, starts[:-1])  # counts, for each variable
    disagreeing = np.add.reduceat(disagree, starts[:-1])
    return np.flatnonzero(flips & np.repeat(2 * disagreeing <= agreeing, np.diff(starts)))


def _are_same(pattern: Floats, others: Floats) -> Mask:
    """Tell which patterns are this one or its opposite, in the draws where both are sure."""
    return np.abs(pattern @ others) >= _SAME * (np.abs(pattern) @ np.abs(others))  # type: ignore[no-any-return]


def likely_carries(block: Floats, labels: Labels) -> LikelyCarries:
    """Return whose signs bring a variable's draws closest together."""
    values, components = block.reshape(len(block), -1), range(labels.k)
    pairs = combinations(components if labels.k <= _MOST_FACTORS else (), 2)
    choices = [(), *((each,) for each in components), *pairs]
    patterns = np.array([labels.signs[:, each].prod(axis=1) for each in choices], float)
    # Signs leave the sum of squares as it is, so the largest mean has the least spread.
    scores = (patterns @ values) ** 2 / (np.einsum("ij,ij->j", values, values) + TINY)
    scores *= 1 - _TIE * np.arange(len(choices))[:, None]  # of equal patterns, the simplest
    best = scores.argmax(axis=0)
    clear = np.where(scores.max(axis=0) > min(_CLEAR, len(values) / 2), best, 0)
    whole = choices[1 + scores[1:].sum(axis=1).argmax()]
    scores = scores.reshape(-1, *block.shape[1:])
    by_axes = _best_by_slice(scores) if block.ndim > 2 else []
    if block.ndim == 2 and block.shape[1] <= labels.k:
        by_axes.append(_best_one_each(scores[1 : 1 + labels.k]))
    is_square = block.ndim == 3 and block.shape[1] == block.shape[2]
    if is_square and max(block.shape[1], labels.k) <= _MOST_FACTORS:
        by_axes.insert(0, _best_products(scores, choices, labels.k))
    return LikelyCarries(
        whole=(whole,),
        by_axes=tuple(tuple(choices[at] for at in each) for each in by_axes),
        where_clear=tuple(choices[at] for at in clear),
        everywhere=tuple(choices[at] for at in best),
    )


def _best_by_slice(scores: Floats) -> list[Ints]:
    """Return, for each axis of (choices, ...) scores, the best choice of each value's slice."""
    found = []
    for axis in range(1, scores.ndim):
        others = tuple(each for each in range(1, scores.ndim) if each != axis)
        best = scores.sum(axis=others, keepdims=True).argmax(axis=0)
        found.append(np.broadcast_to(best, scores.shape[1:]).ravel())
    return found


def _best_one_each(scores: Floats) -> Ints:
    """Return the choices that give each value another component, from (k, values) scores."""
    k, size = scores.shape
    costs = np.vstack([-scores.T, np.zeros((k - size, k))])[None]
    return cheapest(costs, np.zeros_like(costs), LabelSet(k)).permutations[0, :size] + 1


def _best_products(scores: Floats, choices: list[tuple[int, ...]], k: int) -> Ints:
    """Return the choices for a matrix whose entries take their row's sign times their column's.

    Each row in turn is given each component, and its entries then show the other rows' components.
    """
    singles = [set(), *({each} for each in range(k))]  # a factor may never have flipped
    products = np.array([[choices.index(tuple(sorted(a ^ b))) for b in singles] for a in singles])
    places = tuple(np.indices(scores.shape[1:]))
    guesses: list[Ints] = []
    for row, component in np.ndindex(scores.shape[1], len(singles)):
        components = scores[products[component], row].argmax(axis=0)
        guesses.append(products[np.ix_(components, components)])
    return max(guesses, key=lambda guess: scores[guess, *places].sum()).ravel()
