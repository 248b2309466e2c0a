"""Checks of whether the draws are those of a sampler that has converged."""

from collections import defaultdict
from collections.abc import Iterator

from ...checks import some
from ...finding import Finding
from ...monitor import ODD_DRAWS
from ...symmetry import SHORTEST_CHAIN
from ..posing import faults_as_fits
from .outcome import Outcome


def odd_draws(outcome: Outcome) -> Iterator[Finding]:
    """Find a separate group of draws that fits no labelling."""
    if not (count := len(outcome.odd_draws)):
        return
    wording, names = outcome.wording, outcome.chain_names
    by_chain = defaultdict[int, list[str]](list)
    for chain, draw in outcome.odd_draws:
        by_chain[chain].append(str(draw + wording.first))
    places = [
        f"{some(draws, '')} of {names[chain]}" if names[1:] else some(draws, "")
        for chain, draws in by_chain.items()
    ]
    looked_at, among = len(outcome.plan.discovery.sample.chain), ""
    if looked_at < outcome.totals.counts.sum():
        among = f", of the {looked_at:,} that were looked at,"
    warning = (
        f"{count} draws{among} form a separate group that fits no labelling: draws "
        f"{'; '.join(places)}. They may be failed fits, another mode or the burn-in. The estimates "
        "from all draws mix the two groups; the summary also gives those without them."
    )
    if wording.may_be_fits:
        warning += f" {wording.about_fits}"
    yield Finding(ODD_DRAWS, warning, f"{count} draws fit no labelling", spoils_all=True)


def slow_variables(outcome: Outcome) -> Iterator[Finding]:
    """Find variables that mix so slowly that they differ between any stretches of the draws."""
    if not (names := outcome.plan.unconverged):
        return
    if outcome.wording.may_be_fits:
        warning = f"The values of {some(names)} wander from draw to draw. "
        warning += outcome.wording.about_fits
    else:
        warning = (
            f"Not converged: {some(names)}. The draws wander so slowly that they differ "
            "from one stretch of a chain to the next, whatever the labels. Make more "
            "draws. If one is computed from the components' values, recompute it too."
        )
    is_told_by_rhat = outcome.comparison.disagree or outcome.comparison.drift
    reason = "" if is_told_by_rhat else f"the draws of {some(names, '')} have not converged"
    yield Finding("unconverged", warning, reason, names)


def too_few_to_show(outcome: Outcome) -> Iterator[Finding]:
    """Find that there are so few draws that they cannot show any labels by themselves."""
    discovery, wording = outcome.plan.discovery, outcome.wording
    is_vouched = discovery.request.expects_components or outcome.plan.earlier
    if 1 < len(discovery.sample.chain) < SHORTEST_CHAIN and not is_vouched:
        yield Finding(
            "too few to show",
            "So few draws cannot show by themselves whether labels switch, so none was "
            "changed. To have them relabelled, name the components' variables with "
            f"{wording.option('params')} or {wording.option('siblings')}. {wording.about_fits}",
        )


def fails_as_fits(outcome: Outcome) -> Iterator[Finding]:
    """Find draws of one short chain that would show a fault if they were separate fits."""
    apart, doubtful = faults_as_fits(outcome.plan, outcome.labels)
    wording, faults = outcome.wording, []
    for draws, fault in (apart, "sit in another mode"), (doubtful, "be in doubt"):
        if draws:
            numbers = some((str(draw + wording.first) for draw in draws), "")
            faults.append(f"{numbers} would {fault}")
    if faults:
        yield Finding(
            "fails as fits",
            f"Taken for separate fits, number {' and number '.join(faults)}. The estimates "
            f"mix them with the rest. {wording.about_fits}",
            "" if outcome.odd_draws else "some draws would not pass as separate fits",
        )
