"""Relabelling by the mode that a draw ascends to: PM(ECM) of Yao and Lindsay (2009)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ..checks import InputError, listed, one_of
from ..draws import Axes, Draw, as_draw, by_location, normalised, permute_values, read, sort_twins
from ..kernels import Floats, Ints, Params, Solver, helper, inlined, kernel, solve
from ..method import (
    BoundModel,
    CompiledRelabeller,
    Method,
    Model,
    ModelKernels,
    PackedDraw,
    Settings,
    State,
    Workspace,
    ascent,
    new_state,
)
from .parts import credibility, mode_registry
from .parts.mode_registry import (
    COUNTS,
    DRAWS,
    KNOWN,
    LATEST,
    LEAPS,
    REFERENCE,
    STOPS_EARLY,
    UNKNOWN,
    USES_KL,
    known_modes,
    mode_in,
    visits_in,
)

_ONES, _LABELLED, _TWINS, _TOP, _SCRATCH_ROWS = range(ascent.TRACK_ROWS, ascent.TRACK_ROWS + 5)
_STEPS_PER_LOOK = 4  # ECM steps between two looks for a known mode


class Climber(NamedTuple):
    """The parts of the state beside the known modes, which `mode_registry` names."""

    depths: Ints  # a histogram of how far the draws lie below the reference mode
    top: Floats  # (1,): the reference mode's height, or NaN if the model cannot tell it
    statistics: Floats  # of the reference mode's classification; only for minor="kl"
    ones: Floats  # the scales of a distance in the parameters' own units
    track: Floats  # scratch: the ascent from the draw in hand
    labelled: Floats  # scratch: that draw's values under their new labels
    twins: Ints  # scratch: for each label, the first that its mode does not tell from it


@inlined
def _climber_in(state: State) -> Climber:
    rows = state.scratch[0]
    return Climber(
        state.counts[COUNTS:],
        rows[_TOP, :1],
        state.reference,
        rows[_ONES],
        rows[: ascent.TRACK_ROWS],
        rows[_LABELLED],
        rows[_TWINS].view(np.int64),
    )


@kernel
def step(
    state: State, draw: PackedDraw, model: ModelKernels, solver: Solver, permutation: Ints
) -> None:
    """Ascend to a mode and take its labels; a new mode is first labelled like the reference."""
    climber, counts, positions = _climber_in(state), state.counts, draw.positions
    track, top = climber.track, climber.top[0]
    point, scales = track[ascent.POINT], track[ascent.SCALES]
    height = own_height = top if math.isnan(top) else model.log_posterior(model.data, draw.values)
    ascent.copy_values(draw.values, point)
    slot, steps, ended = UNKNOWN, 0, False
    while slot == UNKNOWN and not ended:
        if model.halt[0]:
            return
        if steps and counts[LEAPS]:
            height = ascent.leap(model, track, height)
        steps += _STEPS_PER_LOOK
        ended = (
            ascent.climb(model.data, model.ecm_step, track, _STEPS_PER_LOOK)
            or steps >= ascent.MAX_STEPS
        )
        if ended or counts[STOPS_EARLY]:
            slot = mode_registry.find(state, point, positions, solver, permutation)
    if slot == UNKNOWN:
        _write_minor_costs(state, positions, model, solver)
        solve(solver, permutation)
        slot = mode_registry.register(state, point, scales, draw.moves, permutation)
    twins = climber.twins[: len(permutation)]
    mode_registry.write_twins(mode_in(state, slot), positions, twins)
    sort_twins(twins, draw.rows, permutation)
    permute_values(draw.moves, draw.values, permutation, climber.labelled)
    mode_registry.visit(state, slot, climber.labelled)
    climber.depths[int(credibility.place(top - own_height))] += 1


@helper
def _write_minor_costs(state: State, positions: Ints, model: ModelKernels, solver: Solver) -> None:
    """Write the costs of matching the mode at the end of the track to the reference mode."""
    climber, reference = _climber_in(state), mode_in(state, REFERENCE)
    point = climber.track[ascent.POINT]
    if state.counts[USES_KL]:  # the paper's equation 3
        ascent.finish_vanishing(climber.track)
        model.deviance(model.data, climber.statistics, point, solver.cost)
    else:  # equation 2
        mode_registry.write_distances(reference.point, climber.ones, point, positions, solver.cost)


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


def deciders(settings: Settings, model: BoundModel | None, example: Draw) -> Sequence[str]:
    """Return the parameters by which modes are compared."""
    if model is None:
        raise InputError("PosteriorMode needs a model to ascend in: PosteriorMode(model=...).")
    values = np.empty(model.layout.size)
    read(example, model.layout, values)
    moved = [name for name in model.climbing_names(values) if model.layout.axes[name]]
    if unmoved := set(settings.on or ()) & model.layout.shapes.keys() - set(moved):
        raise InputError(f"on= names {listed(sorted(unmoved))}, but modes have {listed(moved)}.")
    return settings.on or moved


def first_state(workspace: Workspace, draws: Sequence[Draw]) -> State:
    """Return the state that knows the reference mode alone."""
    model, layout, settings = workspace.model, workspace.layout, workspace.settings
    assert model is not None  # checked with the deciders
    track = ascent.ascended(model, _near_reference(settings, model, draws), ascent.MAX_STEPS)
    if settings.reference is None:
        order = by_location(track[ascent.POINT][workspace.packed.positions])
        for row in track:
            permute_values(layout.moves, row.copy(), order, row)
    uses_kl, stops_early = settings.options["minor"] == "kl", settings.options["early_stop"]
    counts = np.zeros(COUNTS + credibility.BINS)
    counts[[KNOWN, USES_KL, STOPS_EARLY]] = 1, uses_kl, stops_early
    counts[LEAPS] = stops_early and model.is_compiled  # others may not bear where they land
    statistics = (
        model.statistics(normalised(model.log_probs(track[ascent.POINT]))) if uses_kl else None
    )
    tables = mode_registry.new_tables(track)
    state = new_state(tables, counts, statistics, (1, _SCRATCH_ROWS, layout.size))
    has_heights = hasattr(model.model, "log_posterior")
    climber = _climber_in(state)
    climber.ones[:] = 1.0
    climber.top[0] = model.log_posterior(track[ascent.POINT]) if has_heights else np.nan
    return state


def _near_reference(settings: Settings, model: BoundModel, draws: Sequence[Draw]) -> Floats:
    if (given := settings.reference) is None:
        return ascent.best_point(model, draws)
    if missing := [name for name in deciders(settings, model, draws[-1]) if name not in given]:
        raise InputError(f"The reference lacks {listed(missing)}; give all of a mode.")
    values = model.overlaid("reference", model.values_of(draws[-1]), given)
    model.check(values)
    return values


def can_step_from(saved: State, fresh: State) -> bool:
    """Tell whether a saved state has this criterion, and a possible number of modes."""
    is_same_criterion = saved.counts[USES_KL] == fresh.counts[USES_KL]
    return bool(is_same_criterion and 1 <= saved.counts[KNOWN] <= mode_registry.CAPACITY)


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

    _method = Method(
        step,
        first_state,
        deciders=deciders,
        uses_model=True,
        ascends=True,
        pooled=mode_registry.pooled,
        effort=100,
        mode_at=LATEST,
        pooled_modes=mode_registry.pooled_modes,
        can_step_from=can_step_from,
    )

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
        super().__init__(
            axes=axes,
            on=on,
            model=model,
            reference=None if reference is None else as_draw(reference),
            minor=one_of("minor", minor, ("distance", "kl")),
            early_stop=bool(early_stop),
        )

    @property
    def reference(self) -> dict[str, Any] | None:
        """A copy of the reference mode's parameters; None until it has been found."""
        if self.stepper.workspace is None:
            given = self.stepper.settings.reference
            return None if given is None else {name: np.copy(x) for name, x in given.items()}
        return self.modes[0].params

    @property
    def modes(self) -> list[Mode]:
        """The reference mode, then the others as they were found. At most 128 are remembered."""
        if (workspace := self.stepper.workspace) is None:
            return []
        state, unpack, modes = workspace.state, workspace.layout.unpack, []
        for mode, visits in zip(known_modes(state), visits_in(state), strict=False):
            mean, sd = map(unpack, mode_registry.estimates(mode, visits))
            share = float(visits / max(state.counts[DRAWS], 1))
            modes.append(Mode(unpack(mode.point.copy()), share, mean, sd))
        return modes

    @property
    def credibility(self) -> float:
        """The upper labelling credibility: at most this share of the draws has a natural label.

        Reading it takes a few ascents. It is NaN before the first draw, and for a model without
        ``log_posterior``.
        """
        workspace = self.stepper.workspace
        if workspace is None or workspace.model is None:
            return math.nan
        state, model, layout = workspace.state, workspace.model, workspace.layout
        climber, reference = _climber_in(state), mode_in(state, REFERENCE)
        if math.isnan(top := climber.top[0]) or not state.counts[DRAWS]:
            return math.nan
        moved = [name for name in model.climbing_names(reference.point) if layout.axes[name]]
        positions = layout.deciding_positions(layout.unpack(reference.point), moved)
        floor = credibility.highest_degenerate(model, known_modes(state), positions)
        return credibility.share_above(climber.depths, top - floor) if floor < top else 0.0
