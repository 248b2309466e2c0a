"""What fit and resume share."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from .reporting import INTERRUPTED
from .showing import Wishes, show

if TYPE_CHECKING:
    from ..chains import Until
    from ..models import Mixture
    from ..results import Run

_LONG_WORK = 10**10  # component densities, which take about ten seconds of one core
_UNTIL_OPTIONS = [
    click.option(
        "--until-rhat",
        type=click.FloatRange(min=1, min_open=True),
        metavar="R",
        help="Stop once every R-hat is at most this, and ESS is enough (400 unless set).",
    ),
    click.option(
        "--until-ess",
        type=click.FloatRange(min=0, min_open=True),
        metavar="N",
        help="Stop once every ESS is at least this, and R-hat is low (1.01 unless set).",
    ),
]
_OPTIONS = [
    *_UNTIL_OPTIONS,
    click.option("--scheduler", metavar="ADDRESS", help="Run the chains on this Dask cluster."),
    click.option("--progress/--no-progress", default=True, help="Show a bar with the R-hat."),
]


def running_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say when to stop and where to run."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def until_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add only those that say when to stop."""
    for option in reversed(_UNTIL_OPTIONS):
        command = option(command)
    return command


def targets(rhat: float | None, ess: float | None) -> Until | None:
    """Return the targets, if either was given."""
    from online_relabel.monitor import Until

    given = {name: x for name, x in {"rhat": rhat, "ess": ess}.items() if x is not None}
    return Until(**given) if given else None


def sensible_targets(model: Mixture, sweeps: int) -> Until | None:
    """Return targets at which to cut a run short if it would be long, judged by its work."""
    from ..chains import Until

    return Until(rhat=1.01, ess=1000) if model.sweeper.typical_work * sweeps > _LONG_WORK else None


@contextmanager
def executor_at(address: str | None) -> Iterator[Any]:
    """Yield the executor of a Dask scheduler, or None."""
    if address is None:
        yield None
        return
    from online_relabel.extras import optional

    distributed = optional("distributed", "dask")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise click.ClickException(
            f"Cannot reach a Dask scheduler at {address}: {error}"
        ) from error
    with client:
        yield client.get_executor(pure=False)


def finish(run: Run, wishes: Wishes, save: Callable[[Run], None] | None = None) -> None:
    """Show the results, and exit as an interrupted program does if the run was."""
    show(run, wishes, save)
    if run.stop_reason == "interrupt":
        sys.exit(INTERRUPTED)
