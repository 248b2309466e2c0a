"""Telescoping chains, which advance in rounds. A round's draws are relabelled group by group."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from online_relabel.checks import InputError
from online_relabel.draws import Draw, Origin, Packing
from online_relabel.kernels import Array, Floats, SavedArrays, entry_point
from online_relabel.method import Relabeller, labelled_by, stepper_of
from online_relabel.monitor import (
    KeptDraws,
    Totals,
    new_order_statistics,
    new_totals,
    restored_order_statistics,
    saved_order_statistics,
)
from online_relabel.store import Field, draw_fields

from ...models import Mixture
from ..ensemble import FIRST_ROUND, ROUND_WORK, Ensemble
from ..labels import saved_reference
from ..loop import Kept
from ..plan import Plan
from ..workers import Job, Local, Workers
from . import sweep
from .chain import TelescopingChain, TelescopingOutcome, TelescopingStretch, advance, new_chain
from .effort import ONLY_SWEEPS, effort_for
from .groups import Group
from .records import CLUSTERS, HEAD, SHARED, K, RowLayout
from .replay import Round
from .telescope import new_tables

_ROUND_BYTES = 1 << 21  # of one chain's draws, while they wait for their group's turn
_FIRST_DRAWS = 256  # most references come from these


class Telescoping(Ensemble):
    """Chains of a model whose k is unknown."""

    monitored = slice(CLUSTERS, SHARED)

    def __init__(self, model: Mixture, relabeller: Relabeller, plan: Plan) -> None:
        super().__init__(model, plan)
        _require_blank(relabeller)
        self.rows, self._tables = RowLayout(self.sweeper.layout), new_tables(self.sweeper)
        self._relabeller, self._sweeps, self._has_started = deepcopy(relabeller), 0, False
        self._effort = ONLY_SWEEPS if plan.moves == "gibbs" else effort_for(self.sweeper)
        seeds = np.random.SeedSequence(plan.seed).spawn(plan.chains)
        self._chains = [new_chain(self.sweeper, seed) for seed in seeds]
        self.groups: dict[int, Group] = {}
        self.totals = new_totals(plan.chains, Packing(dict.fromkeys(HEAD[CLUSTERS:], ())))
        self.totals.quantiles = new_order_statistics(plan.chains, len(HEAD[CLUSTERS:]))
        # Whether a draw has each k, and each number of clusters.
        self.shares = new_totals(plan.chains, Packing(dict.fromkeys(HEAD[:2], (model.k,))))

    @property
    def relabeller(self) -> Relabeller:
        """What each group has a copy of."""
        return self._relabeller

    @property
    def has_started(self) -> bool:
        """Whether the burn-in is over."""
        return self._has_started

    @property
    def seen(self) -> int:
        """Each chain's sweeps in this phase."""
        return int(self.totals.counts[0]) if self._has_started else self._sweeps

    @property
    def moves_note(self) -> str | None:
        """What the chains make beside sweeps."""
        sweeps, tries, _ = self._effort
        each = f" Each draw follows {sweeps} sweeps." if sweeps > 1 else ""
        return f"The sampler also split and merged clusters.{each}" if tries else None

    def compile(self) -> None:
        """Make a dry run. The loop comes first, since another process may be compiling the move."""
        entry_point(sweep.advance, sweep.SIGNATURE)
        stretch = TelescopingStretch(0, False, False, self._effort.tries)
        advance(self.sweeper, self._tables, self._chains[0], stretch, self.halt)

    def burn(self, workers: Workers) -> None:
        """Run a round of the burn-in. Its first half tries splits and merges at its own rate."""
        half, (sweeps, tries, early_tries) = self.plan.burn_in // 2, self._effort
        is_early = self._sweeps < half
        length = self.round_length(half if is_early else self.plan.burn_in)
        stretch = TelescopingStretch(
            length, False, self.plan.permute, early_tries if is_early else tries, sweeps
        )
        if outcomes := self._round(workers, stretch):
            self._chains, self._sweeps = [each.chain for each in outcomes], self._sweeps + length

    def start_labelling(self) -> None:
        """End the burn-in. Each group finds its reference when it is first met."""
        self._has_started = True

    def draw(self, workers: Workers, stride: int) -> list[Kept]:
        """Run a round, and return the records of the kept draws; nothing if halted."""
        return self._draw(workers, stride, self.plan.store_z)

    def _draw(self, workers: Workers, stride: int, returns_z: bool) -> list[Kept]:
        length, skipped = self.round_length(self.plan.draws), -self.seen % stride
        stretch = TelescopingStretch(
            length, True, self.plan.permute, self._effort.tries, self._effort.sweeps
        )
        if not (outcomes := self._round(workers, stretch)):
            return []
        draws = self._relabelled(outcomes)
        self._chains, kept = [each.chain for each in outcomes], []
        for chain in range(len(outcomes)):
            first, stop = chain * length, (chain + 1) * length
            self._count(chain, draws.records[first:stop])
            chosen = slice(first + skipped, stop, stride)
            records, orders = draws.records[chosen], draws.permutations[chosen]
            width = self.rows.size(int(records[:, K].max(initial=0)))
            z = draws.z[chosen, : self.model.n if returns_z else 0].astype(np.uint16)
            modes = np.empty((len(z), 0), np.int16)
            kept.append(
                Kept(records[:, :width].copy(), orders.astype(np.int16), z, modes, orders >= 0)
            )
        return kept

    def _relabelled(self, outcomes: list[TelescopingOutcome]) -> Round:
        length, width = len(outcomes[0].z), max(each.records.shape[1] for each in outcomes)
        records = np.zeros((len(outcomes) * length, width))
        for nth, each in enumerate(outcomes):
            records[nth * length : (nth + 1) * length, : each.records.shape[1]] = each.records
        orders = np.full((len(records), self.model.k), -1, np.int8)
        draws = Round(records, np.concatenate([each.z for each in outcomes]), orders, length)
        clusters = records[:, CLUSTERS].astype(np.int64)
        for count in np.flatnonzero(np.bincount(clusters)).tolist():
            chosen = np.flatnonzero(clusters == count)
            if count not in self.groups:
                group = Group(self.sweeper.with_k(count), self._relabeller, self.plan)
                group.start(records[chosen], has_quantiles=self.totals.quantiles is not None)
                self.groups[count] = group
            self.groups[count].add(draws, chosen)
        return draws

    def _count(self, chain: int, records: Floats) -> None:
        self.totals.add(chain, np.ascontiguousarray(records[:, CLUSTERS:SHARED]))
        has = np.zeros((len(records), 2, self.model.k))
        for column in K, CLUSTERS:
            has[np.arange(len(has)), column, records[:, column].astype(np.int64) - 1] = 1.0
        self.shares.add(chain, has.reshape(len(has), -1))

    def streamed(self) -> Iterator[Draw]:
        """Yield each draw's clusters, with weights that sum to one."""
        while self.seen < self.plan.draws:
            (kept,) = self._draw(Local(), self.plan.thin, True)
            for record, order, z in zip(kept.values, kept.permutations, kept.z, strict=True):
                group = self.groups[k := int(record[CLUSTERS])]
                layout = group.model.sweeper.layout
                draw = Draw(layout.unpack(self.rows.values(record, k)), z.astype(np.int64))
                draw.permutation = order[:k].astype(np.int64)
                draw.origin = Origin(layout, labelled_by(self._relabeller))
                yield draw

    def round_length(self, total: int) -> int:
        """Double the length up to a fixed amount of work, or of memory."""
        work = self.sweeper.typical_work
        room = _ROUND_BYTES // (self.model.n + 8 * self.rows.size(self.model.k))
        longest = max(min(max(ROUND_WORK // work, FIRST_ROUND), room), 1)
        return min(max(self.seen, _FIRST_DRAWS), longest, total - self.seen)

    def totals_with(self, sample: KeptDraws) -> Totals:
        """Return the totals of the number of clusters and of the log likelihood."""
        return replace(self.totals, sample=sample)

    def no_draws(self) -> dict[str, Array]:
        """Return the arrays of kept draws while there are none."""
        empty = self.plan.chains, 0
        return {
            "values": np.empty((*empty, self.rows.size(0))),
            "permutations": np.empty((*empty, self.model.k), np.int8),
            "modes": np.empty((*empty, 0), np.int64),
        }

    def fields(self, has_modes: bool) -> list[Field]:
        """Return the store's arrays."""
        z_shape = (self.model.n,) if self.plan.store_z else None
        head = zip(HEAD, ["<i2", "<i2", "<f8"], strict=True)
        # ArviZ takes a log_likelihood among the sample's statistics for a pointwise one.
        paths = [(f"sample_stats/{n.replace('log_', 'total_log_')}", n, t) for n, t in head]
        own = [Field(path, name, (), (), dtype) for path, name, dtype in paths]
        return draw_fields(self.sweeper.layout, True, False, z_shape) + own

    def stored(self, kept: Kept) -> list[Array]:
        """Return the kept draws' rows for each of the store's arrays."""
        parameters = self.rows.parameters(kept.values, self.model.k).values()
        z = [kept.z] if self.plan.store_z else []
        return [*parameters, kept.permutations, *z, *kept.values[:, :SHARED].T]

    def troubles(self) -> set[str | None]:
        """Return what the model says of the chains' clusters."""
        found = set()
        for record, _ in self._chains:
            model = self.sweeper.with_k(k := int(record[CLUSTERS])).sweeper
            found.add(model.trouble(model.layout.unpack(self.rows.values(record, k))))
        return found

    def saved(self, with_labels: bool) -> dict[str, Array]:
        """Return the chains, their totals and the groups."""
        arrays: dict[str, Array] = {
            "chain.record": np.stack([chain.record for chain in self._chains]),
            "chain.generator": np.stack([chain.generator for chain in self._chains]),
            "sweeps": np.array([self._sweeps, self.totals.counts[0]], np.int64),
            "moments": np.stack(self.totals.moments),
            "share_moments": np.stack(self.shares.moments),
            "groups": np.array(sorted(self.groups), np.int64),
        }
        arrays |= saved_order_statistics(self.totals.quantiles)
        for count, group in sorted(self.groups.items()):
            own = group.saved() | (group.labels.saved() if with_labels else {})
            arrays |= {f"group.{count}.{key}": array for key, array in own.items()}
        return arrays

    def restore(
        self, arrays: SavedArrays, is_labelling: bool, rebuilt: Callable[[Any], Relabeller]
    ) -> None:
        """Go on from a checkpoint."""
        fresh = {key: x for key, x in self.saved(False).items() if not key.startswith("quantiles.")}
        counts = arrays.like(fresh.pop("groups"), "groups", grown=0)
        records, words, sweeps, *moments = (arrays.like(x, key) for key, x in fresh.items())
        self.require_possible(records)
        if sweeps.min() < 0 or not np.isin(counts, range(1, self.model.k + 1)).all():
            raise ValueError("its chains are impossible")
        self._chains = [*map(TelescopingChain, records, words)]
        self._sweeps, self._has_started = int(sweeps[0]), is_labelling
        self.totals, self.shares = (
            Totals(totals.packing, np.full(self.plan.chains, sweeps[1]), [*saved])
            for totals, saved in zip([self.totals, self.shares], moments, strict=True)
        )
        size, lengths = len(HEAD[CLUSTERS:]), self.totals.counts
        self.totals.quantiles = restored_order_statistics(arrays, size, lengths)
        for count in counts.tolist():
            start = f"group.{count}."
            own = SavedArrays(
                {k[len(start) :]: x for k, x in arrays.items() if k.startswith(start)}
            )
            group = Group(self.sweeper.with_k(count), rebuilt(saved_reference(own)), self.plan)
            group.restore(own)
            self.groups[count] = group

    def require_possible(self, values: Floats) -> None:
        """Refuse saved records that a kernel could not work on."""
        records = values.reshape(-1, values.shape[-1])
        for k in np.unique(records[:, K]).tolist():
            own = records[records[:, K] == k]
            is_allowed = k in (self.model.k_prior or ()) and self.rows.size(k) <= records.shape[1]
            if not (is_allowed and np.isin(own[:, CLUSTERS], range(1, int(k) + 1)).all()):
                raise ValueError("its numbers of components are impossible")
            self.sweeper.with_k(int(k)).sweeper.check_support(self.rows.values(own, int(k)))

    def _round(self, workers: Workers, stretch: TelescopingStretch) -> list[TelescopingOutcome]:
        starts = [(chain, stretch) for chain in self._chains]
        outcomes = workers.run(Job(advance, (self.sweeper, self._tables), starts), self.halt)
        return [] if self.halt[0] else outcomes


def _require_blank(relabeller: Relabeller) -> None:
    stepper = stepper_of(relabeller)
    if stepper and (stepper.workspace or stepper.settings.reference is not None):
        raise InputError(
            "With an unknown k, each number of clusters needs its own reference. Pass a new "
            "relabeller, without reference=."
        )
    if stepper and stepper.settings.model is not None:
        raise InputError(
            "With an unknown k, each number of clusters has its own model. Pass a relabeller "
            "without model=."
        )
