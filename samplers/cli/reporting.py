"""What commands print: results on stdout, warnings and errors on stderr."""

from __future__ import annotations

import json
import math
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from online_relabel.aligning import Alignment
    from online_relabel.hooks.watching import WatchedEstimates
    from online_relabel.monitor import Estimates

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
        from online_relabel.checks import InputError
        from online_relabel.extras import MissingExtraError

        with warnings.catch_warnings():
            warnings.showwarning = show
            warnings.simplefilter("always", UserWarning)  # they are part of the output
            warnings.filterwarnings("ignore", "A component has collapsed")  # the report says it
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


def as_json(
    estimates: Estimates, names: Sequence[str] = _STATISTICS, **extras: Any
) -> dict[str, Any]:
    """Return the estimates for JSON, with null for what is undefined or infinite."""
    statistics = {key: getattr(estimates, key) for key in names} | _from_draws(estimates)
    parameters = {
        name: {key: nulled(table[name].tolist()) for key, table in statistics.items()}
        for name in estimates.mean
    }
    if labels := estimates.clarity:
        if held := estimates.occupied:
            for name, own in parameters.items():
                own["occupied_mean"] = nulled(held.mean[name].tolist())
                own["occupied_sd"] = nulled(held.sd[name].tolist())
        shares = {"switched": nulled(labels.switched), "empty": nulled(labels.empty.tolist())}
        extras["labels"] = shares | {"confused": labels.confused, "unused": labels.unused}
    extras["max_rank_rhat"] = nulled(getattr(estimates, "max_rank_rhat", math.nan))
    extras["suggested_burn_in"] = estimates.suggested_burn_in
    extras |= {"trusted": estimates.trusted, "odd_chains": estimates.odd_chains}
    if extras["odd_chains"]:
        extras["without_odd_chains"] = _without_odd_chains(estimates)
    counts = estimates.counts
    headline = {"chains": len(counts), "draws": int(counts.min())}
    return headline | {
        **{
            key: nulled(getattr(estimates, key))
            for key in ("max_rhat", "max_split_rhat", "min_ess")
        },
        **extras,
        "parameters": parameters,
    }


def _from_draws(estimates: Estimates) -> dict[str, dict[str, Any]]:
    """Return the 95% intervals and ArviZ's diagnostics, as NaN where too little was kept."""
    from online_relabel.monitor import INTERVAL

    unknown = {name: mean * math.nan for name, mean in estimates.mean.items()}
    tables = dict.fromkeys(INTERVAL, unknown)
    if estimates.totals.quantiles is not None or hasattr(estimates, "max_rank_rhat"):
        limits = estimates.quantile([*INTERVAL.values()])
        for nth, title in enumerate(INTERVAL):
            tables[title] = {name: both[nth] for name, both in limits.items()}
    return tables | {
        x: getattr(estimates, x, unknown) for x in ("rank_rhat", "ess_bulk", "ess_tail")
    }


def _without_odd_chains(estimates: Estimates) -> dict[str, Any]:
    verdict, totals = estimates.verdict, estimates.totals
    assert verdict is not None
    assert verdict.comparison is not None
    found = verdict.comparison
    assert totals.packing is not None
    rest = totals.statistics(found.other_chains)
    tables = {key: totals.packing.unpack(getattr(rest, key)) for key in ("mean", "sd", "rhat")}
    gaps = {"log_posterior_gaps": nulled(found.gaps)}
    if found.height == "log likelihood":
        unknown = [None] * len(found.gaps)
        gaps = {"log_posterior_gaps": unknown, "log_likelihood_gaps": nulled(found.gaps)}
    return {
        "max_rhat": nulled(found.rhat_without),
        **gaps,
        "parameters": {
            name: {key: nulled(table[name].tolist()) for key, table in tables.items()}
            for name in estimates.mean
        },
    }


def print_report(report: str | dict[str, Any], warnings: list[str]) -> None:
    """Print the table or the JSON, and then the warnings."""
    click.echo(report if isinstance(report, str) else json.dumps(report, allow_nan=False))
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


def print_relabelled(result: Alignment, method: str, json_wanted: bool) -> None:
    """Print the estimates from files, with R-hat before and after."""
    extras = dict[str, Any](method=method, odd_draws=result.odd_draws)
    if (batch := result.batch) is not None:
        extras |= {"loss": batch.loss, "iterations": batch.iterations, "converged": batch.converged}
        if batch.modes is not None:
            extras |= {"modes": batch.modes.tolist(), "loss_by_count": batch.loss_by_count}
    report = relabelled_as_json(result, **extras) if json_wanted else result.summary(warnings=False)
    print_report(report, result.warnings)


def relabelled_as_json(result: Alignment | WatchedEstimates, **extras: Any) -> dict[str, Any]:
    """Return the estimates from files for JSON, with the roles and R-hat before relabelling."""
    extras |= {"stale": result.stale, "roles": result.roles}
    extras["raw_max_rhat"] = nulled(result.raw_max_rhat)
    return as_json(result, (*_STATISTICS, "raw_rhat"), **extras)


def nulled(value: Any) -> Any:
    """Return numbers, or nested lists of them, with None for what is not finite."""
    if isinstance(value, list):
        return [nulled(item) for item in value]
    return value if math.isfinite(value) else None
