"""The options that say how another sampler's draws are read, and how they follow the labels."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from online_relabel.aligning import Request


def _names(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str]:
    parts = (name for names in given for name in re.split(r",(?![^\[]*\])", names))
    return [name.strip() for name in parts if name.strip()]


def _families(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    return [_names(context, option, (names,)) for names in given]


def _axes(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
    axes = {}
    for item in given:
        match = re.fullmatch(r"([^=]+)=(\d+(?:,\d+)*)?", item)
        if match is None:
            raise click.BadParameter(f"{item!r} is not like A=0,1 or coef=1 or sigma=")
        axes[match[1]] = tuple(map(int, re.findall(r"\d+", match[2] or "")))
    return axes


_NAMES: dict[str, Any] = {"multiple": True, "callback": _names, "metavar": "NAMES"}
_ABOUT_ROLES = [
    click.option(
        "--order",
        type=click.Choice(["keep", "location"]),
        help="Keep the first chain's labels (the default without --params), or sort by location.",
    ),
    click.option("--params", help="The only variables to move and report: mu,sigma.", **_NAMES),
    click.option("--on", help="The variables that decide the labels; by default all.", **_NAMES),
    click.option(
        "--axes",
        multiple=True,
        callback=_axes,
        metavar="NAME=AXES",
        help="A variable's component axes, from 0: A=0,1, or sigma= for none.",
    ),
    click.option(
        "--siblings",
        multiple=True,
        callback=_families,
        metavar="NAMES",
        help="Variables that belong to one component each: sigma1,sigma2.",
    ),
    click.option("--complement", help="Probabilities of one of two components.", **_NAMES),
    click.option("--signs", help="Variables that flip their signs together: lambda,eta.", **_NAMES),
    click.option("--z", help="Variables that hold allocations, from 0 or from 1.", **_NAMES),
    click.option("--probs", metavar="NAME", help="The (n, k) classification probabilities."),
    click.option("--log-probs", metavar="NAME", help="Their logarithms."),
]
_ABOUT_ROWS = [
    click.option(
        "--burn-in",
        type=click.IntRange(min=0),
        default=0,
        metavar="N",
        help="Rows to pass over, beyond Stan's saved warm-up.",
    ),
    click.option("--names", metavar="NAMES", help="The columns of files without a header."),
]


def draws_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add all the options."""
    for option in reversed(_ABOUT_ROWS):
        command = option(command)
    return role_options(command)


def role_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add those that say how the variables follow the labels."""
    for option in reversed(_ABOUT_ROLES):
        command = option(command)
    return command


def request_in(options: dict[str, Any]) -> Request:
    """Return what a command's options say of the variables."""
    from online_relabel.aligning import Request

    roles = ("on", "axes", "z", "probs", "log_probs", "siblings", "complement", "signs")
    request = Request(options["params"] or None, **{role: options[role] for role in roles})
    return request.with_command_defaults(options["order"])


def column_names_in(options: dict[str, Any]) -> Sequence[str]:
    """Return the names that --names gives, if any."""
    from online_relabel.io import Dialect

    return Dialect().split_names(options["names"]) if options["names"] else ()
