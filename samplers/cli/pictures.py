"""The --plot option."""

from pathlib import Path
from typing import Any

import click

from .reporting import plain_messages

_FORMATS = (".png", ".pdf", ".svg")


def _checked(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    """Refuse before the run what would fail after it."""
    if path is not None:
        if path.suffix.lower() not in _FORMATS:
            raise click.BadParameter(f"its name must end in {', '.join(_FORMATS)}.")
        if not path.absolute().parent.is_dir():
            raise click.BadParameter(f"there is no folder {path.parent}.")
        with plain_messages():
            from online_relabel.extras import optional

            optional("matplotlib", "plot")
    return path


plot_option = click.option(
    "--plot",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    callback=_checked,
    help="Write a page of pictures: .png, .pdf or .svg.",
)


def save_figure(figure: Any, path: Path, **options: Any) -> None:
    """Write a figure, and name the file if that fails."""
    from online_relabel.io import writing_to

    with writing_to(path):
        figure.savefig(path, **options)


def save_report(run: Any, path: Path | None) -> None:
    """Write the report, if one is wanted."""
    if path is not None:
        with plain_messages():
            from online_relabel.plot import report

            save_figure(report(run), path)


def save_table(table: Any, path: Path | None) -> None:
    """Write the plot of what `compare` has found, if one is wanted."""
    if path is not None:
        with plain_messages():
            from matplotlib.figure import Figure

            from online_relabel.plot import compare

            figure = Figure(layout="constrained")
            compare(table, ax=figure.subplots())
            save_figure(figure, path)
