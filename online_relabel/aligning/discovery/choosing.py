"""Choosing each variable's role, given the labels: the option that leaves its draws narrowest."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from ...draws import are_weights
from ...kernels import Floats
from ...symmetry import (
    Arrays,
    Dependence,
    Gain,
    Labels,
    LabelSet,
    Role,
    Sample,
    Spread,
    applied,
    are_stick_fractions,
    families_in,
    flattened,
    gain,
    is_bookkeeping,
    label_spread,
    spread_of,
    thinned,
)
from ..request import Option, Request
from .options import named, options_for, traits_of
from .sign_patterns import likely_carries

_SLOW = 0.1  # the squared error of a value's gain, where its draws are worth only ten
_MOST_COMPARED = 600  # values of a variable; they stand for the rest
Basis = Literal["draws", "user", "dimensions", "names", "guess"]


class Score(NamedTuple):
    """How well an option does."""

    gain: float = 0.0  # over doing nothing
    error: float = 0.0
    values: int = 0  # how many it changes
    leftover: float = 0.0  # the share of variance that the labels still explain, if it was measured

    @property
    def is_free(self) -> bool:
        """Whether the labels explain nothing, in chains that mix well enough to show it."""
        return not self.leftover and self.error**2 <= _SLOW * self.values

    def beats(self, other: "Score") -> bool:
        """Tell whether this option leaves the draws narrower, beyond chance."""
        return bool(Gain(self.gain - other.gain, max(self.error, other.error), 0).is_decisive)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Choice:
    """What is to be done with a variable or, beyond what is done with each, with a family."""

    subject: Role  # its names
    rivals: tuple[Option, ...]  # those that the draws and the user leave open, the chosen one first
    basis: Basis = "guess"
    scores: Mapping[Option, Score] = field(default_factory=dict)
    overruled: Option | None = None  # what the draws prefer, if the user said otherwise

    @property
    def chosen(self) -> Option:
        """Empty if nothing is done."""
        return self.rivals[0]

    @property
    def is_shown(self) -> bool:
        """Whether the draws themselves show that something is to be done."""
        return self.basis == "draws" and bool(self.chosen)

    @property
    def score(self) -> Score:
        """Of the chosen option."""
        return self.scores.get(self.chosen, Score())


class Weigher:
    """Holds the options of variables against the labels of some draws."""

    def __init__(
        self,
        sample: Sample,
        request: Request,
        sets: Sequence[LabelSet],
        labels: Sequence[Labels],
        showing: Sequence[Role] = (),
    ) -> None:
        self._showing = {role.names: role for role in showing if role.flips}
        self.sample, self.request, self.sets, self.labels = sample, request, tuple(sets), labels
        self.dependence = Dependence(labels, sample.chain)
        self._unpermuted = [n for n, each in enumerate(sets) if each.flips and not each.permutes]

    def variables(self) -> list[Choice]:
        """Return a choice for each variable that could follow the labels."""
        arrays, asked = self.sample.arrays, set(self.request.named)
        alike = defaultdict[object, list[Role]](list)  # these are weighed together, for speed
        may_be_scalar = any(each.k <= 2 or each.flips for each in self.sets)  # other than a label
        for name, block in arrays.items():
            is_idle = block.ndim == 1 and not may_be_scalar and not block[0].is_integer()
            if block.size and (name in asked or not (is_idle or is_bookkeeping(name))):
                subject = Role((name,))
                options = self._options(subject, block)
                if options[1:] or not self.request.allows(name, ()):
                    alike[options, block.shape, are_weights(block)].append(subject)
        found = {}
        for (options, *_), subjects in alike.items():  # type: ignore[misc]
            stacked = np.stack([arrays[each.names[0]] for each in subjects], axis=-1)
            own = [named(option, subjects[0]) for option in options]
            scores = self.scores({subjects[0].names[0]: stacked}, own, len(subjects))
            for subject, each in zip(subjects, scores, strict=True):
                choice = self.choice(subject, [named(x, subject) for x in options], each)
                found[subject.names[0]] = self._value_by_value(choice)
        choices = (found[name] for name in arrays if name in found)
        return [each for each in choices if each.rivals != ((),) or each.overruled is not None]

    def families(self) -> list[Role]:
        """Return the families that could follow the labels, those of the user first."""
        request = self.request
        given = [Role(tuple(names), family=(len(names),)) for names in request.siblings]
        taken = {*request.axes, *request.tables, *(n for each in given for n in each.names)}
        shapes = {n: shape for n, shape in self.sample.shapes.items() if n not in taken}
        lengths = {each.k - short for each in self.sets for short in (0, each.permutes)}
        return given + [each for each in families_in(shapes) if lengths & set(each.family)]

    def family(self, subject: Role, members: Sequence[Choice]) -> Choice:
        """Return the choice for a family. To do nothing with it is to take its members apart."""
        apart = tuple(role for member in members for role in member.chosen)
        gained = sum(member.score.gain for member in members)
        arrays = {name: self.sample.arrays[name] for name in subject.names}
        traits = traits_of(subject, subject.block(arrays), self.sets, self.request)
        options = [named(option, subject) for option in options_for(traits, self.sets)]
        scores = self.scores(arrays, [option or apart for option in options])[0]
        scores = [score._replace(gain=score.gain + gained) for score in scores]
        return self.choice(subject, options, scores, apart)

    def scores(
        self, arrays: Arrays, options: Sequence[Option], count: int = 1
    ) -> list[list[Score]]:
        """Return each option's score, for each of `count` variables along the arrays' last axis."""
        if not self.dependence.varies or len(options) == 1:
            return [[Score()] * len(options)] * count
        chain = self.sample.chain
        versions = [
            flattened(applied(option, arrays, self.labels).values()).reshape(len(chain), -1, count)
            for option in options
        ]
        some, size = thinned(versions[0].shape[1], _MOST_COMPARED), versions[0].shape[1]
        if any(role.values == "labels" for option in options for role in option):
            spreads = [label_spread(each[:, some], chain) for each in versions]
        elif are_weights(versions[0][..., 0]):
            spreads = [_pooled(spread_of(each, chain)) for each in versions]
        else:
            spreads = [spread_of(each[:, some], chain) for each in versions]
        gains = np.array([gain(spreads[0], each) for each in spreads]).transpose(2, 0, 1)
        gains *= size / len(spreads[0].variance)
        found = [[Score(a, b, int(c)) for a, b, c in own] for own in gains.tolist()]
        # Shifts of a fraction of an sd hardly change a spread, but they show between the groups.
        unbeaten = [_unbeaten(own, range(len(options))) for own in found]
        for nth, version in enumerate(versions):
            wanted = [at for at, own in enumerate(unbeaten) if nth in own and own != [0]]
            if wanted:
                shares = self.dependence.shares(version[..., wanted].reshape(len(chain), -1))
                for at, share in zip(wanted, shares.reshape(-1, len(wanted)).max(0), strict=True):
                    found[at][nth] = found[at][nth]._replace(leftover=share)
        return found

    def choice(
        self, subject: Role, options: Sequence[Option], scores: Sequence[Score], apart: Option = ()
    ) -> Choice:
        """Rule options out: by the draws, and by what the user said."""
        request, everything = self.request, range(len(options))
        allowed = [
            nth
            for nth in everything
            if all(request.allows(name, options[nth] or apart) for name in subject.names)
        ]
        is_listed = subject.names[0] in (request.params or ()) and not subject.family
        if is_listed and any(is_plain(options[nth]) for nth in allowed):
            allowed = [nth for nth in allowed if options[nth]]
        left = _unbeaten(scores, everything)
        if any(scores[nth].is_free for nth in left):
            left = [nth for nth in left if not scores[nth].leftover]
        obedient = [nth for nth in left if nth in allowed]
        is_overruled = bool(allowed) and not obedient
        basis: Basis = "draws" if 0 not in left else "guess" if 0 in allowed else "user"
        return Choice(
            subject,
            tuple(options[nth] for nth in obedient or _unbeaten(scores, allowed or [0])),
            "user" if is_overruled else basis,
            dict(zip(options, scores, strict=True)),
            options[left[0]] if is_overruled else None,
        )

    def _options(self, subject: Role, block: Floats) -> tuple[Option, ...]:
        if are_stick_fractions(block, self.sample.arrays):
            return ((),)
        traits = traits_of(subject, block, self.sets, self.request)
        options = options_for(traits, self.sets)
        for nth in self._unpermuted if traits.has_negatives and self.dependence.varies else ():
            whole = Role((), nth, carries=likely_carries(block, self.labels[nth])[0])
            options += ((whole,),) * ((whole,) not in options)
        if shown := self._showing.get(subject.names):
            options += ((replace(shown, names=()),),) * ((replace(shown, names=()),) not in options)
        return options

    def _value_by_value(self, choice: Choice) -> Choice:
        """Let each value take its own component's sign, if no simpler option explains them all."""
        name = choice.subject.names[0]
        block, options = self.sample.arrays[name], list(choice.scores)
        if not self._unpermuted or block[0].size == 1 or block.min() >= 0:
            return choice
        if choice.chosen and not choice.score.leftover and not choice.chosen[0].carries[1:]:
            return choice
        for nth in self._unpermuted:
            each = dict.fromkeys(likely_carries(block, self.labels[nth])[1:])
            if any(next(iter(each))):
                options += [(Role((name,), nth, carries=carries),) for carries in each]
        options = list(dict.fromkeys(options))
        if len(options) == len(choice.scores):
            return choice
        finer = self.choice(choice.subject, options, self.scores({name: block}, options)[0])
        is_no_better = choice.chosen and choice.chosen in finer.rivals
        return choice if is_no_better and not choice.chosen[0].carries[1:] else finer


def is_plain(option: Option) -> bool:
    """Tell whether an option moves values to other places, and does nothing else."""
    return bool(option) and all(role.only_moves for role in option)


def _unbeaten(scores: Sequence[Score], among: Iterable[int]) -> list[int]:
    among = list(among)
    best = max((scores[nth] for nth in among), key=lambda score: score.gain)
    return [nth for nth in among if not best.beats(scores[nth])]


def _pooled(spread: Spread) -> Spread:
    """Give all weights one spread. The tiny ones of empty components then count for little."""
    variance = spread.variance.mean(axis=0)
    uncertainty = (spread.uncertainty * spread.variance).mean(axis=0) / variance
    return Spread(*(np.broadcast_to(x, spread.variance.shape) for x in (variance, uncertainty)))
