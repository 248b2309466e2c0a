"""The resume and summary commands."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from .draws import request_in, role_options
from .help import SUMMARY, GroupedCommand
from .pictures import save_report
from .reporting import as_json, plain_messages, print_report
from .running import executor_at, finish, running_options, targets
from .showing import popped_wishes, show, showing_options

if TYPE_CHECKING:
    from online_relabel.hooks import JobEstimates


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


@click.command(cls=GroupedCommand, groups=SUMMARY)
@click.argument("store", nargs=-1, required=True, type=click.Path())
@click.option(
    "--burn-in",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Stored draws of each chain to pass over.",
)
@role_options
@showing_options
def summary(store: tuple[str, ...], **options: Any) -> None:
    """Print the estimates of the run in STORE, even while it is being written.

    It may come from fit, or from a loop of your own. Several stores, such as one from each job of
    a cluster, are taken as the chains of one run, and get the first one's labels.
    """
    wishes = popped_wishes(options)
    with plain_messages():
        from online_relabel.store import holds_run

        from ..runs import load

        is_one_run = len(store) == 1 and holds_run(store[0]) and not any(options.values())
        run = load(store[0]) if is_one_run else None
    if run is not None:
        show(run, wishes)
        return
    if wishes.clusters:
        raise click.UsageError("--clusters applies to one run of fit alone.")
    with plain_messages():
        found = _from_stored_draws(store, options)
        if wishes.json_wanted:
            print_report(as_json(found, stale=found.stale, roles=found.roles), found.warnings)
        else:
            print_report(found.summary(warnings=False), found.warnings)
    save_report(found, wishes.plot)


def _from_stored_draws(paths: tuple[str, ...], options: dict[str, Any]) -> JobEstimates:
    from online_relabel.aligning import OptionError, in_flags
    from online_relabel.hooks import JobEstimates
    from online_relabel.store import StoredChains

    from ..runs import load

    stores = [StoredChains(path) for path in paths]
    for store in stores:  # a bundled run's verdict is in its checkpoint
        if store.is_bundled and (verdict := load(store.path).verdict):
            store.verdict = list(verdict.findings)
    try:
        return JobEstimates(stores, request_in(options), options["burn_in"])
    except OptionError as error:
        raise click.ClickException(in_flags(error)) from error
