"""The working memory of a hidden Markov model.

Observations are the emission's rows, then 1 where a value was seen, then 1 where a sequence starts.
Values are the emission's, whose weights are the initial probabilities, then the transitions. Each
state's terms end with its moves to each state and its starts. The block's further rows hold the
trellis.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from online_relabel.kernels import Floats, inlined
from online_relabel.kernels.lanes import (
    LANES,
    Lanes,
)
from online_relabel.kernels.views import flat, shaped
from online_relabel.method import ModelData

from ..common.passes import blocks
from . import strands
from .strands import read

SEEN, STARTS = -2, -1
SUM = 1e150  # to which each step of a recursion scales the one before
PADDING = 2.0  # the mark of a time after the last; a start has 1, and any other time 0


class Trellis(NamedTuple):
    """The parts of the working memory."""

    # Tables of `strands`, with a row for each state.
    densities: Floats  # p(observation | state), up to a factor at each time
    forward: Floats  # p(state, this observation | those before), up to that factor and SUM
    backward: Floats  # p(the observations from this one on | state), up to a factor
    # Tables with one row.
    marks: Floats
    states: Floats
    factors: Floats  # what turns forward × transition × the next backward to a smoothed value
    spare: Floats
    # Rows in the order of time.
    # For each state: densities on their way in, or smoothed values on the way out. One is spare.
    staged: Floats
    offsets: Floats  # the log of what has been taken out of the densities
    path: Floats  # the states
    # The parameters, none of them 0.
    transition: Floats
    arrivals: Floats  # its transpose
    initial: Floats  # times SUM
    tally: Floats  # room for (k + 2, k, LANES) integers


def room(k: int) -> tuple[int, int]:
    """Return the values of working memory for each observation, and besides."""
    rows = 4 * k + 7
    return rows, (LANES + strands.BORDERS) * LANES * rows + (2 * k + 1 + (k + 2) * LANES) * k


@inlined
def trellis_of(data: ModelData, k: int) -> Trellis:
    """Return views of the working memory of k states."""
    entries = strands.step_count(data.n) + strands.BORDERS
    width, memory = entries * LANES, flat(data.block[k + blocks.SPARE_ROWS :])
    tables, rest = shaped(memory, (3, entries, k, LANES)), memory[3 * k * width :]
    thin_tables, rest = shaped(rest, (4, entries, 1, LANES)), rest[4 * width :]
    rows, rest = shaped(rest, (k + 3, width)), rest[(k + 3) * width :]
    return Trellis(
        densities=tables[0],
        forward=tables[1],
        backward=tables[2],
        marks=thin_tables[0],
        states=thin_tables[1],
        factors=thin_tables[2],
        spare=thin_tables[3],
        staged=rows[: k + 1],
        offsets=rows[k + 1],
        path=rows[k + 2],
        transition=shaped(rest, (k, k)),
        arrivals=shaped(rest[k * k :], (k, k)),
        initial=rest[2 * k * k :][:k],
        tally=rest[2 * k * k + k :],
    )


@inlined
def has_next(marks: Floats, step: int) -> Lanes:
    """Tell which times of a step have a next one in their sequence."""
    return read(marks, step + 1, 0) < 0.5


@inlined
def with_k(function: Callable[..., None], data: ModelData, argument: Any) -> None:
    """Pass k too, as a constant if it is small, so that loops over the states are written out."""
    k = len(data.terms)
    if k == 2:
        function(data, argument, np.int64(2))
    elif k == 3:
        function(data, argument, np.int64(3))
    elif k == 4:
        function(data, argument, np.int64(4))
    else:
        function(data, argument, k)
