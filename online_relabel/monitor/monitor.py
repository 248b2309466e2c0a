"""The monitor that users feed and read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from .. import checks
from ..checks import InputError, chain_number, whole_number
from ..draws import (
    LARGEST,
    Axes,
    ChainDoubts,
    Draw,
    DrawLike,
    Packing,
    RelabelledChains,
    as_draw,
    chains_and_draws,
    draw_at,
    labels_used,
)
from ..finding import Finding
from ..io import xarrays
from ..kernels import Floats, Ints
from .clarity import LabelRecord, new_record
from .comparison import Comparison
from .estimates import Estimates
from .intake import Intake
from .totals import DrawLabels, Totals, new_totals


class Monitor(Estimates):
    """Running mean, sd, R-hat and effective sample size of every parameter, in constant memory.

    It is not `trusted` while the relabeller of its draws finds a variable that depends on the
    labels. Draws that have only allocations are compared by their agreement with the reference.

    Parameters
    ----------
    chains : int
        The number of chains. They may be fed in any order and differ in length.
    axes : mapping of str to tuple of int, optional
        The component axes, for `clarity`, of draws that do not come straight from a relabeller.
        By default each array's first axis that is as long as the weights or the locations.

    Examples
    --------
    >>> monitor = Monitor(chains=2)
    >>> for first, second in [(1.0, 2.0), (2.0, 4.0), (3.0, 3.0)]:
    ...     monitor.update({"mean": [first]}, chain=0)
    ...     monitor.update({"mean": [second]}, chain=1)
    >>> monitor.mean["mean"], round(monitor.max_rhat, 3)
    (array([2.5]), 1.08)
    """

    def __init__(self, chains: int = 1, *, axes: Axes | None = None) -> None:
        if not isinstance(axes, Mapping | None):
            raise InputError(f"axes must map names to axes, as in {{'A': (0, 1)}}, not {axes!r}.")
        self.totals = new_totals(whole_number("chains", chains, least=1))
        self.intake: Intake | None = None  # from the first draw on
        self.doubts = ChainDoubts()
        self._axes = dict(axes or {})

    @property
    def probabilities(self) -> Floats | None:
        """(n, k): the share of draws in which each observation had each label; None without z."""
        allocations = next((record.allocations for record in self.totals.labels), None)
        return None if allocations is None else allocations / self.totals.counts.sum()

    def update(self, draw: DrawLike, chain: int = 0) -> None:
        """Add a draw's parameters to one chain.

        Parameters
        ----------
        draw : Draw, mapping of str to array_like, or array_like
            Usually what a relabeller has just returned. An xarray object with the dimensions
            chain and draw goes to `extend`.
        chain : int
            From 0 to ``chains - 1``.

        Raises
        ------
        InputError
            If the draw cannot be used. The monitor is then as it was before.
        """
        chain = chain_number(chain, len(self.totals.counts))
        if type(draw) not in (Draw, dict) and xarrays.has_chains(draw):
            self.extend(draw, chain)
            return
        draw = as_draw(draw)
        if np.ndim(draw.permutation) > 1:
            raise InputError("This Draw holds whole chains. Pass it to the monitor's extend().")
        intake, totals = self._begun(draw, draw)
        values = np.empty((1, intake.packing.size))
        intake.packing.pack(intake.arrays(draw, ()), values[0])
        labels = []
        for record in totals.labels:
            order = draw.permutation
            if order is not None:
                k = np.size(order) if intake.classification else record.components.k
                order = checks.permutation(order, k)[None]
            labels.append(_labels_for(record, intake, order, draw.z, (1,)))
        totals.add(chain, values, labels)
        if draw.origin:
            self.doubts.heed(chain, draw.origin.findings)
        self.intake, self.totals = intake, totals

    def extend(self, draws: Any, chain: int = 0) -> None:
        """Add a chunk of draws to each chain, in compiled code.

        Parameters
        ----------
        draws : mapping, Draw, or xarray or ArviZ object
            Arrays of shape ``(chain, draw, ...)``, such as `relabel` returns. An integer variable
            named ``z`` is taken for allocations.
        chain : int
            The monitor's chain that takes the first of these.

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
        stack, first = _as_stack(draws), chain_number(chain, len(self.totals.counts))
        leading = chains_and_draws(stack.arrays | ({} if stack.z is None else {"z": stack.z}))
        chain_number(first + leading[0] - 1, len(self.totals.counts))
        intake, totals = self._begun(draw_at(stack, (0, 0)), stack)
        values = _packed(intake.packing, Draw(intake.arrays(stack, leading)), leading)
        labels = [
            _labels_for(
                record, intake, _orders_of(stack, record, intake, leading), stack.z, leading
            )
            for record in totals.labels
        ]
        for nth, rows in enumerate(values):
            totals.add(first + nth, rows, [_of_chain(each, nth) for each in labels])
            if stack.origin:
                self.doubts.heed(first + nth, stack.origin.findings)
        self.intake, self.totals = intake, totals

    def merge(self, other: Monitor) -> Self:
        """Take in copies of another monitor's chains, as further chains after this one's.

        Parameters
        ----------
        other : Monitor
            One that has seen the same parameters under the same labelling.

        Returns
        -------
        self

        Examples
        --------
        >>> here, there = Monitor(), Monitor()
        >>> here.update({"mean": [1.0]})
        >>> there.update({"mean": [2.0]})
        >>> here.merge(there).counts, here.mean["mean"]
        (array([1, 1]), array([1.5]))
        """
        if not isinstance(other, Monitor) or other is self:
            raise InputError("A monitor can merge only with another Monitor.")
        if self.intake and other.intake:
            self.intake.require_comparable(other.intake)
        self.doubts.add_chains(other.doubts, len(self.totals.counts))
        self.totals.add_chains(other.totals)
        self.intake = self.intake or other.intake
        return self

    def _begun(self, example: Draw, source: Draw) -> tuple[Intake, Totals]:
        """Return the intake and the totals. For a first draw they are new, and not yet kept."""
        if self.intake is not None:
            return self.intake, self.totals
        intake, chains = Intake(example, source, self._axes), len(self.totals.counts)
        records = []
        if intake.components is not None:
            records.append(new_record(intake.components, intake.method, chains, intake.n))
        return intake, new_totals(chains, intake.packing, records)

    def _findings(self, comparison: Comparison) -> list[Finding]:
        doubts = self.doubts.read()
        faults = [finding for finding in doubts if finding.warning]
        notes = [finding for finding in doubts if not finding.warning]
        return [*faults, *super()._findings(comparison), *notes]


