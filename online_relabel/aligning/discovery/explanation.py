"""What given labels explain: the choices that hold up, as a symmetry."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from ...kernels import Floats
from ...symmetry import (
    Arrays,
    Labels,
    LabelSet,
    Role,
    Sample,
    Symmetry,
    applied,
    dependent,
    flattened,
)
from ..request import Request
from .choosing import Choice, Score, Weigher
from .judging import RoleJudge, is_moved_though_wrong
from .odd_modes import chains_at_other_heights, chains_in_other_modes, without_chains
from .ties import TieBreaker


@dataclass(frozen=True)
class Explanation:
    """A symmetry, and how it came about.

    Attributes
    ----------
    choices
        One for every variable that could follow the labels, carried out or not.
    showing
        The roles from which the labels were found.
    unexplained
        The variables that the labels affect, but that are not made right. `align` calls them stale.
    mendable
        The unexplained variables that their chosen role would make right, but the user left out.
    formulas
        The unexplained variables that are computed from values that have moved.
    odd_chains
        The chains that sit in another mode, and have no say.
    """

    symmetry: Symmetry
    choices: tuple[Choice, ...] = ()
    showing: tuple[Role, ...] = ()
    unexplained: frozenset[str] = frozenset()
    mendable: frozenset[str] = frozenset()
    formulas: frozenset[str] = frozenset()
    odd_chains: tuple[int, ...] = ()

    @property
    def shown(self) -> list[Choice]:
        """The choices that the draws decided, and that are carried out."""
        done = set(self.symmetry.roles)
        return [c for c in self.choices if c.is_shown and c.chosen[0] in done]

    @property
    def settled(self) -> set[str]:
        """The variables that the draws show to follow the labels, and that are right once moved."""
        return {name for choice in self.shown for name in choice.subject.names} - self.unexplained

    def score_without(self, names: Collection[str]) -> Score:
        """Return the score of the whole symmetry, leaving some variables aside."""
        scores = [choice.score for choice in self.shown if choice.subject.names[0] not in names]
        return Score(sum(x.gain for x in scores), math.hypot(*(x.error for x in scores)))


def explanation_by(
    sample: Sample,
    request: Request,
    sets: Sequence[LabelSet],
    labels: Sequence[Labels],
    showing: Sequence[Role],
) -> Explanation:
    """Choose every variable's role under these labels."""
    showing_arrays = {name: sample.arrays[name] for role in showing for name in role.names}
    relabelled = applied(showing, showing_arrays, labels)
    parameters = [_moved_values(role, relabelled) for role in showing if not role.values]
    found = _explanation_without(
        chains_in_other_modes(sample, parameters), sample, request, sets, labels, showing
    )
    # Where the labels go with modes of different heights, all that differs would seem stale.
    apart = chains_at_other_heights(sample, labels)
    if set(apart) - set(found.odd_chains) and (stale := _stale_in(found, sample, labels)):
        rival = _explanation_without(apart, sample, request, sets, labels, showing)
        if _stale_in(rival, sample, labels) < stale:
            return rival
    return found


def _stale_in(found: Explanation, sample: Sample, labels: Sequence[Labels]) -> frozenset[str]:
    main, main_labels = without_chains(found.odd_chains, sample, labels)
    symmetry = found.symmetry
    return found.unexplained.union(dependent(main, symmetry, main_labels, symmetry.names))


def _explanation_without(
    odd: Sequence[int],
    sample: Sample,
    request: Request,
    sets: Sequence[LabelSet],
    labels: Sequence[Labels],
    showing: Sequence[Role],
) -> Explanation:
    """Choose every variable's role, giving the `odd` chains no say."""
    main, main_labels = without_chains(odd, sample, labels)
    weigher = Weigher(main, request, sets, main_labels, showing)
    singles = weigher.variables()
    ties = TieBreaker(weigher, singles, showing)
    choices = _with_families(weigher, ties, [ties.settled(choice) for choice in singles])
    draft = Explanation(Symmetry(tuple(sets)), choices, tuple(showing), odd_chains=tuple(odd))
    return explained(draft, sample, request, labels)


def _with_families(weigher: Weigher, ties: TieBreaker, singles: list[Choice]) -> tuple[Choice, ...]:
    """Return the choices, with a family's in place of its members' where it does anything."""
    by_name = {choice.subject.names[0]: choice for choice in singles}
    families, taken = list[Choice](), set[str]()
    for subject in weigher.families():
        if not taken.isdisjoint(subject.names):
            continue
        members = [by_name[name] for name in subject.names if name in by_name]
        choice = ties.settled(weigher.family(subject, members))
        if choice.chosen:
            taken.update(subject.names)
            # A family that does no more than its members do rests on what the draws showed of them.
            if choice.basis != "user" and any(each.is_shown for each in members):
                choice = replace(choice, basis="draws")
        if choice.has_options:
            families.append(choice)
    return (*(choice for name, choice in by_name.items() if name not in taken), *families)


def explained(
    draft: Explanation, sample: Sample, request: Request, labels: Sequence[Labels]
) -> Explanation:
    """Decide which of a draft's choices are carried out, and which variables stay unexplained.

    A variable is unexplained for any of four reasons, which are numbered below.
    """
    choices = [choice for choice in draft.choices if choice.chosen]
    main, main_labels = without_chains(draft.odd_chains, sample, labels)
    judge = RoleJudge(main, main_labels, choices, draft.showing)
    roles, odd = list[Role](), set(draft.odd_chains)
    unexplained, mendable = set[str](), set[str]()

    # 1. The user asked for one role, and the draws show another.
    for choice in draft.choices:
        if choice.overruled is not None:
            unexplained.update(choice.subject.names)

    for choice in choices:
        names = choice.subject.names
        is_right = judge.is_right(choice)
        if not is_right and (stuck := judge.stuck_chains(choice)):
            is_right = True  # those chains are at fault, and not the role
            odd.update(stuck)

        if not all(map(request.may_move, names)):
            # 2. The draws show that it follows the labels, but the user left it out.
            if choice.is_shown:
                unexplained.update(names)
                if is_right:
                    mendable.update(names)
        elif is_right:
            roles += choice.chosen
        else:
            # 3. Even its best role leaves it dependent on the labels.
            unexplained.update(names)
            if is_moved_though_wrong(choice, request):
                roles += choice.chosen

    # 4. It stays as it is, but is an exact formula of values that move.
    formulas = frozenset(judge.broken - {name for role in roles for name in role.names})
    return replace(
        draft,
        symmetry=Symmetry(draft.symmetry.sets, tuple(roles)),
        unexplained=formulas | unexplained,
        mendable=frozenset(mendable),
        formulas=formulas,
        odd_chains=tuple(sorted(odd)),
    )


def _moved_values(role: Role, arrays: Arrays) -> Floats:
    """Return the (draws, values) of a variable, without any values that its role leaves alone."""
    values = flattened([role.block(arrays)])
    if len(role.carries) > 1:
        return values[:, [bool(each) for each in role.carries]]
    return values
