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
    axes_of_length,
    common_offset,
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
_NOTHING = 0  # the place, among a variable's options, of leaving it as it is
# What a choice rests on.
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
        lead = Gain(self.gain - other.gain, max(self.error, other.error), 0)  # type: ignore[arg-type]
        return bool(lead.is_decisive)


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
        """The option that comes first. It is empty if nothing is to be done."""
        return self.rivals[0]

    @property
    def has_options(self) -> bool:
        """Whether anything is left open but to do nothing."""
        return self.rivals != ((),)

    @property
    def is_shown(self) -> bool:
        """Whether the draws themselves show that something is to be done."""
        return self.basis == "draws" and bool(self.chosen)

    @property
    def score(self) -> Score:
        """The score of the chosen option."""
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
        self.sample, self.request = sample, request
        self.sets, self.labels = tuple(sets), labels
        self.dependence = Dependence(labels, sample.chain)
        self._unpermuted = [n for n, each in enumerate(sets) if each.flips and not each.permutes]

    def variables(self) -> list[Choice]:
        """Return a choice for each variable that could follow the labels."""
        arrays, found = self.sample.arrays, {}
        for options, subjects in self._alike_variables():
            stacked = np.stack([arrays[each.names[0]] for each in subjects], axis=-1)
            own = [named(option, subjects[0]) for option in options]
            scores = self.scores(
                {subjects[0].names[0]: stacked}, own, len(subjects), stacked.shape[1:-1]
            )
            for subject, each in zip(subjects, scores, strict=True):
                choice = self.choice(subject, [named(x, subject) for x in options], each)
                found[subject.names[0]] = self._value_by_value(choice)
        choices = (found[name] for name in arrays if name in found)
        return [each for each in choices if each.has_options or each.overruled is not None]

    def families(self) -> list[Role]:
        """Return the families that could follow the labels, those of the user first."""
        request = self.request
        given = [Role(tuple(names), family=(len(names),)) for names in request.siblings]
        taken = {*request.axes, *request.tables, *(n for each in given for n in each.names)}
        shapes = {n: shape for n, shape in self.sample.shapes.items() if n not in taken}
        lengths = {each.k for each in self.sets}
        lengths |= {each.k - 1 for each in self.sets if each.permutes}  # as logits have
        return given + [each for each in families_in(shapes) if lengths & set(each.family)]

    def family(self, subject: Role, members: Sequence[Choice]) -> Choice:
        """Return the choice for a family. To do nothing with it is to take its members apart."""
        apart = tuple(role for member in members for role in member.chosen)
        gained = sum(member.score.gain for member in members)
        arrays = {name: self.sample.arrays[name] for name in subject.names}
        traits = traits_of(subject, subject.block(arrays), self.sets, self.request)
        options = [named(option, subject) for option in options_for(traits, self.sets)]
        scores = self.scores(arrays, [option or apart for option in options], 1, traits.shape)[0]
        scores = [score._replace(gain=score.gain + gained) for score in scores]
        return self.choice(subject, options, scores, apart)

    def scores(
        self, arrays: Arrays, options: Sequence[Option], count: int = 1, shape: tuple[int, ...] = ()
    ) -> list[list[Score]]:
        """Return each option's score, for each of `count` variables along the arrays' last axis.

        Given the `shape` of one variable or family, any offset that its values share is set apart.
        """
        if not self.dependence.varies or len(options) == 1:
            return [[Score()] * len(options)] * count
        draws = len(self.sample.chain)
        versions = [
            flattened(applied(option, arrays, self.labels).values()).reshape(draws, -1, count)
            for option in options
        ]
        versions, tested = self._with_offsets_apart(versions, options, shape)
        spreads = self._spreads(versions, options)
        gains = np.array([gain(spreads[_NOTHING], each) for each in spreads]).transpose(2, 0, 1)
        gains *= versions[0].shape[1] / len(spreads[0].variance)  # for the values not compared
        scores = [
            [Score(total, error, int(values)) for total, error, values in own]
            for own in gains.tolist()
        ]
        self._add_leftovers(scores, tested)
        return scores

    def choice(
        self, subject: Role, options: Sequence[Option], scores: Sequence[Score], apart: Option = ()
    ) -> Choice:
        """Rule options out: by the draws, and by what the user said.

        `apart` is what is done with a family's members if nothing is done with the family.
        """
        allowed = self._allowed(subject, options, apart)
        supported = _supported(scores)
        left = [nth for nth in supported if nth in allowed]
        is_overruled = bool(allowed) and not left
        if not left:
            left = _unbeaten(scores, allowed or [_NOTHING])

        basis: Basis
        if is_overruled:
            basis = "user"
        elif _NOTHING not in supported:
            basis = "draws"
        elif _NOTHING not in allowed:
            basis = "user"
        else:
            basis = "guess"
        return Choice(
            subject,
            rivals=tuple(options[nth] for nth in left),
            basis=basis,
            scores=dict(zip(options, scores, strict=True)),
            overruled=options[supported[0]] if is_overruled else None,
        )

    def _alike_variables(self) -> list[tuple[tuple[Option, ...], list[Role]]]:
        """Return the variables to weigh, with their options. Like ones go together, for speed."""
        asked = set(self.request.named)
        # Otherwise a scalar can follow the labels only by being a label itself.
        may_be_scalar = any(each.k <= 2 or each.flips for each in self.sets)
        alike = defaultdict[tuple[tuple[Option, ...], object, bool], list[Role]](list)
        for name, block in self.sample.arrays.items():
            is_idle = block.ndim == 1 and not may_be_scalar and not block[0].is_integer()
            is_wanted = name in asked or not (is_idle or is_bookkeeping(name))
            if not (block.size and is_wanted):
                continue
            subject = Role((name,))
            options = self._options(subject, block)
            if len(options) > 1 or not self.request.allows(name, ()):
                alike[options, block.shape, are_weights(block)].append(subject)
        return [(options, subjects) for (options, _, _), subjects in alike.items()]

    def _with_offsets_apart(
        self, versions: list[Floats], options: Sequence[Option], shape: tuple[int, ...]
    ) -> tuple[list[Floats], list[Floats]]:
        """Return the versions as contrasts and offsets: to compare, and to test for leftovers.

        A wide offset, as k free logits have, makes the values equally wide under any labels.
        """
        axes = axes_of_length(shape, (each.k for each in self.sets if each.permutes))
        if not axes or _renames(options):
            return versions, versions
        draws, _, count = versions[0].shape
        blocks = [each.reshape(draws, *shape, count) for each in versions]
        if (offset := common_offset(blocks, axes)) is None:
            return versions, versions
        compared, tested = [], []
        for block, option in zip(blocks, options, strict=True):
            contrasts = offset.contrasts(block).reshape(draws, -1, count)
            compared.append(np.hstack([contrasts, offset.of(block).reshape(draws, -1, count)]))
            # No permutation changes the offset. If steady chains differ in it, R-hat shows that.
            is_excused = self.dependence.is_steady and _permutes_along(option, offset.axis - 1)
            tested.append(contrasts if is_excused else compared[-1])
        return compared, tested

    def _spreads(self, versions: Sequence[Floats], options: Sequence[Option]) -> list[Spread]:
        """Return the spread of each option's (draws, values, variables) version of the draws."""
        chain = self.sample.chain
        some = thinned(versions[0].shape[1], _MOST_COMPARED)
        if _renames(options):
            return [label_spread(each[:, some], chain) for each in versions]
        if are_weights(versions[0][..., 0]):
            return [_pooled(spread_of(each, chain)) for each in versions]
        return [spread_of(each[:, some], chain) for each in versions]

    def _add_leftovers(self, scores: list[list[Score]], versions: Sequence[Floats]) -> None:
        """Note in each unbeaten score what the labels still explain, unless doing nothing has won.

        Shifts of a fraction of an sd hardly change a spread, but they show between the groups.
        """
        unbeaten = [_unbeaten(own, range(len(versions))) for own in scores]
        for nth, version in enumerate(versions):
            wanted = [at for at, own in enumerate(unbeaten) if nth in own and own != [_NOTHING]]
            if wanted:
                shares = self.dependence.shares(version[..., wanted].reshape(len(version), -1))
                for at, share in zip(wanted, shares.reshape(-1, len(wanted)).max(0), strict=True):
                    scores[at][nth] = scores[at][nth]._replace(leftover=share)

    def _allowed(self, subject: Role, options: Sequence[Option], apart: Option) -> list[int]:
        """Return the places of the options that obey the user."""
        allowed = [
            nth
            for nth, option in enumerate(options)
            if all(self.request.allows(name, option or apart) for name in subject.names)
        ]
        is_listed = subject.names[0] in (self.request.params or ()) and not subject.family
        if is_listed and any(is_plain(options[nth]) for nth in allowed):
            return [nth for nth in allowed if options[nth]]  # what is listed and can move, must
        return allowed

    def _options(self, subject: Role, block: Floats) -> tuple[Option, ...]:
        """Return all that could be done with a variable. Doing nothing comes first."""
        if are_stick_fractions(block, self.sample.arrays):
            return ((),)
        traits = traits_of(subject, block, self.sets, self.request)
        options = options_for(traits, self.sets)
        further = []
        if traits.has_negatives and self.dependence.varies:
            for nth in self._unpermuted:
                further.append(Role((), nth, carries=likely_carries(block, self.labels[nth]).whole))
        if shown := self._showing.get(subject.names):
            further.append(replace(shown, names=()))
        for role in further:
            if (role,) not in options:
                options += ((role,),)
        return options

    def _value_by_value(self, choice: Choice) -> Choice:
        """Let each value take its own component's sign, if no simpler option explains them all."""
        name = choice.subject.names[0]
        block = self.sample.arrays[name]
        if not self._unpermuted or block[0].size == 1 or block.min() >= 0:
            return choice
        is_simple = bool(choice.chosen) and len(choice.chosen[0].carries) <= 1
        if is_simple and not choice.score.leftover:
            return choice
        options, by_axes = list(choice.scores), list[Option]()
        for nth in self._unpermuted:
            likely = likely_carries(block, self.labels[nth])
            if any(likely.where_clear):
                by_axes += [(Role((name,), nth, carries=x),) for x in likely.by_axes if any(x)]
                options.append((Role((name,), nth, carries=likely.where_clear),))
                options.append((Role((name,), nth, carries=likely.everywhere),))
        options = list(dict.fromkeys([*options, *by_axes]))
        if len(options) == len(choice.scores):
            return choice
        finer = self.choice(choice.subject, options, self.scores({name: block}, options)[0])
        if is_simple and choice.chosen in finer.rivals:
            return choice
        # Values that are too near zero to show their signs take those of their places.
        orderly = [x for x in by_axes if x in finer.rivals and not finer.scores[x].leftover]
        if finer.is_shown and orderly:
            return replace(finer, rivals=(orderly[0],))
        return finer


