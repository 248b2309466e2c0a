"""The compare command."""

from __future__ import annotations

import secrets
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from online_relabel.registry import relabeller_class

from .fitting import chain_options, data_options, parsed_k
from .help import COMPARE, GroupedCommand
from .outputs import require_apart
from .pictures import plot_option, save_table
from .reading import popped_hints
from .reporting import INTERRUPTED, json_option, nulled, plain_messages, print_report
from .running import executor_at, running_options, sensible_targets, targets

if TYPE_CHECKING:
    from online_relabel.monitor import ChoiceOfK

_SAMPLING = "draws", "burn_in", "chains", "seed", "moves", "progress"
_DEFAULT = click.core.ParameterSource.DEFAULT


@click.command(cls=GroupedCommand, groups=COMPARE)
@click.argument("data")
@click.option(
    "-k", callback=parsed_k, default="1-6", metavar="N-N", help="The numbers of components to fit."
)
@data_options
@click.option(
    "--draws",
    default=10_000,
    type=click.IntRange(min=2),
    metavar="N",
    help="Draws of each chain. If not given, a long run may stop sooner.",
)
@chain_options
@running_options
@plot_option
@json_option
def compare(
    data: str,
    k: int | range,
    columns: tuple[str, ...],
    exclude: tuple[str, ...],
    sheet: str | None,
    encoding: str | None,
    drop_missing: bool,
    model: str | None,
    method: str,
    until_rhat: float | None,
    until_ess: float | None,
    scheduler: str | None,
    plot: Path | None,
    json_wanted: bool,
    **options: Any,
) -> None:
    """Fit DATA with each number of components, and choose one by WAIC.

    DATA is as for fit. The choice is the smallest k that predicts within two standard errors of
    the best.
    """
    if isinstance(k, int) or len(k) < 2:
        raise click.UsageError("-k needs two or more numbers to compare, such as 1-6.")
    if options["weights"]:
        raise click.UsageError("--weights fixes the number of components, so leave it out.")
    sampling = {name: options.pop(name) for name in _SAMPLING}
    if sampling["seed"] is None:
        sampling["seed"] = secrets.randbits(48)  # one for all fits, so that it can be reported
    is_asked = click.get_current_context().get_parameter_source("draws") is not _DEFAULT
    with plain_messages():
        from online_relabel import monitor

        from ..runs import sample
        from .data import Data, data_file, open_table
        from .models import build

        until, file = targets(until_rhat, until_ess), data_file(data)
        require_apart(file, None, plot, None)
        hints = popped_hints(options)
        table = Data(open_table(file, hints, sheet, encoding), drop_missing, hints.header, exclude)
        given = {name: value for name, value in options.items() if value not in (None, ())}
        # The largest comes first, since it is the one that the data may not allow.
        mixtures = {k[-1]: build(model, table, k[-1], list(columns), **given)}
        with warnings.catch_warnings(action="ignore"):  # they have been given
            mixtures |= {each: build(model, table, each, list(columns), **given) for each in k[:-1]}
        runs = {}
        with executor_at(scheduler) as executor:
            for each, (mixture, source) in sorted(mixtures.items()):
                if sampling["progress"]:
                    click.echo(f"Fitting {mixture!r} to {source}.", err=True)
                sweeps = sampling["draws"] * sampling["chains"]
                own = until or (None if is_asked else sensible_targets(mixture, sweeps))
                relabeller = relabeller_class(method)()
                runs[each] = sample(
                    mixture, relabeller, until=own, executor=executor, waic=True, **sampling
                )
                if runs[each].stop_reason == "interrupt":
                    click.echo("Not every k was fitted, so none is chosen.", err=True)
                    sys.exit(INTERRUPTED)
        with warnings.catch_warnings(action="ignore"):  # they follow the table
            choice = monitor.compare(runs)
    report = _as_json(choice, sampling["seed"]) if json_wanted else choice.summary(warnings=False)
    print_report(report, choice.warnings)
    save_table(choice, plot)


def _as_json(choice: ChoiceOfK, seed: int) -> dict[str, Any]:
    fits = [
        {"k": k, **row._asdict(), "smallest_class": nulled(row.smallest_class)}
        for k, row in choice.rows.items()
    ]
    return {
        "chosen": choice.chosen,
        "best": choice.best,
        "trusted": choice.rows[choice.chosen].trusted,
        "seed": seed,
        "fits": fits,
        "warnings": choice.warnings,
    }
