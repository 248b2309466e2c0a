"""The resume and summary commands."""

from typing import Any

import click

from .reporting import plain_messages
from .running import executor_at, finish, running_options, targets
from .showing import popped_wishes, show, showing_options


@click.command()
@click.argument("store", type=click.Path())
@click.option(
    "--draws", type=click.IntRange(min=1), metavar="N", help="A new total for each chain."
)
@running_options
@showing_options
def resume(
    store: str,
    draws: int | None,
    until_rhat: float | None,
    until_ess: float | None,
    scheduler: str | None,
    progress: bool,
    **options: Any,
) -> None:
    """Finish the run in STORE from its last checkpoint, or extend it."""
    with plain_messages(), executor_at(scheduler) as executor:
        from .. import runs

        until = targets(until_rhat, until_ess)
        run = runs.resume(store, draws=draws, until=until, progress=progress, executor=executor)
    finish(run, popped_wishes(options))


@click.command()
@click.argument("store", type=click.Path())
@showing_options
def summary(store: str, **options: Any) -> None:
    """Print the estimates of the run in STORE, even while it is being written."""
    with plain_messages():
        from ..runs import load

        run = load(store)
    show(run, popped_wishes(options))
