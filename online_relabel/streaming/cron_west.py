"""Cron and West's (2011) method, as set out by Zhu and Fan (arXiv:1403.2137, section 2.3.1)."""

from numpy.typing import ArrayLike

from ..draws import Axes, carried_log_probs, write_location_order
from ..kernels import Ints, Solver, kernel
from ..method import Method, PackedDraw, State, StepModel
from .parts.matching import AllocationMatcher, first_state, match, room_in, write_permutation

_OR_ECR = ", or use ECR, which works from z"


@kernel
def step(
    state: State, draw: PackedDraw, model: StepModel, solver: Solver, permutation: Ints
) -> None:
    """Match each observation's most probable component to the reference."""
    room = room_in(state, len(permutation))
    write_location_order(draw.rows, room.located)
    for i in range(len(room.z)):
        best = room.located[0]
        for component in room.located:
            if draw.log_probs[i, component] > draw.log_probs[i, best]:
                best = component
        room.z[i] = best
    occupied = match(room.z, draw.rows, solver, room)
    write_permutation(room, occupied, permutation)


class CronWest(AllocationMatcher):
    """Label each draw so that its classification agrees most with fixed reference labels.

    This is the method of Cron and West (2011). It is `ECR` with each observation's most
    probable component in place of the sampled one, so it needs `probs` or `log_probs`.

    Parameters
    ----------
    reference : array_like of int, shape (n,), optional
        By default the most probable labels at the best mode inside `samplers.sample`, and
        elsewhere those of the first draw.
    axes : mapping of str to tuple of int, optional
        The component axes of parameters for which it is not the first; ``()`` for none.

    Examples
    --------
    >>> from online_relabel import Draw
    >>> draw = Draw({"mean": [5.0, 1.0]}, probs=[[0.1, 0.9], [0.3, 0.7], [0.8, 0.2]])
    >>> CronWest(reference=[0, 0, 1]).update(draw)["mean"]
    array([1., 5.])
    """

    _method = Method(
        step,
        first_state,
        observed=lambda _, draw: (None, carried_log_probs(draw, _OR_ECR)),
        reads_probabilities=True,
        pivots_on_mode=True,
        labels_observations=True,
        effort=3,
        saved_parts=("tables", "counts"),
    )

    def __init__(self, *, reference: ArrayLike | None = None, axes: Axes | None = None) -> None:
        super().__init__(reference, axes)
