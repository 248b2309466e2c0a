"""One chain's state, and the function that advances a copy of it.

A stretch of draws changes nothing that it is given. So it can run anywhere, be repeated if a
worker dies, and be dropped if it is interrupted.
"""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from online_relabel.arrays import Floats, Ints, Shorts, floats, ints, isolated, isolated_zeros
from online_relabel.assignment import new_solver
from online_relabel.compiling import interpreted, specialised
from online_relabel.monitor.clarity import new_label_counts
from online_relabel.monitor.moments import new_moments
from online_relabel.step import State, new_packed_draw

from . import loop
from .hook import Hook, Learnt
from .loop import Kept, Scratch, Tally
from .models.mixture import Mixture
from .team import Team, part_count


class Chain(NamedTuple):
    """A raw chain between sweeps. Its path depends on the model, the seed and `permute` alone."""

    values: Floats
    terms: Floats  # these two as in ModelData
    statistics: Floats
    z: Shorts  # empty unless the next sweep reads it
    generators: NDArray[np.uint64]  # the chain's own, then one for each part of large data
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
    threads: int = 1  # that may share the passes over large data


class Outcome(NamedTuple):
    """What a stretch gives."""

    chain: Chain
    learnt: Learnt
    kept: Kept
    allocations: Shorts  # (n, k): how often each observation had each label, if asked for


def new_chain(model: Mixture, seed: np.random.SeedSequence) -> Chain:
    """Return a chain at a dispersed start."""
    seeds = [seed, *seed.spawn(part_count(model))]
    generators = [np.random.Generator(np.random.SFC64(each)) for each in seeds]
    data, z, values = model._new_data(), ints(model.n), model._starting_values(generators[0])
    model._family.draw_allocations(data, values, generators[0], z)
    return _paused(
        values, data, z[: model.n * model._remembers_labels], generators, new_tally(model)
    )


def new_tally(model: Mixture) -> Tally:
    """Return the totals of no draws."""
    return Tally(ints(1), new_moments(model._layout.size), new_label_counts(model.k))


def advance(
    model: Mixture, hook: Hook, chain: Chain, learnt: Learnt, stretch: Stretch, halt: Ints
) -> Outcome:
    """Make the draws of a stretch. The outcome is of no use if `halt` has been set meanwhile."""
    size, k, n, family = len(chain.values), model.k, model.n, model._family
    data, z = model._new_data(), ints(n)
    carried = z[: len(chain.z)]
    data.terms[:], data.statistics[:], carried[:] = chain.terms, chain.statistics, chain.z
    generators = [_generator(words) for words in chain.generators]
    tally = Tally._make(map(isolated, chain.tally))
    draw = new_packed_draw(model._layout, hook.positions)._replace(
        values=isolated(chain.values), z=z, log_probs=floats(n * hook.reads_probabilities, k)
    )
    state = State(*learnt, hook.reference, hook.scratch).copy()
    kept = _room(model, hook, chain, stretch)
    allocations = counted = isolated_zeros((n * stretch.counts_labels, k), np.uint16)
    asked = (hook.model or model)._kernels()
    if hook.shares_terms:
        asked = asked._replace(data=data, deviance=family.prepared_deviance)
    run: Any = specialised(loop.advance, loop.SIGNATURE)
    draw_allocations, step = family.draw_allocations, hook.method._step
    with ExitStack() as stack:
        if generators[1:]:
            team = Team(model, hook, generators[1:], allocations, stretch.threads)
            stack.callback(team.close)
            draw_allocations, step, counted = team.draw_allocations, team.step, allocations[:0]
        (interpreted(loop.advance) if generators[1:] or not hook.is_compiled else run)(
            family.draw_parameters,
            draw_allocations,
            family.log_joint,
            data,
            generators[0],
            stretch.permute,
            carried,
            draw,
            step,
            state,
            new_solver(k),
            asked.ecm_step,
            asked.deviance,
            asked.log_posterior,
            asked.data,
            tally,
            counted,
            kept,
            stretch.stride,
            hook.mode_at,
            Scratch(floats(size), ints(k), ints(k)),
            halt,
            stretch.length,
        )
    paused = _paused(draw.values, data, carried, generators, tally)
    return Outcome(paused, (state.tables, state.counts), kept, allocations)


def multiples(stride: int, start: int, stop: int) -> int:
    """Count the multiples of `stride` in ``range(start, stop)``."""
    return len(range(start + -start % stride, stop, stride))


def _room(model: Mixture, hook: Hook, chain: Chain, stretch: Stretch) -> Kept:
    rows = multiples(stretch.stride, chain.seen, chain.seen + stretch.length)
    return Kept(
        np.empty((rows, len(chain.values))),
        np.empty((rows, model.k), np.uint16),
        np.empty((rows, model.n * stretch.returns_z), np.uint16),
        np.empty((rows, int(hook.mode_at >= 0)), np.int16),
    )


def _paused(
    values: Floats, data: Any, carried: Ints, generators: list[np.random.Generator], tally: Tally
) -> Chain:
    states = [generator.bit_generator.state for generator in generators]
    words = [[*state["state"]["state"], state["has_uint32"], state["uinteger"]] for state in states]
    labels = carried.astype(np.uint16)
    return Chain(values, data.terms, data.statistics, labels, np.array(words, np.uint64), tally)


def _generator(words: NDArray[np.uint64]) -> np.random.Generator:
    bits = np.random.SFC64(0)
    spare = {"has_uint32": int(words[4]), "uinteger": int(words[5])}
    bits.state = {"bit_generator": "SFC64", "state": {"state": words[:4]}, **spare}  # type: ignore[typeddict-item]
    return np.random.Generator(bits)
