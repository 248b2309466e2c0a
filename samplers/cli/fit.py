"""The fit command."""

from pathlib import Path
from typing import Any

import click

from online_relabel.registry import relabeller_class

from .classes import ClassesFile, classes_options
from .fitting import chain_options, data_options, parsed_k
from .help import FIT, GroupedCommand
from .outputs import require_apart, require_writable
from .reading import popped_hints
from .reporting import plain_messages
from .running import executor_at, finish, running_options, sensible_targets, targets
from .showing import popped_wishes, showing_options

_COUNT = click.IntRange(min=1)
_DEFAULT = click.core.ParameterSource.DEFAULT
_CUT_SHORT = (
    "A full run would be long, so it stops once every R-hat is under {0.rhat} and every ESS over "
    "{0.ess:,.0f}. For all of it, say --draws {1}."
)
_SAMPLING = (
    "draws",
    "burn_in",
    "chains",
    "seed",
    "permute",
    "moves",
    "progress",
    "store",
    "thin",
    "store_z",
)


@click.command(cls=GroupedCommand, groups=FIT)
@click.argument("data")
@click.option(
    "-k",
    callback=parsed_k,
    metavar="N[-N]",
    help="The number of components, or a range in which it is unknown; by default 1-30.",
)
@data_options
@click.option(
    "--draws",
    default=50_000,
    type=_COUNT,
    metavar="N",
    help="Draws of each chain. If not given, a long run may stop sooner.",
)
@chain_options
@click.option("--permute", is_flag=True, help="Swap the labels at random in every sweep.")
@click.option("--out", "store", type=click.Path(), help="A new Zarr store for the draws.")
@click.option("--thin", default=1, type=_COUNT, metavar="N", help="Store every Nth draw.")
@click.option("--store-z", is_flag=True, help="Store the allocations too.")
@running_options
@classes_options
@showing_options
def fit(
    data: str,
    k: int | range | None,
    columns: tuple[str, ...],
    exclude: tuple[str, ...],
    sheet: str | None,
    encoding: str | None,
    drop_missing: bool,
    classes: Path | None,
    overwrite: bool,
    model: str | None,
    method: str,
    until_rhat: float | None,
    until_ess: float | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Fit a mixture to DATA.

    DATA is galaxy, acidity or faithful; a text, .xlsx or .npy file; or - for standard input.
    Ctrl-C stops the run and reports the draws made so far.
    """
    sampling = {name: options.pop(name) for name in _SAMPLING}
    wishes = popped_wishes(options)
    if wishes.clusters and isinstance(k, int):
        raise click.UsageError("--clusters needs an unknown k: leave out -k, or give a range.")
    if sampling["store_z"] and sampling["store"] is None:
        raise click.UsageError("--store-z needs --out.")
    with plain_messages():
        from ..runs import sample
        from .data import Data, data_file, open_table
        from .models import build

        until, file = targets(until_rhat, until_ess), data_file(data)
        require_apart(file, classes, wishes.plot, sampling["store"])
        require_writable(classes, overwrite, file)
        hints = popped_hints(options)
        table = Data(open_table(file, hints, sheet, encoding), drop_missing, hints.header, exclude)
        given = {name: value for name, value in options.items() if value not in (None, ())}
        mixture, source = build(model, table, k, list(columns), **given)
        output = ClassesFile(classes, table) if classes else None
        if sampling["progress"]:
            click.echo(f"Fitting {mixture!r} to {source}.", err=True)
        is_asked = click.get_current_context().get_parameter_source("draws") is not _DEFAULT
        if not (is_asked or until or sampling["store"]):
            until = sensible_targets(mixture, sampling["draws"] * sampling["chains"])
            if until and sampling["progress"]:
                click.echo(_CUT_SHORT.format(until, sampling["draws"]), err=True)
        with executor_at(scheduler) as executor:
            run = sample(
                mixture, relabeller_class(method)(), until=until, executor=executor, **sampling
            )

    def save_classes(part: Any) -> None:
        if output is not None:
            output.write(part.probabilities, lambda: require_writable(classes, overwrite, file))

    finish(run, wishes, save_classes)
