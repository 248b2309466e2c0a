"""Comparing the chains with each other, and the components. `findings.py` puts it in words."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..kernels import Floats, Index, Ints, Mask
from ..symmetry import chi_squared_limit
from . import clarity
from .clarity import Clarity
from .moments import Groups
from .statistics import Statistics, largest
from .totals import Totals

HIGH_RHAT = 1.05
_OTHER_MODE = 1.5  # the gap between two chains' means, in their combined sds
_CHANCE = 4  # standard errors, by which short chains' means may be farther apart than that
_FALSE_ALARM = 1e-4  # the chance that independent draws are said to disagree
_LEAST_DRAWS = 5  # of a chain, for its mean and sd to say anything
_HANDFUL = 20  # draws in all; with fewer, chains 2 sds apart could pass for agreeing
_ROUNDING = 1e-15  # a constant that is computed anew in each draw varies this much

Heights = Callable[[], Floats | None]  # gives each chain's mean log posterior, if it is known


@dataclass(frozen=True)
class Comparison:
    """What the draws show, as numbers. Unused components count in none of it."""

    rhat: float  # the largest
    split_rhat: float
    disagree: bool
    drift: bool  # the halves of the chains disagree
    odd_chains: list[int]
    other_chains: list[int]
    gaps: list[float]  # of each odd chain: its log posterior less the others', or NaN
    rhat_without: float  # the odd chains
    clarities: list[Clarity]  # for each set of labels, from the chains that are not odd
    compared: Literal["chains", "halves", "nothing"]
    is_handful: bool  # there are too few draws for any comparison to fail
    are_distinct: bool  # the components were compared with each other
    clear: list[int]  # the first set's components that are distinct and have converged
    height: str = "log posterior"  # what the gaps are in

    @property
    def grounds(self) -> str:
        """The checks that were made, as the reason for trust if they have all been passed."""
        if self.compared == "chains":
            chains, joint = "the chains agree", ", and"
        else:
            chains = "only the two halves of one chain could be compared, and they agree"
            joint = ";"
        return f"{chains}{joint} the components are distinct" if self.are_distinct else chains


def compare_chains(totals: Totals, heights: Heights) -> Comparison:
    """Compare one or more draws."""
    found, lengths = totals.statistics(), totals.counts
    unuseds = _unused_components(totals, found)
    counted = _counted_values(totals, found, unuseds)
    used = lengths[lengths >= 2]
    halves = np.tile(used // 2, 2)

    rhat, split_rhat = largest(found.rhat[counted]), largest(found.split_rhat[counted])
    disagree = _is_high(rhat, used, counted.sum())
    odd, gaps = odd_chains(found.by_chain, counted, heights) if disagree else ([], [])
    others = [chain for chain in range(len(lengths)) if chain not in odd]
    rest = totals.statistics(others) if odd else found
    clarities = [
        clarity.assess(record, lengths, rest, others, unused)
        for record, unused in zip(totals.labels, unuseds, strict=True)
    ]

    def has_converged(positions: Ints) -> bool:
        own, values = positions[counted[positions]], counted.sum()
        is_high = _is_high(largest(found.rhat[own]), used, values)
        return not (is_high or _is_high(largest(found.split_rhat[own]), halves, values))

    clear = []
    if clarities and not odd:
        clear = clarity.clear(totals.labels[0], clarities[0], has_converged)
    compared: Literal["chains", "halves", "nothing"] = "chains" if len(used) > 1 else "halves"
    if not np.delete(np.isfinite(found.mean), totals.ignored).any():
        compared = "nothing"
    return Comparison(
        rhat=rhat,
        split_rhat=split_rhat,
        disagree=disagree,
        drift=_is_high(split_rhat, halves, counted.sum()),
        odd_chains=odd,
        other_chains=others,
        gaps=gaps,
        rhat_without=largest(rest.rhat[counted]),
        clarities=clarities,
        compared=compared,
        is_handful=bool(lengths[lengths >= _LEAST_DRAWS].sum() < _HANDFUL),
        are_distinct=any(map(clarity.can_compare_components, totals.labels)),
        clear=clear,
    )


def _unused_components(totals: Totals, found: Statistics) -> list[list[int]]:
    """Return, for each set of labels, the components that are nearly always empty."""
    # The sd within chains, since an odd chain must not make a component look as wide as the prior.
    freedom = max((totals.counts - 1).clip(0).sum(), 1)
    within = np.sqrt(found.by_chain.squares.sum(axis=0) / freedom)
    return [clarity.unused(record, totals.counts, found.mean, within) for record in totals.labels]


def _counted_values(totals: Totals, found: Statistics, unuseds: list[list[int]]) -> Mask:
    """Tell which values count in the verdict: those that vary, outside unused components."""
    counted = np.isfinite(found.mean) & ~(found.sd < _ROUNDING * np.abs(found.mean))
    counted[totals.ignored] = False
    for record, unused in zip(totals.labels, unuseds, strict=True):
        for grid in record.components.grids:
            for axis in grid.axes:
                counted[grid.positions.take(unused, axis)] = False
    return np.asarray(counted)


def _is_high(rhat: float, lengths: Ints, values: int) -> bool:
    """Tell whether R-hat is over its limit, and over what so few independent draws can give."""
    if not rhat > HIGH_RHAT or len(lengths) < 2 or lengths.min() < 2:
        return False
    surprise, between = math.log(values / _FALSE_ALARM), len(lengths) - 1
    ratio = chi_squared_limit(between, surprise) / between
    ratio *= 1 + surprise / (lengths - 1).sum()  # the chains' variances are noisy too
    return bool(rhat**2 > 1 + (ratio - 1) * np.mean(1 / lengths))


def odd_chains(chains: Groups, counted: Index, heights: Heights) -> tuple[list[int], list[float]]:
    """Return the chains outside the largest group that shares a mode, and their gaps."""
    numbers = np.flatnonzero(chains.lengths >= _LEAST_DRAWS)
    if len(numbers) < 2:
        return [], []
    lengths, means, squares = chains.take(numbers)
    means, sds = means[:, counted], np.sqrt(squares[:, counted] / (lengths[:, None] - 1))
    limit = _OTHER_MODE + _CHANCE / np.sqrt(lengths.min())
    are_near = np.array(
        [
            (np.abs(own - means) <= limit * np.hypot(sd, sds)).all(axis=1)
            for own, sd in zip(means, sds, strict=True)
        ]
    )
    if are_near.all():
        return [], []
    levels = heights()
    levels = np.full(len(numbers), np.nan) if levels is None else levels[numbers]
    sizes = are_near.sum(axis=1)
    if sizes.max() < 2 and np.isnan(levels).any():  # nothing marks one chain out
        return [], []
    is_main = are_near[np.lexsort([-np.nan_to_num(levels), -sizes])[0]]
    return numbers[~is_main].tolist(), (levels[~is_main] - levels[is_main].mean()).tolist()
