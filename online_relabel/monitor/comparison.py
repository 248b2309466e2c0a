"""Comparing the chains with each other, and the components. `findings` puts it in words."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..kernels import Ints, Mask
from . import clarity
from .agreement import Agreement, Excess, Heights, odd_chains
from .angles import Angle, angles_in
from .burn_in import BurnIn, burn_in_of
from .clarity import Clarity
from .in_step import chains_in_step
from .odd_draws import odd_draws_in
from .statistics import LEAST_DRAWS, Statistics, largest
from .totals import Totals

_HANDFUL = 20  # draws in all; with fewer, chains 2 sds apart could pass for agreeing
_ROUNDING = 1e-15  # a constant that is computed anew in each draw varies this much

Compared = Literal["chains", "halves", "nothing"]


@dataclass(frozen=True)
class Comparison:
    """What the draws show, as numbers. Unused components count in none of it."""

    counted: Mask  # the values that were judged
    between: Excess  # where R-hat is too high
    halves: Excess  # where split R-hat is
    ranks: Excess  # where the rank-normalised R-hat is
    lone_chain: int | None  # without which the ranks would agree
    odd_chains: list[int]
    other_chains: list[int]
    gaps: list[float]  # of each odd chain: its log posterior less the others', or NaN
    rhat_without: float  # the odd chains
    empty_chains: list[int]
    in_step: list[int]
    burn_in: BurnIn
    angles: list[Angle]
    odd_draws: list[tuple[int, int]]  # the chain and the draw of each
    looked_at: int  # the sampled draws, if they are not all; otherwise 0
    clarities: list[Clarity]  # for each set of labels, from the chains that are not odd
    compared: Compared
    is_handful: bool  # there are too few draws for any comparison to fail
    are_distinct: bool  # the components were compared with each other
    clear: list[int]  # the first set's components that are distinct and have converged
    height: str = "log posterior"  # what the gaps are in

    @property
    def disagree(self) -> bool:
        """Whether the chains' means differ."""
        return bool(self.between)

    @property
    def is_unconverged(self) -> bool:
        """Whether any of the three R-hats is too high."""
        return bool(self.between or self.halves or self.ranks)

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
    found, lengths, sample = totals.statistics(), totals.counts, totals.sample
    unuseds = _unused_components(totals, found)
    counted = _counted_values(totals, found, unuseds)

    agreement = Agreement(totals, found, counted)
    between, halves = agreement.excess("rhat"), agreement.excess("split_rhat")
    ranks = agreement.excess("rank_rhat")
    odd, gaps = odd_chains(found.by_chain, counted, heights) if between else ([], [])
    others = [chain for chain in range(len(lengths)) if chain not in odd]
    rest = totals.statistics(others) if odd else found
    clarities = [
        clarity.assess(record, rest, clarity.SampleOfChains(sample, others), lengths, unused)
        for record, unused in zip(totals.labels, unuseds, strict=True)
    ]
    comparison = Comparison(
        counted=counted,
        between=between,
        halves=halves,
        ranks=ranks,
        lone_chain=agreement.lone_chain(ranks.positions) if ranks and not between else None,
        odd_chains=odd,
        other_chains=others,
        gaps=gaps,
        rhat_without=largest(rest.rhat[counted]),
        empty_chains=np.flatnonzero(lengths == 0).tolist(),
        in_step=chains_in_step(sample, np.flatnonzero(counted)) if sample else [],
        burn_in=burn_in_of(found, counted),
        angles=angles_in(sample.values(), np.flatnonzero(counted)) if sample else [],
        odd_draws=[],
        looked_at=sample.count if sample and sample.count < lengths.sum() else 0,
        clarities=clarities,
        compared=_compared(totals, found),
        is_handful=bool(lengths[lengths >= LEAST_DRAWS].sum() < _HANDFUL),
        are_distinct=any(map(clarity.can_compare_components, totals.labels)),
        clear=[],
    )
    return _with_components_judged(comparison, totals, found)


def _with_components_judged(found: Comparison, totals: Totals, estimates: Statistics) -> Comparison:
    """Look for odd draws where nothing else explains them, and name the sound components."""
    if not totals.labels:
        return found
    record, angles = totals.labels[0], [angle.position for angle in found.angles]
    if totals.sample and not (found.disagree or found.burn_in.length or angles):
        components, labels, mean = record.components, found.clarities[0], estimates.mean
        left_out = labels.unused
        if labels.confused:  # a spare component that visits several clusters leaves gaps too
            twins = clarity.twins_in_most_draws(components, labels, totals.sample, mean)
            left_out = [*left_out, *twins]
        odd_draws = odd_draws_in(totals.sample, components, left_out, mean)
        found = replace(found, odd_draws=odd_draws)
    if found.odd_draws:  # they widen the components, which then only seem confused
        return replace(found, clarities=[replace(each, confused=[]) for each in found.clarities])
    if found.odd_chains:
        return found
    excesses = found.between, found.halves, found.ranks
    spoilt = np.concatenate([angles, *(each.positions for each in excesses)])

    def is_sound(positions: Ints) -> bool:
        return not np.isin(positions, spoilt).any()

    return replace(found, clear=clarity.clear(record, found.clarities[0], is_sound))


def _compared(totals: Totals, found: Statistics) -> Compared:
    if not np.delete(np.isfinite(found.mean), totals.ignored).any():
        return "nothing"
    lengths = totals.counts[totals.counts >= LEAST_DRAWS]
    beside_longest = lengths.sum() - lengths.max(initial=0)
    return "chains" if 2 * beside_longest >= _HANDFUL else "halves"


def _unused_components(totals: Totals, found: Statistics) -> list[list[int]]:
    """Return, for each set of labels, the components that are nearly always empty."""
    # The sd within chains, since an odd chain must not make a component look as wide as the prior.
    freedom = max((totals.counts - 1).clip(0).sum(), 1)
    within = np.sqrt(found.by_chain.squares.sum(axis=0) / freedom)
    agreement = Agreement(totals, found, np.isfinite(found.mean))
    is_disputed = np.zeros(len(within), bool)
    is_disputed[agreement.excess("rhat").positions] = True
    is_disputed[agreement.excess("split_rhat").positions] = True
    return [clarity.unused(record, found.mean, within, is_disputed) for record in totals.labels]


def _counted_values(totals: Totals, found: Statistics, unuseds: list[list[int]]) -> Mask:
    """Tell which values count in the verdict: those that vary, outside unused components."""
    counted = np.isfinite(found.mean) & ~(found.sd < _ROUNDING * np.abs(found.mean))
    counted[totals.ignored] = False
    for record, unused in zip(totals.labels, unuseds, strict=True):
        for grid in record.components.grids:
            for axis in grid.axes:
                counted[grid.positions.take(unused, axis)] = False
    return np.asarray(counted)
