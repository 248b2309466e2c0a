"""A run between two rounds."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

import numpy as np

from online_relabel.kernels import Array, SavedArrays
from online_relabel.method import labelled_by
from online_relabel.monitor import LabelRecord, Totals, components_of, largest

from ..chains import Ensemble, Kept
from .kept_draws import new_kept_draws

StopReason = Literal["draws", "converged", "callback", "interrupt"]

_HISTORY_GROWTH = 1.05  # between entries, so that no run has more than 900


class RunState:
    """The chains, their kept draws and their totals. A `Run` shows this to the user."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble, layout = ensemble, ensemble.model.sweeper.layout
        self.kept = new_kept_draws(ensemble.plan, layout, ensemble.labels.finds_modes)
        self.history = np.empty((0, 2))  # draws, and the largest R-hat then
        self.stop_reason: StopReason | None = None
        self.totals = Totals(layout, np.empty(0, np.int64), [])
        self._components = components_of(layout, layout.axes, layout.k)
        self._take_totals()

    def add(self, kept: Sequence[Kept], start: int, stride: int) -> None:
        """Take in a round, which began at draw `start` and returned every `stride`-th."""
        self.kept.add(kept, start, self.ensemble.drawn, stride)
        self._take_totals()

    def saved(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return all that the run needs to go on: a header's entries, and arrays."""
        header = {
            "is_labelling": self.ensemble.labels.has_started,
            "kept_stride": self.kept.stride,
            "stop_reason": self.stop_reason,
        }
        return header, {**self.ensemble.saved(), **self.kept.saved(), "history": self.history}

    def restore(self, header: Mapping[str, Any], arrays: SavedArrays) -> None:
        """Take the saved results of an ensemble that has been restored."""
        if header["stop_reason"] not in (None, *get_args(StopReason)):
            raise ValueError("its reason for stopping is unknown")
        self.kept = self.kept.restored(arrays, int(header["kept_stride"]), self.ensemble.drawn)
        self.history = arrays.like(self.history, "history", grown=0)
        self.stop_reason = header["stop_reason"]

    def _take_totals(self) -> None:
        ensemble, totals = self.ensemble, self.totals
        tallies = [chain.tally for chain in ensemble.chains]
        totals.counts = np.full(len(tallies), ensemble.drawn)
        totals.moments = [tally.moments for tally in tallies]
        by, counts = labelled_by(ensemble.labels.relabeller), [tally.labels for tally in tallies]
        totals.labels = [LabelRecord(self._components, by, counts, ensemble.allocations)]
        if ensemble.drawn > _HISTORY_GROWTH * self.history[-1:, 0].sum():
            self.history = np.vstack(
                [self.history, [ensemble.drawn, largest(totals.statistics().rhat)]]
            )
