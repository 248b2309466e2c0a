"""The steps of aligning, whatever holds the draws."""

from dataclasses import replace

from ..checks import InputError
from ..finding import Finding
from ..symmetry import Sample, is_bookkeeping, row_counters
from .discovery import discover
from .findings import Outcome, findings_of, inherited_findings
from .planning import (
    Aligner,
    AlignmentPlan,
    Earlier,
    MakeMethod,
    OwnMethod,
    checked,
    expected_symmetry,
    planned,
)
from .posing import may_be_fits
from .reading import Draws
from .report import Alignment
from .request import Request
from .wording import Wording


def aligned(
    draws: Draws,
    request: Request,
    earlier: Earlier | None = None,
    make_method: MakeMethod | None = None,
    for_shell: bool = False,
) -> Alignment:
    """Read, discover, label, check and report. The relabelled draws go where `draws` puts them."""
    request = replace(draws.completed(request), has_own_method=make_method is not None)
    sample, names = sampled(draws, request)

    expected = earlier and expected_symmetry(earlier, sample, request)
    discovery = discover(sample, request, expected)

    own, own_permutations = None, None
    if make_method is not None:
        own, own_permutations = draws.tried(make_method(discovery), discovery)
    plan = planned(discovery, earlier, own_permutations)
    return reported(draws, carried_out(draws, plan, own, for_shell), names)


def sampled(draws: Draws, request: Request) -> tuple[Sample, list[str]]:
    """Return the sample without what only counts its rows, and the names of all variables."""
    whole = draws.sample(request)
    if not request.named and all(map(is_bookkeeping, whole.arrays)):
        raise InputError(
            "The draws have no variable with numbers, other than a sampler's counts and records."
        )
    counters = set(row_counters(whole)) - {*request.named, *request.axes}
    arrays = {name: array for name, array in whole.arrays.items() if name not in counters}
    return whole._replace(arrays=arrays or whole.arrays), list(whole.arrays)


def carried_out(
    draws: Draws, plan: AlignmentPlan, own: OwnMethod | None, for_shell: bool = False
) -> Outcome:
    """Label, move and count all draws."""
    aligner = Aligner(plan, len(draws.chain_names), own)
    draws.relabel(aligner)

    if own is not None:  # it may have labelled the sample otherwise on its way through all draws
        plan = checked(plan, aligner.sampled)

    wording = Wording(plan.discovery.request, for_shell, may_be_fits(plan))
    return Outcome(plan, aligner, draws.chain_names, wording)


def reported(draws: Draws, outcome: Outcome, names: list[str]) -> Alignment:
    """Check an outcome, and return it with its findings and the role of every variable."""
    from_reading = [Finding("reading", warning) for warning in draws.warnings]
    inherited = inherited_findings(outcome, draws.former_findings)
    result = Alignment(outcome, [*findings_of(outcome), *from_reading, *inherited])
    result.roles = dict.fromkeys(names, "unchanged") | result.roles
    return result


def earlier_from(draws: Draws, request: Request) -> Earlier:
    """Return what a later fit needs of draws that have not been aligned, or not here."""
    sample = draws.sample(Request())
    plan = planned(discover(sample, draws.completed(request.within(sample.arrays))))
    return plan.as_earlier(plan.renamed(plan.discovery.labels))
