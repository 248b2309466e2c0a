"""What a monitor or a store is told of the chunks that it is fed."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...checks import some
from ...finding import Finding
from ...kernels import Ints
from ...symmetry import Labels, Sample, Symmetry
from ..findings import is_lasting_fault

_WRONG = "relabelling has not made {names} right"
_UNKNOWN = "the draws cannot tell how the labels act on {names}"
# `align` only warns of these, beside a table that shows what it did. A monitor shows nothing else.
_REASONS = {
    "stale": _WRONG,
    "undecided": _UNKNOWN,
    "moved on a guess": _UNKNOWN,
    "unproven logits": _UNKNOWN,
    "left behind": _UNKNOWN,
}
_MERE_WARNINGS = "not sorted", "unusual names"


def doubts_among(findings: Iterable[Finding]) -> Iterator[Finding]:
    """Yield the findings about a chunk's variables, as a monitor is to have them."""
    for finding in findings:
        if finding.kind in _REASONS:
            yield finding._replace(reason=finding.reason or _REASONS[finding.kind], spoils_all=True)
        elif finding.kind in _MERE_WARNINGS or is_lasting_fault(finding):
            yield finding


def is_final(finding: Finding) -> bool:
    """Tell whether a finding is of values that are wrong, which no later chunk can clear."""
    return finding.reason == _WRONG


def changed_by(before: Symmetry, now: Symmetry, past: Sample, permutations: Ints) -> list[str]:
    """Return the variables of which earlier draws would now come out otherwise."""
    labels = [Labels.permuting(permutations)]
    old, new = (each.applied(past.arrays, labels) for each in (before, now))
    return [
        name
        for name in past.arrays
        if not np.allclose(old[name], new[name], rtol=1e-6, atol=1e-6 * old[name].std())
    ]


def revised(names: Iterable[str]) -> Finding:
    """Return the finding that earlier chunks were given wrong values."""
    names = tuple(names)
    warning = (
        f"Earlier chunks came back with wrong values of {some(names)}, as this chunk shows. The "
        "relabeller now knows better. Pass the earlier chunks and this one through it again, into "
        "a new monitor or store; or begin those with the next chunk."
    )
    return Finding("revised", warning, _WRONG, names, spoils_all=True)
