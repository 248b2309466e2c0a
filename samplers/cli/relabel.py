"""The relabel command."""

from __future__ import annotations

import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from online_relabel.registry import BATCH_METHODS, METHODS, ON_PARAMETERS, relabeller_class

from .draws import column_names_in, draws_options, request_in
from .help import RELABEL, GroupedCommand
from .pictures import plot_option
from .reading import popped_hints, reading_options
from .reporting import json_option, plain_messages, print_relabelled
from .separate import are_runs, relabel_rows, relabel_runs, require_fitting_flags
from .waiting import Watch, watching

if TYPE_CHECKING:
    from online_relabel.aligning import Discovery, MakeMethod, OwnMethod
    from online_relabel.io import ChainFiles

_NEEDS = {  # any one of these options
    "ecr": ("z", "probs", "log_probs"),
    "yao-li": ("probs", "log_probs"),
    "cron-west": ("probs", "log_probs"),
    "stephens": ("probs", "log_probs"),
    "multimodal": ("probs", "log_probs"),
    "constrained-clustering": ("probs", "log_probs"),
}


_METHOD_HELP = "As for fit, but not posterior-mode. Or, with all draws in memory: "


@click.command(cls=GroupedCommand, groups=RELABEL)
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@draws_options
@click.option(
    "--like",
    multiple=True,
    type=click.Path(exists=True, path_type=Path),
    help="Take the labels of an earlier fit: its file, or the folder of its files.",
)
@click.option(
    "--method",
    type=click.Choice([flag for flag in METHODS | BATCH_METHODS if flag != "posterior-mode"]),
    default="robust",
    metavar="NAME",
    help=_METHOD_HELP + ", ".join(BATCH_METHODS),
)
@click.option(
    "--scaled/--unscaled",
    default=None,
    help="For minimum-variance, which it implies, and batch-k-means: measure each variable by its "
    "own noise (the default), or as it comes.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="For ecr and restarts."
)
@click.option("--modes", type=click.IntRange(min=1), metavar="N", help="For batch-multimodal: 2.")
@click.option("--clusters", type=click.IntRange(min=1), metavar="N", help="For clustering: k + 1.")
@click.option("--fits", is_flag=True, help="Each row is a separate fit, and not a draw.")
@click.option(
    "--threshold",
    type=click.FloatRange(min=0, min_open=True),
    metavar="X",
    help="How far apart separate fits may be within a mode: 0.01 for runs, and 0.3 with --fits.",
)
@plot_option
@click.option(
    "--groups",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="For --plot: a line for each individual, with its population.",
)
@reading_options
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Write the files here.")
@click.option(
    "--overwrite", is_flag=True, help="Replace earlier output. Inputs are never replaced."
)
@click.option("--progress/--no-progress", default=True, help="Say when it is a long wait.")
@json_option
@click.pass_context
def relabel(context: click.Context, /, method: str, scaled: bool | None, **options: Any) -> None:
    """Relabel another sampler's FILES, check every variable, and say whether to trust the result.

    FILES are Stan CSV or plain CSV, the index of JAGS's CODA output, or one of ArviZ's NetCDF
    files or Zarr stores. Text may be gzipped. No option is needed unless a warning names one.

    FILES may also be the runs of an ancestry program, of any k: .Q, .meanQ or .indivq files, or
    STRUCTURE's output. They get the same labels, and are grouped into modes.
    """
    with plain_messages():
        has_runs = are_runs(options["files"])
    require_fitting_flags(context, has_runs)
    if scaled is not None and context.get_parameter_source("method") is ParameterSource.DEFAULT:
        method = "minimum-variance"
    _require_needs(method, options)
    tuning = {name: count for name in ("modes", "clusters") if (count := options[name])}
    tuning["seed"] = options["seed"]
    make = None if method == "robust" else partial(_method, method, scaled is not False, tuning)
    with plain_messages(), _cleaning_up_on_terminate(), watching(options["progress"]) as watch:
        if has_runs:
            relabel_runs(options)
        else:
            _relabel_tables(method, make, options, watch)


def _relabel_tables(
    method: str, make: MakeMethod | None, options: dict[str, Any], watch: Watch
) -> None:
    from online_relabel.aligning import (
        OptionError,
        aligned,
        draws_at,
        earlier_of,
        in_flags,
        paths_in,
    )
    from online_relabel.io import open_chains

    request, names = request_in(options), column_names_in(options)
    hints, like = popped_hints(options), options["like"]
    inputs = paths_in(like) if like else []

    def opened(paths: Sequence[Path]) -> ChainFiles:
        files = open_chains(paths, options["burn_in"], hints, names, options["fits"])
        files.watch = watch
        inputs.extend(files.paths)  # a CODA index leads to files that nobody named
        return files

    rest = {name: options[name] for name in ("out", "overwrite", "burn_in", "drop_missing")}
    try:
        if options["fits"]:
            relabel_rows(options, request, opened)
            return
        earlier = earlier_of(like, request, opened) if like else None
        with draws_at(options["files"], opened, other_inputs=inputs, **rest) as draws:
            result = aligned(draws, request, earlier, make, for_shell=True)
        print_relabelled(result, method, options["json_wanted"])
    except OptionError as error:
        raise click.ClickException(in_flags(error)) from error


def _require_needs(method: str, options: dict[str, Any]) -> None:
    needs = _NEEDS.get(method.removeprefix("batch-"), ())
    if needs and not any(options[role] for role in needs):
        flags = " or ".join("--" + role.replace("_", "-") for role in needs)
        raise click.UsageError(f"--method {method} needs {flags}.")
    for name, owner in ("modes", "batch-multimodal"), ("clusters", "batch-constrained-clustering"):
        if options[name] and method != owner:
            raise click.UsageError(f"--{name} applies to --method {owner} alone.")
    if options["like"] and options["order"]:
        raise click.UsageError("--like gives the order of the components, so leave --order out.")


def _method(method: str, scaled: bool, tuning: dict[str, int], discovery: Discovery) -> OwnMethod:
    from online_relabel import batch
    from online_relabel.aligning import PRIMING_DRAWS, Batch, Streaming, View
    from online_relabel.draws import is_location

    name = BATCH_METHODS.get(method)
    compares = (
        name in ON_PARAMETERS
        if name
        else relabeller_class(method)().stepper.method.compares_parameters
    )
    view = View(discovery, None, compares)
    deciding, options = view.names if compares else [], dict[str, Any](axes=view.layout.axes)
    if method in ("minimum-variance", "batch-k-means"):
        options["scaled"] = scaled
    if name:
        options |= tuning | ({"k": view.k} if name == "ecr" else {})
        if not compares:
            del options["axes"]
        return Batch(partial(getattr(batch, name), **options), view, deciding, method)
    if method == "ecr":
        options["seed"] = tuning["seed"]
    if method == "order-constraint":
        candidates = list(view.layout.shapes)
        if len(candidates) > 1 and not discovery.request.on:
            candidates = [name for name in candidates if is_location(name)]
        if len(candidates) != 1:
            raise click.UsageError("--method order-constraint needs one variable in --on.")
        options["by"] = candidates[0]
    return Streaming(relabeller_class(method)(**options), view, deciding, PRIMING_DRAWS)


@contextmanager
def _cleaning_up_on_terminate() -> Iterator[None]:
    """Make SIGTERM unwind the stack, so that unfinished output is removed."""
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
