"""What discovery returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...draws import sums_to_one
from ...symmetry import Labels, Role, Sample
from ..labelling.sources import SetLabeller
from ..request import Request
from .explanation import Explanation


@dataclass(frozen=True)
class Discovery:
    """The symmetry of some draws, and what else the search has learnt.

    Attributes
    ----------
    labellers
        One for each set of labels, fitted to the sample.
    rotations
        The axis of each variable that rotates.
    runner_up
        A role that would explain its variable as well, by signs in place of swaps or the reverse.
    """

    sample: Sample
    request: Request
    labellers: tuple[SetLabeller, ...]
    explanation: Explanation
    rotations: Mapping[str, int] = field(default_factory=dict)
    runner_up: Role | None = None

    @property
    def labels(self) -> list[Labels]:
        """The sample's labels under each set."""
        return [labeller.labels for labeller in self.labellers]

    @property
    def main(self) -> int:
        """The set of labels that the user spoke of, or else the first that permutes."""
        request, symmetry = self.request, self.explanation.symmetry
        for role in symmetry.roles:
            name = role.names[0]
            if request.required_axes(name) or name in request.z or name in request.signs:
                return role.label_set
        return next((nth for nth, each in enumerate(symmetry.sets) if each.permutes), 0)

    def shows_components(self, nth: int) -> bool:
        """Tell whether anything shows that a set is of components, rather than of items."""
        if self.labels[nth].varies or self.request.expects_components:
            return True
        options = (option for choice in self.explanation.choices for option in choice.rivals)
        roles = (role for option in options for role in option if role.label_set == nth)
        return any(map(self._is_weights_or_labels, roles))

    def _is_weights_or_labels(self, role: Role) -> bool:
        """Tell whether a role would make its variable a mixture's weights or allocations."""
        block = role.block(self.sample.arrays)
        if role.values == "complement":
            return block.ndim == 1
        return role.values == "labels" or (bool(role.axes) and sums_to_one(block))
