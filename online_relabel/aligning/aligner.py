"""Taking draws through a plan, block by block: check, label, move, count."""

from collections.abc import Sequence

import numpy as np

from .. import checks
from ..draws import LARGEST, Packing
from ..kernels import Floats, Index, Ints
from ..monitor import APART, Components, Grid, LabelRecord, new_record, new_totals
from .labelling.labellers import Block, Labeller
from .methods import ChosenLabeller
from .plan import Plan
from .roles import Arrays, Permutations, Role, applied
from .sample import flattened, is_bookkeeping, keys_of

_MOST_DISCRIMINATED = 50
_WILD = 0.003  # of the draws, at either end


class BadValueError(Exception):
    """A value on which labels depend. Whoever read it knows where it stands."""

    def __init__(self, row: int, name: str, index: Sequence[int], labels: range | None) -> None:
        super().__init__(row, name, index, labels)
        self.row, self.name, self.index, self.labels = row, name, tuple(index), labels


class Aligner:
    """Labels draws as a plan says, and keeps their totals before and after.

    Attributes
    ----------
    raw, totals : Totals
        Of the reported variables.
    held : list of dict
        For each set of labels: each chain's one permutation, or None if it has had several.
    """

    def __init__(self, plan: Plan, chains: int, own: ChosenLabeller | None = None) -> None:
        self.plan, self.own = plan, own
        self.labellers: list[Labeller] = [*plan.labellers]
        if own is not None:
            self.labellers[plan.main] = own
        self._chains = chains
        self._values: Floats | None = None  # the relabelled sample's, once they are needed

    def begin(self) -> None:
        """Get ready to count, once the plan has settled its names."""
        plan, said = self.plan, self.plan.said
        labels = {name for role in plan.roles if role.values == "labels" for name in role.names}
        if said.params is None:
            aside = {*plan.left_stale, *said.followers} - set(said.named)
            names = [n for n in plan.sample.arrays if n not in aside and not is_bookkeeping(n)]
        else:
            names = said.named
        shapes = plan.sample.shapes
        self.packing = Packing({n: shapes[n] for n in names if n not in {*labels, *said.tables}})
        self.raw, self.totals = (new_totals(self._chains, self.packing) for _ in range(2))
        self._z = [self._allocations(nth) for nth in range(len(plan.ks))]
        self._order = sorted(range(len(plan.ks)), key=lambda nth: nth != plan.main)
        self.totals.labels = [self._new_record(nth) for nth in self._order]
        self.held: list[dict[int, Ints | None]] = [{} for _ in plan.ks]
        self.has_moved = [np.zeros(k, bool) for k in plan.ks]
        self._keys = keys_of(plan.sample.chain, plan.sample.draw)
        self.sampled = [
            x.permutations[:, r] for x, r in zip(plan.labellers, plan.renamings, strict=True)
        ]

    @property
    def needed(self) -> list[str]:
        """The variables that are moved or looked at."""
        moved = (name for role in self.plan.roles for name in role.names)
        return list(dict.fromkeys([*moved, *self._deciding()]))

    def usable(self, arrays: Arrays, drops_missing: bool = False) -> Ints:
        """Return the draws that can be labelled. Others are errors, or dropped for a NaN."""
        said, count = self.plan.said, len(next(iter(arrays.values())))
        labels = {
            name: range(role.origin, role.origin + self.plan.ks[role.labels])
            for role in self.plan.roles
            if role.values == "labels"
            for name in role.names
        }
        names = [n for n in dict.fromkeys([*self._deciding(), *labels]) if n in arrays]
        is_kept = np.ones(count, bool)
        for name in [*names, *said.tables] if drops_missing else ():
            is_kept &= ~np.isnan(arrays[name].reshape(count, -1)).any(axis=1)
        for name in names:
            array, allowed = arrays[name], labels.get(name)
            if (
                allowed is None
                and -LARGEST
                <= float(array.min(initial=0))
                <= float(array.max(initial=0))
                <= LARGEST
            ):
                continue
            is_good = np.isin(array, allowed) if allowed else np.abs(array.astype(float)) <= LARGEST
            is_good[~is_kept] = True
            if not is_good.all():
                row, *index = np.argwhere(~is_good)[0].tolist()
                raise BadValueError(row, name, index, allowed)
        return np.flatnonzero(is_kept)

    def label(self, block: Block, is_warm_up: bool = False) -> list[Ints]:
        """Return the permutations of usable draws for each set, before any renaming."""
        if self.own is None and self.plan.said.probs:
            _require_probabilities(block, self.plan.said.probs)
        return [(each.peek if is_warm_up else each.label)(block) for each in self.labellers]

    def renamed(self, permutations: Permutations) -> list[Ints]:
        """Return the final permutations."""
        return [x[:, order] for x, order in zip(permutations, self.plan.renamings, strict=True)]

    def count(
        self, block: Block, moved: Arrays, permutations: Permutations, with_raw: bool = True
    ) -> None:
        """Add relabelled draws, and the same as they were, to the totals."""
        keys = keys_of(block.chain, block.draw)
        places = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        is_sampled = self._keys[places] == keys
        chains = np.flatnonzero(np.bincount(block.chain)).tolist()
        for nth, each in enumerate(permutations):
            self.sampled[nth][places[is_sampled]] = each[is_sampled]
        for chain in chains:
            rows: Index = slice(None) if len(chains) == 1 else block.chain == chain
            values = self._packed(moved, rows)
            for nth, record in zip(self._order, self.totals.labels, strict=True):
                own, role = np.ascontiguousarray(permutations[nth][rows]), self._z[nth]
                z = role.as_labels(role.block(moved)[rows], own.shape[1]) if role else None
                record.add(chain, self.totals.counts[chain], own, z, values)
                self._note(nth, chain, own)
            self.totals.add_rows(chain, values)
            if with_raw:
                self.raw.add_rows(chain, self._packed(block.arrays, rows))

    def finish(self) -> None:
        """Check the outcome, and put the warnings about variables with the totals."""
        if self.own is not None:
            self.plan.check_again(self.sampled)
        self.totals.warnings = self.plan.warnings(self.sampled, self.has_moved)

    def _deciding(self) -> list[str]:
        names = [name for labeller in self.labellers for name in labeller.deciding]
        said = self.plan.said
        if self.own is None and said.is_command and said.params is not None and not said.on:
            names += [n for r in self.plan.roles if r.axes for n in r.names if n in said.params]
        return [name for name in names if name != said.log_probs or self.own is None]

    def _note(self, nth: int, chain: int, permutations: Ints) -> None:
        held = self.held[nth].setdefault(chain, permutations[0].copy())
        if held is not None and (permutations != held).any():
            self.held[nth][chain] = held = None
        if not self.has_moved[nth].all():
            distinct = permutations if held is None else permutations[:1]
            self.has_moved[nth] |= (distinct != np.arange(distinct.shape[1])).any(axis=0)

    def _packed(self, arrays: Arrays, rows: Index) -> Floats:
        count = len(next(iter(arrays.values()))[rows])
        values = np.empty((count, self.packing.size))
        for name, span in self.packing.spans.items():
            values[:, span] = arrays[name][rows].reshape(count, -1)
        if not -LARGEST <= values.min(initial=0) <= values.max(initial=0) <= LARGEST:
            values[np.abs(values) > LARGEST] = np.nan  # it spoils the same estimates, but quietly
        return values

    def _allocations(self, nth: int) -> Role | None:
        """Return the role of the allocations, unless they are too few to show emptiness."""
        plan, said = self.plan, self.plan.said
        roles = [r for r in plan.roles if r.labels == nth and r.values == "labels"]
        roles = [r for r in roles if not r.axes and r.names[0] not in said.followers]
        many = [r for r in roles if plan.sample.arrays[r.names[0]][0].size >= 5 * plan.ks[nth]]
        return next(iter([r for r in roles if r.names[0] in said.z] + many), None)

    def _new_record(self, nth: int) -> LabelRecord:
        places = self.packing.unpack(np.arange(self.packing.size)[None])
        grids = [
            Grid(role.name, role.block(places)[0], role.axes)
            for role in self.plan.roles
            if role.labels == nth and role.only_moves and set(role.names) <= places.keys()
        ]
        z = self._z[nth]
        n = self.plan.sample.arrays[z.names[0]][0].size if z else None
        record = new_record(
            Components(self.plan.ks[nth], grids), self.labellers[nth].method, self._chains, n
        )
        record.are_apart = self._are_apart
        return record

    def _are_apart(self, first: Ints, second: Ints, chains: Sequence[int]) -> bool:
        """Tell whether some combination of two components' values sets them well apart."""
        sample = self.plan.sample
        rows = np.isin(sample.chain, chains)
        if not 0 < len(first) <= min(rows.sum() / 20, _MOST_DISCRIMINATED):
            return False
        if self._values is None:
            moved = applied(self.plan.roles, sample.arrays, self.sampled)
            self._values = flattened(moved[name] for name in self.packing.shapes)
        values = self._values
        one, other = (values[:, positions][rows] for positions in (first, second))
        # One wild draw widens a component's sd, and leaves its label as clear as before.
        one, other = (
            x.clip(*np.quantile(x, [_WILD, 1 - _WILD], axis=0, method="nearest"))
            for x in (one, other)
        )
        scale = np.hypot(one.std(axis=0), other.std(axis=0)) + 1e-300
        gap = (one.mean(axis=0) - other.mean(axis=0)) / scale
        spread = np.cov((one / scale).T) + np.cov((other / scale).T) + 1e-8 * np.eye(len(gap))
        return bool(gap @ np.linalg.solve(spread, gap) > APART**2)


def _require_probabilities(block: Block, name: str) -> None:
    tables = block.arrays[name]
    is_near = (np.abs(tables.sum(axis=-1) - 1) <= checks.SUM_TOLERANCE) & (tables >= 0).all(axis=-1)
    for row in np.flatnonzero(~is_near.all(axis=1)).tolist():
        try:
            checks.probabilities("probs", tables[row], tables.shape[-1])
        except checks.InputError as error:
            raise checks.InputError(f"{block.place(row)}: {error}") from None
