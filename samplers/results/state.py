"""A run between two rounds."""

from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np

from online_relabel.kernels import Array, SavedArrays
from online_relabel.monitor import largest, new_totals

from ..chains import Ensemble, Kept, KnownK
from .contents import RunResults, StopReason
from .kept_draws import KeptDraws

_HISTORY_GROWTH = 1.05  # between entries, so that no run has more than 900


class RunState:
    """The chains, their kept draws and their totals. A `Run` shows this to the user."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble, plan = ensemble, ensemble.plan
        self.kept = KeptDraws(plan, plan.thin, ensemble.no_draws())
        self.history = np.empty((0, 2))  # draws, and the largest R-hat then
        self.stop_reason: StopReason | None = None
        self.totals = new_totals(plan.chains)
        self._take_totals()

    def results(self) -> RunResults:
        """Return the results as they stand."""
        ensemble = self.ensemble
        return RunResults(
            model=ensemble.model,
            plan=ensemble.plan,
            relabeller=ensemble.relabeller,
            totals=self.totals,
            kept=self.kept.arrays,
            examples=[c.values for c in ensemble.chains] if isinstance(ensemble, KnownK) else [],
            history=self.history,
            stop_reason=self.stop_reason,
            notes=[note] if (note := ensemble.moves_note) else [],
        )

    def add(self, kept: Sequence[Kept], start: int, stride: int) -> None:
        """Take in a round, which began at draw `start` and returned every `stride`-th."""
        self.kept.add(kept, start, self.ensemble.drawn, stride)
        self._take_totals()

    def saved(self, with_labels: bool) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return all that the run needs to go on: a header's entries, and arrays."""
        header = {
            "is_labelling": self.ensemble.has_started,
            "kept_stride": self.kept.stride,
            "stop_reason": self.stop_reason,
        }
        arrays = self.ensemble.saved(with_labels) | self.kept.saved()
        return header, arrays | {"history": self.history}

    def restore(self, header: Mapping[str, Any], arrays: SavedArrays) -> None:
        """Take the saved results of an ensemble that has been restored."""
        if header["stop_reason"] not in (None, *get_args(StopReason)):
            raise ValueError("its reason for stopping is unknown")
        self.kept = self.kept.restored(arrays, int(header["kept_stride"]), self.ensemble.drawn)
        self.ensemble.require_possible(self.kept.arrays["values"])
        self.history = arrays.like(self.history, "history", grown=0)
        self.stop_reason = header["stop_reason"]

    def _take_totals(self) -> None:
        self.ensemble.write_totals(self.totals)
        if (drawn := self.ensemble.drawn) > _HISTORY_GROWTH * self.history[-1:, 0].sum():
            self.history = np.vstack(
                [self.history, [drawn, largest(self.totals.statistics().rhat)]]
            )
