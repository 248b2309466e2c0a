"""The monitor that users feed and read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError, chain_number, whole_number
from ..draws import (
    Axes,
    ChainDoubts,
    Draw,
    DrawLike,
    Origin,
    RecordedDraw,
    RecordForm,
    Shapes,
    as_one_draw,
    as_stack,
    chains_and_draws,
    draw_at,
    parts_of,
    recorded_draw,
    shapes_of,
)
from ..finding import Finding
from ..interrupts import uninterrupted
from ..io import xarrays
from ..kernels import Ints
from ..locking import Lock, one_at_a_time
from . import chunks
from .comparison import Comparison
from .intake import Intake
from .kept_draws import KEEP
from .label_counts import new_record
from .likelihoods import checked_log_likelihood, new_likelihood_sums
from .merging import MergedChains, Party, under_labels_of
from .regrouping import part_of, with_chains_of
from .sampled import SampledEstimates
from .totals import Totals, new_full_totals, new_totals
from .waiting import WaitingDraws


@dataclass(slots=True)
class _KnownForm:
    """A kind of record that has been checked, and where such records wait."""

    form: RecordForm
    origin: Origin
    records: list[bytes]
    room: int


@one_at_a_time(but=("update", "add_record", "merge"))
class Monitor(SampledEstimates):
    """Running means, quantiles, R-hat and effective sample sizes, in bounded memory.

    It is not `trusted` while the relabeller of its draws finds a variable that depends on the
    labels. Draws that have only allocations are compared by their agreement with the reference.

    Parameters
    ----------
    chains : int
        The number of chains. They may be fed in any order and differ in length.
    axes : mapping of str to tuple of int, optional
        The component axes, for `clarity`, of draws that do not come straight from a relabeller.
        By default each array's first axis that is as long as the weights or the locations.
    keep : int
        At most this many evenly spaced draws of each chain stay in memory, for `draws`, plots,
        ArviZ's diagnostics and some of the verdict's checks. Up to 1000, fewer stay if they would
        take over 48 MB. Means, sds, quantiles and `rhat` cover every draw regardless.

    Examples
    --------
    >>> monitor = Monitor(chains=2)
    >>> for first, second in [(1.0, 2.0), (2.0, 4.0), (3.0, 3.0)]:
    ...     monitor.update({"mean": [first]}, chain=0)
    ...     monitor.update({"mean": [second]}, chain=1)
    >>> monitor.mean["mean"], round(monitor.max_rhat, 3)
    (array([2.5]), 1.08)
    """

    _totals: Totals
    _waiting: WaitingDraws

    def __init__(self, chains: int = 1, *, axes: Axes | None = None, keep: int = KEEP) -> None:
        if not isinstance(axes, Mapping | None):
            raise InputError(f"axes must map names to axes, as in {{'A': (0, 1)}}, not {axes!r}.")
        self.totals = new_totals(whole_number("chains", chains, least=1))
        self.intake: Intake | None = None  # from the first draw on
        self.doubts, self.lock = ChainDoubts(), Lock()
        self.merged = MergedChains({})
        self._axes, self._keep = dict(axes or {}), whole_number("keep", keep, least=0)

    @property
    def totals(self) -> Totals:
        """The totals of every draw so far, for the library's own use."""
        return self._waiting.counted(self._totals)

    @totals.setter
    def totals(self, totals: Totals) -> None:
        self._totals, self._waiting = totals, WaitingDraws(len(totals.counts))
        self._forms: dict[int, _KnownForm] = {}  # of each chain's last draw, if it was a record

    @property
    def counts(self) -> Ints:
        """The number of draws of each chain."""
        return self._totals.counts + self._waiting.counts

    def update(
        self,
        draw: DrawLike,
        chain: int = 0,
        *,
        derived: Mapping[str, ArrayLike] | None = None,
        log_likelihood: ArrayLike | None = None,
    ) -> None:
        """Add a draw's parameters to one chain.

        Parameters
        ----------
        draw : Draw, mapping of str to array_like, or array_like
            Usually what a relabeller has just returned. An xarray object with the dimensions
            chain and draw goes to `extend`.
        chain : int
            From 0 to ``chains - 1``.
        derived : mapping of str to array_like, optional
            Quantities computed from the relabelled draw, such as a difference of two means. They
            get the same estimates, and are never taken for components.
        log_likelihood : array_like of shape (n,), optional
            Each observation's, for `waic`. The allocations must be summed out: given z, WAIC
            chooses too many components. Give it with every draw or with none.

        Raises
        ------
        InputError
            If the draw cannot be used. The monitor is then as it was before.
        """
        with self.lock:
            is_alone = derived is None and log_likelihood is None
            if type(draw) is RecordedDraw and is_alone and type(chain) is int:
                self.add_record(*draw.recorded, chain)
            else:
                self._add_draw(draw, chain, derived, log_likelihood)

    def add_record(self, record: bytes, form: RecordForm, origin: Origin, chain: int) -> None:
        """Add a draw without making its arrays, for the library's own use. It takes no lock."""
        known = self._forms.get(chain)
        if known is not None and known.form is form and known.origin is origin:
            known.records.append(record)
            if len(known.records) >= known.room:
                self._waiting.count(self._totals, chain)
            return
        draw = recorded_draw(record, form, origin)
        self._add_draw(draw, chain, None, None)
        assert self.intake is not None
        if columns := self.intake.columns_in(form):
            waiting = self._waiting.records_for(self._totals, chain, columns)
            self._forms[chain] = _KnownForm(form, origin, *waiting)

    def _add_draw(self, draw: DrawLike, chain: int, derived: Any, log_likelihood: Any) -> None:
        totals = self._totals
        chain = chain_number(chain, len(totals.counts))
        if type(draw) not in (Draw, dict) and xarrays.has_chains(draw):
            self.extend(draw, chain, derived=derived, log_likelihood=log_likelihood)
            return
        self.merged.require_open([chain])
        expected = self.intake.packing.shapes if self.intake else None
        draw = as_one_draw(draw, len(totals.counts), expected)
        more = chunks.derived_arrays(derived)
        intake, totals = self._begun(draw, draw, shapes_of(more), log_likelihood, ())
        terms = intake.log_likelihood(log_likelihood, ())
        values = np.empty(intake.packing.size)
        intake.packing.pack(intake.arrays(draw, more, ()), values)
        if intake.classification:  # k may grow with this draw
            self._waiting.counted(totals)
        order, z = chunks.labels_of_one(draw, totals.labels, intake)
        self.intake, self._totals = intake, totals
        self._forms.pop(chain, None)
        if draw.origin:
            self.doubts.heed(chain, draw.origin.findings)
        with nullcontext() if terms is None else uninterrupted():
            self._waiting.add_parts(totals, chain, values, order, z)
            if terms is not None:
                totals.likelihoods[chain].add(terms[None], None if z is None else z[None])

    def __getstate__(self) -> dict[str, Any]:
        with self.lock:
            self._waiting.counted(self._totals)
            return vars(self) | {"_forms": {}}

    def extend(
        self,
        draws: Any,
        chain: int = 0,
        *,
        derived: Mapping[str, ArrayLike] | None = None,
        log_likelihood: ArrayLike | None = None,
        draws_first: bool = False,
    ) -> None:
        """Add a chunk of draws to each chain, in compiled code.

        Parameters
        ----------
        draws : mapping, Draw, or xarray or ArviZ object
            Arrays of shape ``(chain, draw, ...)``, such as `relabel` returns. An integer variable
            named ``z`` is taken for allocations.
        chain : int
            The monitor's chain that takes the first of these.
        derived : mapping of str to array_like, optional
            As for `update`, with the same two leading axes as `draws`.
        log_likelihood : array_like of shape (chain, draw, n), optional
            As for `update`, so with the allocations summed out. Its leading axes are as in `draws`.
        draws_first : bool
            The arrays are ``(draw, chain, ...)``, as emcee and ``jax.lax.scan`` give them.

        Raises
        ------
        InputError
            If a draw cannot be used. The monitor is then as it was before.

        Examples
        --------
        >>> monitor = Monitor(chains=2)
        >>> monitor.extend({"mean": [[[1.0], [2.0], [3.0]], [[2.0], [4.0], [3.0]]]})
        >>> monitor.counts, monitor.mean["mean"]
        (array([3, 3]), array([2.5]))
        """
        stack = as_stack(draws, draws_first)
        more = as_stack(Draw(chunks.derived_arrays(derived)), draws_first).arrays
        first = chain_number(chain, len(self.totals.counts))
        leading = chains_and_draws(parts_of(stack) | more)
        checks.require_chunk_fits(leading, first, len(self.totals.counts), draws_first)
        self.merged.require_open(range(first, first + leading[0]))
        shapes = {name: array.shape[2:] for name, array in more.items()}
        if draws_first and log_likelihood is not None:
            log_likelihood = chunks.chains_first("log_likelihood", log_likelihood)
        intake, totals = self._begun(draw_at(stack, (0, 0)), stack, shapes, log_likelihood, leading)
        terms = intake.log_likelihood(log_likelihood, leading)
        values = chunks.packed(intake.packing, Draw(intake.arrays(stack, more, leading)), leading)
        labels = []
        for record in totals.labels:
            orders = chunks.orders_of(stack, record, intake, leading)
            labels.append(chunks.labels_for(record, intake, orders, stack.z, leading))
        with uninterrupted():
            for nth, rows in enumerate(values):
                totals.add(first + nth, rows, [chunks.of_chain(each, nth) for each in labels])
                if terms is not None:
                    z = chunks.of_chain(labels[0], nth).z if labels else None
                    totals.likelihoods[first + nth].add(terms[nth], z)
                if stack.origin:
                    self.doubts.heed(first + nth, stack.origin.findings)
                self._forms.pop(first + nth, None)
            self.intake, self._totals = intake, totals

    def merge(self, other: Monitor) -> Self:
        """Take in copies of another monitor's chains, under this one's labelling.

        They follow this one's chains. Their components are matched to this one's, and every
        variable moves as its role says. If the chains still differ, the result is not `trusted`.

        Parameters
        ----------
        other : Monitor
            One that has seen the same parameters; of a hook, ``hook.after(0)``. It is not changed.
            The roles come from the relabellers that fed the two, or else from their `axes`.

        Returns
        -------
        self
            A chain that was renamed takes no further draws.

        Examples
        --------
        >>> here, there = Monitor(axes={"mean": 0}), Monitor(axes={"mean": 0})
        >>> here.extend({"mean": [[[0.0, 5.0, 9.0], [1.0, 6.0, 10.0]]]})
        >>> there.extend({"mean": [[[9.0, 0.0, 5.0], [10.0, 1.0, 6.0]]]})
        >>> here.merge(there).counts, here.mean["mean"]
        (array([2, 2]), array([0.5, 5.5, 9.5]))
        """
        if not isinstance(other, Monitor) or other is self:
            raise InputError(
                "A monitor can merge only with another Monitor. A hook gives one with after(0)."
            )
        other = other.after(0)  # a copy, so that no thread holds two locks
        with self.lock:
            if self.intake and other.intake:
                self.intake.require_comparable(other.intake)
            ours, theirs = (
                Party(each.totals, each.intake.roles if each.intake else None, each.merged)
                for each in (self, other)
            )
            renamed, merged = under_labels_of(ours, theirs)
            totals = with_chains_of(ours.totals, renamed, self._keep)
            with uninterrupted():
                self.doubts.add_chains(other.doubts, len(ours.totals.counts))
                self.intake = self.intake or other.intake
                self.totals, self.merged = totals, merged
        return self

    def after(self, draws: int) -> Monitor:
        """Return a monitor without the first draws of each chain. This one is not changed.

        Parameters
        ----------
        draws : int
            How many to drop, such as `suggested_burn_in`. They go in whole batches, so a few more
            may go: under 1% of a chain, or 7% if a draw has over 500 values.

        Returns
        -------
        Monitor
            It can be fed further draws. What rests on allocations comes from its sample. It has no
            `waic`, since draws cannot be taken out of those sums.

        Examples
        --------
        >>> monitor = Monitor()
        >>> monitor.extend({"x": [[500.0, 40.0, 1.0, 2.0, 3.0]]})
        >>> float(monitor.after(2).mean["x"]), monitor.after(2).counts
        (2.0, array([3]))
        """
        draws, longest = whole_number("draws", draws, least=0), self.totals.counts.max()
        part = self._part(range(len(self.totals.counts)), draws)
        if draws and not part.counts.any():
            raise InputError(f"after({draws}) would leave nothing of chains of {longest:,} draws.")
        return part

    def without(self, chains: int | Iterable[int]) -> Monitor:
        """Return a monitor without some chains. This one is not changed.

        Parameters
        ----------
        chains : int or iterable of int
            The chains to drop, such as `odd_chains`. The others are numbered anew from 0.

        Returns
        -------
        Monitor
            It can be fed further draws. What rests on allocations comes from its sample.

        Examples
        --------
        >>> monitor = Monitor(chains=3)
        >>> monitor.extend({"x": [[1.0, 2.0], [70.0, 70.0], [2.0, 3.0]]})
        >>> float(monitor.without([1]).mean["x"])
        2.0
        """
        count = len(self.totals.counts)
        given = chains if isinstance(chains, Iterable) else [chains]
        dropped = {chain_number(chain, count) for chain in given}
        if len(dropped) == count:
            raise InputError("A monitor needs at least one chain, so they cannot all be dropped.")
        return self._part([chain for chain in range(count) if chain not in dropped], 0)

    def _part(self, chains: Sequence[int], dropped: int) -> Monitor:
        part = copy(self)
        part.totals = part_of(self.totals, chains, dropped, self._keep)
        part.doubts = self.doubts.of_chains(chains)
        part.merged = self.merged.of_chains(chains)
        return part

    def _begun(
        self,
        example: Draw,
        source: Draw,
        derived: Shapes,
        log_likelihood: object,
        leading: tuple[int, ...],
    ) -> tuple[Intake, Totals]:
        """Return the intake and the totals. For a first draw they are new, and not yet kept."""
        if self.intake is not None:
            return self.intake, self._totals
        intake, chains = Intake(example, source, self._axes, derived), len(self.totals.counts)
        records = []
        if intake.components is not None:
            records.append(new_record(intake.components, intake.method, chains, intake.n))
        totals = new_full_totals(chains, intake.packing, records, self._keep, intake.keeps_labels)
        totals.ignored = np.array([intake.packing.spans[x].start for x in intake.bookkeeping], int)
        if log_likelihood is not None:
            intake.terms = checked_log_likelihood(log_likelihood, leading, None).shape[-1]
            totals.likelihoods = [new_likelihood_sums(intake.terms) for _ in range(chains)]
        return intake, totals

    def _findings(self, comparison: Comparison) -> list[Finding]:
        doubts = self.doubts.read()
        faults = [finding for finding in doubts if finding.warning]
        notes = [finding for finding in doubts if not finding.warning]
        faults += self.merged.findings(self.totals, comparison)
        return [*faults, *super()._findings(comparison), *notes]
