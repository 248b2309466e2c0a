"""One chain's state, and the function that advances a copy of it.

A stretch of draws changes nothing that it is given. So it can run anywhere, be repeated if a
worker dies, and be dropped if it is interrupted.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from online_relabel.kernels import (
    Array,
    Floats,
    Ints,
    SavedArrays,
    Shorts,
    floats,
    interpreted,
    ints,
    isolated,
    isolated_zeros,
    new_solver,
    specialised,
)
from online_relabel.method import ModelData, PackedDraw, State, new_packed_draw
from online_relabel.monitor import (
    LikelihoodSums,
    OrderStatistics,
    multiples,
    new_label_counts,
    new_moments,
    new_occupied,
)

from ..models import Sweeper, add_log_likelihoods
from . import loop, moves
from .generators import generator_at, state_of
from .labels import Learnt, LoopLabeller
from .loop import Kept, Output, Relabelling, Scratch, Sweep, Tally, new_scratch
from .parts import PartedSweep, part_count

_VALUES_AT_ONCE = 200_000  # they stay in the cache, and repay a call of the loop


class Chain(NamedTuple):
    """A raw chain between sweeps. Its path never depends on the relabeller."""

    values: Floats
    terms: Floats  # these two as in ModelData
    statistics: Floats
    z: Shorts  # empty unless the next sweep reads it
    generators: NDArray[np.uint64]  # the chain's own, then one for each part of large data
    tally: Tally
    tuning: moves.Tuning

    @property
    def seen(self) -> int:
        """The number of draws that the tally covers."""
        return int(self.tally.seen[0])


_RAW = Chain._fields[:-2]


class Stretch(NamedTuple):
    """A request for draws."""

    length: int
    stride: int  # those whose index this divides are returned
    permute: bool
    counts_labels: bool = False
    returns_z: bool = False
    threads: int = 1  # that may share the passes over large data
    tunes: bool = False  # first
    quantiles: OrderStatistics | None = None  # those to go on with, if the draws count
    likelihoods: LikelihoodSums | None = None  # likewise, if WAIC is wanted


class StretchOutcome(NamedTuple):
    """What a stretch gives."""

    chain: Chain
    learnt: Learnt
    kept: Kept
    allocations: Shorts  # (n, k): how often each observation had each label, if asked for
    quantiles: OrderStatistics | None  # the stretch's, with the new draws
    likelihoods: LikelihoodSums | None  # likewise


def new_chain(model: Sweeper, seed: np.random.SeedSequence, may_move: bool) -> Chain:
    """Return a chain at a dispersed start."""
    seeds = [seed, *seed.spawn(part_count(model))]
    generators = [np.random.Generator(np.random.SFC64(each)) for each in seeds]
    data, z, values = model.new_data(), ints(model.n), model.starting_values(generators[0])
    model.family.draw_allocations(data, values, generators[0], z)
    carried = z[: model.n if model.remembers_labels else 0]
    tuning = moves.new_tuning(model, may_move)
    return _paused(values, data, carried, generators, new_tally(model), tuning)


def new_tally(model: Sweeper) -> Tally:
    """Return the totals of no draws."""
    size = model.layout.size
    return Tally(ints(1), new_moments(size), new_label_counts(model.layout.k), new_occupied(size))


def saved_chains(chains: Sequence[Chain]) -> dict[str, Array]:
    """Return the chains as named arrays, each with a row for each chain."""
    saved = {f"chain.{name}": np.stack([getattr(c, name) for c in chains]) for name in _RAW}
    for part in ["tally", "tuning"] if chains[0].tuning.is_wanted else ["tally"]:
        records = [getattr(chain, part) for chain in chains]
        for name in records[0]._fields:
            saved[f"{part}.{name}"] = np.stack([getattr(record, name) for record in records])
    return saved


def restored_chains(model: Sweeper, fresh: Sequence[Chain], arrays: SavedArrays) -> list[Chain]:
    """Return what `saved_chains` was given, if it is like fresh chains and its labels in range."""
    arrays.setdefault("tally.occupied", saved_chains(fresh)["tally.occupied"])  # format 1 lacks it
    saved = {key: arrays.like(array, key) for key, array in saved_chains(fresh).items()}
    seen, parts, end = saved["tally.seen"], list(saved.values()), len(_RAW) + len(Tally._fields)
    if (saved["chain.z"] >= model.layout.k).any() or seen.min() < 0 or np.ptp(seen):
        raise ValueError("its chains are impossible")
    model.check_support(saved["chain.values"])
    chains = []
    for row in zip(*parts, strict=True):
        tuning = moves.Tuning._make(row[end:] or fresh[0].tuning)
        moves.require_possible(tuning)
        chains.append(Chain._make([*row[: len(_RAW)], Tally._make(row[len(_RAW) : end]), tuning]))
    return chains


def advance(
    model: Sweeper, hook: LoopLabeller, chain: Chain, learnt: Learnt, stretch: Stretch, halt: Ints
) -> StretchOutcome:
    """Make the draws of a stretch. The outcome is of no use if `halt` has been set meanwhile."""
    size, k, n, family = len(chain.values), model.layout.k, model.n, model.family
    data, z = model.new_data(), ints(n)
    carried = z[: len(chain.z)]
    data.terms[:], data.statistics[:], carried[:] = chain.terms, chain.statistics, chain.z
    generators = [generator_at(words) for words in chain.generators]
    tally = Tally._make(map(isolated, chain.tally))
    log_probs = floats(n if hook.method.reads_probabilities else 0, k)
    draw = new_packed_draw(model.layout, hook.positions)._replace(
        values=isolated(chain.values), z=z, log_probs=log_probs
    )
    state = State(*learnt, hook.reference, hook.scratch).copy()
    kept = _room(model, hook, chain, stretch)
    allocations = counted = isolated_zeros((n if stretch.counts_labels else 0, k), np.uint16)
    asked = (hook.model or model).kernels()._replace(halt=halt)
    if hook.shares_terms:
        asked = asked._replace(data=data, deviance=family.prepared_deviance)
    draw_allocations, step = family.draw_allocations, hook.step
    is_compiled = hook.is_compiled and not generators[1:]
    run = specialised(loop.advance, loop.SIGNATURE) if is_compiled else interpreted(loop.advance)
    with ExitStack() as stack:
        if generators[1:]:
            parts = PartedSweep(model, hook, generators[1:], allocations, stretch.threads)
            stack.callback(parts.close)
            draw_allocations, step, counted = parts.draw_allocations, parts.step, allocations[:0]
        tuning = chain.tuning
        if stretch.tunes and not tuning.is_wanted:
            # With numbers of its own, so that a chain which is not stuck goes on as it would have.
            rng = np.random.default_rng(chain.generators[0].tolist())
            if moves.restarted(model, draw.values, rng, halt):
                draw_allocations(data, draw.values, generators[0], z)
        elif stretch.tunes:
            tuning = moves.tuned(model, draw.values, generators[0], halt)
            draw_allocations(data, draw.values, generators[0], z)
        move = moves.move_for(tuning)
        move = move if is_compiled else specialised(move, moves.MOVE.signature)
        work = moves.new_moves(model, tuning)
        passes = family.draw_parameters, draw_allocations, family.log_joint
        sweep = Sweep(*passes, data, generators[0], stretch.permute, carried, move, work)
        relabelling = Relabelling(step, state, asked, new_solver(k), hook.method.mode_at)
        quantiles = stretch.quantiles and stretch.quantiles.continuation()
        out = Output(tally, counted, kept, stretch.stride, model.owners, np.empty((0, size)))
        loop_for = partial(run, sweep, relabelling)
        likelihoods = stretch.likelihoods and stretch.likelihoods.copy()
        readers: list[Callable[[Floats], None]] = [quantiles.add] if quantiles else []
        if likelihoods:
            readers.append(partial(add_log_likelihoods, model, sums=likelihoods, halt=halt))
        _in_pieces(loop_for, out, draw, new_scratch(size, k), stretch.length, readers)
    paused = _paused(draw.values, data, carried, generators, tally, tuning)
    return StretchOutcome(
        paused, (state.tables, state.counts), kept, allocations, quantiles, likelihoods
    )


def _in_pieces(
    run: Callable[[Output, PackedDraw, Scratch, int], None],
    out: Output,
    draw: PackedDraw,
    scratch: Scratch,
    length: int,
    readers: Sequence[Callable[[Floats], None]],
) -> None:
    """Run the loop. For any readers of all draws it stops now and then, so as to need no room."""
    if not readers:
        run(out, draw, scratch, length)
        return
    start, piece = int(out.tally.seen[0]), max(_VALUES_AT_ONCE // len(draw.values), 1)
    every = np.empty((min(piece, length), len(draw.values)))
    for done in range(0, length, piece):
        row, count = multiples(out.stride, start, start + done), min(piece, length - done)
        kept = Kept._make(array[row:] for array in out.kept)
        run(out._replace(kept=kept, every=every), draw, scratch, count)
        if out.tally.seen[0] < start + done + count:  # it was halted
            return
        for read in readers:
            read(every[:count])


def _room(model: Sweeper, hook: LoopLabeller, chain: Chain, stretch: Stretch) -> Kept:
    rows = multiples(stretch.stride, chain.seen, chain.seen + stretch.length)
    return Kept(
        np.empty((rows, len(chain.values))),
        np.empty((rows, model.layout.k), np.int16),
        np.empty((rows, model.n if stretch.returns_z else 0), np.uint16),
        np.empty((rows, int(hook.method.mode_at >= 0)), np.int16),
        np.empty((rows, model.layout.k), np.bool_),
    )


def _paused(
    values: Floats,
    data: ModelData,
    carried: Ints,
    generators: list[np.random.Generator],
    tally: Tally,
    tuning: moves.Tuning,
) -> Chain:
    labels, words = carried.astype(np.uint16), np.array([*map(state_of, generators)])
    return Chain(values, data.terms, data.statistics, labels, words, tally, tuning)
