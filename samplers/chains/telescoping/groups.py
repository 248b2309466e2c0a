"""The draws that have one number of clusters: their relabeller and their totals."""

from copy import deepcopy

import numpy as np

from online_relabel.draws import components_of
from online_relabel.kernels import (
    Array,
    Floats,
    Ints,
    SavedArrays,
    floats,
    interpreted,
    ints,
    new_solver,
    specialised,
)
from online_relabel.method import Relabeller, labelled_by, new_packed_draw
from online_relabel.monitor import (
    LabelRecord,
    OrderStatistics,
    Totals,
    new_label_counts,
    new_moments,
    new_order_statistics,
    restored_order_statistics,
    saved_order_statistics,
)

from ...models import Mixture
from ..labels import REFERENCE_DRAWS, SharedLabels
from ..loop import Relabelling, new_scratch
from ..plan import Plan
from . import replay
from .records import RowLayout
from .replay import Round, Tallies

_QUANTILE_BYTES = 2_000_000  # for each group, of which there may be dozens


class Group:
    """One relabeller serves all chains in turn, so they share its labels."""

    def __init__(self, model: Mixture, relabeller: Relabeller, plan: Plan) -> None:
        """Take the model with k fixed at this number of clusters."""
        self.model, self.labels = model, SharedLabels(relabeller, model, plan.seed)
        layout = model.sweeper.layout
        self._rows, self._example = RowLayout(layout), np.empty(layout.size)
        self._tallies = Tallies(
            np.zeros(plan.chains, np.int64),
            np.zeros((plan.chains, *new_moments(layout.size).shape)),
            np.zeros((plan.chains, *new_label_counts(model.k).shape), np.int64),
            np.zeros((model.n, model.k), np.int64),
        )
        self._quantiles: list[OrderStatistics] | None = None

    @property
    def totals(self) -> Totals:
        """A copy of the totals so far."""
        seen, moments, labels, allocations = deepcopy(self._tallies)
        quantiles = self._quantiles and [each.reordered(slice(None)) for each in self._quantiles]
        layout, by = self.model.sweeper.layout, labelled_by(self.labels.relabeller)
        components = components_of(layout, layout.axes, layout.k)
        record = LabelRecord(components, by, [*labels], allocations)
        return Totals(layout, seen, [*moments], [record], quantiles=quantiles)

    @property
    def example(self) -> Floats:
        """The values of an early draw."""
        return self._example

    def start(self, records: Floats, has_quantiles: bool) -> None:
        """Find a reference from the first draws, as a run with this k would from its burn-in."""
        spaced = records[:: -(-len(records) // REFERENCE_DRAWS)]
        values = self._rows.values(spaced, self.model.k)
        self._example = values[-1].copy()
        self.labels.start(values)
        if has_quantiles:
            chains = len(self._tallies.seen)
            self._quantiles = new_order_statistics(chains, len(self._example), _QUANTILE_BYTES)

    def add(self, draws: Round, chosen: Ints) -> None:
        """Relabel and monitor these draws of a round."""
        model, hook, k = self.model.sweeper, self.labels.hook, self.model.k
        log_probs = floats(model.n if hook.method.reads_probabilities else 0, k)
        draw = new_packed_draw(model.layout, hook.positions)._replace(
            z=ints(model.n), log_probs=log_probs
        )
        step, state = hook.step, self.labels.state
        run = replay.replay
        run = specialised(run, replay.SIGNATURE) if hook.is_compiled else interpreted(run)
        run(
            draws,
            chosen,
            self._rows.shape,
            model.family.log_joint,
            Relabelling(step, state, model.kernels(), new_solver(k), -1),
            draw,
            new_scratch(model.layout.size, k),
            self._tallies,
        )
        if self._quantiles is not None:
            values = self._rows.values(draws.records[chosen, : self._rows.size(k)], k)
            starts = np.searchsorted(chosen, draws.length * np.arange(1, len(self._quantiles)))
            for quantiles, own in zip(self._quantiles, np.split(values, starts), strict=True):
                quantiles.add(own)

    def saved(self) -> dict[str, Array]:
        """Return all but the relabeller's state."""
        return self._fixed() | saved_order_statistics(self._quantiles)

    def _fixed(self) -> dict[str, Array]:
        """Return the arrays whose shapes never change."""
        return {**self._tallies._asdict(), "example": self._example}

    def restore(self, arrays: SavedArrays) -> None:
        """Go on from what this and its labels saved."""
        *tallies, self._example = (arrays.like(x, key) for key, x in self._fixed().items())
        self._tallies = Tallies._make(tallies)
        if self._tallies.seen.min() < 0:
            raise ValueError("its groups are impossible")
        self.model.sweeper.check_support(self._example)
        self._quantiles = restored_order_statistics(arrays, len(self._example), self._tallies.seen)
        self.labels.restore(arrays, True, self._example)
