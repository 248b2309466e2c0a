"""The fit command."""

from pathlib import Path
from typing import Any

import click

from online_relabel.registry import METHODS, relabeller_class

from ..registry import MODELS
from .pictures import plot_option
from .reading import popped_hints, reading_options
from .reporting import json_option, plain_messages
from .running import executor_at, finish, running_options, targets

_COUNT, _NATURAL = click.IntRange(min=1), click.IntRange(min=0)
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


def _numbers(_: click.Context, __: click.Parameter, given: str | None) -> Any:
    try:
        numbers = None if given is None else [float(part) for part in given.split(",")]
    except ValueError:
        raise click.BadParameter(f"{given!r} is not numbers with commas between.") from None
    return numbers


@click.command()
@click.argument("data")
@click.option("-k", required=True, type=_COUNT, metavar="N", help="The number of components.")
@click.option(
    "--column",
    "--response",
    "columns",
    multiple=True,
    metavar="NAMES",
    help="The columns to fit; by default all. For a regression, the response.",
)
@reading_options
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook that has several.")
@click.option(
    "--model", type=click.Choice(list(MODELS)), help="By default normal, or potts for a volume."
)
@click.option(
    "--prior",
    type=click.Choice(["richardson_green", "fixed_beta"]),
    help="Whether the rate of the precisions' prior is drawn (the default) or fixed.",
)
@click.option(
    "--equal-variance", is_flag=True, default=None, help="One variance for all components."
)
@click.option("--df", type=float, help="student: the degrees of freedom; 4 by default.")
@click.option("--weights", callback=_numbers, metavar="W,W", help="poisson: known weights.")
@click.option(
    "--predictors", multiple=True, metavar="NAMES", help="regression: by default the rest."
)
@click.option(
    "--intercept/--no-intercept", default=None, help="regression: one is added by default."
)
@click.option(
    "--kappa", callback=_numbers, metavar="K[,K]", help="potts: its value, or limits: 0,1."
)
@click.option("--channels/--no-channels", default=None, help="potts: what the last axis holds.")
@click.option(
    "--method", type=click.Choice(list(METHODS)), default="yao-li", help="The relabeller."
)
@click.option("--draws", default=50_000, type=_COUNT, metavar="N", help="Draws of each chain.")
@click.option("--burn-in", default=2000, type=_NATURAL, metavar="N", help="Sweeps before those.")
@click.option("--chains", default=4, type=_COUNT, metavar="N", help="The number of chains.")
@click.option("--seed", type=_NATURAL, metavar="N", help="Makes the run repeatable.")
@click.option("--permute", is_flag=True, help="Swap the labels at random in every sweep.")
@click.option(
    "--moves",
    type=click.Choice(["auto", "gibbs"]),
    default="auto",
    help="auto adds the moves that pay; gibbs is the plain sweep.",
)
@click.option("--out", "store", type=click.Path(), help="A new Zarr store for the draws.")
@click.option("--thin", default=1, type=_COUNT, metavar="N", help="Store every Nth draw.")
@click.option("--store-z", is_flag=True, help="Store the allocations too.")
@running_options
@plot_option
@json_option
def fit(
    data: str,
    k: int,
    columns: tuple[str, ...],
    sheet: str | None,
    drop_missing: bool,
    plot: Path | None,
    model: str | None,
    method: str,
    until_rhat: float | None,
    until_ess: float | None,
    scheduler: str | None,
    json_wanted: bool,
    **options: Any,
) -> None:
    """Fit a mixture to DATA.

    DATA is galaxy, acidity or faithful; a text, .xlsx or .npy file; or - for standard input.
    Ctrl-C stops the run and reports the draws made so far.
    """
    sampling = {name: options.pop(name) for name in _SAMPLING}
    if sampling["store_z"] and sampling["store"] is None:
        raise click.UsageError("--store-z needs --out.")
    with plain_messages():
        from ..runs import sample
        from .data import Data, open_table
        from .models import build

        until = targets(until_rhat, until_ess)
        table = open_table(data, popped_hints(options), sheet)
        given = {name: value for name, value in options.items() if value not in (None, ())}
        mixture, source = build(model, Data(table, drop_missing), k, list(columns), **given)
        if sampling["progress"]:
            click.echo(f"Fitting {mixture!r} to {source}.", err=True)
        with executor_at(scheduler) as executor:
            run = sample(
                mixture, relabeller_class(method)(), until=until, executor=executor, **sampling
            )
    finish(run, json_wanted, plot)
