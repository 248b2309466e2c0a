"""The estimates of a watched run at one look, before and after relabelling."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...aligning import Request, about_lone_chain, about_roles
from ...draws import LOG_POSTERIOR_NAMES
from ...finding import Finding
from ...kernels import Floats, Ints
from ...monitor import (
    HIGH_RHAT,
    Column,
    Comparison,
    Estimates,
    KeptDraws,
    Report,
    Totals,
    Voice,
    format_rhat,
    largest,
    moments,
    rhat_column,
)
from ..snapshot import Snapshot
from .findings import about_left_out, about_unusable_deciders, in_commands_words
from .raw import RawChains

# Values of a variable that a summary lists, as in `relabel`: so many, or so many to a component.
_MOST_SHOWN = 20
_MOST_HIGH = 5  # further values that it lists, for their high R-hat
_WORST_SHARE = 3  # one in so many of the chosen values is chosen for its R-hat


class Counted(NamedTuple):
    """What has become of a run's draws."""

    snapshot: Snapshot
    raw: RawChains
    request: Request
    variables: list[str]  # all that the files have
    not_finite: list[str]


class Trace(NamedTuple):
    """Evenly spaced draws of one value in one chain."""

    numbers: Ints
    values: Floats


class WatchedEstimates(Estimates):
    """They read like an `Alignment`, and likewise leave out what is stale.

    Attributes
    ----------
    listed
        The positions of all values that are reported.
    """

    _first = 1

    def __init__(self, counted: Counted, chain_names: list[str], about_run: list[Finding]) -> None:
        self._counted, self.chain_names, self._about_run = counted, chain_names, about_run
        totals, request = counted.snapshot.totals, counted.request
        assert totals.packing is not None
        self._packing, spans = totals.packing, totals.packing.spans
        self.roles = dict.fromkeys(counted.variables, "unchanged") | counted.snapshot.roles
        self.roles |= dict.fromkeys(counted.not_finite, "left out")
        self.stale = [name for name, role in self.roles.items() if role == "stale"]
        heights = [name for name in spans if name in LOG_POSTERIOR_NAMES and len(spans) > 1]
        heights = [name for name in heights if name not in request.named]
        self._left_out = {*self.stale, *counted.not_finite}
        self._left_out |= {x for x in self.roles if not (request.may_move(x) or x in heights)}
        self._left_out |= {name for name, span in spans.items() if span.start in totals.ignored}
        self._hidden = tuple(name for name in spans if name in {*self._left_out, *heights})
        self.totals = replace(totals, ignored=self._positions(self._left_out))
        self.listed = self._positions(spans.keys() - set(self._hidden))

    @property
    def raw_rhat(self) -> dict[str, Any]:
        """Each parameter's R-hat before relabelling."""
        return self._by_name(self._raw_rhats)

    @property
    def raw_max_rhat(self) -> float:
        """The largest R-hat before relabelling."""
        return largest(self._raw_rhats[self.listed])

    def report(self) -> Report:
        """Return the parts of the summary, without its warnings."""
        return replace(self._report(), warnings=[])

    def chosen(self, room: int) -> Ints:
        """Return at most so many positions: the worst R-hats, then what follows the labels."""
        listed, worst = self.listed, self._worst(-(-room // _WORST_SHARE))
        moved = self._positions({n for n, role in self.roles.items() if role != "unchanged"})
        wanted = dict.fromkeys(np.concatenate([worst, np.intersect1d(moved, listed), listed]))
        return np.sort(np.array([*wanted][:room], np.int64))

    def table(self, positions: Ints) -> list[Column]:
        """Return the summary's columns for some values."""
        return self._columns_for(positions)

    def traces(self, position: int) -> tuple[list[Trace], list[Trace]]:
        """Return each chain's draws of one value, before relabelling and after."""
        raw, place = self._counted.raw, self._raw_places[position]
        before = [_trace(each.sample, 0, place) for each in raw.chains] if place >= 0 else []
        return before, [_trace(self.totals.sample, c, position) for c in range(len(raw.chains))]

    def histories(self) -> tuple[Trace, Trace]:
        """Return the largest R-hat as the chains grew, before relabelling and after."""
        places = self._raw_places[self.listed]
        before = _history(self._counted.raw.totals(), places[places >= 0])
        return before, _history(self.totals, self.listed)

    @cached_property
    def verdict_in_words(self) -> str:
        """The verdict, with what it does not cover."""
        return self._verdict().notes[-1]

    @property
    def remarks(self) -> list[str]:
        """What the summary says between its table and its verdict."""
        return [*self._details(self._comparison()), *self._verdict().notes[:-1]]

    @cached_property
    def headline(self) -> str:
        """The chains' lengths, and the largest R-hat before and after relabelling."""
        return (
            f"{self._lengths()}; largest R-hat {format_rhat(self.raw_max_rhat)} before, "
            f"{format_rhat(self.max_rhat)} after"
        )

    @cached_property
    def _raw_places(self) -> Ints:
        """Where each value stands in a raw draw; -1 for what stands in for mere allocations."""
        spans, places = self._counted.raw.packing.spans, np.full(self._packing.size, -1)
        for name in spans.keys() & self._packing.spans.keys():
            places[self._packing.spans[name]] = np.r_[spans[name]]
        return places

    @cached_property
    def _raw_rhats(self) -> Floats:
        return np.append(self._counted.raw.totals().statistics().rhat, np.nan)[self._raw_places]

    def _worst(self, count: int, above: float = -1.0) -> Ints:
        """Return the positions of the largest R-hats, classic or split."""
        found = self._statistics()
        rhats = np.nan_to_num(np.fmax(found.rhat, found.split_rhat)[self.listed], nan=0.0)
        order = np.argsort(-rhats, kind="stable")[:count]
        return self.listed[order[rhats[order] > above]]

    def _positions(self, names: set[str]) -> Ints:
        own = (np.r_[span] for name, span in self._packing.spans.items() if name in names)
        return np.concatenate([np.arange(0), *own])

    def _findings(self, comparison: Comparison) -> list[Finding]:
        snapshot, not_finite = self._counted.snapshot, self._counted.not_finite
        found = [
            *self._about_run,
            *in_commands_words(snapshot.findings, self._left_out, not_finite),
        ]
        for chain, names in snapshot.lone_chains.items():
            found.append(about_lone_chain(chain, self.chain_names[chain], names))
        if unusable := [name for name in not_finite if name in snapshot.deciding]:
            found.append(about_unusable_deciders(unusable))
        return [*found, *super()._findings(comparison), *about_left_out(self.stale, not_finite)]

    def _voice(self) -> Voice:
        return (
            super()
            ._voice()
            ._replace(to_drop_start="Leave them out, by making --burn-in {} larger.")
        )

    def _headline(self) -> str:
        return self.headline

    def _rhat_columns(self, shown: Ints) -> list[Column]:
        return [rhat_column("raw R-hat", self._raw_rhats[shown]), *super()._rhat_columns(shown)]

    def _details(self, comparison: Comparison) -> list[str]:
        roles = {name: role for name, role in self.roles.items() if name not in self._left_out}
        return [*super()._details(comparison), *about_roles(roles)]

    def _shown(self) -> Ints:
        k = max((record.components.k for record in self.totals.labels), default=1)
        names = set()
        for name, span in self._packing.spans.items():
            most = _MOST_SHOWN * (1 if self.roles.get(name) == "unchanged" else k)
            if span.stop - span.start <= most or name in self._counted.request.named:
                names.add(name)
        shown = self._positions(names - set(self._hidden))
        return (
            np.union1d(shown, self._worst(_MOST_HIGH, HIGH_RHAT))
            if len(shown)
            else self.chosen(_MOST_SHOWN)
        )

    def _chain_names(self) -> list[str]:
        return self.chain_names


def _trace(sample: KeptDraws | None, chain: int, position: int) -> Trace:
    assert sample is not None
    return Trace(sample.numbers(chain) + 1, sample.of_chain(chain)["values"][:, position])


def _history(totals: Totals, positions: Ints) -> Trace:
    """Return `rhat_history` of some values alone."""
    if not len(positions):
        return Trace(np.arange(0), np.empty(0))
    places = np.resize(positions, totals.moments[0].shape[-1])  # they repeat, to fill the moments
    pairs = zip(totals.moments, totals.counts.tolist(), strict=True)
    own = [moments.after(each, count, 0, places) for each, count in pairs]
    return Trace(*Totals(None, totals.counts, own).statistics().history())
