"""The predict command."""

from pathlib import Path
from typing import Any

import click

from .classes import classes_options, require_writable, write_classes
from .reading import popped_hints, reading_options
from .reporting import plain_messages
from .showing import chosen_part, clusters_option


@click.command()
@click.argument("store", type=click.Path())
@click.argument("data")
@classes_options
@clusters_option
@reading_options
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook that has several.")
@click.option("--sequence", metavar="NAME", help="hidden-markov: the column that names sequences.")
def predict(
    store: str,
    data: str,
    classes: Path | None,
    overwrite: bool,
    clusters: int | None,
    drop_missing: bool,
    sheet: str | None,
    sequence: str | None,
    **options: Any,
) -> None:
    """Classify the rows of DATA by the run in STORE, matching columns by name.

    Without --classes the table goes to standard output.
    """
    with plain_messages():
        from ..runs import load
        from .data import Data, open_table
        from .models import new_data

        require_writable(classes, overwrite, data)
        run = chosen_part(load(store), clusters)
        source = Data(open_table(data, popped_hints(options), sheet), drop_missing)
        probabilities = run.predict_proba(*new_data(run.model, source, sequence))
        write_classes(classes, overwrite, source, probabilities)
    if not run.trusted and run.verdict:
        click.echo(f"Warning: The run is not trusted: {run.verdict.reason}.", err=True)
