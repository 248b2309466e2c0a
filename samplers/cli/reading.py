"""The options that settle how an ambiguous file is read."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from online_relabel.io import Hints

_SEPARATORS = {",": ",", ";": ";", "|": "|", "tab": "\t", "space": " "}
_OPTIONS = [
    click.option("--sep", type=click.Choice(list(_SEPARATORS)), help="What separates the cells."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--header/--no-header", default=None, help="Whether the first row holds names."),
    click.option("--skip", type=click.IntRange(min=0), metavar="N", help="Lines above the table."),
]


def form_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options about a file's form."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add those, and the option for missing values."""
    drop = click.option("--drop-missing", is_flag=True, help="Leave out rows with missing values.")
    return form_options(drop(command))


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add those, and the options that only tables of data have."""
    sheet = click.option(
        "--sheet", metavar="NAME", help="The sheet of a workbook that has several."
    )
    encoding = click.option(
        "--encoding", metavar="NAME", help="That of text which is not Unicode, such as cp1251."
    )
    return reading_options(sheet(encoding(command)))


def popped_hints(options: dict[str, Any]) -> Hints:
    """Take the options about a file's form out of a command's."""
    from online_relabel.io import Hints

    separator = _SEPARATORS.get(options.pop("sep"))
    return Hints(separator, options.pop("decimal"), options.pop("header"), options.pop("skip"))
