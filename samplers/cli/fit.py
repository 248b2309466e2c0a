"""The fit command."""

from __future__ import annotations

from typing import Any

import click

from .methods import METHODS, relabeller_class
from .reporting import json_option, plain_messages
from .running import executor_at, finish, running_options, targets

MODELS = ("normal", "multivariate-normal", "student", "poisson", "regression", "potts")

_COUNT, _NATURAL = click.IntRange(min=1), click.IntRange(min=0)
_SAMPLING = (
    "draws",
    "burn_in",
    "chains",
    "seed",
    "permute",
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
@click.option("--header/--no-header", default=None, help="Say so if the first row is ambiguous.")
@click.option(
    "--model", type=click.Choice(MODELS), help="By default normal, or potts for a volume."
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
@click.option("--out", "store", type=click.Path(), help="A new Zarr store for the draws.")
@click.option("--thin", default=1, type=_COUNT, metavar="N", help="Store every Nth draw.")
@click.option("--store-z", is_flag=True, help="Store the allocations too.")
@running_options
@json_option
def fit(
    data: str,
    k: int,
    columns: tuple[str, ...],
    header: bool | None,
    model: str | None,
    method: str,
    until_rhat: float | None,
    until_ess: float | None,
    scheduler: str | None,
    json_wanted: bool,
    **options: Any,
) -> None:
    """Fit a mixture to DATA: galaxy, acidity, faithful, or a CSV or .npy file.

    Ctrl-C stops the run and reports the draws made so far.
    """
    sampling = {name: options.pop(name) for name in _SAMPLING}
    given = {name: value for name, value in options.items() if value not in (None, ())}
    if sampling["store_z"] and sampling["store"] is None:
        raise click.UsageError("--store-z needs --out.")
    with plain_messages():
        from ..driver import sample
        from .data import open_data
        from .models import build

        until = targets(until_rhat, until_ess)
        mixture, source = build(model, open_data(data, header), k, list(columns), **given)
        if sampling["progress"]:
            click.echo(f"Fitting {mixture!r} to {source}.", err=True)
        with executor_at(scheduler) as executor:
            run = sample(
                mixture, relabeller_class(method)(), until=until, executor=executor, **sampling
            )
    finish(run, json_wanted)
