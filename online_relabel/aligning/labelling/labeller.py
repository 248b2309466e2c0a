"""The default source of labels: one relabelling for each chain or, if they switch, each draw."""

import math
from copy import deepcopy
from functools import cached_property

import numpy as np

from ...draws import Draw, draw_at
from ...interrupts import unique_rows
from ...kernels import Floats, Ints
from ...method import Stepper, label_stack
from ...streaming.robust import Robust
from ...symmetry import (
    MOST_COLUMNS,
    SHORTEST_CHAIN,
    TINY,
    Labels,
    LabelSet,
    Rows,
    flipping_values,
    match_chains,
    scrambled,
    spans_of,
    switching_columns,
    thinned,
    unchanged,
    variance_of,
)
from .template import FeatureTemplate, Watch, fitted_template, template_of

_REFERENCE_DRAWS = 120  # as many as `Robust` keeps
_ROBUST_COLUMNS = 100  # more would only slow it
_OFF_ZERO = 1.8  # sds; the size of a normal value has a median of 1.1 of its own
_CLEAR = 4.0  # combined sds between two components, at which 1 draw in 30,000 is mistaken
_HIDDEN_DRAWS = 200  # with fewer, a label may be narrow by chance
_NARROWEST = 3  # labels that are compared, since the narrowest may seldom move
_HIDDEN_GAIN = 2.5**2  # in variance; labelling overlapping components gains under half of that


class Labeller:
    """Labels draws like those of a sample. The first chain keeps its labels.

    Parameters
    ----------
    least_evidence
        Steady chains are left as they are unless the evidence exceeds this.
    switches
        Whether labels switch within the chains, if that is known.
    is_rough
        Whether quick labels will do, as they do for comparing the ways to read a variable.

    Attributes
    ----------
    labels
        The labels of the sample.
    evidence
        In nats, that the draws differ in their labels. A switch within a chain settles it.
    """

    def __init__(
        self,
        rows: Rows,
        chain: Ints,
        label_set: LabelSet,
        least_evidence: float,
        switches: bool = False,
        is_rough: bool = False,
    ) -> None:
        self.label_set, self._rows, self._chain = label_set, rows, chain
        self._held: dict[int, tuple[Labels, Watch | None]] = {}
        self._each_draw: _ByRobust | _ByTemplate | None = None
        self._renaming = unchanged(label_set.k)
        self.evidence = 0.0
        spans = [span for span in spans_of(chain) if span.stop - span.start >= SHORTEST_CHAIN]
        is_forced = not spans and least_evidence == -math.inf and len(chain) > 1
        self.switches = (
            switches
            or is_forced
            or any(self._switches(rows.take(span)) for span in spans or [slice(None)])
        )
        if self.switches:
            self._follow_each_draw(is_rough)
        else:
            self._hold(spans, least_evidence)
        self.labels = self.label(rows, chain)
        self._renaming = as_in_first_chain(self.labels, chain)
        self.labels = self.labels.then(self._renaming)

    def label(self, rows: Rows, chain: Ints) -> Labels:
        """Return the labels of the next draws."""
        if self._each_draw is not None:
            return self._each_draw.labels(rows).then(self._renaming)
        out, values = unchanged(self.label_set.k, len(chain)), rows.by_component()
        for each in np.flatnonzero(np.bincount(chain)).tolist():
            own = np.flatnonzero(chain == each)
            own_values = values if len(own) == len(chain) else values[own]
            if each not in self._held:  # it is too short to be matched as a whole
                out.put(own, self._template.labels(own_values))
                continue
            held, watch = self._held[each]
            out.put(own, held)
            if watch is not None:
                strays, labels = watch.strays(own_values)
                out.put(own[strays], labels.then(held))
        return out.then(self._renaming)

    def label_warm_up(self, rows: Rows) -> Labels:
        """Label each draw by itself, since a chain may roam there, and learn nothing from them."""
        if self._each_draw is not None:
            return deepcopy(self._each_draw).labels(rows).then(self._renaming)
        if not self.labels.varies:
            return self.labels.take([0] * len(rows.own))
        return self._template.labels(rows.by_component()).then(self._renaming)

    def _follow_each_draw(self, is_rough: bool) -> None:
        """Prepare to label each draw by itself, as chains that switch need."""
        rows = self._rows
        self.evidence = math.inf
        if self.label_set.flips or (is_rough and not rows.pairs.size):
            self._each_draw = _ByTemplate(rows, self.label_set)
            if self._each_draw.has_idle_signs():
                self.evidence = 0.0
        else:
            self._each_draw = _by_robust(rows)

    def _switches(self, rows: Rows) -> bool:
        """Tell whether the draws of one chain flip their signs or switch their labels."""
        if len(rows.own) < SHORTEST_CHAIN:
            return False
        unsigned, signed = (
            x[..., thinned(x.shape[-1], MOST_COLUMNS)] for x in (rows.unsigned(), rows.signed)
        )
        if signed.size and flipping_values(signed).any():
            return True
        entries = rows.pairs.reshape(len(signed), self.label_set.k**2, -1)
        views = [unsigned, np.abs(signed), entries] if self.label_set.permutes else []
        return any(switching_columns(view).any() for view in views if view.size)

    def _hold(self, spans: list[slice], least_evidence: float) -> None:
        """Give each chain that is long enough one relabelling, and watch it for brief switches."""
        k = self.label_set.k
        chains = [self._rows.take(span) for span in spans]
        watches = [Watch(rows, self.label_set) for rows in chains]
        held = [unchanged(k)] * len(chains)
        if len(chains) > 1:
            held, self.evidence = match_chains(chains, self.label_set)
        if any(len(w.strays(x.by_component())[0]) for w, x in zip(watches, chains, strict=True)):
            self.evidence = math.inf
        if self.evidence <= least_evidence or not chains:
            self._held = dict.fromkeys(np.unique(self._chain).tolist(), (unchanged(k), None))
            held = [unchanged(k)] * len(chains)
        for span, labels, watch in zip(spans, held, watches, strict=True):
            self._held[int(self._chain[span.start])] = labels, watch

    @cached_property
    def _template(self) -> FeatureTemplate:
        """The template of the chains that are held, under their new labels."""
        is_held = np.isin(self._chain, list(self._held))
        rows = self._rows.take(is_held)
        labels = self.label(rows, self._chain[is_held]).then(self._renaming.inverse())
        return template_of(rows.relabelled(labels), self.label_set)


