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
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from online_relabel.monitor.monitor import Estimates

INTERRUPTED = 128 + signal.SIGINT
_HIGH_RHAT = 1.05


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

        with warnings.catch_warnings():
            warnings.showwarning = show
            warnings.simplefilter("always", UserWarning)  # they are part of the output
            try:
                yield
            except InputError as error:
                raise click.ClickException(str(error)) from error
    except MemoryError as error:
        raise click.ClickException(f"Not enough memory. {error}") from error
    except KeyboardInterrupt:
        click.echo("\nInterrupted before there were any results.", err=True)
        sys.exit(INTERRUPTED)
    finally:
        sys.unraisablehook = previous_hook


def as_json(estimates: Estimates, raw: Estimates | None = None, **extras: Any) -> str:
    """Return the estimates as JSON, with null for what is undefined or infinite."""
    statistics = {"mean": estimates.mean, "sd": estimates.sd, "rhat": estimates.rhat}
    if raw is not None:
        statistics["raw_rhat"], extras["raw_max_rhat"] = raw.rhat, _nulled(raw.max_rhat)
    parameters = {
        name: {key: _nulled(table[name].tolist()) for key, table in statistics.items()}
        for name in estimates.mean
    }
    counts = estimates.counts
    headline = {"chains": len(counts), "draws": int(counts.min())}
    report = headline | {
        "max_rhat": _nulled(estimates.max_rhat),
        **extras,
        "parameters": parameters,
    }
    return json.dumps(report, allow_nan=False)


def warn_of_high_rhat(estimates: Estimates) -> None:
    """Say so if the chains disagree."""
    if estimates.max_rhat > _HIGH_RHAT:
        click.echo(
            f"Warning: the chains disagree (R-hat {estimates.max_rhat:.3f}), so these estimates "
            "are not reliable. They may need more draws, or sit in different modes.",
            err=True,
        )


def _nulled(value: Any) -> Any:
    if isinstance(value, list):
        return [_nulled(item) for item in value]
    return value if math.isfinite(value) else None
