"""Trying some labels on all variables."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...symmetry import Features, Labels, LabelSet, Role, Sample
from ..labelling.labeller import Labeller
from ..labelling.sources import SetLabeller
from ..request import Request
from .explanation import Explanation, explanation_by

MOST_SETS = 3  # of labels in one model; a variable's options multiply with each
COINCIDENCE = 5.0  # nats: chains that differ for another reason match this well once in 150 times
_REFITS = 3  # rounds of choosing roles and labelling anew; each weighs every variable
_SAME_LABELS = 0.99  # of the draws; a few may be labelled either way where components overlap


class Trial(NamedTuple):
    """A labeller for each set of labels, and what their labels of the sample explain."""

    labellers: tuple[SetLabeller, ...]
    explanation: Explanation

    @property
    def sets(self) -> list[LabelSet]:
        """The sets of labels, in the labellers' order."""
        return [labeller.label_set for labeller in self.labellers]

    @property
    def labels(self) -> list[Labels]:
        """The sample's labels under each set."""
        return [labeller.labels for labeller in self.labellers]

    def has_labels_of(self, other: "Trial") -> bool:
        """Tell whether both give the same labels, but for a few draws and the components' names."""
        return self.sets == other.sets and all(map(_agree, self.labels, other.labels))

    @property
    def price(self) -> float:
        """The most that labels chosen draw by draw can gain by chance: the log of their number."""
        return sum(x.label_set.log_count(x.label_set.k) for x in self.labellers if x.switches)


def labellers_for(
    sets: Sequence[LabelSet],
    first: int,
    roles: Sequence[Role],
    others: Sequence[Role],
    sample: Sample,
    least_evidence: float,
    **options: bool,
) -> Iterator[SetLabeller]:
    """Yield a labeller for each of some sets, numbered from `first`, by their roles."""
    for nth, label_set in enumerate(sets, first):
        own = [role for role in roles if role.label_set == nth]
        rest = [role for role in (*roles, *others) if role.label_set != nth]
        features = Features(own, rest, sample.arrays, label_set.k)
        rows = features(sample.arrays)
        yield SetLabeller(
            features, Labeller(rows, sample.chain, label_set, least_evidence, **options)
        )


def judged(trial: Trial, sample: Sample, request: Request) -> Trial:
    """Return the trial with the roles that its labels call for."""
    found = explanation_by(sample, request, trial.sets, trial.labels, trial.explanation.showing)
    return Trial(trial.labellers, found)


def refined(trial: Trial, sample: Sample, request: Request) -> Trial:
    """Choose roles and label anew by all that follows, as one variable may not tell all apart."""
    trial = judged(trial, sample, request)
    for refit in range(_REFITS):
        # At first a variable may be unexplained only because it has had no say.
        doubtful = trial.explanation.unexplained if refit else frozenset()
        before = trial
        trial = trial._replace(labellers=_refitted(trial, sample, request, doubtful))
        is_done = trial.labellers == before.labellers or not trial.explanation.unexplained
        if is_done and trial.has_labels_of(before):
            break
        trial = judged(trial, sample, request)
    return trial


def _refitted(
    trial: Trial, sample: Sample, request: Request, doubtful: frozenset[str]
) -> tuple[SetLabeller, ...]:
    """Return a trial's labellers, each fitted anew if other roles should now decide its labels."""
    choices = [choice for choice in trial.explanation.choices if choice.overruled is None]
    chosen = [role for choice in choices for role in choice.chosen]
    labellers = list(trial.labellers)
    for nth, old in enumerate(trial.labellers):
        roles = deciding([r for r in chosen if r.label_set == nth], sample, request, doubtful)
        loses_signs = old.label_set.flips and not any(role.flips for role in roles)
        if roles and not loses_signs and set(roles) != set(old.roles):
            others = [role for role in chosen if role.label_set != nth]
            (labellers[nth],) = labellers_for(
                [old.label_set], nth, roles, others, sample, -math.inf, switches=old.switches
            )
    return tuple(labellers)


def deciding(
    roles: Sequence[Role], sample: Sample, request: Request, doubtful: frozenset[str] = frozenset()
) -> list[Role]:
    """Return those of one set's roles by which draws are best labelled."""
    free = request.free_to_decide({n: sample.arrays[n].shape[1:] for r in roles for n in r.names})
    usable = [r for r in roles if set(r.names) <= free.keys() and _can_decide(r, sample)]
    if asked := [role for role in usable if set(role.names) & set(request.on)]:
        return asked
    for unwanted in doubtful, sample.patched:
        usable = [role for role in usable if not unwanted & set(role.names)] or usable
    return usable


def _can_decide(role: Role, sample: Sample) -> bool:
    """Tell whether it is a parameter, or enough allocations to show the components' sizes."""
    if role.values != "labels":
        # The product of two signs shows neither.
        shows_a_sign = not role.carries or any(len(each) == 1 for each in role.carries)
        return not role.values and shows_a_sign
    labels = role.block(sample.arrays)
    classes = labels.max() + 1 - role.origin
    return not role.axes and labels[0].size >= 2 * classes


def _agree(one: Labels, other: Labels) -> bool:
    """Tell whether two labellings are the same, but for a few draws and the components' names."""
    places = np.take_along_axis(other.inverse().permutations, one.permutations, axis=1)
    renamings = 2 * places + (one.signs != np.take_along_axis(other.signs, places, axis=1))
    return bool((renamings == np.median(renamings, axis=0)).all(axis=1).mean() > _SAME_LABELS)
