"""Roles that are proved and not guessed: those under which swaps leave a log density unchanged.

A wrong role lowers the density of a posterior draw. So one variable is made to move, and the role
of each other one is changed in turn while that brings the density nearer to what it was.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, combinations, islice, product
from typing import NamedTuple

import numpy as np

from ...interrupts import unique_rows
from ...kernels import Floats
from ...symmetry import (
    TINY,
    Arrays,
    Labels,
    LabelSet,
    Role,
    Symmetry,
    applied,
    families_in,
    label_spread,
    variance_of,
)
from ..discovery import Choice, Discovery, Explanation, deciding, named, options_for, traits_of
from ..discovery.candidates import MOST_UNASKED
from ..discovery.trial import Trial, judged, labellers_for
from ..request import Option

Density = Callable[[Arrays], float]  # of one draw; NaN where it is not defined
_Guess = dict[Role, Option]  # an option for each variable and each family

# Swapping means such as (a, -a) looks just like flipping one sign.
_MIRROR = LabelSet(1, permutes=False, flips=True)
_MOST_CALLS = 6000  # of the density, for one k
_MOST_LISTED = 1000  # guesses near the likeliest, which are tried if no descent arrives
_CONFIRMATIONS = 5  # random permutations of each example, which a symmetry must pass as well
_FELT = 100  # times the tolerance: the least change that shows the density to depend on a variable
_UNDEFINED = 1e100  # the cost of a draw that has no density
_DISTINCT = 1.0  # sds by which a swap must shift some value, if its variable is to show components


class Proof(NamedTuple):
    """A symmetry of a log density.

    Attributes
    ----------
    names
        The variables whose role, or lack of one, it settles. It ignores the others, or allows them
        several roles.
    """

    k: int
    roles: tuple[Role, ...]
    names: frozenset[str]


def proof_by(density: Density, examples: Arrays, discovery: Discovery) -> Proof | None:
    """Return the roles under which the density of some draws is the same under any labels."""
    heights = np.array([density(draw) for draw in _each(examples)])
    is_mirror = discovery.explanation.symmetry.sets == (_MIRROR,)
    if not np.isfinite(heights).all() or not (is_mirror or _is_one_permutation(discovery)):
        return None
    tolerance = rounding_of(heights, examples)
    felt = _felt_by(density, examples, heights, tolerance, discovery)
    for k in _likely_ks(discovery, felt):
        proof = _Search(density, examples, heights, tolerance, discovery, felt, k).proof()
        if proof and (not is_mirror or _swaps_at_each_flip(proof, discovery)):
            return proof
    return None


def _swaps_at_each_flip(proof: Proof, discovery: Discovery) -> bool:
    """Tell whether a proof's permutations account for what seemed to be the flips of one sign."""
    swaps, (flips,) = with_proof(discovery, proof).labels[0], discovery.labels
    both = np.hstack([swaps.permutations, flips.signs])
    return len(unique_rows(both)) == len(unique_rows(swaps.permutations))


def rounding_of(heights: Floats, examples: Arrays) -> float:
    """Return how much rounding alone may change the log densities of some draws."""
    is_single = any(x.dtype.kind == "f" and x.itemsize < 8 for x in examples.values())
    is_single |= bool((heights == heights.astype(np.float32)).all())
    return float((1e-5 if is_single else 1e-10) * max(np.abs(heights).max(), 10))


def suits(proof: Proof, discovery: Discovery) -> bool:
    """Tell whether any labels that the draws show are those of a proof."""
    if not _is_one_permutation(discovery):
        return False
    labeller, moved = discovery.labellers[0], Symmetry(roles=proof.roles).names
    if not labeller.labels.varies:
        return True
    return labeller.label_set.k == proof.k and not set(moved).isdisjoint(labeller.deciding)


def with_proof(discovery: Discovery, proof: Proof) -> Discovery:
    """Return a discovery whose roles are those of a proof that `suits` it, wherever it has any."""
    sample, request, label_set = discovery.sample, discovery.request, LabelSet(proof.k)
    deciders = deciding(proof.roles, sample, request) or list(proof.roles)
    switches = discovery.labellers[0].switches
    (labeller,) = labellers_for(
        [label_set], 0, deciders, proof.roles, sample, -math.inf, switches=switches
    )
    draft = Trial((labeller,), Explanation(Symmetry(), showing=tuple(deciders)))
    found = judged(draft, sample, request).explanation

    choices = [each for each in found.choices if proof.names.isdisjoint(each.subject.names)]
    choices += [Choice(Role(x.names, family=x.family), ((x,),), "user") for x in proof.roles]
    others = [role for role in found.symmetry.roles if proof.names.isdisjoint(role.names)]
    explanation = replace(
        found,
        symmetry=Symmetry((label_set,), (*proof.roles, *others)),
        choices=tuple(choices),
        unexplained=found.unexplained - proof.names,
    )
    # The later steps then take the proof as they would take the user's word.
    shared = dict.fromkeys(proof.names - {*explanation.symmetry.names}, ())
    on = request.on or [name for role in deciders for name in role.names]
    return Discovery(
        sample, replace(request, axes={**request.axes, **shared}, on=on), (labeller,), explanation
    )


