"""The default source of labels: one permutation for a steady chain, and `Robust` for the rest."""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from typing import NamedTuple, Protocol

import numpy as np

from ...draws import Draw, LabelledBy, draw_at
from ...kernels import Floats, Index, Ints, Mask
from ...method import label_stack
from ...streaming.robust import Robust
from ..roles import Arrays
from ..sample import Sample, centre_and_scale, spans_of
from . import switching
from .features import MATRIX_AXES, Features, Rows
from .matching import match_chains

SHORTEST_CHAIN = 8  # fewer draws cannot show that they keep their labels
_REFERENCE_DRAWS, _MOST_COLUMNS, _WATCHED_COLUMNS = 120, 100, 8
_CURED = 0.7  # the share of a sign of switching that may be left after relabelling


class Block(NamedTuple):
    """Some draws on their way through."""

    arrays: Arrays
    chain: Ints
    draw: Ints  # from 0 in each chain; negative in the warm-up
    place: Callable[[int], str]  # says where a row came from

    def take(self, rows: Ints) -> Block:
        """Return some of the draws."""
        arrays = {name: array[rows] for name, array in self.arrays.items()}
        return Block(arrays, self.chain[rows], self.draw[rows], lambda row: self.place(rows[row]))


class Labeller(Protocol):
    """Gives draws their permutations under one set of labels."""

    method: LabelledBy
    deciding: list[str]  # the variables whose values must be finite

    def label(self, block: Block) -> Ints:
        """Return (draws, k) for the next checked draws."""
        ...

    def peek(self, block: Block) -> Ints:
        """Do the same for draws from which nothing is to be learnt."""
        ...