def is_plain(option: Option) -> bool:
    """Tell whether an option moves values to other places, and does nothing else."""
    return bool(option) and all(role.only_moves for role in option)


def _renames(options: Iterable[Option]) -> bool:
    """Tell whether any option takes the values for labels."""
    return any(role.values == "labels" for option in options for role in option)


def _permutes_along(option: Option, axis: int) -> bool:
    return is_plain(option) and any(axis in role.axes for role in option)


def _supported(scores: Sequence[Score]) -> list[int]:
    """Return the places of the narrowest options; if one is free of the labels, of such alone."""
    unbeaten = _unbeaten(scores, range(len(scores)))
    if any(scores[nth].is_free for nth in unbeaten):
        return [nth for nth in unbeaten if not scores[nth].leftover]
    return unbeaten


def _unbeaten(scores: Sequence[Score], among: Iterable[int]) -> list[int]:
    """Return the places, among some, of the scores that the best of them does not beat."""
    among = list(among)
    best = max((scores[nth] for nth in among), key=lambda score: score.gain)
    return [nth for nth in among if not best.beats(scores[nth])]


def _pooled(spread: Spread) -> Spread:
    """Give all weights one spread. The tiny ones of empty components then count for little."""
    variance = spread.variance.mean(axis=0)
    uncertainty = (spread.uncertainty * spread.variance).mean(axis=0) / variance
    return Spread(*(np.broadcast_to(x, spread.variance.shape) for x in (variance, uncertainty)))
