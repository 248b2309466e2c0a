"""The relabel command."""

from __future__ import annotations

import re
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .methods import METHODS, relabeller_class
from .reporting import as_json, json_option, plain_messages, print_report

if TYPE_CHECKING:
    from online_relabel.io.selection import Selection

_NEEDS = {  # any one of these options
    "ecr": ("z", "probs", "log_probs"),
    "yao-li": ("probs", "log_probs"),
    "cron-west": ("probs", "log_probs"),
    "stephens": ("probs", "log_probs"),
}


def _names(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str]:
    return [name.strip() for names in given for name in names.split(",") if name.strip()]


def _axes(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
    axes = {}
    for item in given:
        match = re.fullmatch(r"([^=]+)=(\d+(?:,\d+)*)?", item)
        if match is None:
            raise click.BadParameter(f"{item!r} is not like A=0,1 or coef=1 or sigma=")
        axes[match[1]] = tuple(map(int, re.findall(r"\d+", match[2] or "")))
    return axes


_NAMES: dict[str, Any] = {"multiple": True, "callback": _names, "metavar": "NAMES"}


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--params", required=True, help="The variables to permute: mu,sigma.", **_NAMES)
@click.option("--on", help="Those of them that decide the labels; by default all.", **_NAMES)
@click.option(
    "--axes",
    multiple=True,
    callback=_axes,
    metavar="NAME=AXES",
    help="A variable's component axes, from 0: A=0,1. By default every axis of length k.",
)
@click.option("--z", help="Variables that hold allocations, from 1 to k.", **_NAMES)
@click.option("--probs", metavar="NAME", help="The (n, k) classification probabilities.")
@click.option("--log-probs", metavar="NAME", help="Their logarithms.")
@click.option(
    "--method",
    type=click.Choice([flag for flag in METHODS if flag != "posterior-mode"]),  # it needs a model
    default="minimum-variance",
    help="The relabeller.",
)
@click.option(
    "--scaled/--unscaled",
    default=True,
    help="Whether minimum-variance measures each variable in units of its own noise.",
)
@click.option(
    "--burn-in",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Rows to pass over, beyond Stan's saved warm-up.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="For ecr.")
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Write the files here.")
@click.option(
    "--overwrite", is_flag=True, help="Replace earlier output. Inputs are never replaced."
)
@json_option
def relabel(
    files: tuple[Path, ...],
    method: str,
    scaled: bool,
    burn_in: int,
    seed: int,
    out: Path | None,
    overwrite: bool,
    json_wanted: bool,
    **roles: Any,
) -> None:
    """Relabel another sampler's FILES, and print R-hat before and after.

    FILES are Stan CSV or plain CSV, one for each chain, or the index of JAGS's CODA output.
    They may be gzipped.
    """
    if method in _NEEDS and not any(roles[role] for role in _NEEDS[method]):
        flags = " or ".join("--" + role.replace("_", "-") for role in _NEEDS[method])
        raise click.UsageError(f"--method {method} needs {flags}.")
    with plain_messages(), _cleaning_up_on_terminate():
        from online_relabel.io.files import open_chains, relabel_files
        from online_relabel.io.selection import Roles
        from online_relabel.monitor.summary import format_rhat, rhat_column

        chains = open_chains(files, burn_in)
        selection = chains.select(Roles(**roles))
        relabeller = _relabeller(method, selection, scaled, seed)
        raw, relabelled = relabel_files(chains, selection, relabeller, out, overwrite)
    report = relabelled._report(first=1)
    report.headline += (
        f", labelled by {METHODS[method]}; largest R-hat {format_rhat(raw.max_rhat)} before, "
        f"{format_rhat(relabelled.max_rhat)} after"
    )
    report.columns.insert(-2, rhat_column("raw R-hat", raw._statistics().rhat))
    print_report(report, as_json(relabelled, raw, method=method) if json_wanted else None)


def _relabeller(method: str, selection: Selection, scaled: bool, seed: int) -> Any:
    from online_relabel.layout import is_location

    options: dict[str, Any] = {"axes": {n: selection.params.axes[n] for n in selection.deciding}}
    if method == "minimum-variance":
        options["scaled"] = scaled
    if method == "ecr":
        options["seed"] = seed
    if method == "order-constraint":
        candidates = selection.deciding
        if len(candidates) > 1 and not selection.roles.on:
            candidates = [name for name in candidates if is_location(name)]
        if len(candidates) != 1:
            raise click.UsageError("--method order-constraint needs one variable in --on.")
        options["by"] = candidates[0]
    return relabeller_class(method)(**options)


@contextmanager
def _cleaning_up_on_terminate() -> Iterator[None]:
    """Make SIGTERM unwind the stack, so that unfinished output is removed."""
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
