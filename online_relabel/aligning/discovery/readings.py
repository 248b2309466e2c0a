"""Labelling the sample by one candidate, and finding the best way to read one variable."""

from dataclasses import replace
from typing import NamedTuple

from ...kernels import Floats
from ...symmetry import Role, Sample, Spread, applied, flattened, gain, spread_of, thinned
from ..request import Request
from .candidates import Candidate, is_worth_trying, ways_to_read
from .screening import restless
from .trial import COINCIDENCE, MOST_SETS, Trial, labellers_for

_SKEWED = 2.0  # labels gain up to so many times their price from noise that is not normal
# Enough to rank one variable's readings:
_COMPARED_VALUES = 100_000
_LEAST_DRAWS = 100


class LabelledCandidate(NamedTuple):
    """A candidate whose labels are beyond chance, and its variable under them."""

    candidate: Candidate
    relabelled: Floats
    spread: Spread
    price: float

    def beats(self, other: "LabelledCandidate") -> bool:
        """Tell whether it leaves the variable narrower, after paying for its greater freedom."""
        price = _SKEWED * (self.price - other.price)
        return bool(gain(other.spread, self.spread).less(price).is_decisive)


class Reader:
    """Reads further sets of labels off a sample, beyond those that have been `found`."""

    def __init__(self, sample: Sample, request: Request, found: Trial) -> None:
        self._sample, self._request, self._found = sample, request, found
        self._trials: dict[Candidate, Trial | None] = {}

    def best_readings(self, subject: Role, taken: list[int]) -> list[LabelledCandidate]:
        """Return the simplest reading that none beats, and then one of the other kind if it ties.

        The kinds are signs alone and swaps alone: values such as (a, -a) may be read either way.
        """
        best = list[LabelledCandidate]()
        is_at_rest = False  # under the best reading, so that no freer one is needed
        for candidate in ways_to_read(subject, subject.block(self._sample.arrays), taken):
            is_rival = len(best) == 1 and candidate.is_other_kind_than(best[0].candidate)
            if is_at_rest and not is_rival:
                continue
            reading = self._reading(candidate, subject)
            if reading is None:
                continue
            if all(reading.beats(each) for each in best):
                best = [reading]
                blocks = {subject: reading.relabelled}
                is_at_rest = not restless(blocks, self._sample.chain, counts_wild=False)
            elif is_rival and not best[0].beats(reading):
                best.append(reading)
        return best

    def trial(self, candidate: Candidate, is_rough: bool = False) -> Trial | None:
        """Return a candidate's labels, not yet with any roles; or None if chance explains them."""
        found = self._found
        first = len(found.labellers)  # the number that the candidate's first set gets
        if kept := self._trials.get(candidate):
            return kept
        if first + len(candidate.sets) > MOST_SETS or not is_worth_trying(candidate, self._request):
            return None
        roles = [replace(role, label_set=first + role.label_set) for role in candidate.roles]
        axes = {axis for role in roles for axis in role.axes}
        chosen = (role for choice in found.explanation.choices for role in choice.chosen)
        others = [role for role in chosen if axes.isdisjoint(role.axes)]
        labellers = []
        for labeller in labellers_for(
            candidate.sets, first, roles, others, self._sample, COINCIDENCE, is_rough=is_rough
        ):
            if labeller.evidence <= COINCIDENCE:
                return None
            labellers.append(labeller)
        explanation = replace(found.explanation, showing=(*found.explanation.showing, *roles))
        trial = Trial((*found.labellers, *labellers), explanation)
        if not any(each.switches and not each.label_set.flips for each in labellers):
            self._trials[candidate] = trial  # rough labels differ only where `Robust` is wanted
        return trial

    def _reading(self, candidate: Candidate, subject: Role) -> LabelledCandidate | None:
        """Return a variable under a candidate's rough labels, or None if chance explains them."""
        if (trial := self.trial(candidate, is_rough=True)) is None:
            return None
        roles = trial.explanation.showing[-len(candidate.roles) :]
        arrays = {name: self._sample.arrays[name] for name in subject.names}
        block = subject.block(applied(roles, arrays, trial.labels))
        draws = thinned(len(block), max(_COMPARED_VALUES // block[0].size, _LEAST_DRAWS))
        spread = spread_of(flattened([block[draws]]), self._sample.chain[draws])
        return LabelledCandidate(candidate, block, spread, trial.price - self._found.price)
