"""The contract of a relabelling method: its step, and what the step's callers need to know."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

from ..draws import Draw
from ..kernels import ClassConstant, Ints
from .bound_model import BoundModel
from .settings import Settings
from .step import Observed, State, Step
from .workspace import Workspace


def sum_of_changes(workspace: Workspace, forks: Sequence[State]) -> State:
    """Pool states that are sums over draws."""
    base = workspace.state
    return base._replace(
        tables=base.tables + sum(fork.tables - base.tables for fork in forks),
        counts=base.counts + sum(fork.counts - base.counts for fork in forks),
    )


@dataclass(eq=False)
class Method(ClassConstant):
    """A method. Most need only the first two fields."""

    step: Step
    # The state before any step: from `workspace.settings.reference`, or else from these draws.
    first_state: Callable[[Workspace, Sequence[Draw]], State]
    _: KW_ONLY
    # It stands in where some parameter has two component axes, so `step` need not compile that.
    step_with_matrices: Step | None = None

    # What the step reads. `observed` is given checked draws, one or a stack.
    deciders: Callable[[Settings, BoundModel | None, Draw], Sequence[str] | None] | None = None
    observed: Callable[[Workspace, Draw], Observed] = lambda workspace, draw: (None, None)
    compares_parameters: bool = False
    resists_empties: bool = False  # although it compares parameters
    reads_probabilities: bool = False  # from the draw, even inside a sampler
    labels_observations: bool = False  # its reference is a fixed label for each of them
    uses_model: bool = False
    checks_itself: bool = True
    ascends: bool = False  # it asks the model about points other than the draw
    # For a step that reads z if it comes, and can do without: the state that never reads it.
    without_allocations: Callable[[Workspace], State] | None = None

    # Inside a sampler, each chain advances a fork of the state, and forks are pooled each round.
    forked: Callable[[State, int], State] = lambda state, chain: state.copy()
    pooled: Callable[[Workspace, Sequence[State]], State] = sum_of_changes
    pivots_on_mode: bool = False  # the model's best mode is its ideal reference
    effort: int = 1  # the cost of a sweep and a step, in sweeps

    # Where the step leaves the draw's mode among its counts, if it finds modes; and, given the
    # state before a round and a fork, the pooled number of each of that fork's modes.
    mode_at: int = -1
    pooled_modes: Callable[[Workspace, State, State], Ints] | None = None

    # What a checkpoint holds; the rest is made anew from the relabeller's public reference. And
    # whether a state from a file, shaped like a fresh one, keeps the step in bounds.
    saved_parts: tuple[str, ...] = ("tables", "counts", "reference")
    can_step_from: Callable[[State, State], bool] = lambda saved, fresh: True

    def step_for(self, has_matrices: bool) -> Step:
        """Return the kernel that labels draws, given whether a parameter has two component axes."""
        if has_matrices and self.step_with_matrices is not None:
            return self.step_with_matrices
        return self.step
