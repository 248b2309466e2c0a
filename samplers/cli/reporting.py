"""What commands print: results on stdout, warnings and errors on stderr."""

from __future__ import annotations

import json
import math
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from .methods import METHODS

if TYPE_CHECKING:
    from online_relabel.aligning.result import Alignment
    from online_relabel.monitor.estimates import Estimates
    from online_relabel.monitor.summary import Report
    from online_relabel.monitor.totals import Totals

    from ..run import Run

INTERRUPTED = 128 + signal.SIGINT
_STATISTICS = ("mean", "sd", "rhat", "split_rhat", "ess", "mcse")

json_option = click.option(
    "--json", "json_wanted", is_flag=True, help="Print JSON instead of a table."
)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Turn the library's errors and warnings into single messages, without tracebacks."""

    def show(message: Warning | str, *_: object, **__: object) -> None:
        click.echo(f"Warning: {message}", err=True)

    def exit_if_interrupted(swallowed: Any) -> None:
        # Ctrl-C during one of the compiler's callbacks cannot propagate as an exception.
        if issubclass(swallowed.exc_type, KeyboardInterrupt):
            click.echo("\nInterrupted before there were any results.", err=True)
            os._exit(INTERRUPTED)
        previous_hook(swallowed)

    previous_hook, sys.unraisablehook = sys.unraisablehook, exit_if_interrupted
    try:
        from online_relabel import InputError
        from online_relabel.extras import MissingExtraError

        with warnings.catch_warnings():
            warnings.showwarning = show
            warnings.simplefilter("always", UserWarning)  # they are part of the output
            try:
                yield
            except (InputError, MissingExtraError) as error:
                raise click.ClickException(str(error)) from error
    except MemoryError as error:
        raise click.ClickException(f"Not enough memory. {error}") from error
    except OSError as error:
        raise click.ClickException(str(error)) from error
    except KeyboardInterrupt:
        click.echo("\nInterrupted before there were any results.", err=True)
        sys.exit(INTERRUPTED)
    finally:
        sys.unraisablehook = previous_hook


def as_json(estimates: Estimates, raw: Totals | None = None, **extras: Any) -> str:
    """Return the estimates as JSON, with null for what is undefined or infinite."""
    from online_relabel.monitor.estimates import Estimates

    statistics = {key: getattr(estimates, key) for key in _STATISTICS}
    if raw is not None:
        before = Estimates()
        before.totals = raw
        statistics["raw_rhat"], extras["raw_max_rhat"] = before.rhat, _nulled(before.max_rhat)
    parameters = {
        name: {key: _nulled(table[name].tolist()) for key, table in statistics.items()}
        for name in estimates.mean
    }
    if labels := estimates.clarity:
        shares = {"switched": _nulled(labels.switched), "empty": _nulled(labels.empty.tolist())}
        extras["labels"] = shares | {"confused": labels.confused, "unused": labels.unused}
    extras |= {"trusted": estimates.trusted, "odd_chains": estimates.odd_chains}
    if extras["odd_chains"]:
        extras["without_odd_chains"] = _without_odd_chains(estimates)
    counts = estimates.counts
    headline = {"chains": len(counts), "draws": int(counts.min())}
    report = headline | {
        **{
            key: _nulled(getattr(estimates, key))
            for key in ("max_rhat", "max_split_rhat", "min_ess")
        },
        **extras,
        "parameters": parameters,
    }
    return json.dumps(report, allow_nan=False)


def _without_odd_chains(estimates: Estimates) -> dict[str, Any]:
    verdict, totals = estimates._verdict(), estimates.totals
    assert totals.packing is not None
    rest = totals.statistics(verdict.other_chains)
    tables = {key: totals.packing.unpack(getattr(rest, key)) for key in ("mean", "sd", "rhat")}
    return {
        "max_rhat": _nulled(verdict.rhat_without),
        "log_posterior_gaps": _nulled(verdict.gaps),
        "parameters": {
            name: {key: _nulled(table[name].tolist()) for key, table in tables.items()}
            for name in totals.packing.shapes
        },
    }


def print_report(report: Report, json_text: str | None) -> None:
    """Print the table or the JSON, and then the warnings."""
    click.echo(json_text or replace(report, warnings=[]).as_text())
    for warning in report.warnings:
        click.echo(f"Warning: {warning}", err=True)


def print_run(run: Run, json_wanted: bool) -> None:
    """Print a run's results."""
    name = type(run.relabeller).__name__
    method = next((flag for flag in METHODS if METHODS[flag] == name), name)
    extras = {"method": method, "seed": run.seed, "stop_reason": run.stop_reason}
    print_report(run._report(), as_json(run, **extras) if json_wanted else None)


def print_relabelled(result: Alignment, method: str, json_wanted: bool) -> None:
    """Print the estimates from files, with R-hat before and after."""
    import numpy as np

    report, aligner = result._report(first=1), result._aligner
    extras = dict[str, Any](method=method, stale=result.stale, roles=result.roles)
    batch = getattr(aligner.own, "result", None)
    if batch is not None:
        extras |= {"loss": batch.loss, "iterations": batch.iterations, "converged": batch.converged}
        report.notes.append(f"The loss is {batch.loss:.6g}, after {batch.iterations} iterations.")
        report.warnings += ["The loss was still falling."] * (not batch.converged)
    if batch is not None and batch.modes is not None:
        extras |= {"modes": batch.modes.tolist(), "loss_by_count": batch.loss_by_count}
        shares = ", ".join(f"{n / len(batch.modes):.1%}" for n in np.bincount(batch.modes)[:9])
        losses = ", ".join(f"{count}: {loss:.4g}" for count, loss in batch.loss_by_count.items())
        report.notes.append(f"The modes hold {shares} of the draws. The loss by count is {losses}.")
    print_report(report, as_json(result, aligner.raw, **extras) if json_wanted else None)


def _nulled(value: Any) -> Any:
    if isinstance(value, list):
        return [_nulled(item) for item in value]
    return value if math.isfinite(value) else None
