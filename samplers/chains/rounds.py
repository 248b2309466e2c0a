"""Chains advancing side by side in rounds, between which they share their labels."""

from collections.abc import Iterator

import numpy as np

from online_relabel.checks import InputError
from online_relabel.draws import Draw, Origin
from online_relabel.kernels import Array, SavedArrays, core_count, ints
from online_relabel.method import Relabeller, labelled_by

from ..models import Mixture
from . import moves
from .budget import require_memory
from .chain import Outcome, Stretch, advance, new_chain, new_tally, restored_chains, saved_chains
from .labels import SharedLabels
from .loop import LONGEST, Kept
from .parts import part_count
from .plan import Plan
from .workers import Local, Workers

_STREAM_BUFFER = 500_000  # allocations that `stream` makes ahead
_REFERENCE_DRAWS = 400
_FIRST_ROUND = 32  # sweeps, which repay the fixed cost of a round on any data
_ROUND_WORK = 30_000_000  # component densities for each chain: some hundredths of a second


class Ensemble:
    """Chains of one model that share one labelling. A round is made whole or not at all."""

    def __init__(self, model: Mixture, relabeller: Relabeller | None, plan: Plan) -> None:
        if not isinstance(model, Mixture):
            raise InputError(f"model must be a model such as NormalMixture(x, k), not {model!r}.")
        self.sweeper = sweeper = model.sweeper
        require_memory(sweeper, plan)
        self.model, self.plan, self.labels = model, plan, SharedLabels(relabeller, model, plan.seed)
        seeds = np.random.SeedSequence(plan.seed).spawn(plan.chains)
        self.chains = [new_chain(sweeper, seed, plan.is_tuned) for seed in seeds]
        self.labels.settle_given_reference(self.chains[0].values)
        self.snapshots = np.empty((0, plan.chains, sweeper.layout.size))  # of the burn-in
        self.allocations = np.zeros((model.n, model.k), np.int64)
        self.halt = ints(1)

    @property
    def burnt(self) -> int:
        """The sweeps of the burn-in that each chain has made."""
        return self.plan.burn_in if self.labels.has_started else self.chains[0].seen

    @property
    def drawn(self) -> int:
        """The draws after it."""
        return self.chains[0].seen if self.labels.has_started else 0

    @property
    def moves_note(self) -> str | None:
        """What the chains make beside sweeps, if they were free to choose."""
        if self.plan.moves == "gibbs" or not self.labels.has_started:
            return None
        if not self.plan.is_tuned:
            return "Only Gibbs sweeps were made: the burn-in is too short to tune other moves."
        return moves.described([chain.tuning for chain in self.chains])

    def compile(self) -> None:
        """Make a dry run, so that compiling happens on this thread, where Ctrl-C can end it."""
        start = self.chains[0], self.labels.fork(0)
        length = int(bool(part_count(self.sweeper)) and self.labels.hook.is_compiled)
        advance(self.sweeper, self.labels.hook, *start, Stretch(length, 1, False), self.halt)

    def burn(self, workers: Workers) -> None:
        """Run a round of the burn-in, and note evenly spaced draws."""
        plan = self.plan
        stride = max(plan.burn_in * plan.chains // (2 * _REFERENCE_DRAWS), 1)
        # Moves are tuned before the part of the burn-in that the reference is taken from.
        tuning_at = plan.burn_in // 4 if self.chains[0].tuning.is_wanted else -1
        length = self.round_length(tuning_at if self.burnt < tuning_at else plan.burn_in)
        stretch = Stretch(length, stride, plan.permute, tunes=self.burnt == tuning_at)
        if outcomes := self._round(workers, stretch):
            noted = np.stack([outcome.kept.values for outcome in outcomes], axis=1)
            self.snapshots = np.concatenate([self.snapshots, noted])

    def start_labelling(self) -> None:
        """Find the reference from the second half of the burn-in."""
        noted = np.concatenate([self.snapshots, [[chain.values for chain in self.chains]]])
        self.labels.start(np.concatenate(noted[len(noted) // 2 :]))
        self.chains = [chain._replace(tally=new_tally(self.sweeper)) for chain in self.chains]
        self.snapshots = self.snapshots[:0].copy()

    def draw(self, workers: Workers, stride: int) -> list[Kept]:
        """Run a round of relabelled draws, and return what each chain kept; nothing if halted."""
        plan = self.plan
        stretch = Stretch(self.round_length(plan.draws), stride, plan.permute, True, plan.store_z)
        outcomes = self._round(workers, stretch)
        for outcome in outcomes:
            self.allocations += outcome.allocations
        return [outcome.kept for outcome in outcomes]

    def stream(self) -> Iterator[Draw]:
        """Burn in a single chain now, and return its draws, which are made as they are wanted."""
        while self.burnt < self.plan.burn_in:
            self.burn(Local(None, core_count()))
        self.start_labelling()
        return self._draws()

    def _draws(self) -> Iterator[Draw]:
        (chain,), model, plan, labels = self.chains, self.sweeper, self.plan, self.labels
        longest = plan.thin * max(_STREAM_BUFFER // model.n, 1)
        origin = Origin(model.layout, labelled_by(labels.relabeller))
        stretch = Stretch(0, plan.thin, plan.permute, returns_z=True, threads=core_count())
        while chain.seen < plan.draws:
            stop, learnt = chain.seen + self.round_length(plan.draws), labels.fork(0)
            while rest := stop - chain.seen:
                part = stretch._replace(length=min(rest, longest))
                chain, learnt, kept, _ = advance(model, labels.hook, chain, learnt, part, self.halt)
                for values, permutation, z, mode in zip(*kept, strict=True):
                    draw = Draw(model.layout.unpack(values.copy()), z.astype(np.int64))
                    draw.permutation, draw.origin = permutation.astype(np.int64), origin
                    draw.mode = int(mode[0]) if len(mode) else None
                    yield draw
            labels.pool([learnt])
            self.chains = [chain]

    def round_length(self, total: int) -> int:
        """Double the length from short rounds, while labels settle, to a fixed amount of work.

        Lengths follow from the arguments and never from the clock, so a seed fixes the result.
        """
        start, effort = self.chains[0].seen, self.labels.effort
        longest = max(_ROUND_WORK // self.sweeper.work, _FIRST_ROUND) // effort
        return min(max(start, _FIRST_ROUND), max(longest, 1), LONGEST, total - start)

    def saved(self) -> dict[str, Array]:
        """Return the chains and what they share, but for the relabeller."""
        shared = {"snapshots": self.snapshots, "allocations": self.allocations}
        return shared | saved_chains(self.chains)

    def restore(self, arrays: SavedArrays, is_labelling: bool) -> None:
        """Go on from a checkpoint."""
        self.chains = restored_chains(self.sweeper, self.chains, arrays)
        self.snapshots = arrays.like(self.snapshots, "snapshots", grown=0)
        self.allocations = arrays.like(self.allocations, "allocations")
        self.labels.restore(arrays, is_labelling, self.chains[0].values)

    def _round(self, workers: Workers, stretch: Stretch) -> list[Outcome]:
        starts = [(chain, self.labels.fork(nth)) for nth, chain in enumerate(self.chains)]
        outcomes = workers.advance(self.sweeper, self.labels.hook, starts, stretch, self.halt)
        if self.halt[0]:
            return []
        # Copies, since what comes from another process may be read-only.
        outcomes = [o._replace(kept=o.kept._replace(modes=o.kept.modes.copy())) for o in outcomes]
        self.labels.pool([o.learnt for o in outcomes], [o.kept.modes for o in outcomes])
        self.chains = [outcome.chain for outcome in outcomes]
        return outcomes
