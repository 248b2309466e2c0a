"""Holding roles that are known against further draws, which is quicker than finding them anew."""

from ...symmetry import Labels, Sample, dependent
from ..labelling.sources import Still
from ..request import Request
from .candidates import subjects_in
from .explanation import Explanation
from .options import is_discrete
from .result import Discovery
from .screening import restless


def with_labels(
    sample: Sample, request: Request, known: Explanation, labels: Labels | None = None
) -> Discovery:
    """Return a known explanation with one set as that of a sample, whose labels may be given."""
    labeller = Still(known.symmetry.sets[0], len(sample.chain))
    if labels is not None:
        labeller.labels = labels
    return Discovery(sample, request, (labeller,), known)


def has_nothing_new(discovery: Discovery) -> bool:
    """Tell whether the roles leave no further variable dependent on the labels, or restless."""
    sample, request, known = discovery.sample, discovery.request, discovery.explanation
    if not known.unexplained.issuperset(dependent(sample, known.symmetry, discovery.labels)):
        return False
    moved = known.symmetry.applied(sample.arrays, discovery.labels)
    shapes = {name: x for name, x in sample.shapes.items() if name not in known.unexplained}
    subjects = subjects_in(moved, request.free_to_decide(shapes), request)
    blocks = {each: block for each in subjects if not is_discrete(block := each.block(moved))}
    return not restless(blocks, sample.chain, counts_wild=False)
