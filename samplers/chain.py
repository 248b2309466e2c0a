"""One chain's state, and the function that advances a copy of it.

A stretch of draws changes nothing that it is given. So it can run anywhere, be repeated if a
worker dies, and be dropped if it is interrupted.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from online_relabel.arrays import Floats, Ints, Shorts, floats, ints, isolated
from online_relabel.assignment import new_solver
from online_relabel.compiling import interpreted, specialised
from online_relabel.monitor.moments import new_moments
from online_relabel.step import State, new_packed_draw

from . import loop
from .hook import Hook, Learnt
from .loop import Kept, Scratch, Tally
from .models.mixture import Mixture


class Chain(NamedTuple):
    """A raw chain between sweeps. Its path depends on the model, the seed and `permute` alone."""

    values: Floats
    terms: Floats  # these two as in ModelData
    statistics: Floats
    z: Shorts  # empty unless the next sweep reads it
    generator: NDArray[np.uint64]
    tally: Tally

    @property
    def seen(self) -> int:
        """The number of draws that the tally covers."""
        return int(self.tally.seen[0])


class Stretch(NamedTuple):
    """A request for draws."""

    length: int
    stride: int  # those whose index this divides are returned
    permute: bool
    counts_labels: bool = False
    returns_z: bool = False


class Outcome(NamedTuple):
    """What a stretch gives."""

    chain: Chain
    learnt: Learnt
    kept: Kept
    allocations: Shorts  # (n, k): how often each observation had each label, if asked for


def new_chain(model: Mixture, seed: np.random.SeedSequence) -> Chain:
    """Return a chain at a dispersed start."""
    rng, data, z = np.random.Generator(np.random.SFC64(seed)), model._new_data(), ints(model.n)
    values = model._starting_values(rng)
    model._family.draw_allocations(data, values, rng, z)
    return _paused(model, values, data, z, rng, new_tally(model))


def new_tally(model: Mixture) -> Tally:
    """Return the totals of no draws."""
    return Tally(ints(1), new_moments(model._layout.size))


def advance(
    model: Mixture, hook: Hook, chain: Chain, learnt: Learnt, stretch: Stretch, halt: Ints
) -> Outcome:
    """Make the draws of a stretch. The outcome is of no use if `halt` has been set meanwhile."""
    size, k, n = len(chain.values), model.k, model.n
    data, z = model._new_data(), ints(n)
    data.terms[:], data.statistics[:], z[: len(chain.z)] = chain.terms, chain.statistics, chain.z
    rng, tally = _generator(chain.generator), Tally._make(map(isolated, chain.tally))
    draw = new_packed_draw(model._layout, hook.positions)._replace(
        values=isolated(chain.values), z=z, log_probs=floats(n * hook.reads_probabilities, k)
    )
    state = State(*learnt, hook.reference, hook.scratch).copy()
    rows = multiples(stretch.stride, chain.seen, chain.seen + stretch.length)
    kept = Kept(
        np.empty((rows, size)),
        np.empty((rows, k), np.uint16),
        np.empty((rows, n * stretch.returns_z), np.uint16),
    )
    allocations = isolated(np.zeros((n * stretch.counts_labels, k), np.uint16))
    step_model = (hook.model or model)._kernels()
    run: Any = specialised(loop.advance, loop.SIGNATURE)
    (run if hook.is_compiled else interpreted(loop.advance))(
        model._family.draw_parameters,
        model._family.draw_allocations,
        model._family.log_joint,
        data,
        rng,
        stretch.permute,
        draw,
        hook.method._step,
        state,
        new_solver(k),
        step_model.ecm_step,
        step_model.deviance,
        step_model.data,
        tally,
        allocations,
        kept,
        stretch.stride,
        Scratch(floats(size), ints(k), ints(k)),
        halt,
        stretch.length,
    )
    paused = _paused(model, draw.values, data, z, rng, tally)
    return Outcome(paused, (state.tables, state.counts), kept, allocations)


def multiples(stride: int, start: int, stop: int) -> int:
    """Count the multiples of `stride` in ``range(start, stop)``."""
    return len(range(start + -start % stride, stop, stride))


def _paused(
    model: Mixture, values: Floats, data: Any, z: Ints, rng: np.random.Generator, tally: Tally
) -> Chain:
    state = rng.bit_generator.state
    words = np.array([*state["state"]["state"], state["has_uint32"], state["uinteger"]], np.uint64)
    labels = z[: model.n * model._remembers_labels].astype(np.uint16)
    return Chain(values, data.terms, data.statistics, labels, words, tally)


def _generator(words: NDArray[np.uint64]) -> np.random.Generator:
    bits = np.random.SFC64(0)
    spare = {"has_uint32": int(words[4]), "uinteger": int(words[5])}
    bits.state = {"bit_generator": "SFC64", "state": {"state": words[:4]}, **spare}  # type: ignore[typeddict-item]
    return np.random.Generator(bits)
