"""The relabel command."""

from __future__ import annotations

import re
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .methods import BATCH_METHODS, METHODS, ON_PARAMETERS, relabeller_class
from .reading import popped_hints, reading_options
from .reporting import json_option, plain_messages, print_relabelled

if TYPE_CHECKING:
    from online_relabel.io.files import ChainFiles
    from online_relabel.io.selection import Selection

_NEEDS = {  # any one of these options
    "ecr": ("z", "probs", "log_probs"),
    "yao-li": ("probs", "log_probs"),
    "cron-west": ("probs", "log_probs"),
    "stephens": ("probs", "log_probs"),
    "multimodal": ("probs", "log_probs"),
    "constrained-clustering": ("probs", "log_probs"),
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
_METHOD_HELP = "As for fit, but not posterior-mode. Or, with all draws in memory: "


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
    type=click.Choice([flag for flag in METHODS | BATCH_METHODS if flag != "posterior-mode"]),
    default="minimum-variance",
    metavar="NAME",
    help=_METHOD_HELP + ", ".join(BATCH_METHODS),
)
@click.option(
    "--scaled/--unscaled",
    default=True,
    help="For minimum-variance and batch-k-means: measure each variable by its own noise.",
)
@click.option(
    "--burn-in",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Rows to pass over, beyond Stan's saved warm-up.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="For ecr and restarts."
)
@click.option("--modes", type=click.IntRange(min=1), metavar="N", help="For batch-multimodal: 2.")
@click.option("--clusters", type=click.IntRange(min=1), metavar="N", help="For clustering: k + 1.")
@click.option("--names", metavar="NAMES", help="The columns of files without a header.")
@reading_options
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
    names: str | None,
    **options: Any,
) -> None:
    """Relabel another sampler's FILES, and print R-hat before and after.

    FILES are Stan CSV or plain CSV, one for each chain, or the index of JAGS's CODA output.
    They may be gzipped.
    """
    _require_needs(method, options)
    counts = {name: count for name in ("modes", "clusters") if (count := options.pop(name))}
    with plain_messages(), _cleaning_up_on_terminate():
        from online_relabel.io.dialect import Dialect
        from online_relabel.io.files import open_chains, relabel_files
        from online_relabel.io.labellers import Streaming
        from online_relabel.io.selection import Roles

        columns = Dialect().split_names(names) if names else ()
        chains = open_chains(files, burn_in, popped_hints(options), columns)
        selection = chains.select(Roles(**options))
        labeller: Any
        if method in BATCH_METHODS:
            labeller = _batch(BATCH_METHODS[method], chains, selection, scaled, seed=seed, **counts)
        else:
            relabeller = _relabeller(method, selection, scaled, seed)
            labeller = Streaming(relabeller, selection, chains.chains[0], chains.stretch)
        raw, relabelled = relabel_files(chains, selection, labeller, out, overwrite)
    print_relabelled(raw, relabelled, method, getattr(labeller, "result", None), json_wanted)


def _require_needs(method: str, options: dict[str, Any]) -> None:
    needs = _NEEDS.get(method.removeprefix("batch-"), ())
    if needs and not any(options[role] for role in needs):
        flags = " or ".join("--" + role.replace("_", "-") for role in needs)
        raise click.UsageError(f"--method {method} needs {flags}.")
    for name, owner in ("modes", "batch-multimodal"), ("clusters", "batch-constrained-clustering"):
        if options[name] and method != owner:
            raise click.UsageError(f"--{name} applies to --method {owner} alone.")


def _batch(name: str, files: ChainFiles, selection: Selection, scaled: bool, **options: Any) -> Any:
    from online_relabel import batch
    from online_relabel.io.labellers import Batch

    if name in ON_PARAMETERS:
        options["axes"] = selection.deciding_layout.axes
    own: dict[str, dict[str, Any]] = {"k_means": {"scaled": scaled}, "ecr": {"k": selection.k}}
    options |= own.get(name, {})
    label = partial(getattr(batch, name), **options)
    return Batch(label, name in ON_PARAMETERS, selection, files.chains, files.stretch)


def _relabeller(method: str, selection: Selection, scaled: bool, seed: int) -> Any:
    from online_relabel.layout import is_location

    options: dict[str, Any] = {"axes": selection.deciding_layout.axes}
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
