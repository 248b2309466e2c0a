"""One telescoping chain's state, and the function that advances a copy of it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from online_relabel.kernels import Floats, Ints, isolated, specialised

from ...models import Sweeper
from ..generators import generator_at, state_of
from . import sweep
from .records import RowLayout
from .split_merge import split_or_merge
from .telescope import PriorTables, new_telescope

_MOST_AT_START = 8  # it takes far longer to merge a large cluster's parts than to split it


class TelescopingChain(NamedTuple):
    """A raw chain between sweeps."""

    record: Floats
    generator: NDArray[np.uint64]


class TelescopingStretch(NamedTuple):
    """A request for draws."""

    length: int
    is_recorded: bool
    permute: bool
    move_rate: float  # the average tries after a sweep
    sweeps: int = 1  # for each draw


class TelescopingOutcome(NamedTuple):
    """What a stretch gives."""

    chain: TelescopingChain
    records: Floats  # (length, size), as wide as the largest k needs
    z: NDArray[np.uint8]  # (length, n)


def new_chain(model: Sweeper, seed: np.random.SeedSequence) -> TelescopingChain:
    """Return a chain at a dispersed start, with a k of its own."""
    assert model.k_prior is not None
    rng = np.random.Generator(np.random.SFC64(seed))
    k = int(rng.choice([*model.k_prior][:_MOST_AT_START]))
    values = model.with_k(k).sweeper.starting_values(rng)
    return TelescopingChain(RowLayout(model.layout).record(values, k), state_of(rng))


def advance(
    model: Sweeper,
    tables: PriorTables,
    chain: TelescopingChain,
    stretch: TelescopingStretch,
    halt: Ints,
) -> TelescopingOutcome:
    """Make the sweeps of a stretch. The outcome is of no use if `halt` has been set meanwhile."""
    record, rng = isolated(chain.record), generator_at(chain.generator)
    rows = stretch.length if stretch.is_recorded else 0
    splits = stretch.move_rate > 0
    records, z = np.zeros((rows, len(record))), np.empty((rows, model.n), np.uint8)
    specialised(sweep.advance, sweep.SIGNATURE)(
        new_telescope(model, tables, record, rng, splits),
        split_or_merge if splits else sweep.no_move,
        stretch.move_rate,
        stretch.permute,
        stretch.length,
        stretch.sweeps,
        records,
        z,
        halt,
    )
    width = RowLayout(model.layout).size(int(records[:, 0].max(initial=0)))
    return TelescopingOutcome(TelescopingChain(record, state_of(rng)), records[:, :width], z)
