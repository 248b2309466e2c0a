"""Stephens' (2000) relabelling, in its online form."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..draws import (
    Axes,
    Draw,
    DrawLike,
    by_location,
    carried_log_probs,
    deviance,
    normalised,
    write_probabilities,
)
from ..kernels import Floats, Ints, Solver, inlined, kernel, solve
from ..kernels.lanes import LANES, load_some, store_some
from ..kernels.vector_math import log_of_positive
from ..kernels.views import flat
from ..method import (
    CompiledRelabeller,
    Method,
    Observed,
    PackedDraw,
    State,
    StepModel,
    Workspace,
    new_state,
    reference_list,
)

_LEAST_SUM = 1e-300
_HINT = 1e-30  # the weight of a first guess, which must not count as a draw


class ProbabilitySums(NamedTuple):
    """The parts of the state. Each is (n, k)."""

    sums: Floats  # of the relabelled probabilities so far: q, up to a factor
    probs: Floats  # scratch: p, the probabilities of the draw in hand
    log_sums: Floats  # scratch: log q, up to a constant


@inlined
def _sums_in(state: State) -> ProbabilitySums:
    return ProbabilitySums(state.tables[0], state.scratch[0], state.scratch[1])


def _state_with(sums: Floats) -> State:
    return new_state(sums[None], scratch=(2, *sums.shape))


@kernel
def step(
    state: State, draw: PackedDraw, model: StepModel, solver: Solver, permutation: Ints
) -> None:
    """Minimise Σ p log(p / q), where q is the mean of the relabelled probabilities so far.

    Only -Σ p log q depends on the labels, and sums of probabilities serve as well as means.
    """
    sums, probs, log_sums = _sums_in(state)
    n, k = sums.shape
    for i in range(n):
        write_probabilities(draw.log_probs[i], probs[i])
    for at in range(0, n * k, LANES):
        store_some(flat(log_sums), at, log_of_positive(load_some(flat(sums), at) + _LEAST_SUM))
    deviance(log_sums, probs, solver.cost)
    solve(solver, permutation)
    for i in range(n):
        for label in range(k):
            sums[i, label] += probs[i, permutation[label]]


def first_state(workspace: Workspace, draws: Sequence[Draw]) -> State:
    """Return the state that sums the probabilities of the reference or of `draws`."""
    given = workspace.settings.reference
    last = (given or draws)[-1]
    rows, sums = workspace.pack(last).rows, normalised(carried_log_probs(last))
    workspace.n = len(sums)
    if given is not None:
        sums = np.sum([normalised(workspace.load(draw).log_probs) for draw in given], axis=0)
        return _state_with(sums)
    state = workspace.state = _state_with(_HINT * sums)
    if len(draws) > 1:
        loaded = map(workspace.load, reversed(draws))
        rows = np.mean([packed.rows[workspace.run(packed)] for packed in loaded], axis=0)
    sums = _sums_in(state).sums
    sums[:] = sums[:, by_location(rows, sums)]
    return state


def observed(workspace: Workspace, draw: Draw) -> Observed:
    """Return the probabilities."""
    return None, carried_log_probs(draw)


class Stephens(CompiledRelabeller):
    """Label each draw so that its classification probabilities diverge least from their mean.

    This is the online form of the method of Stephens (2000). It needs draws that carry `probs`
    or `log_probs`, and holds one ``(n, k)`` array however many there are.

    Parameters
    ----------
    reference : list of draws, optional
        Draws with probabilities, known to share one labelling. By default the first draw,
        ordered by location.
    axes : mapping of str to tuple of int, optional
        The component axes of parameters for which it is not the first; ``()`` for none.

    Examples
    --------
    >>> relabeller = Stephens()
    >>> relabeller.update(Draw({"mean": [1.0, 5.0]}, probs=[[0.9, 0.1], [0.2, 0.8]]))["mean"]
    array([1., 5.])
    >>> relabeller.update(Draw({"mean": [5.2, 1.1]}, probs=[[0.2, 0.8], [0.7, 0.3]]))["mean"]
    array([1.1, 5.2])
    """

    _method = Method(step, first_state, observed=observed, reads_probabilities=True, effort=6)

    def __init__(
        self, *, reference: Iterable[DrawLike] | None = None, axes: Axes | None = None
    ) -> None:
        super().__init__(axes=axes, reference=reference_list(reference))
