"""The verdict that follows from some findings, for a monitor, a run, an alignment or fits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..checks import listed
from ..finding import Finding
from .comparison import Comparison

HANDFUL, ODD_CHAINS, DISAGREE, DRIFT = "handful", "odd chains", "disagree", "drift"
NOTHING_COMPARED, CONFUSED, ODD_DRAWS = "nothing compared", "confused", "odd draws"
EMPTY_CHAINS, IN_STEP, BURN_IN = "empty chains", "in step", "burn-in"
UNCONVERGED = ODD_CHAINS, DISAGREE, DRIFT, BURN_IN, IN_STEP

# Any other finding may be the cause of these, so its reason is given first.
_SYMPTOMS = ODD_DRAWS, NOTHING_COMPARED, ODD_CHAINS, DISAGREE, DRIFT, CONFUSED
_MOST_NAMES = 6


@dataclass(frozen=True)
class Verdict:
    """Whether estimates are `trusted`, the `reason` as a clause, and the `odd_chains`."""

    trusted: bool
    reason: str
    odd_chains: list[int]
    findings: tuple[Finding, ...]
    notes: list[str]  # the last lines of a summary, which end with the verdict itself
    warnings: list[str]
    comparison: Comparison | None  # None for separate fits

    @property
    def is_handful(self) -> bool:
        """Whether there are too few draws for any comparison to fail."""
        return any(each.kind == HANDFUL and each.withholds_trust for each in self.findings)


def verdict_from(
    findings: Sequence[Finding],
    grounds: str,
    usable: Sequence[str] = (),
    comparison: Comparison | None = None,
) -> Verdict:
    """Return the verdict and its lines.

    Parameters
    ----------
    grounds
        The reason for trust, if no finding withholds it: the checks that were passed.
    usable
        What can be used even if the whole is not trusted.
    comparison
        That of the chains, if these are draws.
    """
    faults = [finding for finding in findings if finding.withholds_trust]
    if too_few := [finding for finding in faults if finding.kind == HANDFUL]:
        faults, usable = too_few, ()  # the other checks mean nothing then
    if any(finding.spoils_all for finding in faults):
        usable = ()
    reason = ", and ".join(_reasons(faults)) or grounds
    sentences = [f"Verdict: not trusted: {reason}." if faults else f"Verdict: trusted: {reason}."]
    if faults and usable:
        sentences.append(f"These can still be used: {'; '.join(usable)}.")
    if faults and comparison is not None:
        sentences.append("See Troubleshooting in the manual.")
    sentences += _distinct(finding.caveat for finding in findings)
    notes = _distinct(_scoped(finding, finding.note) for finding in findings)
    return Verdict(
        trusted=not faults,
        reason=reason,
        odd_chains=[chain for x in findings if x.kind == ODD_CHAINS for chain in x.chains],
        findings=tuple(findings),
        notes=[*notes, " ".join(sentences)],
        warnings=warnings_of(findings),
        comparison=comparison,
    )


def warnings_of(findings: Iterable[Finding]) -> list[str]:
    """Return the findings' warnings in order. Several findings may share one."""
    return _distinct(_scoped(finding, finding.warning) for finding in findings)


def _reasons(faults: Sequence[Finding]) -> list[str]:
    def place(finding: Finding) -> int:
        return _SYMPTOMS.index(finding.kind) if finding.kind in _SYMPTOMS else -1

    names_by_reason: dict[str, dict[str, None]] = {}
    for finding in sorted(faults, key=place):
        names_by_reason.setdefault(finding.reason, {}).update(dict.fromkeys(finding.names))
    return [reason.replace("{names}", _few([*names])) for reason, names in names_by_reason.items()]


def _few(names: list[str]) -> str:
    if len(names) > _MOST_NAMES:
        return f"{listed(names[:_MOST_NAMES])} and others"
    return listed(names)


def _scoped(finding: Finding, words: str) -> str:
    return f"{finding.scope}: {words}" if finding.scope and words else words


def _distinct(sentences: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, sentences)))
