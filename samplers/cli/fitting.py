"""The options that fit and compare share."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import click

from online_relabel.registry import METHODS

from ..registry import MODELS
from .reading import table_options

Command = Callable[..., None]

_COUNT, _NATURAL = click.IntRange(min=1), click.IntRange(min=0)


def _numbers(_: click.Context, __: click.Parameter, given: str | None) -> Any:
    try:
        numbers = None if given is None else [float(part) for part in given.split(",")]
    except ValueError:
        raise click.BadParameter(f"{given!r} is not numbers with commas between.") from None
    return numbers


def parsed_k(_: click.Context, __: click.Parameter, given: str | None) -> int | range | None:
    """Return the number or the range that -k gives."""
    if given is None:
        return None
    if not (found := re.fullmatch(r"\s*\+?([0-9]{1,18})\s*(?:(?:-|\.\.|:)([0-9]{1,18}))?", given)):
        raise click.BadParameter(f"{given!r} is neither a number nor a range such as 1-30.")
    least, most = int(found[1]), int(found[2] or found[1])
    if not 1 <= least <= most:
        raise click.BadParameter(
            f"{given} is not in the range x>=1, with the smaller number first."
        )
    return range(least, most + 1) if found[2] else least


def _together(options: Sequence[Any]) -> Callable[[Command], Command]:
    def add(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add


_DATA_AND_MODEL = [
    click.option(
        "--column",
        "--response",
        "columns",
        multiple=True,
        metavar="NAMES",
        help="The columns to fit, such as a,b or 3-6 or a:f; by default all. A regression's "
        "response.",
    ),
    click.option(
        "--exclude", multiple=True, metavar="NAMES", help="Columns to leave out, given likewise."
    ),
    table_options,
    click.option(
        "--model", type=click.Choice(list(MODELS)), help="By default normal, or potts for a volume."
    ),
    click.option(
        "--prior",
        type=click.Choice(["richardson_green", "fixed_beta"]),
        help="Whether the rate of the precisions' prior is drawn (the default) or fixed.",
    ),
    click.option(
        "--equal-variance",
        is_flag=True,
        default=None,
        help="One variance, or one covariance, for all components.",
    ),
    click.option(
        "--covariance",
        type=click.Choice(["full", "diagonal"]),
        help="Several columns: whether they may be correlated within a component; full by default.",
    ),
    click.option("--df", type=float, help="student: the degrees of freedom; 4 by default."),
    click.option("--weights", callback=_numbers, metavar="W,W", help="poisson: known weights."),
    click.option(
        "--predictors", multiple=True, metavar="NAMES", help="regression: by default the rest."
    ),
    click.option(
        "--intercept/--no-intercept", default=None, help="regression: one is added by default."
    ),
    click.option(
        "--kappa", callback=_numbers, metavar="K[,K]", help="potts: its value, or limits: 0,1."
    ),
    click.option("--channels/--no-channels", default=None, help="potts: what the last axis holds."),
    click.option(
        "--emission",
        type=click.Choice(["normal", "poisson"]),
        help="hidden-markov: normal by default.",
    ),
    click.option("--stay", type=float, help="hidden-markov: prior counts of staying in a state."),
    click.option(
        "--sequence", metavar="NAME", help="hidden-markov: the column that names sequences."
    ),
    click.option(
        "--counts", metavar="NAME", help="latent-classes: the column that counts each row."
    ),
]
_CHAINS = [
    click.option(
        "--method", type=click.Choice(list(METHODS)), default="yao-li", help="The relabeller."
    ),
    click.option(
        "--burn-in", default=2000, type=_NATURAL, metavar="N", help="Sweeps before those."
    ),
    click.option("--chains", default=4, type=_COUNT, metavar="N", help="The number of chains."),
    click.option("--seed", type=_NATURAL, metavar="N", help="Makes the run repeatable."),
    click.option(
        "--moves",
        type=click.Choice(["auto", "gibbs"]),
        default="auto",
        help="auto adds moves that speed up the sampler; gibbs is the plain sweep.",
    ),
]
data_options, chain_options = _together(_DATA_AND_MODEL), _together(_CHAINS)
