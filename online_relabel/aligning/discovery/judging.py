"""Whether a variable is right once it has followed its chosen role, and whether it is moved.

These are two questions. A variable that is not right is stale, whether or not it is moved.
"""

import math
from collections.abc import Sequence

from ...symmetry import (
    Dependence,
    Labels,
    Leftover,
    Role,
    Sample,
    applied,
    broken_formulas,
    leftovers,
)
from ..request import Request
from .choosing import Choice
from .odd_modes import chains_in_other_modes, without_chains
from .ties import is_a_components_own

# For each value: a role that narrows the draws fivefold is right, even if the chains still differ.
_MOSTLY_EXPLAINED = math.log(5)
_MANY_LABELS = 10  # so many labels are observations' allocations, and no summary of the components


class RoleJudge:
    """Holds chosen roles against the labels of some draws.

    Parameters
    ----------
    sample, labels
        The draws of the chains that are not odd, and their labels.
    choices
        Those in which something is to be done.
    showing
        The roles from which the labels were found.

    Attributes
    ----------
    broken
        The variables that are exact formulas of the components' values, and that would no longer
        be so if all choices were carried out.
    """

    def __init__(
        self,
        sample: Sample,
        labels: Sequence[Labels],
        choices: Sequence[Choice],
        showing: Sequence[Role],
    ) -> None:
        self._sample, self._labels, self._showing = sample, labels, showing
        self._dependence = Dependence(labels, sample.chain)
        self._has_clean_source = any(map(_is_clean_source, choices))
        self.broken = self._broken_by(choices) if self._dependence.varies else set()

    def is_right(self, choice: Choice) -> bool:
        """Tell whether a variable is free of the labels once it has followed its chosen role."""
        is_free = choice.score.leftover <= Leftover().allowed(choice.chosen, self._dependence)
        if _is_computed(choice) or choice.chosen[0].carries:
            # A copy or a sum of other values may pass for either, so its formula must hold too.
            keeps_formula = self.broken.isdisjoint(choice.subject.names)
            return is_free and (keeps_formula or choice.basis == "user")
        if is_free:
            return True
        return choice.is_shown and self._is_leftover_excused(choice)

    def stuck_chains(self, choice: Choice) -> list[int]:
        """Return the chains that sit in another mode in a variable, if the rest show its role."""
        if _is_computed(choice):
            return []
        arrays = {name: self._sample.arrays[name] for name in choice.subject.names}
        own = self._sample._replace(arrays=arrays)
        odd = chains_in_other_modes(own, applied(choice.chosen, arrays, self._labels).values())
        if not odd:
            return []
        rest, labels = without_chains(odd, own, self._labels)
        dependence = Dependence(labels, rest.chain)
        moved = applied(choice.chosen, rest.arrays, labels)
        before = max(leftovers(rest.arrays, dependence).values(), default=0.0)
        after = max(leftovers(moved, dependence).values(), default=0.0)
        return odd if after <= Leftover().moved < before else []

    def _is_leftover_excused(self, choice: Choice) -> bool:
        """Tell whether a role that the draws show is right, though some dependence is left."""
        subject, role = choice.subject, choice.chosen[0]
        # Chains may not have converged, and under stick-breaking a weight depends on its place.
        # What is left of a component's own parameter is for R-hat to judge. It counts as one if
        # it holds weights or has a usual name: a name may excuse, though it never accuses.
        if role.only_moves and is_a_components_own(subject, subject.block(self._sample.arrays)):
            return True
        # An allocation that opens a new cluster changes the permutation itself.
        if role.values == "labels" and not role.axes and choice.score.values >= _MANY_LABELS:
            return True
        # If no other variable shows the labels, this one cannot have been computed from another.
        is_only_source = role in self._showing and not self._has_clean_source
        return is_only_source and _is_nearly_right(choice)

    def _broken_by(self, choices: Sequence[Choice]) -> set[str]:
        roles = [role for choice in choices for role in choice.chosen]
        terms = [role for role in roles if self._may_be_a_term(role)]
        terms.sort(key=lambda role: role not in self._showing)  # there may not be room for all
        sources = list(dict.fromkeys(name for role in terms for name in role.names))
        raw = self._sample.arrays
        return set(broken_formulas(raw, applied(roles, raw, self._labels), sources))

    def _may_be_a_term(self, role: Role) -> bool:
        """Tell whether a role is that of components' values, from which others may be computed."""
        if role.component_axes and not role.values:
            return True
        return bool(role.carries) and role in self._showing


def is_moved_though_wrong(choice: Choice, request: Request) -> bool:
    """Tell whether a role that leaves its variable stale is to be carried out all the same."""
    if choice.basis == "user" or _is_nearly_right(choice):
        return True
    is_named = choice.subject.names[0] in request.named
    must_change = () not in choice.rivals
    return is_named and must_change and not _is_computed(choice)


def _is_clean_source(choice: Choice) -> bool:
    """Tell whether the draws show a variable to be permuted or negated, with nothing left over."""
    return choice.is_shown and not choice.chosen[0].values and not choice.score.leftover


def _is_nearly_right(choice: Choice) -> bool:
    """Tell whether moving a variable along its axes removes most of its spread."""
    is_narrowed = choice.score.gain > _MOSTLY_EXPLAINED * choice.score.values
    return is_narrowed and bool(choice.chosen[0].component_axes) and not _is_computed(choice)


def _is_computed(choice: Choice) -> bool:
    return any(role.is_computed for role in choice.chosen)
