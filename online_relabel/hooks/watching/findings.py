"""A hook's findings as the command words them, and what is said of a run's progress."""

import time
from collections.abc import Collection, Iterable, Iterator, Sequence

from ...checks import counted, some
from ...finding import Finding

UNREAD = Finding("unread", reason="only the first draws have been read so far", spoils_all=True)

_ASK_RELABEL = "online-relabel relabel looks at all draws before it decides, so give it the files."
# A hook's own advice is about its arguments in Python.
_WARNINGS = {
    "revised": "Later draws showed that {} had been relabelled wrongly, in draws that were already "
    "counted.",
    "unsure": "The labels switched too briefly to show how they affect {}, and some relabelled "
    "values lie far out.",
    "spoilt": "The counted draws of {} still depend on the sampler's labels, so their estimates "
    "cannot be used. Chains that sit in different modes can look like this too.",
}


def in_commands_words(
    findings: Iterable[Finding], left_out: Collection[str], not_finite: Collection[str]
) -> Iterator[Finding]:
    """Yield a hook's findings. As in `relabel`, what the estimates leave out costs no trust."""
    for finding in findings:
        names, is_stale = finding.names, finding.kind == "stale"
        kind = "spoilt" if is_stale and finding.spoils_all else finding.kind
        is_left_out = bool(names) and all(name in left_out for name in names)
        if kind == "grounds" or (names and all(name in not_finite for name in names)):
            continue
        if kind in _WARNINGS and is_left_out:
            continue
        if kind in _WARNINGS:
            finding = finding._replace(
                warning=f"{_WARNINGS[kind].format(some(names))} {_ASK_RELABEL}"
            )
        elif kind == "confusable slots":
            finding = finding._replace(warning=_about_slots(names[0]))
        elif is_stale:
            finding = finding._replace(caveat="", reason="" if is_left_out else finding.reason)
        yield finding


def _about_slots(name: str) -> str:
    return (
        f"Some slots of {name!r} lie too close for the draws to show which belong to components, "
        f"so they may have traded places. If each slot is a component, say --axes {name}=0."
    )


def about_left_out(stale: Sequence[str], not_finite: Sequence[str]) -> Iterator[Finding]:
    """Say what the verdict does not cover."""
    if not_finite:
        caveat = f"It leaves out what is not always finite: {some(not_finite, '')}."
        yield Finding("not finite", names=tuple(not_finite), caveat=caveat)
    if stale:
        caveat = f"That does not cover what is stale: {some(stale, '')}."
        yield Finding("stale", names=tuple(stale), caveat=caveat)


def about_unusable_deciders(names: Sequence[str]) -> Finding:
    """Return the finding that some draws were labelled by values that had to be filled in."""
    warning = (
        f"Some values of {some(names)} are not finite numbers, and so cannot decide labels. Choose "
        "other variables with --on."
    )
    reason = "some draws could not be labelled"
    return Finding("not finite", warning, reason, tuple(names), spoils_all=True)


def about_absent(names: Sequence[str]) -> Finding:
    """Return the finding that some chains are not in the estimates."""
    warning = (
        f"There are no draws of {some(names, '')} to count yet, so not all chains were compared."
    )
    reason = f"{counted(len(names), 'chain')} {'have' if names[1:] else 'has'} too few draws yet"
    return Finding("absent chains", warning, reason, spoils_all=True)


def about_stopped(names: Sequence[str]) -> Finding:
    """Return the finding that some chains have not grown for long."""
    warning = (
        f"Stopped growing: {some(names, '')}. The sampler may have finished or been killed. It may "
        "also be slow, since rows reach the disk in bursts."
    )
    return Finding("stopped", warning)


def about_restart(cause: str) -> Finding:
    """Return the finding that all draws have been counted again, from now on."""
    return Finding("begun anew", f"The count started anew at {time.strftime('%H:%M:%S')}: {cause}.")
