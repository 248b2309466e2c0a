"""The estimates and the verdict from the draws in one or more stores."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...aligning import Block, Request, about_roles
from ...checks import some
from ...finding import Finding
from ...monitor import (
    BURN_IN,
    DRIFT,
    EMPTY_CHAINS,
    HANDFUL,
    ODD_DRAWS,
    Comparison,
    Monitor,
    SampledEstimates,
    Voice,
    unlike_variables,
)
from ...store import StoredChains
from .labelling import JobLabelling
from .stores import Jobs

_MENDED_BY_POOLING = HANDFUL, EMPTY_CHAINS
_MENDED_BY_BURN_IN = BURN_IN, DRIFT, ODD_DRAWS


class JobEstimates(SampledEstimates):
    """The stored draws of some jobs, as chains under the first job's labels, in bounded memory.

    Attributes
    ----------
    roles
        What was done with each variable to bring the jobs together, in words.
    """

    def __init__(self, stores: Sequence[StoredChains], request: Request, burn_in: int = 0) -> None:
        self._jobs = jobs = Jobs(stores, burn_in)
        self.roles: dict[str, str] = {}
        self._doubts = [finding for store in stores for finding in self._inherited(store)]
        self._renamings: dict[int, tuple[int, ...]] = {}
        monitor = Monitor(len(jobs.chains))
        if jobs.filled:
            labelling = JobLabelling(jobs, request)
            for number, at in enumerate(jobs.filled):
                _feed(monitor, jobs, labelling, number)
                if jobs.are_relabelled:
                    self._renamings[at] = labelling.renaming_of(number)
            self.roles = labelling.roles
            self._doubts += labelling.findings
        self.totals = monitor.totals

    @property
    def stale(self) -> list[str]:
        """The variables that depend on the labels, but have not been made right."""
        faults = [each for each in self._doubts if each.kind in ("stale", "revised")]
        return list(dict.fromkeys(name for each in faults for name in each.names))

    def _inherited(self, store: StoredChains) -> Iterator[Finding]:
        """Yield what a store's own run had found, which its draws may no longer show."""
        for finding in store.findings:
            has_it = [each.path for each in self._jobs.stores if finding in each.findings]
            if store.path == has_it[0]:
                where = f" This is from {some(map(str, has_it), '')}."
                is_named = finding.warning and len(self._jobs.stores) > 1
                yield finding._replace(warning=finding.warning + where) if is_named else finding

    def _about_verdicts(self) -> Iterator[Finding]:
        mended = _MENDED_BY_POOLING + (_MENDED_BY_BURN_IN if self._jobs.burn_in else ())
        for store in self._jobs.stores:
            if faults := [x for x in store.verdict if x.withholds_trust and x.kind not in mended]:
                reason = faults[0].reason.replace("{names}", some(faults[0].names))
                warning = (
                    f"The run in {store.path} did not trust its own estimates, since {reason}. It "
                    "had seen more than it stored, such as draws that were thinned out, "
                    "allocations or derived quantities. See its own summary."
                )
                yield Finding("verdict", warning, "a run did not trust its own estimates")

    def _findings(self, comparison: Comparison) -> list[Finding]:
        findings = [*self._doubts, *super()._findings(comparison)]
        if names := unlike_variables(self.totals, comparison, self._renamings):
            findings.append(_about_misfit(names))
        if not any(each.withholds_trust for each in findings):
            findings += self._about_verdicts()
        return findings

    def _details(self, comparison: Comparison) -> list[str]:
        details = super()._details(comparison)
        if set(self.roles.values()) - {"unchanged"}:
            details.append("To give all chains the labels of the first:")
            details += about_roles({name: x for name, x in self.roles.items() if x != "stale"})
        return details

    def _chain_names(self) -> list[str]:
        return [chain.name for chain in self._jobs.chains]

    def _voice(self) -> Voice:
        return (
            super()
            ._voice()
            ._replace(
                to_drop_start="Leave them out, by making --burn-in {} larger.",
                to_drop_chains="Leave its store out to see the estimates from the rest.",
                to_swap_axes="",
                to_fill_chains="Wait until that job is past its burn-in, or leave its store out.",
            )
        )


def _feed(monitor: Monitor, jobs: Jobs, labelling: JobLabelling, number: int) -> None:
    """Give a monitor one of the chains that have draws."""
    at = jobs.filled[number]
    store, nth = jobs.chains[at]
    for span in jobs.spans(store):
        draws = np.arange(span.start, span.stop) - jobs.burn_in
        block = Block(store.draws(nth, span), np.full(len(draws), number), draws, str)
        monitor.extend(labelling.relabelled(block, store.permutations(nth, span)), at)


def _about_misfit(names: Sequence[str]) -> Finding:
    warning = (
        f"No labelling makes the jobs agree. At best they differ in {some(names)}. They may sit in "
        "different modes, or need more draws. Otherwise a role is missing or wrong: say how the "
        "variable follows the labels with --axes, --complement, --siblings or --signs."
    )
    return Finding("misfit", warning, "no labelling fits the jobs", tuple(names))
