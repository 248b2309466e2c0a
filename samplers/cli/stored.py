"""The resume and summary commands."""

from pathlib import Path

import click

from .pictures import plot_option, save_report
from .reporting import json_option, plain_messages, print_run
from .running import executor_at, finish, running_options, targets


@click.command()
@click.argument("store", type=click.Path())
@click.option(
    "--draws", type=click.IntRange(min=1), metavar="N", help="A new total for each chain."
)
@running_options
@plot_option
@json_option
def resume(
    store: str,
    draws: int | None,
    until_rhat: float | None,
    until_ess: float | None,
    scheduler: str | None,
    progress: bool,
    plot: Path | None,
    json_wanted: bool,
) -> None:
    """Finish the run in STORE from its last checkpoint, or extend it."""
    with plain_messages(), executor_at(scheduler) as executor:
        from .. import runs

        until = targets(until_rhat, until_ess)
        run = runs.resume(store, draws=draws, until=until, progress=progress, executor=executor)
    finish(run, json_wanted, plot)


@click.command()
@click.argument("store", type=click.Path())
@plot_option
@json_option
def summary(store: str, plot: Path | None, json_wanted: bool) -> None:
    """Print the estimates of the run in STORE, even while it is being written."""
    with plain_messages():
        from ..runs import load

        run = load(store)
    print_run(run, json_wanted)
    save_report(run, plot)