def _as_stack(draws: Any) -> Draw:
    if isinstance(draws, Draw):
        return draws
    if xarrays.is_chained_array(draws):
        draws = draws.to_dataset(name=draws.name or "params")
    if xarrays.is_labelled(draws):
        draws = xarrays.arrays_and_axes(draws, None)[0]
    if not isinstance(draws, Mapping):
        raise InputError(
            "draws must map names to (chain, draw, ...) arrays, or be an xarray or ArviZ object. "
            f"It is a {type(draws).__name__}."
        )
    arrays = dict(draws)
    is_labels = "z" in arrays and checks.real_array("z", arrays["z"]).dtype.kind in "iu"
    z = arrays.pop("z") if is_labels else None
    stack = Draw(arrays, z)
    stack.origin = draws.origin if isinstance(draws, RelabelledChains) else None
    if stack.origin and stack.z is not None:
        stack.z = stack.z - stack.origin.first_label
    return stack


def _packed(packing: Packing, stack: Draw, leading: tuple[int, int]) -> Any:
    """Return checked (chain, draw, size) values."""
    values = np.empty((*leading, packing.size))
    packing.pack(draw_at(stack, (0, 0)).arrays, values[0, 0])  # the rest have its shapes
    for name, span in packing.spans.items():
        values[..., span] = stack[name].reshape(*leading, -1)
    if not -LARGEST <= values.min(initial=0) <= values.max(initial=0) <= LARGEST:
        chain, draw, _ = np.argwhere(~(np.abs(values) <= LARGEST))[0]
        try:
            packing.pack(draw_at(stack, (chain, draw)).arrays, values[0, 0])
        except InputError as error:
            raise InputError(f"Chain {chain}, draw {draw}: {error}") from None
    return values


def _labels_for(
    record: LabelRecord, intake: Intake, orders: Ints | None, z: Any, leading: tuple[int, ...]
) -> DrawLabels:
    """Return permutations and checked allocations. With those alone, k grows to hold them."""
    if intake.classification is not None:
        used = 0 if orders is None else orders.shape[-1]
        record.make_room(max(used, labels_used(z)))
        if orders is not None and (more := record.components.k - used):
            unused = np.broadcast_to(used + np.arange(more), (*leading, more))
            orders = np.concatenate([orders, unused], axis=-1)
    if z is None or record.allocations is None:
        return DrawLabels(orders, None)
    return DrawLabels(orders, checks.labels("z", z, record.components.k).reshape(*leading, -1))


def _orders_of(
    stack: Draw, record: LabelRecord, intake: Intake, leading: tuple[int, int]
) -> Ints | None:
    """Return a chunk's checked permutations, if it has any."""
    if (orders := stack.permutation) is None:
        return None
    k = np.shape(orders)[-1] if intake.classification else record.components.k
    if np.shape(orders) != (*leading, k):
        raise InputError(f"The permutations must have shape {(*leading, k)}.")
    return checks.permutations("permutation", orders).reshape(*leading, k)


def _of_chain(labels: DrawLabels, chain: int) -> DrawLabels:
    return DrawLabels(*(None if part is None else part[chain] for part in labels))
