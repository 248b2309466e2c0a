"""The compiled step: the one signature through which every method is called.

``step(state, draw, model, solver, permutation)`` writes the draw's permutation and updates
`state`. `model` is None where there is none.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..draws import Layout
from ..kernels import Floats, Ints, Solver, floats, ints, isolated


class State(NamedTuple):
    """A method's memory, as four arrays that a checkpoint can hold.

    A step does not index the float arrays. It reads them through a record of named views, which
    one function in the method's module makes from the state, at no cost in compiled code.
    """

    tables: Floats  # 3-D: what it has learnt from the draws
    counts: Ints  # 1-D: counters and settings
    reference: Floats  # 2-D: what draws are compared with, where that is fixed
    scratch: Floats  # 3-D: working memory, which holds nothing learnt

    def copy(self) -> State:
        """Return a state that another thread can advance."""
        return State(
            isolated(self.tables), isolated(self.counts), self.reference, isolated(self.scratch)
        )


def new_state(
    tables: Floats | None = None,
    counts: ArrayLike = (),
    reference: ArrayLike | None = None,
    scratch: tuple[int, ...] = (0, 0, 0),
) -> State:
    """Return a state with the array types of the signature; what is not given is empty."""
    return State(
        floats(0, 0, 0) if tables is None else np.array(tables, np.float64, order="C"),
        np.array(counts, np.int64),
        floats(0, 0) if reference is None else np.array(reference, np.float64, order="C"),
        floats(*scratch),
    )


class PackedDraw(NamedTuple):
    """A draw as a step sees it. Steps do not write to it."""

    values: Floats  # every parameter, flat
    moves: Ints  # how a permutation moves them; see Layout
    positions: Ints  # (k, p): where each component's deciding values stand, its location first
    rows: Floats  # values[positions]
    z: Ints  # (n,), or empty if the step does not read it
    log_probs: Floats  # (n, k), finite, with row maxima of 0; or empty likewise


Observed = tuple[Ints | None, Floats | None]  # z and log probabilities


def new_packed_draw(layout: Layout, positions: Ints) -> PackedDraw:
    """Return room for the parameters of a draw."""
    values, rows = floats(layout.size), floats(*positions.shape)
    return PackedDraw(values, layout.moves, positions, rows, ints(0), floats(0, 0))


class ModelData(NamedTuple):
    """The arrays that a compiled model's kernels work on. The last three are one thread's own."""

    n: int
    observations: Floats  # (d, n + padding): observations run innermost, so that loops vectorise
    constants: Floats  # the prior, and whatever else is fixed
    terms: Floats  # (k, t): what the densities need of the current parameters
    statistics: Floats  # (k, s): sufficient statistics of the current allocations
    block: Floats  # (k + spare rows, width): working memory for a block of observations


EcmStep = Callable[[Any, Floats, Floats], None]


class ModelKernels(NamedTuple):
    """What a step may ask of a model. Each function takes `data` first."""

    data: Any
    # (values, scales): climb one step in place, and say what counts as a large change in each value
    ecm_step: EcmStep
    # (statistics, values, cost): cost[j, l] = -Σ_i Z_ij log(weight_l f(x_i | θ_l))
    deviance: Callable[[Any, Floats, Floats, Floats], None]
    log_posterior: Callable[[Any, Floats], float]
    halt: Ints  # (1,): set by another thread to abandon a long step


StepModel = ModelKernels | None
Step = Callable[[State, PackedDraw, Any, Solver, Ints], None]  # some steps rule out None
