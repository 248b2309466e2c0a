"""The watch command's options."""

from __future__ import annotations

import math
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..draws import column_names_in, draws_options, request_in
from ..help import WATCH, GroupedCommand
from ..reading import form_options, popped_hints
from ..reporting import plain_messages
from ..running import targets, until_options

if TYPE_CHECKING:
    from .display import Display

_LONGEST_PAUSE = 86_400  # seconds


def _seconds(_: click.Context, __: click.Parameter, given: float) -> float:
    if math.isnan(given):  # it passes click's test of a range
        raise click.BadParameter("nan is no number of seconds.")
    return given


@click.command(cls=GroupedCommand, groups=WATCH)
@click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--every",
    type=click.FloatRange(min=0, max=_LONGEST_PAUSE, min_open=True),
    default=2.0,
    callback=_seconds,
    metavar="SECONDS",
    help="The pause between two looks.",
)
@click.option("--once", is_flag=True, help="Look once, and end.")
@until_options
@click.option(
    "--html",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Keep a page with the table and pictures up to date.",
)
@click.option("--json", "json_wanted", is_flag=True, help="Print a line of JSON for each look.")
@draws_options
@form_options
def watch(
    paths: tuple[Path, ...],
    every: float,
    once: bool,
    html: Path | None,
    json_wanted: bool,
    **options: Any,
) -> None:
    """Show relabelled estimates and R-hat while another program is still writing PATHS.

    PATHS are CmdStan's files, other tables that grow by rows, or a Zarr store of online-relabel or
    nutpie. A folder stands for the chains in it, also those that appear later. They are only read.

    It ends with a summary once all chains have ended, at a target, or on Ctrl-C. The sampler goes
    on.
    """
    with plain_messages(), ExitStack() as stack:
        from online_relabel.aligning import OptionError, in_flags
        from online_relabel.hooks.watching import Watcher
        from online_relabel.kernels import announcing

        from .following import Schedule, follow
        from .page import Page

        schedule = Schedule(every, once, targets(options["until_rhat"], options["until_ess"]))
        hints, names = popped_hints(options), column_names_in(options)
        watcher = Watcher(paths, request_in(options), options["burn_in"], hints, names)
        displays: list[Display] = [_on_stdout(json_wanted, once)]
        if html:
            displays.append(Page(html, paths, every))
        for display in displays:
            stack.callback(display.close)
        stack.enter_context(announcing(displays[0].tell))
        try:
            signal_number = follow(watcher, schedule, displays)
        except OptionError as error:
            raise click.ClickException(in_flags(error)) from error
    if signal_number:
        sys.exit(128 + signal_number)


def _on_stdout(json_wanted: bool, once: bool) -> Display:
    from .lines import JsonLines, PlainLines

    if json_wanted:
        return JsonLines()
    if once or not sys.stdout.isatty():
        return PlainLines()

    from rich.console import Console

    from .screen import Screen

    console = Console()
    # These have no second screen to draw on.
    return PlainLines() if console.is_dumb_terminal or console.legacy_windows else Screen(console)
