"""A run between two rounds."""

from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np

from online_relabel.kernels import Array, SavedArrays
from online_relabel.monitor import HISTORY_GROWTH, KeptDraws, largest, multiples

from ..chains import Ensemble, Kept, KnownK, Plan
from .contents import RunResults, StopReason


class RunState:
    """The chains, their kept draws and their totals. A `Run` shows this to the user."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble = ensemble
        self.kept = self._kept_draws(ensemble.no_draws(), ensemble.plan.thin)
        self.history = np.empty((0, 2))  # draws, and the largest R-hat then
        self.stop_reason: StopReason | None = None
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
            troubles=ensemble.troubles,
        )

    def add(self, kept: Sequence[Kept], start: int, stride: int) -> None:
        """Take in a round, which began at draw `start` and returned every `stride`-th."""
        for chain, own in enumerate(kept):
            self.kept.add(chain, own._asdict(), start, self.ensemble.drawn, stride)
        self._take_totals()

    def saved(self, with_labels: bool) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return all that the run needs to go on: a header's entries, and arrays."""
        header = {
            "is_labelling": self.ensemble.has_started,
            "kept_stride": self.kept.stride,
            "stop_reason": self.stop_reason,
        }
        arrays = self.ensemble.saved(with_labels) | {
            f"kept.{n}": x for n, x in self.kept.arrays.items()
        }
        return header, arrays | {"history": self.history}

    def restore(self, header: Mapping[str, Any], arrays: SavedArrays) -> None:
        """Take the saved results of an ensemble that has been restored."""
        if header["stop_reason"] not in (None, *get_args(StopReason)):
            raise ValueError("its reason for stopping is unknown")
        self.kept = self._restored_draws(arrays, int(header["kept_stride"]))
        self.ensemble.require_possible(self.kept.arrays["values"])
        self.history = arrays.like(self.history, "history", grown=0)
        self.stop_reason = header["stop_reason"]
        self.totals = self.ensemble.totals_with(self.kept)

    def change_plan(self, plan: Plan) -> None:
        """Go on under a plan with another length or other targets."""
        self.ensemble.plan = plan
        self.kept = self._kept_draws(self.kept.arrays, self.kept.stride)
        self.totals = self.ensemble.totals_with(self.kept)

    def _kept_draws(self, earlier: Mapping[str, Array], stride: int) -> KeptDraws:
        plan = self.ensemble.plan
        capacity = plan.draws if plan.keep == "all" else plan.keep
        return KeptDraws(earlier, capacity, stride, plan.draws, self.ensemble.monitored)

    def _restored_draws(self, arrays: SavedArrays, stride: int) -> KeptDraws:
        plan, fresh = self.ensemble.plan, self.kept.arrays
        widths = {
            "values": arrays["kept.values"].shape[2],  # k may have grown
            "modes": min(arrays["kept.modes"].shape[2], 1),  # a user's relabeller is not rebuilt
        }
        for name, width in widths.items():
            fresh[name] = np.empty((plan.chains, 0, width), fresh[name].dtype)
        if "is_held" in fresh:  # format 1 lacks it, and then no draw is left out
            arrays.setdefault("kept.is_held", np.ones(arrays["kept.permutations"].shape, np.bool_))
        kept = {name: arrays.like(array, f"kept.{name}", grown=1) for name, array in fresh.items()}
        rows = multiples(stride, 0, self.ensemble.drawn) if plan.keep else 0
        if stride % plan.thin or any(array.shape[1] != rows for array in kept.values()):
            raise ValueError("its kept draws do not match its length")
        return self._kept_draws(kept, stride)

    def _take_totals(self) -> None:
        self.totals = self.ensemble.totals_with(self.kept)
        if (drawn := self.ensemble.drawn) > HISTORY_GROWTH * self.history[-1:, 0].sum():
            self.history = np.vstack(
                [self.history, [drawn, largest(self.totals.statistics().rhat)]]
            )
