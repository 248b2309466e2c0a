"""What a first run will need later, so that other cores can compile it meanwhile."""

from contextlib import AbstractContextManager

from online_relabel.kernels import Task, compiling_ahead
from online_relabel.method import Method, ascent, signatures, stepper_of

from ..models import DENSITY, TO_POINT, Kernels, Mixture
from . import loop, moves
from .plan import Plan
from .telescoping import replay, split_merge, sweep


def compiling_for(model: Mixture, relabeller: object, plan: Plan) -> AbstractContextManager[None]:
    """Return a context in which other processes compile the kernels that a run will need."""
    stepper, own = stepper_of(relabeller), model.sweeper
    has_moves = plan.moves == "auto" if model.k_prior else plan.is_tuned and own.point_width > 0
    method = stepper.method if stepper else None
    first = sweep.advance if model.k_prior else loop.advance
    signs = [own.family.draw_parameters, first]
    has_matrices = bool(own.layout.matrix_axes)
    return compiling_ahead(
        signs, _needed, own.family, method, has_matrices, bool(model.k_prior), has_moves
    )


def _needed(
    family: Kernels, method: Method | None, has_matrices: bool, is_unknown: bool, has_moves: bool
) -> list[list[Task]]:
    """Return lists whose kernels share helpers. A single other core takes them in this order."""
    step = [(method.step_for(has_matrices), signatures.STEP.signature)] if method else []
    climbs = [(ascent.climb_compiled, ascent.CLIMB_SIGNATURE)]
    heights = [
        (family.ecm_step, signatures.ECM_STEP.signature),
        (family.log_posterior, signatures.LOG_POSTERIOR.signature),
    ]
    if is_unknown:
        splits = [(split_merge.split_or_merge, sweep.MOVE.signature)] if has_moves else []
        return [splits, [(replay.replay, replay.SIGNATURE)], step + climbs, heights]
    advancing = [(loop.advance, loop.SIGNATURE)]
    if not has_moves:
        return [advancing, step, climbs, heights]
    points = [
        (family.marginal.density, DENSITY.signature),
        (family.marginal.to_point, TO_POINT.signature),
    ]
    solving = [(moves.jump_or_scan, moves.MOVE.signature), *step]
    return [advancing, solving, points + climbs, heights]
