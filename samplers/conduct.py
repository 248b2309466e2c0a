"""Taking a run from wherever it stands to its end."""

from __future__ import annotations

import signal
import warnings
from collections.abc import Callable

from .interrupts import halting_on_signals
from .progress import Progress
from .run import Run, StopReason
from .storage.recorder import Recorder
from .workers import Workers

Callback = Callable[[Run], object]

_USERS_CALL = 4


def conduct(
    run: Run, workers: Workers, recorder: Recorder | None, callback: Callback | None, shown: bool
) -> Run:
    """Burn in, draw until there is a reason to stop, and warn of any trouble."""
    ensemble, plan = run._ensemble, run._ensemble.plan
    run.stop_reason = None
    with Progress(plan.burn_in + plan.draws, ensemble.burnt + ensemble.drawn, shown) as bar:
        if not ensemble.labels.has_started:
            ensemble.compile()
            with halting_on_signals(ensemble.halt, on_terminate=recorder is not None):
                _burn_in(run, workers, recorder, bar)
        if not ensemble.halt[0]:
            if not ensemble.labels.has_started:
                ensemble.start_labelling()
            ensemble.compile()
        with halting_on_signals(ensemble.halt, on_terminate=recorder is not None):
            run.stop_reason = _draw(run, workers, recorder, callback, bar)
            if recorder:
                recorder.save()
    _report_ending(run, recorder)
    return run


def _burn_in(run: Run, workers: Workers, recorder: Recorder | None, bar: Progress) -> None:
    ensemble = run._ensemble
    while ensemble.burnt < ensemble.plan.burn_in and not ensemble.halt[0]:
        ensemble.burn(workers)
        bar.show("burn-in", ensemble.burnt)
        if recorder:
            recorder.save_if_due()


def _draw(
    run: Run, workers: Workers, recorder: Recorder | None, callback: Callback | None, bar: Progress
) -> StopReason:
    ensemble, plan, keeper = run._ensemble, run._ensemble.plan, run._keeper
    while not (plan.until and plan.until._is_met(run)):
        if ensemble.drawn >= plan.draws:
            return "draws"
        if ensemble.halt[0]:
            return "interrupt"
        start = ensemble.drawn
        stop = start + ensemble.round_length(plan.draws)
        stride = plan.thin if recorder else keeper.stride_for(stop)
        if kept := ensemble.draw(workers, stride):
            keeper.add(kept, start, stop, stride)
            run._refresh()
            if recorder:
                recorder.add(kept)
                recorder.save_if_due()
            bar.show("sampling", plan.burn_in + stop, run)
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


def _report_ending(run: Run, recorder: Recorder | None) -> None:
    ensemble, model = run._ensemble, run.model
    if run.stop_reason == "interrupt" and (recorder or run.counts.any()):
        saved = f" Resume {recorder.path} to go on." if recorder and recorder.is_resumable else ""
        message = f"Interrupted after {run.counts.sum():,} draws in all.{saved}"
        warnings.warn(message, stacklevel=_USERS_CALL)
    if ensemble.halt[0] == signal.SIGTERM:
        raise SystemExit(128 + signal.SIGTERM)
    if not run.counts.any():
        raise KeyboardInterrupt
    for trouble in {model._trouble(model._layout.unpack(c.values)) for c in ensemble.chains}:
        if trouble is not None:
            warnings.warn(trouble, stacklevel=_USERS_CALL)
