"""Checks of whether the draws are those of a sampler that has converged."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...checks import some
from ...finding import Finding
from ...monitor import DISAGREE, lone_chain
from ...symmetry import SHORTEST_CHAIN, Labels, flattened, spans_of, thinned
from ..posing import faults_as_fits
from .outcome import Outcome

_MOST_TRIED = 20  # stale variables, and values of each
_UNCONVERGED, _AS_FITS = "unconverged", "fails as fits"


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
    is_told_by_rhat = outcome.comparison.is_unconverged
    reason = "" if is_told_by_rhat else f"the draws of {some(names, '')} have not converged"
    yield Finding(_UNCONVERGED, warning, reason, names)


def lone_chains(outcome: Outcome) -> Iterator[Finding]:
    """Find stale variables in which one chain alone differs, though its labels do not set it apart.

    The verdict leaves stale variables out, but this is how a chain looks that has not converged.
    """
    sample, by_chain = outcome.plan.discovery.sample, defaultdict[int, list[str]](list)
    spans = list(spans_of(sample.chain))
    for name in outcome.plan.left_stale[:_MOST_TRIED]:
        values = flattened([sample.arrays[name]])
        values = values[:, thinned(values.shape[1], _MOST_TRIED)]
        nth = lone_chain([values[span] for span in spans])
        if nth is not None and not _has_labels_of_its_own(outcome.labels, spans[nth]):
            by_chain[int(sample.chain[spans[nth].start])].append(name)
    for chain, names in by_chain.items():
        yield about_lone_chain(chain, outcome.chain_names[chain], names)


def about_lone_chain(chain: int, called: str, names: Sequence[str]) -> Finding:
    """Return the finding that one chain alone differs in some stale variables."""
    reason = f"{called} alone differs in {some(names, '')}"
    warning = (
        f"Not converged: {reason}. The other chains agree there although their labels differ, "
        "so that chain is more likely stuck than stale. Leave it out, or make more draws."
    )
    return Finding(DISAGREE, warning, reason, tuple(names), (chain,))


def _has_labels_of_its_own(labels: Sequence[Labels], rows: slice) -> bool:
    """Tell whether all other draws share the place of some component, and these draws do not."""
    for each in labels:
        for codes in each.codes, each.inverse().codes:
            others = np.delete(codes, rows, axis=0)
            if ((others == others[0]).all(axis=0) & (codes[rows] != others[0]).any(axis=0)).any():
                return True
    return False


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
            _AS_FITS,
            f"Taken for separate fits, number {' and number '.join(faults)}. The estimates "
            f"mix them with the rest. {wording.about_fits}",
            "" if outcome.comparison.odd_draws else "some draws would not pass as separate fits",
        )


def is_lasting_fault(finding: Finding) -> bool:
    """Tell whether a finding on a pilot or a chunk withholds trust from later draws too.

    Those about convergence do not, since a monitor judges that itself, on all its draws.
    """
    return finding.withholds_trust and finding.kind not in (DISAGREE, _UNCONVERGED, _AS_FITS)
