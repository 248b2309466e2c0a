"""What is said of components: that they are empty, or cannot be told apart."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...draws import LabelledBy
from ...finding import Finding
from ..clarity import Clarity
from ..comparison import Comparison
from ..summary import percent
from ..verdict import CONFUSED

_OFTEN = 0.05  # of the draws; a component that is empty in fewer is hardly moved by the prior
_MOST_PAIRS = 10
_LONGEST_LIST = 3  # labels in a row; more are given as a range
_BLUNT_METHODS = "Identity", "OrderConstraint"  # these may be why components look alike


def about_components(
    found: Comparison, methods: Sequence[LabelledBy], first: int, skips_empty: bool
) -> Iterator[Finding]:
    """Yield what is to be said of each set's components, which are numbered from `first`.

    With `skips_empty`, the table leaves out the draws in which one of the first set's is empty.
    """
    for nth, (clarity, method) in enumerate(zip(found.clarities, methods, strict=True)):
        findings = [*_about_empty_components(clarity, method, first, skips_empty and nth == 0)]
        if clarity.confused:
            findings.append(_about_confusion(clarity.confused, method, first))
        for finding in findings:
            yield finding._replace(
                scope=f"Label set {nth + 1}" if len(methods) > 1 else "",
                warning="" if found.is_handful else finding.warning,
            )


def _about_empty_components(
    clarity: Clarity, method: LabelledBy, first: int, skips_empty: bool
) -> Iterator[Finding]:
    if clarity.unused:
        yield Finding(
            "unused",
            note=f"Components that are nearly always empty: {_runs(clarity.unused, first)}. They "
            "say little about the data, and do not count in the verdict.",
        )
    often = [j for j in np.flatnonzero(clarity.empty >= _OFTEN) if j not in clarity.unused]
    misled = (
        f"An empty component can land anywhere, which misleads the method {method.name} and biases "
        "other components too. The methods YaoLi and ECR are not misled."
    )
    if often:
        shares = ", ".join(f"{label + first} ({percent(clarity.empty[label])})" for label in often)
        told = f"Components that are often empty: {shares}."
        if method.is_misled_by_empties:
            yield Finding("empty", f"{told} {misled}")
        elif skips_empty:
            yield Finding("empty", note=f"{told} So k may be too large.")
        else:
            advice = "Their estimates are partly the prior's; k may be too large."
            yield Finding("empty", f"{told} {advice}")
    elif clarity.unused and method.is_misled_by_empties:
        yield Finding("empty", f"{misled} With parameters alone, use Robust.")
    if skips_empty:
        yield Finding(
            "occupied",
            note="A component's estimates come from the draws in which it holds data, so the "
            "weights need not sum to one.",
        )


def _about_confusion(confused: list[tuple[int, int]], method: LabelledBy, first: int) -> Finding:
    pairs = "; ".join(f"{a + first} and {b + first}" for a, b in confused[:_MOST_PAIRS])
    if (more := len(confused) - _MOST_PAIRS) > 0:
        pairs += f"; and {more} more pairs"
    sentences = [
        f"Components that cannot be told apart: {pairs}.",
        "Their labels are partly arbitrary, so do not read much into their own estimates.",
    ]
    if method.name not in _BLUNT_METHODS:
        sentences.append("A smaller k may suit the data better.")
    if torn := _torn(confused):
        sentences.append(
            "These take their observations now from one cluster and now from another, as "
            f"happens when k is too large: {_runs(torn, first)}."
        )
    if method.name in _BLUNT_METHODS:
        sentences.append("Another method, such as YaoLi or Robust, may separate them.")
    return Finding(CONFUSED, " ".join(sentences), "some components cannot be told apart")


def named_components(labels: list[int], first: int) -> str:
    """Return sorted labels as in "components 1, 4 to 9"."""
    return f"{'components' if labels[1:] else 'component'} {_runs(labels, first)}"


def _runs(labels: list[int], first: int) -> str:
    """Return sorted labels as in "1, 4 to 9"."""
    runs = np.split(np.add(labels, first), np.flatnonzero(np.diff(labels) > 1) + 1)
    return ", ".join(
        f"{run[0]} to {run[-1]}" if len(run) > _LONGEST_LIST else ", ".join(map(str, run))
        for run in runs
    )


def _torn(confused: list[tuple[int, int]]) -> list[int]:
    """Return the labels that are confused with two that are distinct from each other."""
    partners: dict[int, set[int]] = {}
    for a, b in confused:
        partners.setdefault(a, {a}).add(b)
        partners.setdefault(b, {b}).add(a)
    return sorted(a for a, own in partners.items() if any(own - partners[b] for b in own))
