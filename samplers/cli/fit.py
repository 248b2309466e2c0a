"""The fit command."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

from .methods import METHODS, relabeller_class
from .reporting import INTERRUPTED, as_json, plain_messages, warn_of_high_rhat

_DATASETS = Path(__file__).parents[1] / "datasets"
_COUNT, _NATURAL = click.IntRange(min=1), click.IntRange(min=0)


@click.command()
@click.argument("data")
@click.option("-k", required=True, type=_COUNT, metavar="N", help="The number of components.")
@click.option("--column", metavar="NAME", help="The column to fit, if there are several.")
@click.option("--header/--no-header", default=None, help="Say so if the first row is ambiguous.")
@click.option("--model", type=click.Choice(["normal"]), default="normal", help="The family.")
@click.option(
    "--prior",
    type=click.Choice(["richardson_green", "fixed_beta"]),
    default="richardson_green",
    help="Whether the rate of the precisions' prior is drawn or fixed.",
)
@click.option("--equal-variance", is_flag=True, help="Give all components one variance.")
@click.option(
    "--method", type=click.Choice(list(METHODS)), default="yao-li", help="The relabeller."
)
@click.option("--draws", default=50_000, type=_COUNT, metavar="N", help="Draws of each chain.")
@click.option(
    "--burn-in", default=2000, type=_NATURAL, metavar="N", help="Sweeps of each chain before those."
)
@click.option("--chains", default=4, type=_COUNT, metavar="N", help="The number of chains.")
@click.option("--seed", type=_NATURAL, metavar="N", help="Makes the run repeatable.")
@click.option("--permute", is_flag=True, help="Swap the labels at random in every sweep.")
@click.option("--progress/--no-progress", default=True, help="Show a bar with the current R-hat.")
@click.option("--json", "json_wanted", is_flag=True, help="Print JSON instead of a table.")
def fit(
    data: str,
    k: int,
    column: str | None,
    header: bool | None,
    model: str,
    prior: Any,
    equal_variance: bool,
    method: str,
    json_wanted: bool,
    **sampling: Any,
) -> None:
    """Fit a mixture to DATA: galaxy, acidity, faithful or a CSV file.

    Ctrl-C stops the run and reports the draws made so far.
    """
    path = _locate(data)
    with plain_messages():
        from online_relabel.io.table import read_column

        from ..driver import sample
        from ..models.normal.model import NormalMixture

        name, x = read_column(path, column, header)
        if sampling["progress"]:
            source = "a file without a header" if name is None else f"the column {name!r}"
            click.echo(f"Fitting {len(x):,} values from {source}.", err=True)
        mixture = NormalMixture(x, k, prior, equal_variance)
        run = sample(mixture, relabeller_class(method)(), keep=0, **sampling)
    if json_wanted:
        click.echo(as_json(run, method=method, seed=run.seed, stop_reason=run.stop_reason))
    else:
        click.echo(run.summary())
    warn_of_high_rhat(run)
    if run.stop_reason == "interrupt":
        sys.exit(INTERRUPTED)


def _locate(data: str) -> Path:
    bundled = {path.stem: path for path in sorted(_DATASETS.glob("*.csv"))}
    if data in bundled:
        return bundled[data]
    if not Path(data).exists():
        raise click.ClickException(
            f"{data!r} is neither a file nor one of the bundled data sets: {', '.join(bundled)}."
        )
    return Path(data)