class _ByTemplate:
    """Labels each draw by the nearest signed permutation."""

    steppers: tuple[Stepper, ...] = ()  # it learns nothing from the draws

    def __init__(self, rows: Rows, label_set: LabelSet, keeps_labels: bool = False) -> None:
        if keeps_labels:
            self._template = template_of(rows, label_set)
            self._template.steady()
        else:
            self._template = fitted_template(rows, label_set)

    def labels(self, rows: Rows) -> Labels:
        return self._template.labels(rows.by_component())

    def has_idle_signs(self) -> bool:
        """Tell whether signs were fitted to noise, so that no value is clear of zero."""
        template = self._template
        is_clear = template.signed_sizes() > _OFF_ZERO
        return template.label_set.flips and not is_clear.any()


class _ByRobust:
    """Labels each draw with `Robust`, which copes with empty components and with matrices."""

    def __init__(self, rows: Rows, keeps_labels: bool = False) -> None:
        self._matrices = rows.pairs.shape[-1]
        spaced = rows.take(thinned(len(rows.own), _REFERENCE_DRAWS))
        self._columns = _telling_columns(spaced.own)
        stack = self._stack(spaced)
        draws = [draw_at(stack, (row,)) for row in range(len(spaced.own))]
        axes = {"pairs": (0, 1)} if rows.pairs.size else None
        self._robust = Robust(reference=draws if keeps_labels else None, axes=axes)
        self.steppers = (self._robust.find_reference(draws).stepper,)

    def labels(self, rows: Rows) -> Labels:
        count, k = rows.own.shape[:2]
        return Labels.permuting(label_stack(self._robust, self._stack(rows), (count,), k, str))

    def _stack(self, rows: Rows) -> Draw:
        parts = {"own": rows.own[..., self._columns], "pairs": rows.pairs[..., : self._matrices]}
        return Draw({name: part for name, part in parts.items() if part.size})


def _telling_columns(values: Floats) -> Ints:
    """Return the columns of (draws, k, p) values; if there are too many, those sorting narrows."""
    if values.shape[-1] <= _ROBUST_COLUMNS:
        return np.arange(values.shape[-1])
    whole, ordered = variance_of(values), variance_of(np.sort(values, axis=1))
    narrowing = ordered.sum(axis=0) / (whole.sum(axis=0) + TINY)
    narrowing[~whole.any(axis=0)] = np.inf
    return np.sort(np.argsort(narrowing, kind="stable")[:_ROBUST_COLUMNS])


def follower_of_rows(rows: Rows, label_set: LabelSet) -> _ByRobust | _ByTemplate:
    """Return what gives each later draw the labels that these share."""
    if label_set.flips:
        return _ByTemplate(rows, label_set, keeps_labels=True)
    return _ByRobust(rows, keeps_labels=True)


def _by_robust(rows: Rows) -> _ByRobust:
    """Return a labeller that ignores matrices if the rest is enough. They would outvote it."""
    if rows.own.size and rows.pairs.size:
        plain = rows.take(thinned(len(rows.own), _REFERENCE_DRAWS))
        plain = plain._replace(pairs=plain.pairs[..., :0])
        without = _ByRobust(plain)
        relabelled = plain.relabelled(deepcopy(without).labels(plain))
        if template_of(relabelled, LabelSet(rows.own.shape[1])).least_gap() > _CLEAR:
            return without
    return _ByRobust(rows)


def hides_switching(rows: Rows, chain: Ints) -> bool:
    """Tell whether a few narrow components move about among many wide ones.

    Sorting cannot find those, but `Robust` can. Chance is what it makes of scrambled draws.
    """
    count, k, p = rows.own.shape
    if count < _HIDDEN_DRAWS or not p or k < 2:
        return False
    plain = rows._replace(pairs=rows.pairs[..., :0])
    mixed = plain._replace(own=np.concatenate([scrambled(rows.own[x]) for x in spans_of(chain)]))

    def narrowest(draws: Rows) -> Floats:
        relabelled = draws.relabelled(_ByRobust(draws).labels(draws))
        return np.sort(variance_of(relabelled.own), axis=0)[:_NARROWEST]

    return bool((_HIDDEN_GAIN * narrowest(plain) < narrowest(mixed)).any())


def as_in_first_chain(labels: Labels, chain: Ints) -> Labels:
    """Return the renaming that leaves most of the first chain, or else its first draw, as it is."""
    own = labels.take(chain == chain[0])
    if not own.varies:
        return own.take([0]).inverse()
    _, firsts, counts = unique_rows(own.codes, return_index=True, return_counts=True)
    has_usual_labels = 3 * counts.max() > 2 * len(own.signs)  # in over two thirds of its draws
    draw = firsts[counts.argmax()] if has_usual_labels else 0
    return own.take([draw]).inverse()
