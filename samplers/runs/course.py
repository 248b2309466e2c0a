"""Taking a run from wherever it stands to its end."""

import signal
from collections.abc import Callable

from online_relabel.interrupts import halting_on_signals
from online_relabel.monitor import format_rhat
from online_relabel.progress import Progress
from online_relabel.warning import warn

from ..chains import Ensemble, Workers
from ..results import Run, RunState, StopReason, run_of
from ..storage import Recorder

Callback = Callable[[Run], object]

_USERS_CALL = 4


def run_to_end(
    state: RunState,
    workers: Workers,
    recorder: Recorder | None,
    callback: Callback | None,
    shown: bool,
) -> Run:
    """Burn in, draw until there is a reason to stop, and warn of any trouble."""
    run, ensemble, plan = run_of(state), state.ensemble, state.ensemble.plan
    state.stop_reason = None
    with Progress(plan.burn_in + plan.draws, ensemble.burnt + ensemble.drawn, shown) as bar:
        if not ensemble.has_started:
            ensemble.compile()
            with halting_on_signals(ensemble.halt, on_terminate=recorder is not None):
                _burn_in(ensemble, workers, recorder, bar)
        if not ensemble.halt[0]:
            if not ensemble.has_started:
                ensemble.start_labelling()
            ensemble.compile()
        with halting_on_signals(ensemble.halt, on_terminate=recorder is not None):
            state.stop_reason = _draw(state, run, workers, recorder, callback, bar)
            if recorder:
                recorder.save()
    _report_ending(run, ensemble, recorder)
    return run


def _burn_in(
    ensemble: Ensemble, workers: Workers, recorder: Recorder | None, bar: Progress
) -> None:
    while ensemble.burnt < ensemble.plan.burn_in and not ensemble.halt[0]:
        ensemble.burn(workers)
        bar.show("burn-in", ensemble.burnt)
        if recorder:
            recorder.save_if_due()


def _draw(
    state: RunState,
    run: Run,
    workers: Workers,
    recorder: Recorder | None,
    callback: Callback | None,
    bar: Progress,
) -> StopReason:
    ensemble, plan = state.ensemble, state.ensemble.plan
    while not plan.has_met_targets(run):
        if ensemble.drawn >= plan.draws:
            return "draws"
        if ensemble.halt[0]:
            return "interrupt"
        start = ensemble.drawn
        stop = start + ensemble.round_length(plan.draws)
        stride = plan.thin if recorder else state.kept.stride_for(stop)
        if kept := ensemble.draw(workers, stride):
            state.add(kept, start, stride)
            if recorder:
                recorder.add(kept)
                recorder.save_if_due()
            bar.show("sampling", plan.burn_in + stop, f"R-hat {format_rhat(run.max_rhat)}")
            if callback is not None and _asks_to_stop(callback, run, recorder):
                return "callback"
    return "converged"


def _asks_to_stop(callback: Callback, run: Run, recorder: Recorder | None) -> bool:
    try:
        return bool(callback(run))
    except Exception:
        if recorder:  # the run is between rounds, so it is whole
            recorder.save()
        raise


def _report_ending(run: Run, ensemble: Ensemble, recorder: Recorder | None) -> None:
    if run.stop_reason == "interrupt" and (recorder or run.counts.any()):
        saved = f" Resume {recorder.path} to go on." if recorder and recorder.is_resumable else ""
        message = f"Interrupted after {run.counts.sum():,} draws in all.{saved}"
        warn(message, stacklevel=_USERS_CALL)
    if ensemble.halt[0] == signal.SIGTERM:
        raise SystemExit(128 + signal.SIGTERM)
    if not run.counts.any():
        raise KeyboardInterrupt
    for trouble in ensemble.troubles():
        if trouble is not None:
            warn(trouble, stacklevel=_USERS_CALL)