class _Search:
    """Looks for the symmetry of a density under the permutations of k components."""

    def __init__(
        self,
        density: Density,
        examples: Arrays,
        heights: Floats,
        tolerance: float,
        discovery: Discovery,
        felt: Sequence[str],
        k: int,
    ) -> None:
        self._density, self._examples = density, examples
        self._heights, self._tolerance = heights, tolerance
        self._felt, self._k, self._calls = felt, k, 0
        # A cycle and a swap generate all permutations, so the examples take them in turns.
        generators = np.array([np.roll(np.arange(k), 1), np.r_[1, 0, 2:k]])
        self._labels = [Labels.permuting(generators[np.arange(len(heights)) % 2])]
        orders = np.tile(np.arange(k), (_CONFIRMATIONS, len(heights), 1))
        self._confirming = np.random.default_rng(0).permuted(orders, axis=2)
        self._options = _options_of(discovery, felt, k)
        shifts = {each: _shift_of(each, own, discovery, k) for each, own in self._options.items()}
        distinct = [each for each, shift in shifts.items() if shift > _DISTINCT]
        self._anchors = sorted(distinct, key=lambda each: -shifts[each])

    def proof(self) -> Proof | None:
        """Return the first symmetry that moves a variable whose components are distinct."""
        guess = next((each for each in self._guesses() if self._holds(each)), None)
        if guess is None:
            return None
        roles = _roles_of(guess)
        tied = {name for each in self._options if self._is_tied(guess, each) for name in each.names}
        proved = tuple(role for role in roles if tied.isdisjoint(role.names))
        unproved = tied | {name for role in roles if role not in proved for name in role.names}
        return Proof(self._k, proved, frozenset(self._felt) - unproved) if proved else None

    def _guesses(self) -> Iterator[_Guess]:
        if not self._anchors:
            return
        moving = {each: _likeliest(own) for each, own in self._options.items()}
        still = {each: own[0] for each, own in self._options.items()}
        yield moving
        for start, anchor in product([moving, still], self._anchors):
            if self._calls < _MOST_CALLS:
                found = self._descended(start | {anchor: moving[anchor]}, [anchor])
                yield found
                yield (found := self._descended(found, self._anchors))
                # Two wrong roles may hide each other, if one raises the density by chance.
                yield from islice(self._near(found), _MOST_LISTED // 10)
        yield from islice(self._near(moving), _MOST_LISTED)

    def _descended(self, guess: _Guess, anchors: Sequence[Role]) -> _Guess:
        """Change one role at a time while that helps. One of the `anchors` must go on moving."""
        least, has_fallen = self._cost(guess), True
        while has_fallen and least > self._tolerance and self._calls < _MOST_CALLS:
            has_fallen = False
            for subject, options in self._options.items():
                for option in options:
                    other = guess | {subject: option}
                    if _roles_of(other) == _roles_of(guess) or not _moves(other, anchors):
                        continue
                    if (cost := self._cost(other)) < least - self._tolerance:
                        guess, least, has_fallen = other, cost, True
        return guess

    def _near(self, guess: _Guess) -> Iterator[_Guess]:
        """Yield the guesses that differ from one in a single role, then in two, and so on."""
        others = {each: [x for x in own if x != guess[each]] for each, own in self._options.items()}
        subjects = [each for each in others if others[each]]
        for count in range(1, len(subjects) + 1):
            for changed in combinations(subjects, count):
                for options in product(*(others[each] for each in changed)):
                    yield guess | dict(zip(changed, options, strict=True))

    def _holds(self, guess: _Guess) -> bool:
        if not _moves(guess, self._anchors):
            return False
        # Among thousands of guesses one may pass by chance, if the density takes few values.
        trials = chain([self._labels], ([Labels.permuting(each)] for each in self._confirming))
        return all(gap <= self._tolerance for each in trials for gap in self._gaps(guess, each))

    def _is_tied(self, guess: _Guess, subject: Role) -> bool:
        """Tell whether the density allows a variable another role, which gives other values."""
        moved = self._moved(guess)
        for option in self._options[subject]:
            other = guess | {subject: option}
            rival = self._moved(other)
            is_same = all(np.allclose(rival[n], moved[n], rtol=1e-5, atol=0) for n in subject.names)
            if not is_same and self._holds(other):
                return True
        return False

    def _cost(self, guess: _Guess) -> float:
        return float(np.mean(list(self._gaps(guess, self._labels))))

    def _gaps(self, guess: _Guess, labels: Sequence[Labels]) -> Iterator[float]:
        """Yield by how much relabelling changes the density of each example."""
        moved = applied(_roles_of(guess), self._examples, labels)
        for draw, height in zip(_each(moved), self._heights, strict=True):
            self._calls += 1
            gap = abs(self._density(draw) - height)
            yield gap if gap < _UNDEFINED else _UNDEFINED

    def _moved(self, guess: _Guess) -> Arrays:
        return applied(_roles_of(guess), self._examples, self._labels)


def _each(examples: Arrays) -> Iterator[Arrays]:
    for nth in range(len(next(iter(examples.values())))):
        yield {name: array[nth, ...] for name, array in examples.items()}


def _is_one_permutation(discovery: Discovery) -> bool:
    """Tell whether the draws show no signs, no rotation and no second set of labels."""
    first, *more = discovery.labellers
    return not (more or first.label_set.flips or discovery.rotations)


def _felt_by(
    density: Density, examples: Arrays, heights: Floats, tolerance: float, discovery: Discovery
) -> list[str]:
    """Return the variables for which another draw's values change the density."""
    found = []
    for name in discovery.request.free_to_decide(discovery.sample.shapes):
        mixed = {**examples, name: np.roll(examples[name], 1, axis=0)}
        gaps = (abs(density(x) - height) for x, height in zip(_each(mixed), heights, strict=True))
        if any(not gap <= _FELT * tolerance for gap in gaps):
            found.append(name)
    return found


def _likely_ks(discovery: Discovery, felt: Sequence[str]) -> list[int]:
    """Return the k that the draws show; or else the one that was guessed, and each other length."""
    labeller = discovery.labellers[0]
    if labeller.labels.varies and labeller.label_set.permutes:
        return [labeller.label_set.k]
    shapes = {name: discovery.sample.shapes[name] for name in felt}
    lengths = [length for shape in shapes.values() for length in shape]
    lengths += [length for each in families_in(shapes) for length in each.family]
    lengths += map(len, discovery.request.siblings)
    ks = dict.fromkeys([labeller.label_set.k, *sorted(lengths)])
    return [k for k in ks if 1 < k <= MOST_UNASKED]


def _options_of(discovery: Discovery, felt: Sequence[str], k: int) -> dict[Role, list[Option]]:
    """Return what could be done with each family, and with each variable by itself."""
    request, arrays = discovery.request, discovery.sample.arrays
    families = [Role(tuple(names), family=(len(names),)) for names in request.siblings]
    families += families_in({name: discovery.sample.shapes[name] for name in felt})
    found, taken = dict[Role, list[Option]](), set[str]()
    for subject in [*families, *(Role((name,)) for name in felt)]:
        if subject.family and not taken.isdisjoint(subject.names):
            continue
        traits = traits_of(subject, subject.block(arrays), [LabelSet(k)], request)
        traits = traits._replace(has_negatives=True)  # log odds keep their sign until a switch
        options = [named(option, subject) for option in options_for(traits, (LabelSet(k),))]
        options = [x for x in options if all(request.allows(name, x) for name in subject.names)]
        if any(options):
            found[subject] = options
            taken.update(subject.names if subject.family else ())
    return found


def _likeliest(options: Sequence[Option]) -> Option:
    """Return the first option that only moves values or renames labels; or else the first."""
    plain = (x for x in options if x and not x[0].is_computed)
    return next(plain, options[0])


def _shift_of(subject: Role, options: Sequence[Option], discovery: Discovery, k: int) -> float:
    """Return by how many sds a cycle of the components shifts a variable, at most.

    One whose labels are seen to switch shows components, however alike its places are.
    """
    labeller, sample = discovery.labellers[0], discovery.sample
    if not _likeliest(options) or _likeliest(options)[0].is_computed:
        return 0.0
    if labeller.labels.varies:
        return math.inf if set(subject.names) & set(labeller.deciding) else 0.0
    block, shift = subject.block(sample.arrays), 0.0
    cycle = Labels.permuting(np.tile(np.roll(np.arange(k), 1), (len(block), 1)))
    for role in (option[0] for option in options if option and not option[0].is_computed):
        moved = role.moved(block, cycle)
        if role.values == "labels":
            both, chains = np.concatenate([block, moved]), np.tile(sample.chain, 2)
            spreads = (
                label_spread(both, chains).variance,
                label_spread(block, sample.chain).variance,
            )
            shift = max(shift, spreads[0].mean() / spreads[1].mean() - 1)
        else:
            gaps = np.abs(np.median(moved, axis=0) - np.median(block, axis=0))
            shift = max(
                shift, (gaps / np.sqrt(variance_of(block) + variance_of(moved) + TINY)).max()
            )
    return float(shift)


def _roles_of(guess: _Guess) -> list[Role]:
    """Return the roles. A family that moves speaks for its members."""
    members = {
        name for each, option in guess.items() if each.family and option for name in each.names
    }
    return [
        role
        for each, option in guess.items()
        if each.family or each.names[0] not in members
        for role in option
    ]


def _moves(guess: _Guess, anchors: Sequence[Role]) -> bool:
    """Tell whether a guess permutes or renames any of these variables."""
    moved = {name for role in _roles_of(guess) if not role.is_computed for name in role.names}
    return any(anchor.names[0] in moved for anchor in anchors)
