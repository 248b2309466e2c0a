"""How fit, resume and summary show a run."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from online_relabel.registry import METHOD_NAMES

from .pictures import plot_option, save_report
from .reporting import as_json, json_option, nulled, plain_messages, print_report

if TYPE_CHECKING:
    from ..results import Run

clusters_option = click.option(
    "--clusters",
    type=click.IntRange(min=1),
    metavar="N",
    help="With an unknown k: use this number of clusters, and not the most probable.",
)
_full_option = click.option("--full", is_flag=True, help="List every value with its diagnostics.")


class Wishes(NamedTuple):
    """The options below."""

    json_wanted: bool
    plot: Path | None
    full: bool
    clusters: int | None


def showing_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options."""
    return clusters_option(_full_option(plot_option(json_option(command))))


def popped_wishes(options: dict[str, Any]) -> Wishes:
    """Take them out of a command's."""
    return Wishes._make(map(options.pop, Wishes._fields))


def chosen_part(run: Run, clusters: int | None) -> Run:
    """Return the draws that have one number of components."""
    return run.given(clusters) if clusters or run.model.k_prior else run


def show(run: Run, wishes: Wishes, save: Callable[[Run], None] | None = None) -> None:
    """Print the results, and then write the files. A run is never lost for want of `clusters`."""
    is_split = bool(run.model.k_prior and run.counts.any())
    clusters = wishes.clusters if is_split and wishes.clusters in run.cluster_shares else None
    view: Any = run.showing(clusters) if is_split else run  # type: ignore[attr-defined]
    text = None if wishes.json_wanted else view.summary(warnings=False, full=wishes.full)
    print_report(text or _as_json(view, is_split), view.warnings)
    with plain_messages():
        part = chosen_part(run, wishes.clusters) if run.counts.any() else run
        if save:
            save(part)
    save_report(view, wishes.plot)


def _as_json(run: Run, is_split: bool) -> dict[str, Any]:
    name = type(run.relabeller).__name__
    method = next((flag for flag, own in METHOD_NAMES.items() if own == name), name)
    extras = dict[str, Any](method=method, seed=run.seed, stop_reason=run.stop_reason)
    extras |= {
        x: getattr(run.model, x) for x in ("columns", "levels") if getattr(run.model, x, None)
    }
    if is_split:
        for key in "k_shares", "cluster_shares":
            shares = getattr(run, key)
            extras[key] = dict(shares)
            extras[f"{key}_mcse"] = {k: nulled(error) for k, error in shares.mcse.items()}
        part = run.given()
        extras["given"] = as_json(part, clusters=part.model.k)
        extras |= {"near_ties": run.near_ties, "is_at_limit": run.is_at_limit}  # type: ignore[attr-defined]
    return as_json(run, **extras)
