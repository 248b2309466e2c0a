"""The check of how the components were paired with those of an earlier fit."""

from collections.abc import Iterator

from ...checks import some
from ...draws import are_weights
from ...finding import Finding
from ..planning import AlignmentPlan
from .outcome import Outcome


def unclear_pairings(outcome: Outcome) -> Iterator[Finding]:
    """Find that another pairing is nearly as close, or that some variables would have another."""
    pairings, wording = outcome.plan.pairings, outcome.wording
    hint = ""
    if any(each.are_points for each in pairings):
        hint = " Separate fits are matched better all together, by align_fits."
    if any(each.is_close for each in pairings):
        yield Finding(
            "unclear pairing",
            "The components do not clearly match those of the earlier fit: another pairing is "
            "nearly as close. Compare the estimates, or choose what decides with "
            f"{wording.option('on')}.{hint}",
        )
    if names := _dissenters(outcome.plan):
        yield Finding(
            "unclear pairing",
            f"By {some(names)} alone, the components would pair otherwise with the earlier "
            "fit's. The others decided, and all moved together. Choose what decides with "
            f"{wording.option('on')}, and give the component axes as in "
            f"{wording.axes(names[0], (0,))}, or {wording.axes(names[0])} for none.{hint}",
            names=tuple(names),
        )


def _dissenters(plan: AlignmentPlan) -> list[str]:
    """Return the variables that would pair otherwise, but for any that `on` has overruled."""
    request, arrays = plan.discovery.request, plan.discovery.sample.arrays
    sure = {c.subject.names for c in plan.explanation.choices if c.basis in ("draws", "user")}
    return [
        role.name
        for each in plan.pairings
        for role in each.dissenters
        if not request.on or not (role.names in sure or are_weights(role.block(arrays)))
    ]
