"""What the relabellers that feed a monitor or a store have found wrong with their own draws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..finding import Finding
from .origin import LiveFindings


class ChainDoubts:
    """The findings of each chain's relabeller, and the faults of any that it had before."""

    def __init__(self) -> None:
        self.live: dict[int, LiveFindings] = {}
        self.former: set[tuple[Finding, ...]] = set()

    def heed(self, chain: int, findings: LiveFindings | None) -> None:
        """Take note of the relabeller that has just fed a chain."""
        if findings is None or (former := self.live.setdefault(chain, findings)) is findings:
            return
        last = former.read()
        if any(finding.withholds_trust for finding in last):
            self.former.add(last)
        self.live[chain] = findings

    def add_chains(self, other: ChainDoubts, first: int) -> None:
        """Take in another monitor's doubts, whose chains are these from `first` on."""
        self.live |= {first + chain: findings for chain, findings in other.live.items()}
        self.former |= other.former

    def of_chains(self, chains: Sequence[int]) -> ChainDoubts:
        """Return the doubts about some chains, which are numbered anew from 0."""
        some = ChainDoubts()
        some.live = {nth: self.live[own] for nth, own in enumerate(chains) if own in self.live}
        some.former = set(self.former)
        return some

    def read(self) -> list[Finding]:
        """Return every finding, up to date."""
        for each in self.live.values():
            each.read()
        return self.last()

    def last(self) -> list[Finding]:
        """Return every finding as it stands, without asking for a new check."""
        groups = [*sorted(self.former), *(each.last for each in self.live.values())]
        return list(dict.fromkeys(finding for group in groups for finding in group))

    def __getstate__(self) -> dict[str, Any]:
        self.read()  # a copy cannot ask the relabellers
        return vars(self)
