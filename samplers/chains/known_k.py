"""Chains with a known k, which relabel as they sweep and pool their labels between rounds."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from online_relabel.draws import Draw, Origin, components_of
from online_relabel.kernels import Array, Floats, SavedArrays, core_count
from online_relabel.method import Relabeller, labelled_by
from online_relabel.monitor import (
    KeptDraws,
    LabelRecord,
    OrderStatistics,
    Totals,
    new_likelihood_sums,
    new_order_statistics,
    restored_order_statistics,
    saved_order_statistics,
)
from online_relabel.store import Field, draw_fields

from ..models import Mixture, add_log_likelihoods, observations_of
from . import moves
from .chain import (
    Stretch,
    StretchOutcome,
    advance,
    new_chain,
    new_tally,
    restored_chains,
    saved_chains,
)
from .ensemble import FIRST_ROUND, ROUND_WORK, Ensemble
from .labels import REFERENCE_DRAWS, SharedLabels
from .loop import LONGEST, Kept
from .parts import part_count
from .plan import Plan
from .workers import Job, Workers

_STREAM_BUFFER = 500_000  # allocations that `stream` makes ahead
_SAVED_SUMS = "likelihood_sums"


class KnownK(Ensemble):
    """Chains of a model with one k."""

    def __init__(self, model: Mixture, relabeller: Relabeller, plan: Plan) -> None:
        super().__init__(model, plan)
        self.labels, layout = SharedLabels(relabeller, model, plan.seed), self.sweeper.layout
        seeds = np.random.SeedSequence(plan.seed).spawn(plan.chains)
        self.chains = [new_chain(self.sweeper, seed, plan.is_tuned) for seed in seeds]
        self.labels.settle_given_reference(self.chains[0].values)
        self.snapshots = np.empty((0, plan.chains, layout.size))  # of the burn-in
        self.allocations = np.zeros((model.n, model.k), np.int64)
        self._quantiles: list[OrderStatistics] | None  # an old store has none
        self._quantiles = new_order_statistics(plan.chains, layout.size)
        self._likelihoods = [new_likelihood_sums(model.n) for _ in seeds if plan.waic]
        self._observations = observations_of(model) if plan.waic else None
        self._components = components_of(layout, layout.axes, layout.k)

    @property
    def relabeller(self) -> Relabeller:
        """The run's copy."""
        return self.labels.relabeller

    @property
    def has_started(self) -> bool:
        """Whether the reference has been found."""
        return self.labels.has_started

    @property
    def seen(self) -> int:
        """Each chain's sweeps in this phase."""
        return self.chains[0].seen

    @property
    def moves_note(self) -> str | None:
        """What the chains make beside sweeps, if they were free to choose."""
        if self.plan.moves == "gibbs" or not self.labels.has_started:
            return None
        if not self.plan.is_tuned:
            return (
                "The sampler made only Gibbs sweeps, since the burn-in is too short to tune more."
            )
        return moves.described([chain.tuning for chain in self.chains])

    def compile(self) -> None:
        """Make a dry run, so that compiling happens on this thread, where Ctrl-C can end it."""
        start = self.chains[0], self.labels.fork(0)
        length = int(bool(part_count(self.sweeper)) and self.labels.hook.is_compiled)
        advance(self.sweeper, self.labels.hook, *start, Stretch(length, 1, False), self.halt)
        if self.plan.waic:
            unused = new_likelihood_sums(self.model.n)
            add_log_likelihoods(self.sweeper, self.chains[0].values[None].copy(), unused, self.halt)

    def burn(self, workers: Workers) -> None:
        """Run a round of the burn-in, and note evenly spaced draws."""
        plan = self.plan
        stride = max(plan.burn_in * plan.chains // (2 * REFERENCE_DRAWS), 1)
        # Moves are tuned before the part of the burn-in that the reference is taken from.
        may_restart = plan.is_tuned and moves.may_restart(self.sweeper)
        tuning_at = plan.burn_in // 4 if self.chains[0].tuning.is_wanted or may_restart else -1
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

    def streamed(self) -> Iterator[Draw]:
        """Yield draws that are made a short stretch ahead."""
        (chain,), model, plan, labels = self.chains, self.sweeper, self.plan, self.labels
        longest = plan.thin * max(_STREAM_BUFFER // model.n, 1)
        origin = Origin(model.layout, labelled_by(labels.relabeller))
        stretch = Stretch(0, plan.thin, plan.permute, returns_z=True, threads=core_count())
        while chain.seen < plan.draws:
            stop, learnt = chain.seen + self.round_length(plan.draws), labels.fork(0)
            while rest := stop - chain.seen:
                part = stretch._replace(length=min(rest, longest))
                chain, learnt, kept, *_ = advance(
                    model, labels.hook, chain, learnt, part, self.halt
                )
                for values, permutation, z, mode, _ in zip(*kept, strict=True):
                    draw = Draw(model.layout.unpack(values.copy()), z.astype(np.int64))
                    draw.permutation, draw.origin = permutation.astype(np.int64), origin
                    draw.mode = int(mode[0]) if len(mode) else None
                    yield draw
            labels.pool([learnt])
            self.chains = [chain]

    def round_length(self, total: int) -> int:
        """Double the length from short rounds, while labels settle, to a fixed amount of work."""
        start, effort = self.chains[0].seen, self.labels.effort
        longest = max(ROUND_WORK // self.sweeper.work, FIRST_ROUND) // effort
        return min(max(start, FIRST_ROUND), max(longest, 1), LONGEST, total - start)

    def totals_with(self, sample: KeptDraws) -> Totals:
        """Return a view of the chains' tallies."""
        tallies = [chain.tally for chain in self.chains]
        record = LabelRecord(
            self._components,
            labelled_by(self.relabeller),
            [tally.labels for tally in tallies],
            self.allocations,
            # A store of format 1 has none of these until it is resumed.
            occupied=[tally.occupied for tally in tallies if tally.occupied.any()],
        )
        counts, moments = np.full(len(tallies), self.drawn), [tally.moments for tally in tallies]
        totals = Totals(self.sweeper.layout, counts, moments, [record], sample, self._quantiles)
        totals.likelihoods, totals.observations = self._likelihoods, self._observations
        return totals

    def no_draws(self) -> dict[str, Array]:
        """Return the arrays of kept draws while there are none."""
        empty = self.plan.chains, 0
        return {
            "values": np.empty((*empty, self.sweeper.layout.size)),
            "permutations": np.empty((*empty, self.model.k), np.int64),
            "modes": np.empty((*empty, int(self.labels.finds_modes)), np.int64),
            "is_held": np.empty((*empty, self.model.k), np.bool_),
        }

    def fields(self, has_modes: bool) -> list[Field]:
        """Return the store's arrays."""
        z_shape = (self.model.n,) if self.plan.store_z else None
        return draw_fields(self.sweeper.layout, True, has_modes, z_shape)

    def stored(self, kept: Kept) -> list[Array]:
        """Return their rows."""
        z = [kept.z] if self.plan.store_z else []
        parameters = self.sweeper.layout.unpack(kept.values).values()
        return [*parameters, kept.permutations, *kept.modes.T, *z]

    def troubles(self) -> set[str | None]:
        """Return what the model says of each chain's values."""
        return {self.sweeper.trouble(self.sweeper.layout.unpack(c.values)) for c in self.chains}

    def require_possible(self, values: Floats) -> None:
        """Refuse saved draws outside the model's support."""
        if values.shape[-1] != self.sweeper.layout.size:
            raise ValueError(f"its kept draws have {values.shape[-1]} values")
        if values.size:
            self.sweeper.check_support(values)

    def saved(self, with_labels: bool) -> dict[str, Array]:
        """Return the chains and what they share."""
        shared: dict[str, Array] = {"snapshots": self.snapshots, "allocations": self.allocations}
        shared |= saved_order_statistics(self._quantiles)
        if self._likelihoods:
            shared[_SAVED_SUMS] = np.stack([each.sums for each in self._likelihoods])
        return shared | saved_chains(self.chains) | (self.labels.saved() if with_labels else {})

    def restore(
        self, arrays: SavedArrays, is_labelling: bool, rebuilt: Callable[[Any], Relabeller]
    ) -> None:
        """Go on from a checkpoint, whose reference the relabeller was made with."""
        self.chains = restored_chains(self.sweeper, self.chains, arrays)
        self.snapshots = arrays.like(self.snapshots, "snapshots", grown=0)
        self.allocations = arrays.like(self.allocations, "allocations")
        self.labels.restore(arrays, is_labelling, self.chains[0].values)
        counts = np.full(len(self.chains), self.drawn)
        self._quantiles = restored_order_statistics(arrays, self.sweeper.layout.size, counts)
        if fresh := self._likelihoods:
            saved = arrays.like(np.stack([each.sums for each in fresh]), _SAVED_SUMS)
            for each, sums in zip(fresh, saved, strict=True):
                each.seen[0], each.sums[:] = self.drawn, sums

    def _round(self, workers: Workers, stretch: Stretch) -> list[StretchOutcome]:
        hook, threads = self.labels.hook, max(workers.cores // len(self.chains), 1)
        stretch = stretch._replace(threads=threads)
        quantiles = self._quantiles if stretch.counts_labels else None
        likelihoods = self._likelihoods if stretch.counts_labels else None
        starts = []
        for nth, chain in enumerate(self.chains):
            own = (
                stretch._replace(quantiles=quantiles[nth].continuation()) if quantiles else stretch
            )
            own = own._replace(likelihoods=likelihoods[nth]) if likelihoods else own
            starts.append((chain, self.labels.fork(nth), own))
        job = Job(advance, (self.sweeper, hook), starts, hook.is_compiled)
        outcomes: list[StretchOutcome] = workers.run(job, self.halt)
        if self.halt[0]:
            return []
        # Copies, since what comes from another process may be read-only.
        outcomes = [o._replace(kept=o.kept._replace(modes=o.kept.modes.copy())) for o in outcomes]
        self.labels.pool([o.learnt for o in outcomes], [o.kept.modes for o in outcomes])
        self.chains = [outcome.chain for outcome in outcomes]
        for whole, outcome in zip(quantiles or (), outcomes, strict=False):
            assert outcome.quantiles is not None
            whole.rejoin(outcome.quantiles)
        if likelihoods:
            self._likelihoods = [each.likelihoods for each in outcomes if each.likelihoods]
        return outcomes