class ChainLabeller:
    """A `Labeller` fitted to a sample.

    Attributes
    ----------
    permutations
        Of the sample.
    is_convincing
        Whether the features show that labels switch, within chains or between them.
    """

    method = LabelledBy("Robust")

    def __init__(
        self, features: Features, sample: Sample, insists: bool, is_last_hope: bool = False
    ) -> None:
        """Leave labels alone on slight evidence, unless it `insists`. A last hope looks harder."""
        self.features, k = features, features.k
        self.deciding = list(dict.fromkeys(n for role in features.roles for n in role.names))
        self.permutations = np.tile(np.arange(k), (len(sample.chain), 1))
        self.is_convincing, self._columns = False, np.empty(0, np.int64)
        self._held: dict[int, Ints] = dict.fromkeys(np.unique(sample.chain).tolist(), np.arange(k))
        self._haunts: dict[int, tuple[Ints, switching.Haunts]] = {}
        self._robust: Robust | None = None
        self._renaming = np.arange(k)  # from `Robust`'s labels to ours
        self._rows, self._chain = features(sample.arrays), sample.chain
        if k > 1 and len(sample.chain) > 1:
            self._fit(insists, is_last_hope)

    def label(self, block: Block) -> Ints:
        """Return (draws, k)."""
        rows, out = self.features(block.arrays), np.empty((len(block.chain), self.features.k), int)
        is_free = np.ones(len(out), bool)
        for chain in self._held.keys() & set(np.flatnonzero(np.bincount(block.chain)).tolist()):
            own = np.flatnonzero(block.chain == chain)
            out[own], is_free[own] = self._held[chain], self._strays(chain, rows, own)
        if is_free.any():
            free = slice(None) if is_free.all() else is_free
            out[free] = self._each_draw(rows, free)
        return out

    def peek(self, block: Block) -> Ints:
        """Return (draws, k), each draw labelled by itself: in a warm-up a chain may roam."""
        if not (self.is_convincing or (self.permutations != self.permutations[0]).any()):
            return np.tile(self.permutations[0], (len(block.chain), 1))
        robust = self._robust = self._robust or self._primed()
        self._robust = deepcopy(robust)
        try:
            return self._each_draw(self.features(block.arrays), slice(None))
        finally:
            self._robust = robust

    def _fit(self, insists: bool, is_last_hope: bool) -> None:
        values, spans = self._rows.by_component(), list(spans_of(self._chain))
        if max(span.stop - span.start for span in spans) < SHORTEST_CHAIN:
            spans = [slice(0, len(values))]
        is_free = [span.stop - span.start < SHORTEST_CHAIN for span in spans]
        is_free[0] |= len(spans) == 1 and self._chain[0] != self._chain[-1]
        is_thorough = insists or is_last_hope
        signs = [switching.signs_in(self._rows.take(span), is_thorough) for span in spans]
        strayed = [switching.haunts_of(values[span]).strays(values[span]).any() for span in spans]
        has_sign = any(strayed) or any(sign.any() for _, sign in signs)
        is_hoped = is_last_hope and not has_sign and switching.are_positions_alike(values)
        if has_sign or is_hoped or (insists and any(is_free)):
            excess = np.sum([excess for excess, _ in signs], axis=0)[: self._rows.own.shape[-1]]
            self._columns = np.sort(np.argsort(-excess, kind="stable")[:_MOST_COLUMNS])
            self._robust = self._new_robust().find_reference(self._spaced(self._rows))
            found = self._each_draw(self._rows, slice(None))
            after = self._rows.permuted(found)
            switches = [
                (found[span] != found[span][0]).any()
                and (
                    has_strays
                    or _is_cured(*sign, switching.signs_in(after.take(span), is_thorough)[0])
                )
                for span, sign, has_strays in zip(spans, signs, strayed, strict=True)
            ]
            if is_hoped and self._beats_chance(after):
                switches = [True] * len(spans)
            self.is_convincing, usual = any(switches), centre_and_scale(after.by_component())
            for nth, span in enumerate(spans):
                # A sampler that switches in one chain may well in another, so less is sign enough.
                is_likely = self.is_convincing and switching.has_outliers_to_lose(
                    values[span], found[span], usual
                )
                if is_free[nth] or switches[nth] or is_likely:
                    is_free[nth], self.permutations[span] = True, found[span]
        self._hold_steady_chains(spans, is_free)
        if not (insists or self.is_convincing):
            self.permutations[:], self._robust = np.arange(self.features.k), None
            self._held = dict.fromkeys(np.unique(self._chain).tolist(), self.permutations[0].copy())
        names = as_in_first_chain(self.permutations, self._chain)
        self.permutations = self.permutations[:, names]
        self._held = {chain: order[names] for chain, order in self._held.items()}
        self._renaming = np.arange(len(names)) if self._robust is None else self._renaming[names]

    def _beats_chance(self, relabelled: Rows) -> bool:
        """Tell whether some label is far tighter than it gets in draws put together at random."""
        own = self._rows.own[..., self._columns]
        count, k = own.shape[:2]
        sources = np.random.default_rng(0).permuted(np.tile(np.arange(count), (k, 1)), axis=1).T
        mixed = Rows(own[sources, np.arange(k)], np.empty((count, k, k, 0)))
        stack = mixed.as_stack()
        robust = Robust().find_reference(
            draw_at(stack, (row,)) for row in range(count)[:_REFERENCE_DRAWS]
        )
        by_chance = mixed.permuted(label_stack(robust, stack, (count,), k, str)).own
        return switching.is_far_tighter(relabelled.own[..., self._columns], by_chance)

    def _hold_steady_chains(self, spans: list[slice], is_free: list[bool]) -> None:
        """Match them to each other and to the chains that switch, which count as one."""
        steady = [span for span, free in zip(spans, is_free, strict=True) if not free]
        free = np.repeat(is_free, [span.stop - span.start for span in spans])
        units = [self._rows.take(span) for span in steady]
        if is_shared := free.sum() >= SHORTEST_CHAIN or not steady:
            units.append(self._rows.take(free).permuted(self.permutations[free]))
        orders, is_convincing = match_chains(units) if len(units) > 1 else ([self._renaming], False)
        self.is_convincing |= is_convincing
        self._held = {int(self._chain[s.start]): x for s, x in zip(steady, orders, strict=False)}
        for span, order in zip(steady, orders, strict=False):
            self.permutations[span] = order
        if is_shared:
            self._renaming = orders[-1]
            self.permutations[free] = self.permutations[free][:, self._renaming]
            return
        self._robust = None
        if free.any():  # too few to be matched as a chain, so they follow the rest
            self._robust = self._primed(~free)
            self.permutations[free] = self._each_draw(self._rows, free)

    def _strays(self, chain: int, rows: Rows, own: Ints) -> Mask | bool:
        """Tell which draws of a steady chain have switched after all, between the sampled ones."""
        if chain not in self._haunts:
            values = self._rows.take(self._chain == chain).by_component()
            columns = _most_telling(values)[:_WATCHED_COLUMNS]
            self._haunts[chain] = columns, switching.haunts_of(values[..., columns])
        columns, haunts = self._haunts[chain]
        if (self._chain == chain).sum() < SHORTEST_CHAIN:
            return False
        return haunts.strays(rows.take(own).by_component()[..., columns])

    def _each_draw(self, rows: Rows, draws: Index) -> Ints:
        self._robust = self._robust or self._primed()
        rows = rows.take(draws, self._columns)
        found = label_stack(self._robust, rows.as_stack(), (len(rows.own),), self.features.k, str)
        return found[:, self._renaming]

    def _primed(self, draws: Index = slice(None)) -> Robust:
        """Return a relabeller that takes its labels from the relabelled sample."""
        labelled = self._rows.permuted(self.permutations).take(draws)
        self._columns = np.sort(_most_telling(labelled.own)[:_MOST_COLUMNS])
        return self._new_robust(self._spaced(labelled))

    def _new_robust(self, reference: list[Draw] | None = None) -> Robust:
        return Robust(reference=reference, axes=MATRIX_AXES if self._rows.pairs.size else None)

    def _spaced(self, rows: Rows) -> list[Draw]:
        stride = -(-len(rows.own) // _REFERENCE_DRAWS)
        spaced = rows.take(slice(None, None, stride), self._columns)
        stack = spaced.as_stack()
        return [draw_at(stack, (row,)) for row in range(len(spaced.own))]


def as_in_first_chain(permutations: Ints, chain: Ints) -> Ints:
    """Return the renaming that leaves most of the first chain, or else its first draw, as it is."""
    own = permutations[chain == chain[0]]
    kinds, counts = np.unique(own, axis=0, return_counts=True)
    return (kinds[counts.argmax()] if 3 * counts.max() > 2 * len(own) else own[0]).argsort()  # type: ignore[no-any-return]


def _is_cured(before: Floats, is_sign: Mask, after: Floats) -> bool:
    """Tell whether a sign of switching goes with relabelling, as a false one would not."""
    return bool(after[is_sign].sum() < _CURED * before[is_sign].sum())


def _most_telling(values: Floats) -> Ints:
    """Return the columns of (draws, k, p) values, those that best separate the components first."""
    centre, scale = centre_and_scale(values)
    with np.errstate(over="ignore"):
        return np.argsort(
            -np.ptp(centre, axis=0) / (np.median(scale, axis=0) + 1e-300), kind="stable"
        )
