"""What the estimates and the verdict lack, for want of kept draws or of allocations."""

from collections.abc import Iterator

from ...finding import Finding
from ..ranks import LEAST_DRAWS
from ..totals import Totals

_ROUGH = 0.003  # in rank; it is over a tenth of what a 95% interval leaves on each side


def about_sample(totals: Totals) -> Iterator[Finding]:
    """Yield what could not be checked or estimated."""
    sample = totals.sample
    if sample is None or sample.capacity < min(LEAST_DRAWS, totals.counts.max()):
        yield Finding(
            "no sample",
            caveat="Without a sample of the draws, it could not check the chains' ranks or "
            "spreads, nor look for stray draws, angles, or chains that move in step.",
        )
    if totals.quantiles is None:
        lack = "it has no 95% intervals, since it kept no draws either"
        if sample and sample.count:
            lack = f"its 95% intervals come from the {sample.count:,} draws that it kept in memory"
        note = f"A store of format 1 or 2 holds no quantiles of all its draws, so {lack}."
        yield Finding("no quantiles", note=note)
    elif (error := max(each.rank_error for each in totals.quantiles)) > _ROUGH:
        note = (
            "With so many values the intervals are rough: a limit's level is typically off by "
            f"{100 * error:.1f} percentage points. For finer ones, monitor fewer variables."
        )
        yield Finding("rough quantiles", note=note)
    for record in totals.labels[:1]:
        if record.is_from_sample and record.allocated:
            note = "What rests on the allocations now comes from the sampled draws."
        elif record.is_from_sample:
            note = "The allocations are no longer counted, since they were not in the sample."
        elif not record.takes_allocations:
            note = "The allocations are not counted, since draws differ in how many they have."
        else:
            continue
        yield Finding("allocations", note=note)
