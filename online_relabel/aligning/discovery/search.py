"""Finding the sets of labels: those that narrow the draws of all variables the most."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...symmetry import LabelSet, Role, Sample, Symmetry, applied
from ..request import Request
from .assuming import with_assumed_sets, with_expected_signs
from .candidates import Candidate, joint_candidates, subjects_in
from .choosing import Score
from .explanation import Explanation
from .obeying import require_obeyed
from .options import is_discrete, is_whole
from .readings import Reader
from .result import Discovery
from .rotation import rotating_axis
from .screening import restless, with_flipping_values
from .sign_patterns import roles_by_pattern
from .ties import prefers_signs
from .trial import MOST_SETS, Trial, refined

_MOST_TRIALS = 8  # for each set; each weighs every variable
_NEARLY_NOTHING = 0.1  # of its variance: what a further set may leave in the variable that shows it
_SELDOM = 0.3  # of the draws; labels that switch more often coincide with any others by chance

Trials = dict[Candidate, Trial]  # those that hold up, in the order in which they were made


def discover(sample: Sample, request: Request, expected: Symmetry | None = None) -> Discovery:
    """Return what the draws show; and the sets that the user or an `expected` symmetry add."""
    request.check(sample.shapes)
    search = _Search(sample, request)
    found = Trial((), Explanation(Symmetry()))
    if expected and expected.roles and any(each.flips for each in expected.sets):
        found = with_expected_signs(expected, sample, request)
    while len(found.labellers) < MOST_SETS and (trials := search.trials_beyond(found)):
        found = search.best_of(trials)
    found = with_assumed_sets(found, sample, request, expected, search.rotations)
    require_obeyed(found.explanation, sample, request)
    rotations = _still_rotating(search.rotations, found, sample)
    return Discovery(sample, request, *found, rotations, search.runner_up)


def _still_rotating(rotations: dict[str, int], found: Trial, sample: Sample) -> dict[str, int]:
    """Drop the matrices that seemed to rotate only until another variable showed their labels."""
    done = found.explanation
    settled = {name: sample.arrays[name] for name in rotations if name in done.settled}
    moved = done.symmetry.applied(settled, found.labels)
    mended = {x for x in settled if rotating_axis(settled[x], moved[x], sample.chain) is None}
    return {name: axis for name, axis in rotations.items() if name not in mended}


class _Search:
    """Tries variables, one after another, as the one that shows a set of labels."""

    def __init__(self, sample: Sample, request: Request) -> None:
        self._sample, self._request = sample, request
        arrays = sample.arrays
        self._free = request.free_to_decide(sample.shapes)
        blocks = {each: each.block(arrays) for each in subjects_in(arrays, self._free, request)}
        # Allocations are compared as partitions, and only the user can make a long axis count.
        screened = {
            subject: block
            for subject, block in blocks.items()
            if not (is_discrete(block) or request.required_axes(subject.names[0]))
        }
        at_rest = screened.keys() - restless(screened, sample.chain)
        self._subjects = [subject for subject in blocks if subject not in at_rest]
        self._flipping = [
            name
            for name in with_flipping_values({name: arrays[name] for name in self._free})
            if not is_whole(arrays[name])
            and (request.axes.get(name) != () or name in request.signs)
        ]
        self.rotations: dict[str, int] = {}
        self.runner_up: Role | None = None

    def trials_beyond(self, found: Trial) -> Trials:
        """Return the trials that have one more set, and that hold up."""
        reader, trials = Reader(self._sample, self._request, found), Trials()
        at_rest: set[Role] = set()  # under some trial, so that they need none of their own

        def add(candidates: Iterable[Candidate]) -> None:
            for candidate in candidates:
                trial = reader.trial(candidate)
                if trial and not any(map(trial.has_labels_of, trials.values())):
                    trial = refined(trial, self._sample, self._request)
                    if self._holds(trial, found):
                        trials[candidate] = trial
                        at_rest.update(self._at_rest(trial))

        for subject, taken in self._open_subjects(found):
            if subject not in at_rest and len(trials) < _MOST_TRIALS:
                add(self._candidates_of(subject, taken, reader))
        add(self._by_sign_patterns(found, trials))
        if not (trials or found.labellers):
            shapes = {name: x for name, x in self._free.items() if name not in self.rotations}
            add(joint_candidates(self._sample.arrays, shapes, self._request))
        return self._without_turning_scores(trials)

    def _without_turning_scores(self, trials: Trials) -> Trials:
        """Drop the trials that give signs to a rotating matrix's factors, and settle nothing."""
        # Scores that turn with their loadings may be too noisy to show it, but stay restless.
        turning = {self._free[name][axis] for name, axis in self.rotations.items()}
        return {
            each: trial
            for each, trial in trials.items()
            if not (each.roles[0].signed_axes and each.sets[0].k in turning) or self._at_rest(trial)
        }

    def best_of(self, trials: Trials) -> Trial:
        """Return the first trial that no other beats, of those that best obey the user."""
        obeyed = {candidate: self._obeyed(trial) for candidate, trial in trials.items()}
        # A formula says nothing that its terms do not, and may follow the wrong labels by chance.
        formulas = {name for trial in trials.values() for name in trial.explanation.formulas}
        scores = {
            candidate: self._score(trial, formulas)
            for candidate, trial in trials.items()
            if obeyed[candidate] == max(obeyed.values())
        }
        best, *ties = (each for each in scores if not max(scores.values()).beats(scores[each]))
        for rival in ties:
            if rival.is_other_kind_than(best) and rival.roles[0].names[0] == best.roles[0].names[0]:
                return trials[self._signs_or_swaps(best, rival)]
        return trials[best]

    def _signs_or_swaps(self, one: Candidate, other: Candidate) -> Candidate:
        """Settle a tie between negating and swapping a variable, and note the loser if in doubt."""
        signs, swaps = (one, other) if one.only_flips else (other, one)
        takes_signs, is_sure = prefers_signs(swaps.roles[0], swaps.sets[0].k)
        winner, loser = (signs, swaps) if takes_signs else (swaps, signs)
        self.runner_up = None if is_sure else loser.roles[0]
        return winner

    def _open_subjects(self, found: Trial) -> Iterator[tuple[Role, list[int]]]:
        """Yield the subjects that may show a further set, each with its axes that have a role."""
        done, arrays = found.explanation, self._sample.arrays
        subjects = [each for each in self._subjects if each.names[0] not in done.formulas]
        chosen = {choice.subject: choice.chosen for choice in done.choices}
        taken = {s: [axis for role in chosen.get(s, ()) for axis in role.axes] for s in subjects}
        with_spare_axes = {
            s: s.block(applied(chosen[s], {name: arrays[name] for name in s.names}, found.labels))
            for s, axes in taken.items()
            if 0 < len(axes) < len(s.family) + len(self._free[s.names[0]])
        }
        still_restless = restless(with_spare_axes, self._sample.chain)
        explained = set(done.symmetry.names) - done.unexplained
        for subject in subjects:
            if subject in still_restless:
                yield subject, taken[subject]
            if explained.isdisjoint(subject.names):
                yield subject, []

    def _candidates_of(self, subject: Role, taken: list[int], reader: Reader) -> list[Candidate]:
        """Return a variable's best readings; or none if it rotates, which is then noted."""
        name, readings = subject.names[0], reader.best_readings(subject, taken)
        is_spoken_of = self._request.required_axes(name) or name in self._request.signs
        if not (subject.family or taken or is_spoken_of):
            block = self._sample.arrays[name]
            relabelled = readings[0].relabelled if readings else block
            if (axis := rotating_axis(block, relabelled, self._sample.chain)) is not None:
                self.rotations[name] = axis
                return []
        return [reading.candidate for reading in readings]

    def _by_sign_patterns(self, found: Trial, trials: Trials) -> list[Candidate]:
        """Return a candidate for the values that take both signs, unless some trial mends all."""
        done = found.explanation
        aside = {*done.symmetry.names, *done.formulas, *self.rotations}
        names = [name for name in self._flipping if name not in aside]
        if not names or any(self._ends_flipping(trial, names) for trial in trials.values()):
            return []
        arrays = {name: self._sample.arrays[name] for name in names}
        k, roles = roles_by_pattern(arrays, self._sample.chain)
        if not k:
            return []
        return [Candidate((LabelSet(k, permutes=False, flips=True),), tuple(roles))]

    def _ends_flipping(self, trial: Trial, names: list[str]) -> bool:
        """Tell whether under a trial no value of these variables takes both signs any more."""
        found = trial.explanation
        roles = [role for role in found.symmetry.roles if not set(names).isdisjoint(role.names)]
        moved = applied(roles, self._sample.arrays, trial.labels)
        return not with_flipping_values({n: moved[n] for n in names if n not in found.formulas})

    def _at_rest(self, trial: Trial) -> set[Role]:
        """Return the subjects that a trial explains, and in which it leaves nothing to find."""
        settled, arrays = trial.explanation.settled, self._sample.arrays
        moved = trial.explanation.symmetry.applied({n: arrays[n] for n in settled}, trial.labels)
        blocks = {each: each.block(moved) for each in self._subjects if set(each.names) <= settled}
        return blocks.keys() - restless(blocks, self._sample.chain, counts_wild=False)

    def _holds(self, trial: Trial, before: Trial) -> bool:
        """Tell whether the new labels explain some variable; as a further set, all of their own."""
        now = trial.explanation
        new = set(range(len(before.labellers), len(trial.labellers)))
        shown = [c for c in now.shown if any(role.label_set in new for role in c.chosen)]
        if not new <= {role.label_set for choice in shown for role in choice.chosen}:
            return False
        if not before.labellers:
            return True
        sets_more_aside = set(now.odd_chains) - set(before.explanation.odd_chains)
        if sets_more_aside or self._is_echo(trial):
            return False
        own = {name for role in now.showing if role.label_set in new for name in role.names}
        own &= now.settled
        leftovers = [choice.score.leftover for choice in shown if choice.subject.names[0] in own]
        return max(leftovers, default=1) < _NEARLY_NOTHING

    def _is_echo(self, trial: Trial) -> bool:
        """Tell whether the last set's labels only ever switch when the first set's do.

        They are then the first set's labels, seen through some formula.
        """
        first = trial.labellers[0].switches_at(self._sample.chain)
        last = trial.labellers[-1].switches_at(self._sample.chain)
        return bool(last.any() and not (last & ~first).any() and first.mean() < _SELDOM)

    def _obeyed(self, trial: Trial) -> int:
        """Count the variables that the user gave a role, and that a trial settles."""
        request, settled = self._request, trial.explanation.settled
        return sum(bool(request.required_axes(name)) or name in request.z for name in settled)

    def _score(self, trial: Trial, formulas: set[str]) -> Score:
        """Return the gain over all draws, of which those in odd chains gain nothing."""
        score = trial.explanation.score_without(formulas)
        share = np.isin(self._sample.chain, trial.explanation.odd_chains, invert=True).mean()
        return score._replace(gain=score.gain * share)
