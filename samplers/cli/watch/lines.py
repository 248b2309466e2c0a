"""Looks as lines, for a log or for another program."""

import json
import math
import time
from collections import Counter
from typing import Any

import click

from online_relabel.checks import counted
from online_relabel.hooks.watching import ChainProgress, Look, WatchedEstimates
from online_relabel.monitor import warnings_of

from ..reporting import relabelled_as_json
from .display import NO_DRAWS, Display, StopReason, in_words

_MOST_NAMED = 4  # chains in a line; more are counted by their states


class PlainLines(Display):
    """A line for each look that differs from the last, and each warning about the files once."""

    def __init__(self) -> None:
        self._line, self._warnings = "", list[str]()

    def show(self, look: Look) -> None:
        """Print what is new."""
        line, warnings = _line_for(look), warnings_of(look.findings)
        if line != self._line:
            click.echo(f"{time.strftime('%H:%M:%S')}  {line}")
        for warning in warnings:
            if warning not in self._warnings:
                click.echo(f"Warning: {warning}", err=True)
        self._line, self._warnings = line, warnings


class JsonLines(Display):
    """An object for each look."""

    def __init__(self) -> None:
        self._estimates: WatchedEstimates | None = None
        self._members = ""  # those of the estimates, kept as text since they may be very many

    def show(self, look: Look) -> None:
        """Print the object."""
        self._print(look, None)

    def finish(self, look: Look, reason: StopReason) -> None:
        """Print the last object, which gives the reason."""
        self._print(look, reason)

    def _print(self, look: Look, reason: StopReason | None) -> None:
        if look.estimates is not self._estimates:
            self._estimates, self._members = look.estimates, ""
            if look.estimates is not None:
                self._members = ", " + _members_of(_estimates_as_json(look.estimates, look.counted))
        progress = [_progress_as_json(each) for each in look.chains]
        own = _members_of({"stop_reason": reason, "progress": progress, "warnings": look.warnings})
        click.echo(f"{{{own}{self._members}}}")


def _line_for(look: Look) -> str:
    parts = [_standing_of(look.estimates) if look.estimates else NO_DRAWS]
    others = [each for nth, each in enumerate(look.chains) if nth not in look.counted]
    if len(others) <= _MOST_NAMED:
        parts += [f"{each.name}: {in_words(each)}." for each in others]
    else:
        stages = Counter(each.state.stage for each in others)
        parts += [f"{counted(count, 'chain')}: {stage}." for stage, count in stages.items()]
    return " ".join(parts)


def _standing_of(estimates: WatchedEstimates) -> str:
    ess = "" if math.isnan(estimates.min_ess) else f"; least ESS {estimates.min_ess:,.0f}"
    return f"{estimates.headline}{ess}. {estimates.verdict_in_words}"


def _members_of(document: dict[str, Any]) -> str:
    return json.dumps(document, allow_nan=False)[1:-1]


def _estimates_as_json(estimates: WatchedEstimates, places: list[int]) -> dict[str, Any]:
    """Chains are counted in the order in which they began, but numbered as in `progress`."""
    found = relabelled_as_json(estimates)
    return found | {"odd_chains": [places[chain] for chain in found["odd_chains"]]}


def _progress_as_json(chain: ChainProgress) -> dict[str, Any]:
    fields = "stage", "draws", "planned", "warm_up", "planned_warm_up", "is_cut"
    state = {field: getattr(chain.state, field) for field in fields}
    return {"name": chain.name, **state, "has_stopped": chain.has_stopped}
