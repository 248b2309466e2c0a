"""What an earlier relabelling has found. The draws may no longer show it, but it still holds."""

from collections.abc import Iterable, Iterator

from ...finding import Finding
from .outcome import Outcome

_PREFACE = "These draws have been relabelled before, with this warning: "


def inherited_findings(outcome: Outcome, former: Iterable[Finding]) -> Iterator[Finding]:
    """Yield the former findings, but for those whose variables have all been left out since."""
    discovery = outcome.plan.discovery
    for finding in former:
        names = [name for name in finding.names if name in discovery.sample.arrays]
        if finding.names and not any(map(discovery.request.may_move, names)):
            continue
        warning = finding.warning
        if warning and not warning.startswith(_PREFACE):
            warning = _PREFACE + warning
        yield finding._replace(warning=warning, names=tuple(names))
