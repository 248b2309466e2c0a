"""What all plots share."""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, ParamSpec, TypeAlias

import numpy as np

from ..checks import InputError
from ..extras import optional
from ..locking import Lock

PlotAxes: TypeAlias = Any  # matplotlib.axes.Axes, which is imported only to draw

MOST_POINTS = 5000
_MOST_IN_LEGEND = 10
_Arguments = ParamSpec("_Arguments")


def at_one_moment(plot: Callable[_Arguments, Any]) -> Callable[_Arguments, Any]:
    """Have a plot hold the lock of a monitor or a hook, since it reads that several times."""

    @functools.wraps(plot)
    def locked(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Any:
        shown = arguments[0] if arguments else options.get("draws", options.get("run"))
        lock = getattr(shown, "lock", None)
        with lock if isinstance(lock, Lock) else nullcontext():
            return plot(*arguments, **options)

    return locked


def axes_for(ax: PlotAxes | None, x: str, y: str, title: str = "") -> PlotAxes:
    """Return these axes, or new ones, with names that are never read as mathematics."""
    if ax is None:
        ax = optional("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.set_title(title, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def colour(label: int) -> str:
    """Return a label's colour, the same in every plot."""
    return f"C{label % 10}"


def add_legend(ax: PlotAxes, k: int) -> None:
    """Name the components, if their colours are all different."""
    if k <= _MOST_IN_LEGEND:
        ax.legend(
            title="component",
            fontsize="small",
            title_fontsize="small",
            ncols=1 + (k > 5),
            frameon=False,
        )


def require_run(run: Any, name: str) -> Any:
    """Return a run that has draws and this attribute."""
    if not (hasattr(type(run), name) or hasattr(run, name)):
        needed = "a Run of a bundled model" if name == "model" else "a Run or a Monitor"
        raise InputError(f"This plot needs {needed}, not {run!r}.")
    if not np.any(getattr(run, "counts", True)):
        raise InputError("The run has no draws to plot yet.")
    return run


def of_known_k(draws: Any) -> Any:
    """Return a run's draws with the most probable number of clusters, if its k is unknown."""
    return draws.given() if getattr(getattr(draws, "model", None), "k_prior", None) else draws
