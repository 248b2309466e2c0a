"""Relabelling by the mode that a draw ascends to: PM(ECM) of Yao and Lindsay (2009)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..arrays import Floats, Ints, Params
from ..ascent import (
    MAX_STEPS,
    POINT,
    TRACK_ROWS,
    ascended,
    best_point,
    climb,
    copy_values,
    finish_vanishing,
    leap,
)
from ..assignment import Solver, solve
from ..binding import BoundModel
from ..checks import InputError, listed, one_of
from ..compiling import helper, kernel
from ..draw import Draw, as_draw, read
from ..engine import Engine
from ..layout import Axes, permute_values
from ..model import Model
from ..ordering import by_location, sort_twins
from ..probabilities import normalised
from ..relabeller import CompiledRelabeller
from ..step import PackedDraw, State, new_state
from . import credibility, mode_registry
from .mode_registry import (
    COUNTS,
    DRAWS,
    KNOWN,
    LATEST,
    LEAPS,
    STOPS_EARLY,
    UNKNOWN,
    USES_KL,
    VISITS,
)

# Scratch rows below the track. The last holds the reference's height, if the model can tell it.
_ONES, _LABELLED, _TWINS, _TOP, _SCRATCH_ROWS = range(TRACK_ROWS, TRACK_ROWS + 5)
_STEPS_PER_LOOK = 4


@kernel
def step(state: State, draw: PackedDraw, model: Any, solver: Solver, permutation: Ints) -> None:
    """Ascend to a mode and take its labels; a new mode is first labelled like the reference."""
    track, counts, positions = state.scratch[0], state.counts, draw.positions
    top = track[_TOP, 0]
    height = own_height = top if math.isnan(top) else model.log_posterior(model.data, draw.values)
    copy_values(draw.values, track[POINT])
    mode, steps, ended = UNKNOWN, 0, False
    while mode == UNKNOWN and not ended:
        if model.halt[0]:
            return
        if steps and counts[LEAPS]:
            height = leap(model, track, height)
        steps += _STEPS_PER_LOOK
        ended = climb(model.data, model.ecm_step, track, _STEPS_PER_LOOK) or steps >= MAX_STEPS
        if ended or counts[STOPS_EARLY]:
            mode = mode_registry.find(state, track[POINT], positions, solver, permutation)
    if mode == UNKNOWN:
        _write_minor_costs(state, positions, model, solver)
        solve(solver, permutation)
        mode = mode_registry.register(state, track, draw.moves, permutation)
    twins = track[_TWINS, : len(permutation)].view(np.int64)
    mode_registry.write_twins(state.tables[mode], positions, twins)
    sort_twins(twins, draw.rows, permutation)
    permute_values(draw.moves, draw.values, permutation, track[_LABELLED])
    mode_registry.visit(state, mode, track[_LABELLED])
    counts[COUNTS + int(credibility.place(top - own_height))] += 1


@helper
def _write_minor_costs(state: State, positions: Ints, model: Any, solver: Solver) -> None:
    track, reference = state.scratch[0], state.tables[0, POINT]
    if state.counts[USES_KL]:  # the paper's equation 3
        finish_vanishing(track)
        model.deviance(model.data, state.reference, track[POINT], solver.cost)
    else:  # equation 2
        mode_registry.write_distances(reference, track[_ONES], track[POINT], positions, solver.cost)


@dataclass(frozen=True, eq=False)
class Mode:
    """A mode of the posterior.

    Attributes
    ----------
    params : dict of str to ndarray
        Where it is, under the labels given to its draws.
    share : float
        The fraction of all draws that ascended to it.
    mean, sd : dict of str to ndarray
        The estimates from those draws alone.
    """

    params: dict[str, Any]
    share: float
    mean: dict[str, Any]
    sd: dict[str, Any]


class PosteriorMode(CompiledRelabeller):
    """Label each draw by the posterior mode that it ascends to.

    This is PM(ECM) of Yao and Lindsay (2009). Draws that reach the same mode get the same
    labels, so it also shows whether the posterior has several. It takes tens of ECM steps a
    draw, each as dear as a sweep.

    Parameters
    ----------
    reference : mapping of str to array_like, optional
        The parameters of the mode whose labels to use; they are refined by an ascent. By
        default the best mode found, ordered by location.
    model : Model, optional
        The model to ascend in. `samplers.sample` supplies its own; elsewhere it is required.
    minor : {"distance", "kl"}
        How another mode is matched to the reference: by squared distance between parameters,
        in their own units, or by the divergence of classification probabilities.
    early_stop : bool
        Whether an ascent leaps along its slow stretches and ends once it is near a known mode.
        That is several times faster, and changes about 3 labellings in 1,000.
    axes : mapping of str to tuple of int, optional
        The component axes of parameters for which it is not the first; ``()`` for none.
    on : tuple of str, optional
        The parameters by which modes are compared. By default all that the model moves.

    Examples
    --------
    >>> import samplers
    >>> model = samplers.NormalMixture(samplers.datasets.acidity(), k=3, prior="fixed_beta")
    >>> run = samplers.sample(model, PosteriorMode(), draws=500, seed=1)
    >>> run.relabeller.reference["mean"].round(2)
    array([4.21, 4.72, 6.39])
    """

    _step = step
    _uses_model = _ascends = True
    _effort = 100
    _mode_at = LATEST

    def __init__(
        self,
        *,
        reference: Params | None = None,
        model: Model | None = None,
        minor: Literal["distance", "kl"] = "distance",
        early_stop: bool = True,
        axes: Axes | None = None,
        on: str | Iterable[str] | None = None,
    ) -> None:
        super().__init__(axes=axes, on=on, model=model)
        self._minor = one_of("minor", minor, ("distance", "kl"))
        self._early_stop = bool(early_stop)
        self._given = None if reference is None else deepcopy(as_draw(reference))

    @property
    def reference(self) -> dict[str, Any] | None:
        """A copy of the reference mode's parameters; None until it has been found."""
        if self._engine is None:
            return None if self._given is None else {n: np.copy(x) for n, x in self._given.items()}
        return self.modes[0].params

    @property
    def modes(self) -> list[Mode]:
        """The reference mode, then the others as they were found. At most 128 are remembered."""
        if self._engine is None:
            return []
        (tables, counts, *_), unpack, modes = self._engine.state, self._engine.layout.unpack, []
        for mode, visits in zip(tables, counts[VISITS : VISITS + counts[KNOWN]], strict=False):
            mean, sd = map(unpack, mode_registry.estimates(mode, visits))
            share = float(visits / max(counts[DRAWS], 1))
            modes.append(Mode(unpack(mode[POINT].copy()), share, mean, sd))
        return modes

    @property
    def credibility(self) -> float:
        """The upper labelling credibility: at most this share of the draws has a natural label.

        Reading it takes a few ascents. It is NaN before the first draw, and for a model without
        ``log_posterior``.
        """
        engine = self._engine
        if engine is None or engine.model is None:
            return math.nan
        (tables, counts, _, scratch), model = engine.state, engine.model
        if math.isnan(top := scratch[0, _TOP, 0]) or not counts[DRAWS]:
            return math.nan
        params = engine.layout.unpack(tables[0, POINT])
        moved = [
            name for name in model.climbing_names(tables[0, POINT]) if engine.layout.axes[name]
        ]
        positions = engine.layout.deciding_positions(params, moved)
        floor = credibility.highest_degenerate(model, list(tables[: counts[KNOWN]]), positions)
        return credibility.share_above(counts[COUNTS:], top - floor) if floor < top else 0.0

    def _deciders(self, model: BoundModel | None, example: Draw) -> Sequence[str]:
        if model is None:
            raise InputError("PosteriorMode needs a model to ascend in: PosteriorMode(model=...).")
        values = np.empty(model.layout.size)
        read(example, model.layout, values)
        moved = [name for name in model.climbing_names(values) if model.layout.axes[name]]
        if unmoved := set(self._on or ()) & model.layout.shapes.keys() - set(moved):
            raise InputError(
                f"on= names {listed(sorted(unmoved))}, but modes have {listed(moved)}."
            )
        return self._on or moved

    def _first_state(self, engine: Engine, draws: Sequence[Draw]) -> State:
        model = engine.model
        assert model is not None  # checked with the deciders
        track = ascended(model, self._near_reference(engine, model, draws), MAX_STEPS)
        if self._given is None:
            order = by_location(track[POINT][engine.packed.positions])
            for row in track:
                permute_values(engine.layout.moves, row.copy(), order, row)
        tables, counts = mode_registry.new_tables(track), np.zeros(COUNTS + credibility.BINS)
        counts[KNOWN], counts[USES_KL], counts[STOPS_EARLY] = (
            1,
            self._minor == "kl",
            self._early_stop,
        )
        counts[LEAPS] = (
            self._early_stop and model.is_compiled
        )  # others may not bear where they land
        statistics = None
        if self._minor == "kl":
            statistics = model.statistics(normalised(model.log_probs(track[POINT])))
        state = new_state(tables, counts, statistics, (1, _SCRATCH_ROWS, engine.layout.size))
        has_heights = hasattr(model.model, "log_posterior")
        state.scratch[0, _ONES] = 1.0
        state.scratch[0, _TOP] = model.log_posterior(track[POINT]) if has_heights else np.nan
        return state

    def _near_reference(self, engine: Engine, model: BoundModel, draws: Sequence[Draw]) -> Floats:
        if self._given is None:
            return best_point(engine, model, draws)
        needed = self._deciders(model, draws[-1])
        if missing := [name for name in needed if name not in self._given]:
            raise InputError(f"The reference lacks {listed(missing)}; give all of a mode.")
        values = model.overlaid("reference", engine.values_of(draws[-1]), self._given)
        model.check(values)
        return values

    def _pooled(self, engine: Engine, forks: Sequence[State]) -> State:
        return mode_registry.merged(engine.state, forks, engine.packed, engine.solver)

    def _pooled_modes(self, engine: Engine, base: State, fork: State) -> Ints:
        shared = base.counts[KNOWN]
        return mode_registry.slots_in(engine.state, fork, shared, engine.packed, engine.solver)

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"minor": self._minor, "early_stop": self._early_stop}

    def _can_step_from(self, saved: State, fresh: State) -> bool:
        is_same_criterion = saved.counts[USES_KL] == fresh.counts[USES_KL]
        return bool(is_same_criterion and 1 <= saved.counts[KNOWN] <= mode_registry.CAPACITY)
